"""A certified lower limit on the Wasserstein distance from new rows' distribution to the points."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._geometry.distances import distances
from certiquant._geometry.lengths import lengths
from certiquant._geometry.transport import transport

_MOST_TUNING_ROWS = 4_000
_MOST_PLAN_ENTRIES = 1_000_000
_BLOCK_ENTRIES = 2**20
# How far below the least value of f a bet may lie, in units of the range of f.
_BET_DEPTHS = np.geomspace(1e-4, 1e3, 50)
# Relative; it covers the rounding of distances, powers, logarithms and sums.
_MARGIN = 1e-11
# Moving a point to the origin shifts it by at most this share of its length.
_SHIFT_ROUNDING = 2e-15
# Nearer rows and lower costs only lower f, so these caps keep the limit valid and finite.
_FARTHEST, _HIGHEST_COST = 1e250, 1e100


@dataclass(frozen=True)
class DistanceLimit:
    """``lower`` is certified. ``estimate`` is what it would tend to with ever more such rows.

    With so many rows, ``lower`` can be at most about ``discount`` times the true distance.
    """

    lower: float
    estimate: float
    discount: float = 1.0


def distance_limit(
    rows: Floats,
    points: Floats,
    weights: Floats,
    *,
    scale: Floats,
    norm: float,
    order: float,
    beta: float,
    random: np.random.Generator,
) -> DistanceLimit:
    """A limit that W(the rows' distribution, the weighted points) is below with chance <= beta."""
    points, weights = points[weights > 0], weights[weights > 0] / math.fsum(weights)
    count = min(len(rows) // 3, _MOST_TUNING_ROWS, _MOST_PLAN_ENTRIES // len(points))
    if count == 0:
        return DistanceLimit(0.0, 0.0, 0.0)
    tunes = np.zeros(len(rows), np.bool_)
    tunes[random.choice(len(rows), count, replace=False)] = True
    price = -math.log(beta) / (len(rows) - count)

    measure = _Measure(points, scale, norm)
    # The unit, the potentials and the bet come from the tuning rows alone.
    tuning = measure.distances(rows[tunes])
    unit = float(tuning.max()) or 1.0
    costs = _costs(tuning, unit, order)
    potentials = transport(np.full(count, 1 / count), weights, costs).target_prices
    potentials = np.nan_to_num(potentials, posinf=0.0, neginf=0.0)
    potentials -= potentials @ weights
    # Below, f is shifted up by the largest potential, which makes it non-negative.
    shift = float(potentials.max())
    charges = shift - potentials
    depth = _best_depth((costs + charges).min(axis=1), price)

    total = growth = 0.0
    step = max(1, _BLOCK_ENTRIES // max(len(points), rows.shape[1]))
    for start in range(0, len(rows), step):
        block = rows[start : start + step][~tunes[start : start + step]]
        if len(block):
            values = (_costs(measure.distances(block), unit, order) + charges).min(axis=1)
            total += float(values.sum())
            growth += float(np.log1p(values / depth).sum())
    held_out = len(rows) - count
    limit = depth * math.expm1(growth / held_out * (1 - _MARGIN) - price * (1 + _MARGIN))
    owed = float(charges @ weights) * (1 + _MARGIN)

    def root(mean: float) -> float:
        # What underflow may have added to the costs comes off too.
        return math.pow(max(mean - owed - 1e-300, 0.0), 1 / order) * unit * (1 - _MARGIN)

    discount = math.exp(-price / order)
    return DistanceLimit(root(limit * (1 - _MARGIN)), root(total / held_out), discount)


class _Measure:
    """Distances to the points, rounded down. Centring keeps the digits of values such as 1.7e9."""

    def __init__(self, points: Floats, scale: Floats, norm: float) -> None:
        self._origin, self._scale, self._norm = points[0], scale, norm
        self._points = (points - self._origin) / scale
        self._rounding = _SHIFT_ROUNDING * lengths(self._points, norm)

    def distances(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):
            centred = np.clip((rows - self._origin) / self._scale, -_FARTHEST, _FARTHEST)
        measured = distances(centred, self._points, self._norm)
        return np.maximum(measured * (1 - _MARGIN) - self._rounding, 0)


def _costs(measured: Floats, unit: float, order: float) -> Floats:
    with np.errstate(over="ignore"):
        costs: Floats = np.minimum((measured / unit) ** order, _HIGHEST_COST)
    return costs


def _best_depth(values: Floats, price: float) -> float:
    """The bet, as its depth below 0, that would give the highest limit on these values."""
    depths = _BET_DEPTHS * max(float(values.max()), 1e-150)
    limits = depths * np.expm1(np.log1p(values / depths[:, None]).mean(axis=1) - price)
    return float(depths[limits.argmax()])
