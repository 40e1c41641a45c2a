"""The discrete distribution that one fold certifies."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._geometry.coordinates import Coordinates

# Relative rounding allowed on a cost or a sum of costs, per unit of order. Sums run over at most
# 2^15 rows at a time, so their worst case is below a tenth of this.
COST_MARGIN = 1e-10
# Costs below this may have underflowed.
SMALLEST_COST = 1e-250


@dataclass(frozen=True, kw_only=True)
class Target:
    """Points of positive weight, in working coordinates.

    Attributes:
        ceiling: g_max, at least the mean cost from anywhere in the domain to the points.
        largest_cost: At least the cost from anywhere in the domain to any one point.
    """

    points: Floats
    weights: Floats
    order: float
    norm: float
    ceiling: float
    largest_cost: float

    @classmethod
    def of(cls, points: Floats, weights: Floats, order: float, coordinates: Coordinates) -> Self:
        points, weights = points[weights > 0], weights[weights > 0]
        farthest = coordinates.reach(points) ** order
        ceiling = float((weights * farthest).sum())
        if coordinates.norm == 2 and order <= 2:
            mean = np.average(points, axis=0, weights=weights)
            scatter = np.average(((points - mean) ** 2).sum(axis=1), weights=weights)
            ceiling = min(ceiling, float(coordinates.reach(mean) ** 2 + scatter) ** (order / 2))
        return cls(
            points=points,
            weights=weights,
            order=order,
            norm=coordinates.norm,
            ceiling=max(ceiling * widening(order), SMALLEST_COST),
            largest_cost=float(farthest.max()) * widening(order),
        )

    @property
    def mean(self) -> Floats:
        mean: Floats = np.average(self.points, axis=0, weights=self.weights)
        return mean


def widening(order: float) -> float:
    """The factor that rounds a computed cost outward."""
    return math.exp(min(COST_MARGIN * order, 1.0))
