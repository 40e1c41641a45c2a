"""Transport plans whose cost can be trusted as an upper bound."""

from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._geometry import network_simplex

_PIVOTS_PER_NODE = 1_000


@dataclass(frozen=True)
class Plan:
    """Non-negative flows, and dual prices."""

    flows: Floats
    source_prices: Floats
    target_prices: Floats

    def cost(self, costs: Floats) -> float:
        """The total cost. For a repaired plan it bounds the optimum from above."""
        return float(np.einsum("ij,ij->", self.flows, costs))


@dataclass(frozen=True)
class SparsePlans:
    """Non-negative plans as the solver left them: the caller must answer for their marginals.

    Plan p sends ``flows[p, k]`` from ``sources[p, k]`` to ``targets[p, k]``.
    """

    sources: Integers
    targets: Integers
    flows: Floats

    def __getitem__(self, which: slice) -> "SparsePlans":
        return SparsePlans(self.sources[which], self.targets[which], self.flows[which])

    def discrepancies(self, source: Floats, target: Floats) -> Floats:
        """For each plan, the total mass by which it misses these marginals."""
        sent = totals(self.sources, self.flows, len(source))
        received = totals(self.targets, self.flows, len(target))
        total: Floats = np.abs(sent - source).sum(axis=1) + np.abs(received - target).sum(axis=1)
        return total


def transport(source: Floats, target: Floats, costs: Floats) -> Plan:
    """The cheapest plan found between two non-negative vectors of equal total mass.

    A solve that stops early leaves a plan that moves too little and so costs too little. Whatever
    the solver returns is therefore repaired to meet both marginals.
    """
    plans, prices = _solve(source, target, costs[:-1], costs[-1:])
    flows = np.zeros(costs.shape)
    np.add.at(flows, (plans.sources, plans.targets), plans.flows)
    return Plan(repair(flows, source, target), prices[: len(source)], -prices[len(source) :])


def sparse_plans(source: Floats, target: Floats, costs: Floats, last_rows: Floats) -> SparsePlans:
    """A plan for each of ``last_rows``, which stands below ``costs`` as the last source's.

    Each solve starts from the one before, so like rows should be neighbours. Like tables of costs
    can be stacked, each with its own rows. Their plans come back one table after another.
    """
    return _solve(source, target, costs, last_rows)[0]


def totals(labels: Integers, values: Floats, count: int) -> Floats:
    """For each row of values, their sum under each label. Rows may share their labels."""
    spread = labels + count * np.arange(len(values))[:, None]
    sums = np.bincount(spread.ravel(), values.ravel(), count * len(values))
    return sums.astype(np.float64, copy=False).reshape(len(values), count)


def _solve(
    source: Floats, target: Floats, costs: Floats, last_rows: Floats
) -> tuple[SparsePlans, Floats]:
    masses = np.concatenate([source, target], dtype=np.float64)
    # The solver's tolerance is absolute, so costs go in at order 1.
    scaled = np.ascontiguousarray(np.concatenate([costs, last_rows], axis=-2, dtype=np.float64))
    scaled = scaled.reshape(-1, *scaled.shape[-2:])
    unit = float(max(scaled.max(), -scaled.min())) or 1.0
    scaled /= unit
    shape = (len(scaled), last_rows.shape[-2], len(masses))
    parents = np.empty((shape[0] * shape[1], len(masses)), np.int64)
    flows, potentials = np.empty(parents.shape), np.empty(len(masses))
    network_simplex.solve(
        masses, scaled, _PIVOTS_PER_NODE * len(masses),
        parents.reshape(shape), flows.reshape(shape), potentials,
    )  # fmt: skip
    nodes, is_real = np.arange(len(masses)), parents < len(masses)
    plans = SparsePlans(
        sources=np.minimum(nodes, parents) * is_real,
        targets=(np.maximum(nodes, parents) - len(source)) * is_real,
        flows=np.fmax(flows * is_real, 0),
    )
    return plans, potentials * unit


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
