"""``lp``: the bound when a cell may split itself between sending and receiving."""

import math

import numpy as np
from ortools.linear_solver.python import model_builder_helper

from certiquant._base.array_types import Floats
from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.ortools_model import Routes, maximisation
from certiquant._bounds.solver.problem import Mask, TransportProblem, per_unit
from certiquant._bounds.solver.state import Goal, Outcome, SolveState
from certiquant._bounds.solver.warm_start import anneal

ANNEALING_STAGES = 7
_FIRST_ROUTES_PER_CELL = 5
_NEW_ROUTES_PER_CELL = 3
_MAX_ROUNDS = 200
_LONGEST_SOLVE = 1e6


def lp_bound(cells: Cells, goal: Goal) -> Outcome:
    state = SolveState(cells.problem, goal)
    anneal(state, ANNEALING_STAGES)
    reached, _ = generate_columns(state, goal.gap)
    return state.outcome(reached)


def generate_columns(state: SolveState, gap: float) -> tuple[float, Floats | None]:
    """Offer the search GLOP's prices until they are within ``gap`` of the relaxation's optimum.

    Few of the M^2 routes matter, so GLOP sees only those that some prices made attractive.
    Returns the relaxed gain reached and, if GLOP ran, how far each cell leans to sending.
    """
    problem = state.problem
    reached, leaning = 0.0, None
    if state.gap() <= gap or state.goal.seconds_left() <= 0:
        return reached, leaning
    profits = _profits(problem, problem.sending_prices(state.prices), state.prices)
    chosen = _best_routes(profits, _FIRST_ROUTES_PER_CELL)
    chosen[state.plan.senders, state.plan.receivers] = True
    for _ in range(_MAX_ROUNDS):
        solution = _solve_over(state, chosen)
        if solution is None:
            break
        reached, charges, leaning = solution
        prices = per_unit(charges, problem.demand)
        state.offer_prices(prices)
        state.offer_prices(problem.balanced_prices(charges))
        if state.gap(reached) <= gap:
            break
        profits = _profits(problem, per_unit(charges, problem.supply), prices)
        profits[chosen | (profits <= 0)] = -np.inf
        fresh = _best_routes(profits, _NEW_ROUTES_PER_CELL)
        if not fresh.any():
            break
        chosen |= fresh
    return reached, leaning


def _profits(problem: TransportProblem, sending: Floats, receiving: Floats) -> Floats:
    return np.where(problem.gains > 0, problem.gains - sending[:, None] - receiving, -np.inf)


def _best_routes(profits: Floats, count: int) -> Mask:
    """Each cell's ``count`` most profitable routes out, and as many in."""
    chosen = np.zeros(profits.shape, dtype=bool)
    count = min(count, len(profits))
    for view, scores in ((chosen, profits), (chosen.T, profits.T)):
        np.put_along_axis(view, np.argpartition(scores, -count)[:, -count:], True, axis=1)
    return chosen & (profits > -np.inf)


def _solve_over(state: SolveState, chosen: Mask) -> tuple[float, Floats, Floats] | None:
    """The gain, charges and leanings on these routes alone; None if GLOP did not finish."""
    senders, receivers = np.nonzero(chosen)
    routes = Routes(state.problem, senders, receivers)
    sent, received = routes.supply_used(), routes.demand_used()
    unit = state.proven / len(chosen)
    model = maximisation(
        routes.gains / unit, sent + received, np.ones(len(chosen)), largest=math.inf
    )
    seconds = state.goal.seconds_left()
    if seconds <= 0:
        return None
    solver = model_builder_helper.ModelSolverHelper("glop")
    solver.set_time_limit_in_seconds(min(seconds, _LONGEST_SOLVE))
    solver.solve(model)
    if solver.status() != model_builder_helper.SolveStatus.OPTIMAL:
        return None
    shares = solver.variable_values()
    sending = sent @ shares
    return (
        solver.objective_value() * unit,
        np.maximum(solver.dual_values(), 0) * unit,
        per_unit(sending, sending + received @ shares),
    )
