"""A confidence band on a whole distribution, from a few hundred of its order statistics.

For any distribution, ties included, P(y ≤ y_(k)) is at least, and P(y < y_(k)) at most, the k-th
smallest of n uniform numbers. See docs/theory/risk.md.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from certiquant._base.array_types import Floats, Integers

# Allowance for rounding in a sum of logarithms, as a share of the terms' sizes.
_ROUNDING = 1e-14
_HALVINGS = 48
# Most questions are at these levels, so they share a third of each side's chance of failure.
# They are a hair high, so that one minus a level is no more than the risk that a user means.
USUAL_LEVELS = 0.9, 0.95, 0.99, 0.999
_USUAL_LEVELS = np.array(USUAL_LEVELS) + 1e-12
_USUAL_PRICE = math.log(2 * 3 * len(_USUAL_LEVELS))
_BAND_PRICE = math.log(3 / 2)
SPARED = 0.3
"""Of R ranks, R - 1 give up a share of 1 / (3 R) each. R is at least 10, from 10 rows on."""


@dataclass(frozen=True)
class Band:
    """Limits that all hold together, except with chance exp(-price).

    Attributes:
        values: The order statistics at ``band_ranks``.
        low: P(y ≤ values[k]) ≥ low[k]. These limit y from above.
        high: P(y < values[k]) ≤ high[k]. These limit y from below.
    """

    values: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, ordered: Floats, price: float) -> Self:
        """The band of sorted independent draws."""
        return cls(ordered[band_ranks(len(ordered)) - 1], *band_levels(len(ordered), price))

    def upper_quantile(self, levels: ArrayLike) -> Floats:
        """The first value whose ``low`` reaches each level, or else infinity."""
        return np.append(self.values, np.inf)[np.searchsorted(self.low, np.asarray(levels))]

    def lower_quantile(self, levels: ArrayLike) -> Floats:
        """The last value whose ``high`` is below each level, or else minus infinity."""
        return np.append(-np.inf, self.values)[np.searchsorted(self.high, np.asarray(levels))]


@lru_cache(maxsize=16)
def band_ranks(rows: int) -> Integers:
    """Ranks from 1 to ``rows``, dense at both ends. With k they hold rows + 1 - k."""
    first_half, rank = [], 1
    while 2 * rank <= rows + 1:
        first_half.append(rank)
        rank += max(1, int(math.sqrt(rank * (1 - rank / rows)) / 2), rank // 50)
    ranks = np.union1d(first_half, rows + 1 - np.array(first_half)).astype(np.int64)
    ranks.flags.writeable = False
    return ranks


@lru_cache(maxsize=256)
def band_levels(rows: int, price: float) -> tuple[Floats, Floats]:
    """``Band.low`` and ``Band.high``. Each fails at some rank with chance exp(-price) / 2 at most.

    The price is in nats, since one for many losses at once can be too high to exponentiate.
    """
    ranks = band_ranks(rows)
    log_tail = -price - math.log(2 * len(ranks))
    low = np.maximum.accumulate(_least_levels(ranks.astype(np.float64), rows, log_tail))
    high = np.minimum(np.nextafter(1 - low[::-1], 2), 1)
    low.flags.writeable = high.flags.writeable = False
    return low, high


@lru_cache(maxsize=256)
def one_side(rows: int, price: float, *, sparing: bool = False) -> tuple[Integers, Floats]:
    """Ranks k and levels with P(y ≤ y_(k)) ≥ level, except with chance exp(-price) / 2 in all.

    Besides the ranks of the band, each of the usual levels gets the least rank that serves it.
    A ``sparing`` side leaves `SPARED` of that chance unspent, by halving the share of every rank of
    the band but the last. So the usual levels lose nothing, and no level loses its limit.
    """
    log_tail = -price - _USUAL_PRICE
    levels = _USUAL_LEVELS
    unsafe, safe = np.floor(rows * levels), np.full(len(levels), rows + 1.0)
    while (open_ := safe - unsafe > 1).any():
        k = np.where(open_, (safe + unsafe) // 2, rows)
        is_safe = _log_terms(k, rows, np.log(levels)) <= _log_target(k, rows, log_tail)
        safe, unsafe = np.where(open_ & is_safe, k, safe), np.where(open_ & ~is_safe, k, unsafe)
    ranks = np.append(band_ranks(rows), safe[safe <= rows].astype(np.int64))
    of_band = band_levels(rows, price + _BAND_PRICE)[0]
    if sparing:
        halved = band_levels(rows, price + _BAND_PRICE + math.log(2))[0]
        of_band = np.append(halved[:-1], of_band[-1])
    levels = np.append(of_band, levels[safe <= rows])
    ranks.flags.writeable = levels.flags.writeable = False
    return ranks, levels


def rank_price(rows: int, level: float) -> float:
    """What ``one_side`` adds to its price, in nats, at the rank that serves a level."""
    if np.isclose(_USUAL_LEVELS, level, rtol=0, atol=2e-12).any():
        return _USUAL_PRICE
    return _BAND_PRICE + math.log(2 * len(band_ranks(rows)))


def _least_levels(k: Floats, n: int, log_tail: float) -> Floats:
    """For each k, a p at which P(at least k hits in n trials) ≤ exp(log_tail)."""
    target = _log_target(k, n, log_tail)
    # C(n, k) p^k bounds the tail too, which gives a safe start.
    safe, unsafe = target / k, np.log(k / n)
    for _ in range(_HALVINGS):
        log_p = (safe + unsafe) / 2
        is_safe = _log_terms(k, n, log_p) <= target
        safe, unsafe = np.where(is_safe, log_p, safe), np.where(is_safe, unsafe, log_p)
    levels: Floats = np.nextafter(np.exp(safe) * (1 - _ROUNDING), 0)
    return levels


def _log_terms(k: Floats, n: int, log_p: Floats) -> Floats:
    """For p ≤ k / n, a bound on ln P(at least k hits in n trials) - ln C(n, k).

    Past k the binomial terms shrink at least as fast as the first two do, so a geometric series
    bounds their sum. In these far tails that is almost exact, and unlike SciPy's Beta quantiles
    it can be worked in logarithms.
    """
    miss = -np.expm1(log_p)
    ratio = (n - k) * np.exp(log_p) / ((k + 1) * miss)
    bound: Floats = k * log_p + (n - k) * np.log(miss) - np.log1p(-ratio)
    return bound


def _log_target(k: Floats, n: int, log_tail: float) -> Floats:
    """What ``_log_terms`` must not pass."""
    log_choices = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    target: Floats = log_tail - _ROUNDING * (8 * math.lgamma(n + 2) - log_tail) - log_choices
    return target
