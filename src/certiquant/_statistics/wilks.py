"""The order statistic that limits one quantile, by the exact binomial tail (Wilks, 1941)."""

import math
from fractions import Fraction

from certiquant._base.exact import rounded_up

# Nearer than this to a tie, floating point is not trusted to tell which side a tail is on.
_MARGIN = 1e-10
_MOST_EXACT_ROWS = 200


def share_of_one_try(beta: float, tries: int) -> float:
    """Rounded down."""
    return -rounded_up(Fraction(-beta) / tries)


def fewest_rows(level: float, tail: float) -> int:
    """The least n with level^n ≤ tail, from which the largest of n draws limits the quantile."""
    ratio = math.log(tail) / math.log(level)
    rows = math.ceil(ratio * (1 + 1e-14))
    is_tie = 1 < rows <= _MOST_EXACT_ROWS and Fraction(level) ** (rows - 1) <= tail
    return rows - is_tie


def quantile_rank(rows: int, level: float, tail: float) -> int | None:
    """The least k with P(Binomial(rows, level) ≥ k) ≤ tail, if it is at most ``rows``."""
    if rows < fewest_rows(level, tail):
        return None
    # Not at the top, since a client of a service has no SciPy.
    from certiquant._statistics.clopper_pearson import too_many_hits

    def is_safe(rank: int) -> bool:
        if too_many_hits(rank, rows, level, tail * (1 - _MARGIN)):
            return True
        is_close = too_many_hits(rank, rows, level, tail * (1 + _MARGIN))
        return is_close and rows <= _MOST_EXACT_ROWS and _exact_tail(rank, rows, level) <= tail

    unsafe, safe = 0, rows
    while safe - unsafe > 1:
        middle = (unsafe + safe) // 2
        unsafe, safe = (unsafe, middle) if is_safe(middle) else (middle, safe)
    return safe


def _exact_tail(rank: int, rows: int, level: float) -> Fraction:
    p = Fraction(level)
    terms = (math.comb(rows, k) * p**k * (1 - p) ** (rows - k) for k in range(rank, rows + 1))
    return sum(terms, Fraction(0))
