"""Exact confidence limits on the probabilities behind counts (Clopper and Pearson, 1934)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from certiquant._base.array_types import Floats, Integers

# Each limit moves outward by this share of itself, far more than the error of computing it.
_MARGIN = 1e-11
# SciPy's incomplete beta function loses its digits to underflow not far below this.
_SMALLEST_EXACT_TAIL = 1e-150

_Test = Callable[[Floats, Floats], NDArray[np.bool_]]


def cell_intervals(counts: Integers, beta: float) -> tuple[Floats, Floats]:
    """Lower and upper limits that hold for all cells at once, with confidence 1 - beta."""
    # Rounded down, because a subnormal quotient may round up by half of itself.
    tail = math.nextafter(beta / (2 * len(counts)), 0)
    return clopper_pearson(counts, int(counts.sum()), tail)


def clopper_pearson(counts: Integers, total: int, tail: float) -> tuple[Floats, Floats]:
    """Lower and upper limits on binomial probabilities, each wrong with chance at most ``tail``.

    For k hits in N trials, the lower limit is the p at which P(at least k hits) = tail, and the
    upper one the p at which P(at most k hits) = tail. Both are rounded outward and enclose k / N.
    Below a tail of 1e-150 they come from Chernoff's bound, which is slightly wider.
    """
    hits = np.asarray(counts, dtype=np.float64)
    lower, upper = np.zeros_like(hits), np.ones_like(hits)
    if tail <= 0:
        return lower, upper

    def rules_out_below(k: Floats, p: Floats) -> NDArray[np.bool_]:
        if tail < _SMALLEST_EXACT_TAIL:
            return _chernoff_rules_out(k, total, p, tail)
        return np.asarray(special.betainc(k, total - k + 1, p) <= tail)

    def rules_out_above(k: Floats, p: Floats) -> NDArray[np.bool_]:
        if tail < _SMALLEST_EXACT_TAIL:
            return _chernoff_rules_out(k, total, p, tail)
        return np.asarray(special.betaincc(k + 1, total - k, p) <= tail)

    k = hits[hits > 0]
    guess = special.betaincinv(k, total - k + 1, tail)
    lower[hits > 0] = _checked_limit(guess, k, total, rules_out_below, end=0.0)
    k = hits[hits < total]
    guess = special.betainccinv(k + 1, total - k, tail)
    upper[hits < total] = _checked_limit(guess, k, total, rules_out_above, end=1.0)
    return lower, upper


def _checked_limit(guess: Floats, hits: Floats, total: int, rules_out: _Test, end: float) -> Floats:
    """The limit between each frequency and ``end``, from a guess that is never taken on trust.

    SciPy's quantiles can be far off on either side: betaincinv(1000, 1e9, 1e-8) lies above the
    mean. A guess stands only if the tail probability crosses its target right there.
    """
    outward = _MARGIN if end else -_MARGIN
    frequency = hits / total
    limit: Floats = np.minimum(guess * (1 + outward), 1)
    confirmed = (
        ((limit - frequency) * outward >= 0)
        & rules_out(hits, limit)
        & ~rules_out(hits, guess * (1 - outward))
    )
    if not confirmed.all():
        limit[~confirmed] = _bisect(hits[~confirmed], frequency[~confirmed], rules_out, end)
    return np.clip(np.nextafter(limit * (1 + outward), end), 0, 1)


def _bisect(hits: Floats, frequency: Floats, rules_out: _Test, end: float) -> Floats:
    # Non-negative floats sort as their bit patterns do, so this ends on adjacent floats.
    safe, unsafe = np.full_like(hits, end).view(np.int64), frequency.view(np.int64)
    while (np.abs(safe - unsafe) > 1).any():
        middle = (safe + unsafe) // 2
        is_safe = rules_out(hits, middle.view(np.float64))
        safe, unsafe = np.where(is_safe, middle, safe), np.where(is_safe, unsafe, middle)
    return safe.view(np.float64)


def _chernoff_rules_out(hits: Floats, total: int, p: Floats, tail: float) -> NDArray[np.bool_]:
    """Whether exp(-N KL(k/N, p)), a bound on the tail that lies away from p, is at most tail."""
    frequency, misses = hits / total, total - hits
    with np.errstate(divide="ignore", invalid="ignore"):
        # Near the frequency, log1p keeps the digits that the two terms need as they cancel.
        from_hits = np.where(
            p > frequency / 2,
            special.xlog1py(hits, (p - frequency) / frequency),
            special.xlogy(hits, p / frequency),
        )
        from_misses = np.where(
            1 - p > (1 - frequency) / 2,
            special.xlog1py(misses, (frequency - p) / (1 - frequency)),
            special.xlogy(misses, (1 - p) / (1 - frequency)),
        )
    exponent = np.where(hits > 0, from_hits, 0) + np.where(misses > 0, from_misses, 0)
    return np.asarray(exponent <= math.log(tail))
