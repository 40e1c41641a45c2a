"""Transport plans whose cost can be trusted as an upper bound."""

from dataclasses import dataclass, replace

import numpy as np
from ot.lp.emd_wrap import emd_c

from certiquant._base.array_types import Floats

_MAX_PIVOTS = 20_000_000


@dataclass(frozen=True)
class Plan:
    """Non-negative flows, and dual prices."""

    flows: Floats
    source_prices: Floats
    target_prices: Floats

    def cost(self, costs: Floats) -> float:
        """The total cost. For a repaired plan it bounds the optimum from above."""
        return float(np.einsum("ij,ij->", self.flows, costs))


def transport(source: Floats, target: Floats, costs: Floats) -> Plan:
    """The cheapest plan found between two non-negative vectors of equal total mass.

    POT's network simplex can stop early with a plan that moves too little and so costs too
    little. Whatever it returns is therefore repaired to meet both marginals.
    """
    plan = solver_plan(source, target, costs)
    return replace(plan, flows=repair(plan.flows, source, target))


def solver_plan(source: Floats, target: Floats, costs: Floats) -> Plan:
    """POT's plan as it is: non-negative, but the caller must answer for its marginals."""
    mass = float(source.sum())
    # The solver's tolerances are absolute, so both masses and costs go in at order 1.
    unit = float(np.abs(costs).max()) or 1.0
    flows, _, source_prices, target_prices, _ = emd_c(
        source / mass, target / target.sum(), np.ascontiguousarray(costs / unit), _MAX_PIVOTS, 1
    )
    return Plan(np.fmax(flows * mass, 0), source_prices * unit, target_prices * unit)


def repair(flows: Floats, source: Floats, target: Floats) -> Floats:
    """Trim what exceeds a marginal, then spread what is missing as a product plan.

    This is the rounding step of Altschuler, Weed and Rigollet (2017).
    """
    flows = np.where(np.isfinite(flows) & (flows > 0), flows, 0.0)
    flows *= _trim(flows.sum(axis=1), source)[:, None]
    flows *= _trim(flows.sum(axis=0), target)
    unsent = np.maximum(source - flows.sum(axis=1), 0)
    unfilled = np.maximum(target - flows.sum(axis=0), 0)
    if unfilled.any():
        flows += np.outer(unsent, unfilled / unfilled.sum())
    return flows


def _trim(actual: Floats, allowed: Floats) -> Floats:
    factors: Floats = np.divide(allowed, actual, out=np.ones_like(actual), where=actual > allowed)
    return factors
