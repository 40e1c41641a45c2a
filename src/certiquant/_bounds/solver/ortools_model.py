"""A set of routes as the columns of a well-scaled OR-Tools model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse

from certiquant._base.array_types import Floats, Integers
from certiquant._bounds.solver.problem import TransportProblem


@dataclass(frozen=True, eq=False)
class Routes:
    """Each route's variable is the share of its capacity in use.

    Raw masses are as small as the solvers' tolerances; shares keep every coefficient in (0, 1].
    """

    problem: TransportProblem
    senders: Integers
    receivers: Integers

    @property
    def capacities(self) -> Floats:
        return np.minimum(self.problem.supply[self.senders], self.problem.demand[self.receivers])

    @property
    def gains(self) -> Floats:
        """The gain of each route when it is full."""
        return self.problem.gains[self.senders, self.receivers] * self.capacities

    def supply_used(self) -> Any:
        """A sparse (cells, routes) matrix: the share of a cell's supply that a full route takes."""
        return self._usage(self.senders, self.problem.supply)

    def demand_used(self) -> Any:
        """A sparse (cells, routes) matrix: the share of a cell's demand that a full route meets."""
        return self._usage(self.receivers, self.problem.demand)

    def _usage(self, cells: Integers, masses: Floats) -> Any:
        entries = (self.capacities / masses[cells], (cells, np.arange(len(cells))))
        return sparse.csr_matrix(entries, shape=(len(masses), len(cells)))


def maximisation(objective: Floats, matrix: Any, limits: Floats, *, largest: float) -> Any:
    """The model: maximise objective . x subject to matrix x <= limits and 0 <= x <= largest."""
    # OR-Tools' type stubs misdescribe its array arguments.
    model: Any = model_builder_helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros_like(objective),
        np.full_like(objective, largest),
        objective,
        np.full_like(limits, -np.inf),
        limits,
        sparse.csr_matrix(matrix),
    )
    model.set_maximize(True)
    return model
