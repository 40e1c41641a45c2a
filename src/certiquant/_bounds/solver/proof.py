"""Prices that let a checker repeat a solver bound.

SCIP and CBC give a bound with no proof. Where theirs won, we branch again ourselves, with prices
at each leaf, until the leaves prove as much or the time is up.
"""

import heapq
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.proof_arrays import ProofArrays
from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.lp import generate_columns
from certiquant._bounds.solver.state import FINEST_GAP, Goal, SolveState, tree_proof

_MOST_PRICES = 2**19


@dataclass
class _Node:
    """The cases in which some cells' roles are fixed, and the radius that its prices prove."""

    supply: Floats
    demand: Floats
    prices: Floats
    epsilon: float
    leaning: Floats | None
    split: "tuple[int, _Node, _Node] | None" = field(default=None, init=False)

    def __lt__(self, other: "_Node") -> bool:
        return self.epsilon > other.epsilon

    def walk(self) -> Iterator["_Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.split[:0:-1] if node.split else ()


def branched_proof(cells: Cells, solved: SolveState, seconds: float) -> ProofArrays:
    """A tree that proves the solve's radius, or comes as near as it can in the time."""
    problem = solved.problem
    target = problem.certified_epsilon(solved.proven)
    goal = Goal(FINEST_GAP / 10, time.monotonic() + seconds)
    by_prices = problem.certified_epsilon(problem.proven_gain(solved.prices))
    root = _Node(problem.supply, problem.demand, solved.prices, by_prices, None)

    def solve(supply: Floats, demand: Floats) -> _Node:
        state = SolveState(cells.problem_about(cells.weights, supply=supply, demand=demand), goal)
        _, leaning = generate_columns(state, goal.gap)
        epsilon = state.problem.certified_epsilon(state.proven)
        return _Node(supply, demand, state.prices, epsilon, leaning)

    if root.epsilon > target:
        root = max(solve(root.supply, root.demand), root)
    leaves, size = [root], len(problem.supply)
    while (worst := leaves[0]).epsilon > target and len(leaves) * size < _MOST_PRICES:
        if worst.leaning is None:
            break
        undecided = np.minimum(worst.leaning, 1 - worst.leaning) * worst.demand * worst.prices
        if not undecided.any():
            break
        others = np.arange(size) != (cell := int(undecided.argmax()))
        sends = solve(worst.supply, worst.demand * others)
        receives = solve(worst.supply * others, worst.demand)
        if goal.seconds_left() <= 0:
            break
        worst.split = cell, sends, receives
        heapq.heapreplace(leaves, sends)
        heapq.heappush(leaves, receives)
    nodes = list(root.walk())
    proof = tree_proof(
        [node.split[0] if node.split else size for node in nodes],
        [node.prices for node in nodes if not node.split],
    )
    return proof | {"solver_word": target if leaves[0].epsilon > target else 0.0}
