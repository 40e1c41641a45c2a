"""The order statistic that limits one quantile, by the exact binomial tail (Wilks, 1941)."""

import math
from fractions import Fraction

import numpy as np

from certiquant._base.exact import rounded_up

# Allowance for rounding in a sum of logarithms. Within it, a tail is settled in fractions.
_ROUNDING = 1e-14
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
    # By Bernstein's inequality, the terms past the last add up to less than e^-900.
    mean, deviation = rows * level, math.sqrt(rows * level * (1 - level))
    first = max(1, math.floor(mean - 10 * deviation) - 50)
    hits = np.arange(first, min(rows, math.ceil(mean + 45 * deviation) + 800))
    log_hit, log_miss = math.log(level), math.log1p(-level)
    start = math.lgamma(rows + 1) - math.lgamma(first + 1) - math.lgamma(rows - first + 1)
    start += first * log_hit + (rows - first) * log_miss
    steps = np.log((rows - hits) / (hits + 1)) + (log_hit - log_miss)
    terms = start + np.append(0, steps.cumsum())
    excess = np.logaddexp.accumulate(terms[::-1])[::-1] - math.log(tail)

    doubt = _ROUNDING * (math.lgamma(rows + 2) + 30 * rows + 800)
    rank = first + int(np.count_nonzero(excess > doubt))
    if abs(excess[rank - first]) <= doubt:
        rank += rows > _MOST_EXACT_ROWS or _exact_tail(rank, rows, level) > tail
    return min(rank, rows)


def _exact_tail(rank: int, rows: int, level: float) -> Fraction:
    p = Fraction(level)
    terms = (math.comb(rows, k) * p**k * (1 - p) ** (rows - k) for k in range(rank, rows + 1))
    return sum(terms, Fraction(0))
