"""One fold: held-out rows certify weights that do not depend on them."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant.arrays import Floats
from certiquant.bounds.holdout.brackets import bracket, cover
from certiquant.bounds.holdout.envelope import Envelope, Limits
from certiquant.bounds.holdout.target import COST_MARGIN, widening
from certiquant.bounds.holdout.wager import Wager
from certiquant.passes.rows import Rows
from certiquant.passes.threads import in_threads

SAMPLE_ROWS = 2_048
# Probes are tried where the envelope's width accounts for this share of the bound.
_WORTH_PROBING = 0.04


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How hard to probe. Masses are multiples of θ = 2 sqrt(2L/n)."""

    masses: tuple[float, ...]
    probes: int
    plan_entries: int
    brackets: int


FULL_EFFORT = Effort(masses=(0.5, 1.0, 0.25), probes=32, plan_entries=1_000_000, brackets=20)


def bound_fold(rows: Rows, envelope: Envelope, wager: Wager) -> float:
    """An upper bound on V(f) for every admissible f, not yet capped at g_max."""
    cost, target = envelope.cost, envelope.target
    sample = rows.spread(SAMPLE_ROWS)
    limits = envelope.at(sample)
    cases = [bracket(wager, cost, limits)]
    if worth_probing(envelope, wager, limits):
        envelope = with_probes(envelope, wager.price, rows.frame.norm, FULL_EFFORT)
        cases += cover(wager, cost, envelope.at(sample), FULL_EFFORT.brackets)

    def sweep(block: slice) -> tuple[list[float], float]:
        limits = envelope.at(rows[block])
        return [case.growth(wager, cost, limits) for case in cases], float(limits.upper[0].max())

    growths, highest = zip(*in_threads(sweep, rows.blocks(target.points)), strict=True)
    basic, *covering = (
        wager.bound(cost - case.least, growth / len(rows))
        for case, growth in zip(cases, np.sum(growths, axis=0), strict=True)
    )
    bounds = [basic, max(covering, default=math.inf)]
    if target.order == 1:
        bounds.append(wager.lipschitz_bound(cost, scatter(rows, target.mean), max(highest)))
    if np.isnan([*bounds, *covering]).any():
        return math.inf
    return min(bounds) + COST_MARGIN * target.ceiling


def worth_probing(envelope: Envelope, wager: Wager, limits: Limits) -> bool:
    """Whether a narrower envelope could take much off the basic bound."""
    basic = bracket(wager, envelope.cost, limits).estimate
    unavoidable = envelope.cost + (envelope.target.ceiling - envelope.cost) * wager.price
    return len(envelope.target.points) > 1 and basic - unavoidable > _WORTH_PROBING * basic


def with_probes(envelope: Envelope, price: float, norm: float, effort: Effort) -> Envelope:
    """As many masses and probes as the effort affords; plans grow with the square of the size."""
    affordable = effort.plan_entries // envelope.groups.costs.size
    masses = [factor * 2 * math.sqrt(2 * price) for factor in effort.masses]
    masses = [mass for mass in masses if 1e-4 < mass < 1][: max(1, affordable // 12)]
    if not masses or affordable < 2:
        return envelope
    return envelope.probed(masses, min(effort.probes, affordable // len(masses)), norm)


def scatter(rows: Rows, centre: Floats) -> float:
    """The rows' mean squared distance from a point, which bounds a 1-Lipschitz variance."""
    sums = rows.summed_costs(np.zeros(len(rows), np.int32), centre[None], centre[None], 2.0)
    return float(sums[0, 0]) / len(rows) * widening(2.0)
