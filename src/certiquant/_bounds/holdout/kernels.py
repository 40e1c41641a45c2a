"""Compiled loops of the holdout bound. Each is simple enough to vectorise."""

import math

import numpy as np
from numba import float64, int64

from certiquant._base.array_types import Floats, Integers
from certiquant._base.jit import kernel, reads, writes

_VECTOR, _MATRIX, _OUT = reads(float64, 1), reads(float64, 2), writes(float64, 1)
_HALVINGS = 32
# Rows taken through every case at a time, so that they stay in the fastest cache.
STRETCH = 256
# lower, upper, masses
_LIMITS = (_MATRIX, _MATRIX, _VECTOR)


@kernel(*_LIMITS, float64, float64, int64, _OUT, _OUT)
def tightest(
    lower: Floats,
    upper: Floats,
    masses: Floats,
    least: float,
    most: float,
    start: int,
    low: Floats,
    high: Floats,
) -> None:
    """From row ``start``, limits for a function that dominates f, if D lies in [least, most].

    With an infinite ``most``, that function is f mixed with g until its mean is t - least.
    """
    for r in range(len(low)):
        low[r], high[r] = -math.inf, math.inf
    for q in range(1 if most == math.inf else len(masses)):
        down, up = (least, 0.0) if most == math.inf else (most / masses[q], most / masses[q] - most)
        for r in range(len(low)):
            low[r] = np.maximum(low[r], lower[q, np.uint64(start + r)] - down)
            high[r] = np.minimum(high[r], upper[q, np.uint64(start + r)] + up)
    for r in range(len(low)):
        low[r] = np.minimum(low[r], high[r])


@kernel(_VECTOR, float64, float64, writes(float64, 2))
def log_ratios(values: Floats, mean: float, room: float, out: Floats) -> None:
    """out[0] is u = (mean - values) / room, and out[1] a close lower bound on ln(1 + u).

    ln(1 + u) = 2 (z + z³/3 + z⁵/5 + ...) with z = u / (2 + u). The terms left out are positive
    for z > 0, and for z >= -1/3 add up to at least 9/8 of the first of them.
    """
    ratios, logs, factor, far = out[0], out[1], 1 / room, 0
    for r in range(len(values)):
        u = (mean - values[r]) * factor
        z = u / (2 + u)
        s = z * z
        rest = 9 / 8 / 11 if z < 0 else 1 / 11
        ratios[r] = u
        logs[r] = 2 * z * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * rest)))))
        far += (u < -0.5) | (u > 1)
    if far:
        for r in range(len(values)):
            if ratios[r] < -0.5 or ratios[r] > 1:
                logs[r] = math.log1p(ratios[r])


@kernel(_MATRIX, _MATRIX, float64, _OUT)
def _add_worse_ends(low: Floats, high: Floats, multiplier: float, out: Floats) -> None:
    """Add the lesser of ln(1 + u) - multiplier * u at two results of ``log_ratios``."""
    for r in range(len(out)):
        out[r] += np.minimum(
            low[1, r] - multiplier * low[0, r], high[1, r] - multiplier * high[0, r]
        )


@kernel(_MATRIX, _MATRIX, heuristic=True)
def _filling_slope(low: Floats, high: Floats) -> float:
    """The slope at which the steeper chords between the two ends use up the knapsack's budget."""
    budget, largest, least = 0.0, -1.0, 1e300
    widths, rises = np.empty(low.shape[1]), np.empty(low.shape[1])
    for r in range(len(widths)):
        widths[r], rises[r] = low[0, r] - high[0, r], low[1, r] - high[1, r]
    for r in range(len(widths)):
        budget += low[0, r]
        largest, least = max(largest, low[0, r]), min(least, high[0, r])
    gentle, steep = 1 / (1 + largest), 1 / (1 + least)
    for _ in range(_HALVINGS):
        slope, filled = (gentle + steep) / 2, 0.0
        for r in range(len(widths)):
            filled += widths[r] if rises[r] > slope * widths[r] else 0.0
        gentle, steep = (slope, steep) if filled > budget else (gentle, slope)
    return steep


@kernel(*_LIMITS, float64, float64, _MATRIX, writes(float64, 2))
def add_growths(
    lower: Floats,
    upper: Floats,
    masses: Floats,
    cost: float,
    bet: float,
    cases: Floats,
    sums: Floats,
) -> None:
    """For each case (least, most, multiplier), add the rows' growth to its ``STRETCH`` sums."""
    for start in range(0, lower.shape[1], STRETCH):
        count = min(STRETCH, lower.shape[1] - start)
        low, high = np.empty(count), np.empty(count)
        at_low, at_high = np.empty((2, count)), np.empty((2, count))
        for k in range(len(cases)):
            mean = cost - cases[k, 0]
            tightest(lower, upper, masses, cases[k, 0], cases[k, 1], start, low, high)
            log_ratios(low, mean, bet - mean, at_low)
            log_ratios(high, mean, bet - mean, at_high)
            _add_worse_ends(at_low, at_high, cases[k, 2], sums[k, :count])


@kernel(*_LIMITS, float64, float64, float64, float64)
def best_growth(
    lower: Floats, upper: Floats, masses: Floats, cost: float, bet: float, least: float, most: float
) -> tuple[float, float]:
    """A case's best multiplier, the slope at which the knapsack fills up, and its mean growth.

    A budget that looks negative gives the steepest slope, so that no case is ever discarded as
    infeasible on the strength of rounding.
    """
    count, mean = lower.shape[1], cost - least
    low, high, worse = np.empty(count), np.empty(count), np.zeros(count)
    at_low, at_high = np.empty((2, count)), np.empty((2, count))
    tightest(lower, upper, masses, least, most, 0, low, high)
    log_ratios(low, mean, bet - mean, at_low)
    log_ratios(high, mean, bet - mean, at_high)
    slope = _filling_slope(at_low, at_high)
    multiplier = slope if 0 <= slope < math.inf else 1.0
    _add_worse_ends(at_low, at_high, multiplier, worse)
    return multiplier, worse.sum() / count


@kernel(_MATRIX, int64, writes(int64, 1), writes(int64, 1))
def traverse(points: Floats, first: int, stops: Integers, nearest: Integers) -> int:
    """A farthest-point traversal, and each point's nearest stop. Returns the number of stops."""
    gaps, stop = np.empty(len(points)), first
    for count in range(len(stops)):
        stops[count], widest = stop, 0.0
        for i in range(len(points)):
            gap = 0.0
            for k in range(points.shape[1]):
                gap += (points[i, k] - points[stops[count], k]) ** 2
            if count == 0 or gap < gaps[i]:
                gaps[i], nearest[i] = gap, count
            if gaps[i] > widest:
                widest, stop = gaps[i], i
        if widest == 0:
            return count + 1
    return len(stops)
