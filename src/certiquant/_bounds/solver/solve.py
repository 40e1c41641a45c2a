"""Bounds that follow from the cells' intervals."""

import math
import time
from collections.abc import Callable
from typing import Literal

from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.lp import lp_bound
from certiquant._bounds.solver.milp import milp_bound
from certiquant._bounds.solver.relaxation import relaxation_bound
from certiquant._bounds.solver.state import FINEST_GAP, Goal, Prover
from certiquant._options.run import Solver
from certiquant._result.fields import Bound

SolverMethod = Literal["milp", "lp", "relaxation"]


def solve_bound(
    cells: Cells,
    method: SolverMethod,
    *,
    solver: Solver,
    gap: float,
    time_limit: float,
    rival: float = math.inf,
    keep: Callable[[Prover], None] = lambda prover: None,
) -> Bound:
    """A radius about the cells' weights that holds whenever their intervals do.

    Args:
        gap: Stop once more solving could remove at most this share of the radius.
        time_limit: Seconds. With none left, the result is a loose bound that needs no solver.
        rival: A radius already in hand. ``milp`` stops once it is shown to be no smaller.
        keep: Is handed the means to prove the radius later.
    """
    start = time.monotonic()
    goal = Goal(gap=max(gap, FINEST_GAP), deadline=start + time_limit)
    match method:
        case "milp":
            outcome = milp_bound(cells, goal, solver, rival)
        case "lp":
            outcome = lp_bound(cells, goal)
        case "relaxation":
            outcome = relaxation_bound(cells, goal)
    keep(outcome.prove)
    return Bound(
        epsilon=outcome.epsilon,
        seconds=time.monotonic() - start,
        status=outcome.status,
        gap=outcome.gap,
    )
