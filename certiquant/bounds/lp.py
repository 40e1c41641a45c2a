"""``lp``: the bound when a cell may split itself between sending and receiving."""

import math

import numpy as np
from ortools.linear_solver.python import model_builder_helper

from certiquant.arrays import Floats
from certiquant.bounds.annealing import anneal
from certiquant.bounds.cells import Cells
from certiquant.bounds.exchange import Exchange, Mask, per_unit
from certiquant.bounds.routes import Routes, maximisation
from certiquant.bounds.search import Goal, Outcome, Search

ANNEALING_STAGES = 7
_FIRST_ROUTES_PER_CELL = 5
_NEW_ROUTES_PER_CELL = 3
_MAX_ROUNDS = 200
_LONGEST_SOLVE = 1e6


def lp_bound(cells: Cells, goal: Goal) -> Outcome:
    search = Search(cells.exchange, goal)
    anneal(search, ANNEALING_STAGES)
    reached, _ = generate_columns(search, goal.gap)
    return search.outcome(reached)


def generate_columns(search: Search, gap: float) -> tuple[float, Floats | None]:
    """Offer the search GLOP's prices until they are within ``gap`` of the relaxation's optimum.

    Few of the M^2 routes matter, so GLOP sees only those that some prices made attractive.
    Returns the relaxed gain reached and, if GLOP ran, how far each cell leans to sending.
    """
    exchange = search.exchange
    reached, leaning = 0.0, None
    if search.gap() <= gap or search.goal.seconds_left() <= 0:
        return reached, leaning
    profits = _profits(exchange, exchange.sending_prices(search.prices), search.prices)
    chosen = _best_routes(profits, _FIRST_ROUTES_PER_CELL)
    chosen[search.plan.senders, search.plan.receivers] = True
    for _ in range(_MAX_ROUNDS):
        solution = _solve_over(search, chosen)
        if solution is None:
            break
        reached, charges, leaning = solution
        prices = per_unit(charges, exchange.demand)
        search.offer_prices(prices)
        search.offer_prices(exchange.balanced_prices(charges))
        if search.gap(reached) <= gap:
            break
        profits = _profits(exchange, per_unit(charges, exchange.supply), prices)
        profits[chosen | (profits <= 0)] = -np.inf
        fresh = _best_routes(profits, _NEW_ROUTES_PER_CELL)
        if not fresh.any():
            break
        chosen |= fresh
    return reached, leaning


def _profits(exchange: Exchange, sending: Floats, receiving: Floats) -> Floats:
    return np.where(exchange.gains > 0, exchange.gains - sending[:, None] - receiving, -np.inf)


def _best_routes(profits: Floats, count: int) -> Mask:
    """Each cell's ``count`` most profitable routes out, and as many in."""
    chosen = np.zeros(profits.shape, dtype=bool)
    count = min(count, len(profits))
    for view, scores in ((chosen, profits), (chosen.T, profits.T)):
        np.put_along_axis(view, np.argpartition(scores, -count)[:, -count:], True, axis=1)
    return chosen & (profits > -np.inf)


def _solve_over(search: Search, chosen: Mask) -> tuple[float, Floats, Floats] | None:
    """The gain, charges and leanings on these routes alone; None if GLOP did not finish."""
    senders, receivers = np.nonzero(chosen)
    routes = Routes(search.exchange, senders, receivers)
    sent, received = routes.supply_used(), routes.demand_used()
    unit = search.proven / len(chosen)
    model = maximisation(
        routes.gains / unit, sent + received, np.ones(len(chosen)), largest=math.inf
    )
    seconds = search.goal.seconds_left()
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
