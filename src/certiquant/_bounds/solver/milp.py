"""``milp``: the worst case when each cell either sends or receives (the paper's Theorem 3.1)."""

from dataclasses import replace
from functools import partial

import numpy as np

from certiquant._bounds.solver.branch_and_bound import branch_and_bound
from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.lp import ANNEALING_STAGES, generate_columns
from certiquant._bounds.solver.problem import Mask
from certiquant._bounds.solver.proof import branched_proof
from certiquant._bounds.solver.state import FINEST_GAP, Goal, Outcome, SolveState
from certiquant._bounds.solver.warm_start import anneal
from certiquant._options.run import Solver

# Enough for a figure that is only shown beside the winner's.
_STAGES_WHEN_BEATEN = 4
_MAX_FLIPS = 200


def milp_bound(cells: Cells, goal: Goal, solver: Solver, rival: float) -> Outcome:
    """Ever dearer steps, until the gap closes or a plan shows that ``rival`` cannot be beaten."""
    problem = cells.problem
    state = SolveState(problem, goal)

    def is_beaten() -> bool:
        return problem.reached_epsilon(state.plan.gain) >= rival

    def goes_on() -> bool:
        return not (state.is_over() or is_beaten())

    leaning = anneal(state, _STAGES_WHEN_BEATEN if is_beaten() else ANNEALING_STAGES)
    if goes_on():
        state.offer_plan(problem.best_plan(leaning > 0.5)[0])
    if goes_on():
        _, exact_leaning = generate_columns(state, max(goal.gap / 10, FINEST_GAP))
        leaning = leaning if exact_leaning is None else exact_leaning
    if goes_on():
        _flip_roles(state, leaning > 0.5)
    if goes_on():
        branch_and_bound(state, solver)
    outcome = replace(state.outcome(), prove=partial(branched_proof, cells, state))
    if outcome.status != "optimal" and is_beaten():
        return replace(outcome, status="cannot_win")
    return outcome


def _flip_roles(state: SolveState, sends: Mask) -> None:
    """Improve a choice of senders one cell at a time, trying first where prices promise most."""
    problem = state.problem
    plan, prices = problem.best_plan(sends)
    state.offer_plan(plan)
    untried = np.ones_like(sends)
    for _ in range(_MAX_FLIPS):
        # A price of 1 takes a cell out of the market, since no gain is larger.
        sending = problem.sending_prices(np.where(sends, 1.0, prices))
        receiving = problem.receiving_prices(np.where(sends, sending, 1.0))
        advantage = problem.demand * receiving - problem.supply * sending
        promise = np.where(sends, advantage, -advantage) * untried
        cell = promise.argmax()
        if promise[cell] <= 0 or state.is_over():
            return
        untried[cell] = False
        flipped = sends.copy()
        flipped[cell] = not sends[cell]
        other_plan, other_prices = problem.best_plan(flipped)
        if other_plan.gain > plan.gain:
            sends, plan, prices = flipped, other_plan, other_prices
            state.offer_plan(plan)
