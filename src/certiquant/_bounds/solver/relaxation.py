"""``relaxation``: the worst case about a vertex of the intervals (the paper's Proposition 3.2)."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._base.proof_arrays import ProofArrays, plan_arrays
from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.lp import generate_columns
from certiquant._bounds.solver.problem import outward_root
from certiquant._bounds.solver.state import Goal, Outcome, SolveState, tree_proof
from certiquant._geometry.transport import repair, transport


@dataclass(frozen=True)
class _Range:
    """A radius that is certified, and one that no further solving could go below."""

    certified: float
    floor: float


def relaxation_bound(cells: Cells, goal: Goal) -> Outcome:
    """The better of two vertices: the paper's, and the one that its authors' program uses."""
    room_above, room_below = cells.upper - cells.weights, cells.weights - cells.lower
    power = 2.0 if cells.norm == math.inf else cells.norm
    ranges = [
        _through_vertex(cells, np.argsort(key, kind="stable"), goal)
        for key in (np.abs(room_above) ** power - np.abs(room_below) ** power, -room_below)
    ]
    best, proof = min(ranges, key=lambda each: each[0].certified)
    epsilon, floor = best.certified, min(each.floor for each, _ in ranges)
    gap = max(1 - floor / epsilon, 0.0) if 0 < epsilon < math.inf else 0.0
    return Outcome(epsilon, gap, goal.status(gap), lambda _: proof)


def _through_vertex(cells: Cells, sequence: Integers, goal: Goal) -> tuple[_Range, ProofArrays]:
    """The bound by way of the vertex that raises cells, in this sequence, until the mass is 1."""
    widths = cells.upper - cells.lower
    missing = 1 - math.fsum(cells.lower)
    raised = min(int(np.searchsorted(np.cumsum(widths[sequence]), missing)), len(sequence) - 1)
    pivot = sequence[raised]
    vertex = cells.lower.copy()
    vertex[sequence[:raised]] = cells.upper[sequence[:raised]]
    vertex[pivot] = 0
    vertex[pivot] = max(1 - math.fsum(vertex), 0)

    # The pivot's mass is rounded, and each marginal of a plan too: this much may go unaccounted.
    residue = 4 * len(vertex) * math.ulp(1.0)
    supply, demand = cells.upper - vertex, vertex - cells.lower
    is_pivot = np.arange(len(vertex)) == pivot
    held = vertex + residue * is_pivot
    sends, first = _worst_case(cells, held, supply + residue * is_pivot, demand * ~is_pivot, goal)
    takes, second = _worst_case(cells, held, supply * ~is_pivot, demand + residue * is_pivot, goal)
    to_weights, flows = _distance_to_weights(cells, vertex, residue, goal)
    sources, targets = np.nonzero(flows)
    return _Range(
        max(sends.certified, takes.certified) + to_weights.certified,
        max(sends.floor, takes.floor) + to_weights.floor,
    ), {
        "vertex": vertex,
        "pivot": pivot,
        **tree_proof([pivot, len(vertex), len(vertex)], [first, second]),
        **plan_arrays("plan", sources, targets, flows[sources, targets]),
    }


def _worst_case(
    cells: Cells, held: Floats, supply: Floats, demand: Floats, goal: Goal
) -> tuple[_Range, Floats]:
    """With every role fixed, the linear program is exact and is a transport problem."""
    problem = cells.problem_about(held, supply=supply, demand=demand)
    state = SolveState(problem, goal)
    if goal.seconds_left() > 0:
        plan, prices = problem.best_plan(supply > 0)
        state.offer_plan(plan)
        state.offer_prices(prices)
    reached, _ = generate_columns(state, goal.gap)
    return _Range(
        problem.certified_epsilon(state.proven),
        problem.reached_epsilon(max(reached, state.plan.gain)),
    ), state.prices


def _distance_to_weights(
    cells: Cells, vertex: Floats, residue: float, goal: Goal
) -> tuple[_Range, Floats]:
    """A minimisation, so here it is a feasible plan that certifies."""
    longest = float(cells.separations.max())
    costs = (cells.separations / (longest or 1.0)) ** cells.order
    in_time = goal.seconds_left() > 0
    if in_time:
        flows = transport(vertex, cells.weights, costs).flows
    else:
        flows = repair(np.diag(np.minimum(vertex, cells.weights)), vertex, cells.weights)
    cost = float((flows * costs).sum()) + residue
    distance = outward_root(cost, cells.order, longest, cells.binary_unit)
    return _Range(distance, distance if in_time else 0.0), flows
