"""The box, the points and the distance between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Array = NDArray[Any]

# The allowances for rounding are those of the theory page, under "Arithmetic".
ROUNDING = 1e-10
UNDERFLOW = 1e-300
_BLOCK_CELLS = 2**16


class Unproved(Exception):
    """A claim that does not follow. The message says which."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Unproved(otherwise)


def blocks(rows: int, width: int) -> Iterator[slice]:
    step = max(64, _BLOCK_CELLS // width)
    return (slice(start, start + step) for start in range(0, rows, step))


def length(moves: Array, norm: float) -> Array:
    """The norm along the last axis. Dividing by the longest side keeps its powers in range."""
    longest = np.abs(moves).max(axis=-1, keepdims=True)
    shares = moves / np.where(longest > 0, longest, 1)
    lengths: Array = longest[..., 0] * np.linalg.norm(shares, norm, axis=-1)
    return lengths


@dataclass(frozen=True)
class Space:
    """Working coordinates: scaled, moved to ``origin``, and divided by the diameter ``unit``."""

    lower: Array
    upper: Array
    origin: Array
    scale: Array
    unit: float
    norm: float
    order: float

    def place(self, rows: Array) -> Array:
        placed: Array = (rows - self.origin) / (self.scale * (self.unit or 1))
        return placed

    def costs(self, rows: Array, points: Array, power: float | None = None) -> Array:
        """Distances between placed rows and points, by default to the power ρ."""
        found: Array
        power = power or self.order
        if self.norm == 2:
            found, power = cdist(rows, points, "sqeuclidean"), power / 2
        elif self.norm in (1, math.inf):
            found = cdist(rows, points, "cityblock" if self.norm == 1 else "chebyshev")
        else:
            found = np.stack([length(rows - point, self.norm) for point in points], axis=1)
        return found if power == 1 else found**power

    def reach(self, points: Array) -> Array:
        """Each placed point's distance to its farthest corner of the box."""
        sides = np.maximum(points - self.place(self.lower), self.place(self.upper) - points)
        return length(sides, self.norm)

    def power_mean(self, lengths: Array, weights: Array) -> float:
        """(Σ weights × lengths^ρ)^(1/ρ), with a floor for the terms that underflow."""
        lengths, weights = lengths[weights > 0], weights[weights > 0]
        longest = lengths.max()
        total = weights @ (lengths / (longest or 1)) ** self.order + UNDERFLOW
        return float(longest * total ** (1 / self.order))

    def radius(self, distance: float) -> float:
        """A distance in the certificate's metric, with room for the rounding of coordinates."""
        return float((distance + max(1e-11, 2.5e-15 * len(self.origin))) * self.unit)
