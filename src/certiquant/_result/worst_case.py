"""Worst cases over a Wasserstein ball. The proofs are in docs/queries.md."""

import math
import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._geometry.lengths import lengths

# Relative; it covers the rounding of norms, powers and sums of positive terms.
_MARGIN = 1e-11
_ULP = math.ulp(1.0)
_LARGEST = sys.float_info.max
_SMALLEST = sys.float_info.min
_LARGEST_EXPONENT = 700.0
_BISECTIONS = 64


@dataclass(frozen=True, eq=False)
class Region:
    """For each point: whether a set holds it, and its distances to the set and to the rest."""

    contains: NDArray[np.bool_]
    to_inside: Floats
    to_outside: Floats

    def complement(self) -> "Region":
        return Region(~self.contains, self.to_outside, self.to_inside)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ball:
    """Every distribution within epsilon of weighted points, under the norm of (x - y) / scale."""

    points: Floats
    weights: Floats
    epsilon: float
    order: float
    norm: float
    scale: Floats

    def halfspace(self, normal: Floats, offset: float) -> Region:
        """The set normal · x ≥ offset."""
        # A power of two brings the normal to order 1 without moving the boundary.
        power = -math.frexp(np.abs(normal).max())[1]
        normals = np.ldexp(normal, power)[None]
        offsets = np.ldexp([-offset], power).clip(-_LARGEST, _LARGEST)
        heights, errors = (column[:, 0] for column in self._affine(normals, offsets))
        # fmax turns the NaN of an overflow into the safe distance 0.
        clearance = np.fmax((np.abs(heights) - errors) / self._dual_norms(normals), 0)
        clearance = np.minimum(clearance, _LARGEST)
        contains = heights >= 0
        return Region(contains, clearance * ~contains, clearance * contains)

    def box(self, lower: Floats, upper: Floats) -> Region:
        """The set lower ≤ x ≤ upper, whose sides may be infinite."""
        slack = np.minimum(self.points - lower, upper - self.points).clip(-_LARGEST, _LARGEST)
        depth = (slack / self.scale).clip(-_LARGEST, _LARGEST)
        has_side = np.isfinite(lower) | np.isfinite(upper)
        return Region(
            contains=slack.min(axis=1) >= 0,
            to_inside=np.minimum(lengths(np.maximum(-depth, 0), self.norm), _LARGEST),
            to_outside=np.maximum(depth.min(axis=1, where=has_side, initial=np.inf), 0),
        )

    def most_mass(self, distances: Floats) -> float:
        """The most probability that a set at these distances from the points can have.

        Mass moves in, nearest first, until the budget epsilon^order is spent.
        """
        if self.epsilon == 0:
            return math.fsum(self.weights[distances == 0]) * (1 + _MARGIN)
        movable = np.flatnonzero((self.weights > 0) & np.isfinite(distances))
        movable = movable[np.argsort(distances[movable], kind="stable")]
        prices = (distances[movable] / self.epsilon * (1 - _MARGIN)) ** self.order
        weights = self.weights[movable]
        whole = int(np.searchsorted(np.cumsum(weights * prices), 1))
        mass = math.fsum(weights[:whole])
        if whole < len(movable):
            budget = 1 - math.fsum(weights[:whole] * prices[:whole])
            mass += float(budget / prices[whole]) + _SMALLEST
        return mass * (1 + _MARGIN)

    def expectation(self, slopes: Floats, offsets: Floats) -> tuple[float, float]:
        """The nominal and the largest expectation of max_k slopes[k] · x + offsets[k]."""
        values, errors = self._affine(slopes, offsets)
        values, errors = values[self.weights > 0], errors[self.weights > 0]
        weights = self.weights[self.weights > 0]
        if not np.isfinite(values + errors).all():
            return math.inf, math.inf
        nominal = float((weights * values.max(axis=1)).sum())
        values += errors
        losses = values.max(axis=1)
        excess = self._excess(weights, losses[:, None] - values, self._dual_norms(slopes))
        rounding = (math.log2(len(weights)) + 16) * _ULP * (weights * np.abs(losses)).sum()
        return nominal, float((weights * losses).sum() + rounding + excess * (1 + _MARGIN))

    def _excess(self, weights: Floats, shortfalls: Floats, steepness: Floats) -> float:
        """What moving mass can add to a loss, given how far each piece is below it at each point.

        The dual's multiplier is written through the distance epsilon * e^stretch that mass on the
        steepest piece then moves. Any stretch gives a bound; the best one spends the whole budget.
        """
        lipschitz = self.epsilon * float(steepness.max())
        if self.order == 1 or not 0 < lipschitz < math.inf:
            return lipschitz
        order = self.order
        log_shares = np.log(steepness / steepness.max()) * (order / (order - 1))
        shortfalls = shortfalls / lipschitz
        best, low, high = 1.0, 0.0, _LARGEST_EXPONENT
        for _ in range(_BISECTIONS):
            stretch = (low + high) / 2
            profits = (order - 1) / order * np.exp(stretch + log_shares) - shortfalls
            bound = math.exp((1 - order) * stretch) / order + (weights * profits.max(axis=1)).sum()
            best = min(best, float(bound))
            spent = (weights * np.exp(order * stretch + log_shares[profits.argmax(axis=1)])).sum()
            low, high = (stretch, high) if spent < 1 else (low, stretch)
        return lipschitz * best

    def _affine(self, slopes: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """Each piece's value at each point, and a bound on the rounding error of that value."""
        values = np.einsum("jd,kd->jk", self.points, slopes) + offsets
        magnitudes = np.einsum("jd,kd->jk", np.abs(self.points), np.abs(slopes)) + np.abs(offsets)
        return values, (np.count_nonzero(slopes, axis=1) + 2) * _ULP * magnitudes

    def _dual_norms(self, slopes: Floats) -> Floats:
        """The most that each slope · x rises over a unit of distance, rounded up."""
        dual = math.inf if self.norm == 1 else 1 / (1 - 1 / self.norm)
        underflow: Floats = _SMALLEST * np.count_nonzero(slopes, axis=1)
        return lengths(slopes * self.scale, dual) * (1 + _MARGIN) + underflow
