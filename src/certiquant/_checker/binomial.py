"""Binomial tails, and the limits and the band that rest on them."""

import math

import numpy as np
from scipy.special import gammaln

from .space import Array, Space

# A tail may pass its share of beta by this share of itself, for rounding.
_TOLERANCE = 1e-6


def limits_hold(hits: int, n: int, low: float, high: float, chance: float) -> bool:
    """Whether P(Binomial(n, low) ≥ hits) and P(Binomial(n, high) ≤ hits) are at most ``chance``."""
    if not 0 <= low <= hits / n <= high <= 1:
        return False
    tails = [-math.inf]
    if low > 0:
        tails.append(_log_tail(hits, n, math.log(low), math.log1p(-low)) if low < 1 else 0)
    if high < 1:
        tails.append(_log_tail(n - hits, n, math.log1p(-high), math.log(high)) if high else 0)
    return max(tails) <= math.log(chance) + _TOLERANCE + 1e-15 * math.lgamma(n + 2)


def _log_tail(k: int, n: int, log_p: float, log_q: float) -> float:
    """ln P(Binomial(n, p) ≥ k) for p ≤ k/n: the first terms, and a geometric series after them."""
    later = np.arange(k, min(n, k + 20 + 10 * math.isqrt(min(k, n - k))) + 1)
    ratios = (n - later) / (later + 1) * math.exp(min(log_p - log_q, 700))
    terms = np.cumprod(ratios)
    total = 1 + terms[:-1].sum() + terms[-1] / (1 - ratios[-1])
    return float(_log_choices(n, k) + k * log_p + (n - k) * log_q + math.log(total))


def _log_choices(n: int, k: Array | int) -> Array:
    found: Array = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return found


def band_ranks(n: int) -> Array:
    """The R ranks of docs/theory/risk.md."""
    ranks = [1]
    while 2 * (k := ranks[-1]) <= n + 1:
        ranks.append(k + max(1, int(math.sqrt(k * (1 - k / n)) / 2), k // 50))
    return np.union1d(ranks[:-1], n + 1 - np.array(ranks[:-1]))


def _is_rare(k: Array, n: int, log_p: Array, nats: float) -> Array:
    """Whether T(k, p) ≤ exp(−nats), with room for rounding."""
    q = -np.expm1(log_p)
    ratio = (n - k) * np.exp(log_p) / ((k + 1) * q)
    log_T = _log_choices(n, k) + k * log_p + (n - k) * np.log(q) - np.log1p(-ratio)
    is_rare: Array = log_T <= -nats - 1e-14 * (8 * math.lgamma(n + 2) + nats)
    return is_rare


def levels(k: Array, n: int, nats: float) -> Array:
    """For each rank k, the largest p with T(k, p) ≤ exp(−nats), by bisection on ln p."""
    safe, unsafe = -(nats + 1 + _log_choices(n, k)) / k, np.log(k / n)
    for _ in range(50):
        is_safe = _is_rare(k, n, log_p := (safe + unsafe) / 2, nats)
        safe, unsafe = np.where(is_safe, log_p, safe), np.where(is_safe, unsafe, log_p)
    found: Array = np.exp(safe) * (1 - 1e-14)
    return found


def least_rank(p: float, n: int, nats: float) -> Array:
    """The least k with T(k, p) ≤ exp(−nats), in an array that is empty if there is none."""
    k = np.arange(int(n * p) + 1, min(n, int(n * p + math.sqrt(n * (nats + 30))) + 1) + 1)
    return k[_is_rare(k, n, np.log(p), nats)][:1]


def band_distance(space: Space, column: Array, points: Array, weights: Array, beta: float) -> float:
    """The band bound of docs/theory.md: the integral of max(Q⁺ − G, G − Q⁻)^ρ."""
    k = band_ranks(n := len(column))
    p = np.maximum.accumulate(levels(k, n, math.log(2 * len(k)) - math.log(beta)))
    mirrored = np.nextafter(1 - p[::-1], 2).clip(0, 1)
    values = space.place(np.concatenate([space.lower, np.sort(column)[k - 1], space.upper]))

    places, weights = points[weights > 0, 0], weights[weights > 0]
    steps = np.cumsum(weights[np.argsort(places)])[:-1]
    slack, places = 4.5e-16 * (len(places) + 1), np.sort(places)
    early, late = (steps - slack).clip(0, 1), (steps + slack).clip(0, 1)

    # All four functions are constant from just past one of these levels up to the next.
    u = np.unique(np.concatenate([[0, 1], p, mirrored, early, late]))
    above = values[1 + np.searchsorted(p, u[1:])] - places[np.searchsorted(late, u[1:])]
    below = places[np.searchsorted(early, u[1:])] - values[np.searchsorted(mirrored, u[1:])]
    return space.power_mean(np.maximum(above, below), np.diff(u))
