"""What the solver bounds know of a partition."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._bounds.solver.problem import TransportProblem
from certiquant._geometry.distances import distances


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """M cells, each within a radius of its point, with limits on their probabilities.

    Attributes:
        points: M x d, in the scaled metric.
        radii: No part of a cell is farther than this from its point.
        weights: The distribution to certify, between ``lower`` and ``upper``.
        norm: The exponent of the norm; ``math.inf`` for the maximum norm.
    """

    points: Floats
    radii: Floats
    weights: Floats
    lower: Floats
    upper: Floats
    order: float
    norm: float

    def feasible_epsilon(self) -> float:
        """A cheap lower bound on the epsilon of ``milp``. It certifies nothing."""
        return self.problem.reached_epsilon(self.problem.greedy_plan().gain)

    @cached_property
    def problem(self) -> TransportProblem:
        """The worst-case problem about ``weights``."""
        return self.problem_about(
            self.weights, supply=self.upper - self.weights, demand=self.weights - self.lower
        )

    def problem_about(self, weights: Floats, *, supply: Floats, demand: Floats) -> TransportProblem:
        """The worst case when each cell holds up to ``supply`` more or ``demand`` less."""
        supply, demand = np.maximum(supply, 0), np.clip(demand, 0, weights)
        reach = self.separations + np.ldexp(self.radii, -self.binary_unit)[:, None]
        # Only routes that can carry mass may set the unit: at a high order, a longer idle one
        # would make every cost that matters underflow.
        usable = np.outer(supply > 0, demand > 0)
        np.fill_diagonal(usable, weights > 0)
        reach *= usable
        longest = float(reach.max())
        costs = (reach / (longest or 1.0)) ** self.order
        staying = costs.diagonal().copy()
        return TransportProblem(
            gains=np.maximum(costs - staying, 0),
            supply=supply,
            demand=demand,
            base=float((staying * weights).sum()),
            order=self.order,
            unit=longest,
            binary_unit=self.binary_unit,
        )

    @cached_property
    def separations(self) -> Floats:
        """The distances between the points, in units of 2 ** binary_unit."""
        points = np.ldexp(self._varying_points, -self.binary_unit)
        return distances(points, points, self.norm)

    @cached_property
    def binary_unit(self) -> int:
        """The power of two that brings lengths to order 1 without rounding them."""
        return math.frexp(max(np.abs(self._varying_points).max(), self.radii.max()))[1]

    @cached_property
    def _varying_points(self) -> Floats:
        # A huge constant column adds nothing to a distance, but would set the unit.
        return np.where((self.points != self.points[0]).any(axis=0), self.points, 0.0)
