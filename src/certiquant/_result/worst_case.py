"""Worst cases over a Wasserstein ball. The proofs are in docs/theory/ball.md."""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.exact import exact_affine, rounded_up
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
    """For each point: whether a set holds it, and how far it is from the set and from the rest.

    The distances are lower limits, and need only hold for what lies in the domain.
    """

    contains: NDArray[np.bool_]
    to_inside: Floats
    to_outside: Floats

    def complement(self) -> "Region":
        return Region(~self.contains, self.to_outside, self.to_inside)

    def missing_domain(self) -> "Region":
        """This set, given that no part of the domain lies in it."""
        count = len(self.contains)
        return Region(self.contains, np.full(count, np.inf), np.zeros(count))

    def holding_domain(self) -> "Region":
        """This set, given that the whole domain lies in it."""
        return self.complement().missing_domain().complement()


@dataclass(frozen=True, kw_only=True, eq=False)
class WorstCases:
    """Every distribution on a box within epsilon of weighted points, which may lie outside it.

    Distance is the norm of (x - y) / scale.
    """

    points: Floats
    weights: Floats
    epsilon: float
    order: float
    norm: float
    scale: Floats
    lower: Floats
    upper: Floats

    def halfspace(self, normal: Floats, offset: float) -> Region:
        """The set normal · x ≥ offset."""
        # A power of two brings the normal to order 1 without moving the boundary.
        power = -math.frexp(np.abs(normal).max())[1]
        normals = np.ldexp(normal, power)[None]
        offsets = np.ldexp([-offset], power).clip(-_LARGEST, _LARGEST)
        heights, errors = (column[:, 0] for column in _affine(self.points, normals, offsets))
        # fmax turns the NaN of an overflow into the safe distance 0.
        clearance = np.fmax((np.abs(heights) - errors) / self._dual_norms(normals), 0)
        clearance = np.minimum(clearance, _LARGEST)
        contains = heights >= 0
        region = Region(contains, clearance * ~contains, clearance * contains)
        above, below = self._exact_tops(np.array([normal, -normal]), np.array([-offset, offset]))
        if above < 0:
            return region.missing_domain()
        return region.holding_domain() if below <= 0 else region

    def box(self, lower: Floats, upper: Floats) -> Region:
        """The set lower ≤ x ≤ upper, whose sides may be infinite."""
        slack = np.hstack([self.points - lower, upper - self.points])
        low, high = np.maximum(lower, self.lower), np.minimum(upper, self.upper)
        beyond = np.maximum(low - self.points, self.points - high).clip(0, _LARGEST)
        to_inside = lengths(np.minimum(beyond / self.scale, _LARGEST), self.norm)
        # Mass can leave only through a side that cuts the domain.
        cuts = np.concatenate([lower > self.lower, upper < self.upper])
        depths = np.minimum(slack.clip(0, _LARGEST) / np.tile(self.scale, 2), _LARGEST)
        to_outside = depths.min(axis=1, where=cuts, initial=np.inf)
        region = Region(slack.min(axis=1) >= 0, np.minimum(to_inside, _LARGEST), to_outside)
        if (low > high).any():
            return region.missing_domain()
        return region if cuts.any() else region.holding_domain()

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
        values, errors = _affine(self.points[self.weights > 0], slopes, offsets)
        weights = self.weights[self.weights > 0]
        if not np.isfinite(values + errors).all():
            return math.inf, math.inf
        nominal = float((weights * values.max(axis=1)).sum())
        tops = self._tops(slopes, offsets)
        values = np.minimum(values + errors, tops)
        losses = values.max(axis=1)
        shortfalls, headroom = losses[:, None] - values, tops - values
        excess = self._excess(weights, shortfalls, headroom, self._dual_norms(slopes))
        rounding = (math.log2(len(weights)) + 16) * _ULP * (weights * np.abs(losses)).sum()
        upper = float((weights * losses).sum() + rounding + excess * (1 + _MARGIN))
        return nominal, min(upper, float(tops.max()))

    def _excess(
        self, weights: Floats, shortfalls: Floats, headroom: Floats, steepness: Floats
    ) -> float:
        """What moving mass can add to a loss.

        At each point, each piece lies its shortfall below the loss and its headroom below its own
        top on the domain. Moves are counted in epsilons and rises in the steepest piece's rise over
        one. The dual's multiplier is e^-discount / order. Any discount gives a bound; the best one
        spends the whole budget.
        """
        lipschitz = self.epsilon * float(steepness.max())
        if not 0 < lipschitz < math.inf:
            return lipschitz
        order, points = self.order, np.arange(len(weights))
        shortfalls, headroom = shortfalls / lipschitz, headroom / lipschitz
        log_slopes = np.log(steepness / steepness.max())
        log_rooms = np.log(headroom) - log_slopes
        best, low, high = 1.0, 0.0, _LARGEST_EXPONENT * max(1, order - 1)
        for _ in range(_BISECTIONS):
            discount = (low + high) / 2
            # At order 1 this is infinite: mass stays, or goes as far as the piece rises.
            log_free = (discount + log_slopes) / (order - 1)
            log_moves = np.fmin(log_free, log_rooms)
            rises = np.minimum(np.exp(log_free + log_slopes), headroom)
            profits = rises * (1 + _MARGIN) - np.exp(order * log_moves - discount) / order
            profits -= shortfalls
            chosen = points, profits.argmax(axis=1)
            bound = math.exp(-discount) / order + (weights * profits[chosen]).sum()
            best = min(best, float(bound))
            spent = (weights * np.exp(order * log_moves[chosen])).sum()
            low, high = (discount, high) if spent < 1 else (low, discount)
        return lipschitz * best

    def _tops(self, slopes: Floats, offsets: Floats) -> Floats:
        """The most that each piece is on the domain, rounded up; for the highest, by one step."""
        terms = slopes * np.where(slopes > 0, self.upper, self.lower)
        values = terms.sum(axis=1) + offsets
        errors = _rounding(slopes, np.abs(terms).sum(axis=1) + np.abs(offsets))
        tops = np.where(np.isfinite(values + errors), values + errors, np.inf)
        highest = np.isfinite(tops) & (tops >= (values - errors).max())
        tops[highest] = list(map(rounded_up, self._exact_tops(slopes[highest], offsets[highest])))
        return tops

    def _exact_tops(self, slopes: Floats, offsets: Floats) -> list[Fraction]:
        """The most that each piece is on the domain, with no rounding."""
        return exact_affine(slopes, np.where(slopes > 0, self.upper, self.lower), offsets)

    def _dual_norms(self, slopes: Floats) -> Floats:
        """The most that each slope · x rises over a unit of distance, rounded up."""
        dual = math.inf if self.norm == 1 else 1 / (1 - 1 / self.norm)
        underflow: Floats = _SMALLEST * np.count_nonzero(slopes, axis=1)
        return lengths(slopes * self.scale, dual) * (1 + _MARGIN) + underflow


def _affine(points: Floats, slopes: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Each piece's value at each point, and a bound on the rounding error of that value."""
    values = np.einsum("jd,kd->jk", points, slopes) + offsets
    magnitudes = np.einsum("jd,kd->jk", np.abs(points), np.abs(slopes)) + np.abs(offsets)
    return values, _rounding(slopes, magnitudes)


def _rounding(slopes: Floats, magnitudes: Floats) -> Floats:
    """A bound on the error of slope · x + offset, from the sum of its terms' magnitudes."""
    terms = np.count_nonzero(slopes, axis=1)
    errors: Floats = (terms + 2) * _ULP * magnitudes + terms * math.ulp(0.0)
    return errors
