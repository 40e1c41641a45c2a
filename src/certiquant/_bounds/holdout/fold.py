"""One fold: held-out rows certify weights that do not depend on them."""

import math

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.proof_arrays import ProofArrays
from certiquant._bounds.holdout.betting_bound import BettingBound
from certiquant._bounds.holdout.cases import cover, growths, make_case
from certiquant._bounds.holdout.envelope import Envelope
from certiquant._bounds.holdout.proof import fold_proof
from certiquant._bounds.holdout.target import COST_MARGIN, widening
from certiquant._compute.row_subset import Rows
from certiquant._compute.threads import in_threads

_SAMPLE_ROWS = 2_048


def bound_fold(
    rows: Rows,
    envelope: Envelope,
    betting: BettingBound,
    most_cases: int,
    proof: ProofArrays | None = None,
) -> float:
    """An upper bound on V(f) for every admissible f, not yet capped at g_max.

    Its arrays are added to ``proof``.
    """
    cost, target = envelope.cost, envelope.target
    sample = envelope.at(rows.spread(_SAMPLE_ROWS))
    cases = [make_case(betting, cost, sample)]
    if envelope.is_probed:
        cases += cover(betting, cost, sample, most_cases)
    if proof is not None:
        proof |= fold_proof(envelope, betting.bet, cases)

    def sweep(block: slice) -> tuple[Floats, float]:
        limits = envelope.at(rows[block])
        return growths(cases, betting, cost, limits), float(limits.upper[0].max())

    sums, highest = zip(*in_threads(sweep, rows.blocks(target.points)), strict=True)
    basic, *covering = (
        betting.bound(cost - case.least, growth / len(rows))
        for case, growth in zip(cases, np.sum(sums, axis=0), strict=True)
    )
    bounds = [basic, max(covering, default=math.inf)]
    if target.order == 1:
        bounds.append(betting.lipschitz_bound(cost, scatter(rows, target.mean), max(highest)))
    if np.isnan([*bounds, *covering]).any():
        return math.inf
    return min(bounds) + COST_MARGIN * target.ceiling


def scatter(rows: Rows, centre: Floats) -> float:
    """The rows' mean squared distance from a point, which bounds a 1-Lipschitz variance."""
    sums = rows.summed_costs(np.zeros(len(rows), np.int32), centre[None], centre[None], 2.0)
    return float(sums[0, 0]) / len(rows) * widening(2.0)
