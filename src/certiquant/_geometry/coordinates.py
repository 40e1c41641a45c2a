"""Working coordinates, in which all the arithmetic is done."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._geometry.lengths import lengths
from certiquant.errors import DataError

# Moving a point inward shifts it by this share of its length, and summing a distance adds
# this share of it per column.
_SHIFT_ROUNDING, _COLUMN_ROUNDING = 2e-15, 2.3e-16
# Added to every radius, in working units: ten times the rounding of the longest distance, or more.
_MARGIN, _MARGIN_PER_COLUMN = 1e-11, 2.5e-15


@dataclass(frozen=True, kw_only=True)
class Coordinates:
    """Scaled coordinates, centred on the data and shrunk so that no distance exceeds 1.

    Centring keeps the digits of values such as 1.7e9 + (0, 1, 2), and shrinking keeps powers of
    distances in range whatever the user's units.

    Attributes:
        origin: Where their zero lies, in the user's units.
        divisor: What each column is divided by: its scale times ``unit``.
        unit: The length, in the scaled metric, of a distance of 1 in working coordinates.
        lower, upper: The domain, in working coordinates.
    """

    origin: Floats
    divisor: Floats
    unit: float
    norm: float
    lower: Floats
    upper: Floats

    @classmethod
    def around(
        cls,
        lower: Floats,
        upper: Floats,
        *,
        origin: Floats,
        scale: Floats,
        norm: float,
        own_points: Floats | None = None,
    ) -> Self:
        """The coordinates for a box. ``own_points`` are the user's, which may lie outside it."""
        low, high = lower, upper
        if own_points is not None:
            low = np.minimum(low, own_points.min(axis=0))
            high = np.maximum(high, own_points.max(axis=0))
        unit = float(lengths((high - low) / scale, norm))
        # A column of no width is all zeros in working coordinates, whatever it is divided by.
        divisor = np.where(high > low, scale * unit, 1.0)
        # Subnormal numbers have lost digits, so they would distort every distance.
        if (unit < 1e-250 and (high > low).any()) or divisor.min() < 1e-250:
            raise DataError(
                "The domain and the given points are too close together, for their scale, to "
                "certify safely. Change the units or 'scale'.",
                code="extreme_values",
            )
        return cls(
            origin=origin,
            divisor=divisor,
            unit=unit,
            norm=norm,
            lower=(lower - origin) / divisor,
            upper=(upper - origin) / divisor,
        )

    def inward(self, points: Floats) -> Floats:
        return (points - self.origin) / self.divisor

    def outward(self, points: Floats) -> Floats:
        return points * self.divisor + self.origin

    def reach(self, points: Floats) -> Floats:
        """The distance from each point to the farthest corner of the domain."""
        return lengths(np.maximum(points - self.lower, self.upper - points), self.norm)

    def rounding_at(self, points: Floats) -> Floats:
        """How far off a measured distance from each point can be, however short it is."""
        return _SHIFT_ROUNDING * lengths(points, self.norm)

    def rounding_over(self, distances: Floats) -> Floats:
        """How much farther off each can be for its length."""
        return (_SHIFT_ROUNDING + _COLUMN_ROUNDING * len(self.origin)) * distances

    def radius(self, distance: float) -> float:
        """A certified distance in the scaled metric, rounded outward."""
        return (distance + max(_MARGIN, _MARGIN_PER_COLUMN * len(self.origin))) * self.unit
