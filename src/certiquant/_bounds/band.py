"""``band``: in one column, W compares quantile functions, and a confidence band encloses P's."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._compute.row_subset import Rows
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import power_mean
from certiquant._statistics.order_band import Band

# Twice the rounding that each weight can add to a running total.
_ROUNDING_PER_WEIGHT = 4.5e-16


@dataclass(frozen=True)
class ColumnBand:
    """The band of a single column. It holds for all points and weights at once."""

    band: Band
    coordinates: Coordinates

    @classmethod
    def of(cls, rows: Rows, beta: float) -> Self:
        column = rows.values[rows.indices, 0]
        column.sort()
        return cls(Band.of(column, -math.log(beta)), rows.coordinates)

    def radius(self, points: Floats, weights: Floats, order: float) -> float:
        """A radius about the weighted points. Both are in working coordinates."""
        band, coordinates = self.band, self.coordinates
        places, weights = points[weights > 0, 0], weights[weights > 0]
        ranked = np.argsort(places)
        places, steps = places[ranked], np.cumsum(weights[ranked])[:-1]
        # The points' own quantile function steps somewhere between these.
        slack = _ROUNDING_PER_WEIGHT * (len(weights) + 1)
        early, late = np.maximum(steps - slack, 0), np.minimum(steps + slack, 1)
        # All four functions are constant from just past one of these levels up to the next.
        levels = np.unique(np.concatenate([[0.0, 1.0], band.low, band.high, early, late]))
        ends = levels[1:]
        least, most = (
            coordinates.inward(quantiles).clip(coordinates.lower, coordinates.upper)
            for quantiles in (band.lower_quantile(ends), band.upper_quantile(ends))
        )
        gaps = np.maximum(
            most - places[np.searchsorted(late, ends)], places[np.searchsorted(early, ends)] - least
        )
        return power_mean(gaps, order, np.diff(levels))
