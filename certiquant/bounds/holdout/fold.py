"""One fold: held-out rows certify weights that do not depend on them."""

import math

import numpy as np

from certiquant.arrays import Floats
from certiquant.bounds.holdout.brackets import bracket, cover
from certiquant.bounds.holdout.envelope import Envelope
from certiquant.bounds.holdout.target import COST_MARGIN, widening
from certiquant.bounds.holdout.wager import Wager
from certiquant.passes.rows import Rows
from certiquant.passes.threads import in_threads

_SAMPLE_ROWS = 2_048
_MOST_BRACKETS = 20


def bound_fold(rows: Rows, envelope: Envelope, wager: Wager) -> float:
    """An upper bound on V(f) for every admissible f, not yet capped at g_max."""
    cost, target = envelope.cost, envelope.target
    sample = envelope.at(rows.spread(_SAMPLE_ROWS))
    cases = [bracket(wager, cost, sample)]
    if envelope.is_probed:
        cases += cover(wager, cost, sample, _MOST_BRACKETS)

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


def scatter(rows: Rows, centre: Floats) -> float:
    """The rows' mean squared distance from a point, which bounds a 1-Lipschitz variance."""
    sums = rows.summed_costs(np.zeros(len(rows), np.int32), centre[None], centre[None], 2.0)
    return float(sums[0, 0]) / len(rows) * widening(2.0)
