"""One upper limit, on which the whole of beta is spent. See docs/theory/risk.md.

What needs SciPy is imported where it is used: loading that takes longer than most answers.
"""

import math

import numpy as np

from certiquant._risk import wording
from certiquant._risk.basis import Basis
from certiquant._risk.bets import Rounds
from certiquant._risk.query import LimitQuery
from certiquant._risk.report import NO_TOP, UpperLimit
from certiquant._risk.row_losses import RowLosses
from certiquant._risk.sorted_losses import SortedLosses
from certiquant._statistics.wilks import fewest_rows, quantile_rank, share_of_one_try

# With fewer rows, a band on all of them beats a bet on those that a pilot leaves.
_FEWEST_TO_BET = 90


def one_limit(basis: Basis, losses: RowLosses, query: LimitQuery) -> UpperLimit:
    rows, top, level = len(losses.values), losses.range[1], query.level or 0.0
    tail = share_of_one_try(basis.spendable_beta, query.tries)
    warnings, needed = list(losses.warnings), None
    own = SortedLosses(np.sort(losses.values), -math.inf, math.inf)

    if query.threshold is not None:
        from certiquant._statistics.clopper_pearson import clopper_pearson

        nominal = own.probability(query.threshold)
        hits = np.count_nonzero(losses.rounding.above(own.ordered) >= query.threshold)
        limit = clopper_pearson(np.array([hits]), rows, tail)[1][0]
        upper = limit if query.threshold <= top else 0.0
    elif query.of == "quantile":
        nominal, upper = own.quantile(level), top
        if rank := quantile_rank(rows, level, tail):
            upper = min(losses.rounding.above(own.ordered[rank - 1 : rank])[0], top)
        else:
            needed = fewest_rows(level, tail)
            warnings.append(wording.too_few_for_one_limit(rows, level, needed))
    else:
        nominal, upper = own.cvar(level) if level else own.mean(), top
        if top == math.inf:
            warnings.append(NO_TOP)
        elif rows < _FEWEST_TO_BET:
            from certiquant._risk.bands import own_band

            band = own_band(own.ordered, losses.rounding, -math.log(2 * tail))
            upper = band.upper.clipped(*losses.range).average(level, 1.0)
        else:
            rounds = Rounds.of(losses.values, basis.seed, losses.range, losses.rounding.above)
            if outcome := rounds.play(level, tail):
                upper = min(outcome.limit(level), top)

    return UpperLimit(
        of=query.of,
        level=query.level,
        threshold=query.threshold,
        nominal=nominal,
        upper=upper,
        upper_at_edge=query.threshold is None and upper == top,
        rows_needed=needed,
        tries=query.tries,
        beta=basis.beta,
        rows=rows,
        statement=wording.one_limit_statement(basis, losses, query, nominal, upper, warnings),
        warnings=warnings,
        doubted=any(notice.may_void for notice in warnings),
        **losses.provenance(basis),
    )
