"""``milp``: the worst case when each cell either sends or receives (the paper's Theorem 3.1)."""

from dataclasses import replace

import numpy as np

from certiquant.bounds.annealing import anneal
from certiquant.bounds.branching import branch_and_bound
from certiquant.bounds.cells import Cells
from certiquant.bounds.exchange import Mask
from certiquant.bounds.lp import ANNEALING_STAGES, generate_columns
from certiquant.bounds.search import FINEST_GAP, Goal, Outcome, Search
from certiquant.options import Solver

# Enough for a figure that is only shown beside the winner's.
_STAGES_WHEN_BEATEN = 4
_MAX_FLIPS = 200


def milp_bound(cells: Cells, goal: Goal, solver: Solver, rival: float) -> Outcome:
    """Ever dearer steps, until the gap closes or a plan shows that ``rival`` cannot be beaten."""
    exchange = cells.exchange
    search = Search(exchange, goal)

    def is_beaten() -> bool:
        return exchange.reached_epsilon(search.plan.gain) >= rival

    def goes_on() -> bool:
        return not (search.is_over() or is_beaten())

    leaning = anneal(search, _STAGES_WHEN_BEATEN if is_beaten() else ANNEALING_STAGES)
    if goes_on():
        search.offer_plan(exchange.best_plan(leaning > 0.5)[0])
    if goes_on():
        _, exact_leaning = generate_columns(search, max(goal.gap / 10, FINEST_GAP))
        leaning = leaning if exact_leaning is None else exact_leaning
    if goes_on():
        _flip_roles(search, leaning > 0.5)
    if goes_on():
        branch_and_bound(search, solver)
    outcome = search.outcome()
    if outcome.status != "optimal" and is_beaten():
        return replace(outcome, status="cannot_win")
    return outcome


def _flip_roles(search: Search, sends: Mask) -> None:
    """Improve a choice of senders one cell at a time, trying first where prices promise most."""
    exchange = search.exchange
    plan, prices = exchange.best_plan(sends)
    search.offer_plan(plan)
    untried = np.ones_like(sends)
    for _ in range(_MAX_FLIPS):
        # A price of 1 takes a cell out of the market, since no gain is larger.
        sending = exchange.sending_prices(np.where(sends, 1.0, prices))
        receiving = exchange.receiving_prices(np.where(sends, sending, 1.0))
        advantage = exchange.demand * receiving - exchange.supply * sending
        promise = np.where(sends, advantage, -advantage) * untried
        cell = promise.argmax()
        if promise[cell] <= 0 or search.is_over():
            return
        untried[cell] = False
        flipped = sends.copy()
        flipped[cell] = not sends[cell]
        other_plan, other_prices = exchange.best_plan(flipped)
        if other_plan.gain > plan.gain:
            sends, plan, prices = flipped, other_plan, other_prices
            search.offer_plan(plan)
