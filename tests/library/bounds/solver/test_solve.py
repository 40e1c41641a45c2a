import json
import math
import time
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from certiquant._bounds.solver import branch_and_bound, child_process, milp
from certiquant._bounds.solver.lp import generate_columns
from certiquant._bounds.solver.state import Goal, SolveState
from tests.library.bounds.solver.solver_cases import (
    METHODS,
    REFERENCE,
    SOLVERS,
    brute_force,
    cells_from,
    exact_distance,
    large_cells,
    random_cells,
    reference_cells,
    solve,
)

each_reference = pytest.mark.parametrize("case", REFERENCE, ids=range(len(REFERENCE)))


@pytest.fixture
def solvers_in_process(monkeypatch):
    """The real solvers, without the tenth of a second that a child takes to start."""

    def run(request, payload, seconds):
        reply = child_process.solve(payload, request["solver"], request["gap"], request["stop_at"])
        return json.dumps(reply).encode()

    monkeypatch.setattr(branch_and_bound, "_run_script", run)


@pytest.mark.slow
@each_reference
@pytest.mark.parametrize("solver", SOLVERS)
def test_milp_matches_the_reference(case, solver):
    bound = solve(reference_cells(case), "milp", solver=solver, gap=1e-5)
    assert bound.epsilon == pytest.approx(case["milp"], rel=1e-4)
    assert bound.status == "optimal" and bound.gap <= 1e-5


@each_reference
def test_lp_and_relaxation_match_the_reference(case):
    cells = reference_cells(case)
    assert solve(cells, "lp").epsilon == pytest.approx(case["lp"], rel=0.01)
    assert solve(cells, "lp", gap=0).epsilon == pytest.approx(case["lp"], rel=1e-4)
    smaller = min(case["relaxation_authors_order"], case["relaxation_paper_order"])
    assert solve(cells, "relaxation").epsilon == pytest.approx(smaller, rel=0.01)


@each_reference
@pytest.mark.parametrize("time_limit", [-1, 0, 1e-4, 0.001, 0.003, 0.02])
def test_no_time_limit_takes_a_bound_below_the_reference(case, time_limit):
    cells = reference_cells(case)
    for solver in SOLVERS:
        bound = solve(cells, "milp", solver=solver, gap=0, time_limit=time_limit)
        assert bound.epsilon >= case["milp"] * (1 - 2e-5) >= bound.epsilon * (1 - bound.gap - 4e-5)
        assert bound.status == "time_limit"
    assert solve(cells, "lp", gap=0, time_limit=time_limit).epsilon >= case["lp"] * (1 - 2e-5)
    relaxed = solve(cells, "relaxation", gap=0, time_limit=time_limit)
    assert relaxed.epsilon >= solve(cells, "relaxation", gap=0).epsilon * (1 - 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(80))
def test_milp_equals_the_theorem_solved_by_brute_force(seed, solvers_in_process):
    cells = random_cells(seed)
    exact = brute_force(cells)
    floor = exact * (1 - 1e-9)
    assert cells.feasible_epsilon() <= exact * (1 + 1e-9)
    for solver in SOLVERS:
        for gap in (0, 0.003):
            bound = solve(cells, "milp", solver=solver, gap=gap)
            assert floor <= bound.epsilon <= exact / (1 - gap - 2e-6)
            assert bound.status == "optimal"
    for method in ("milp", "lp"):
        assert solve(cells, method).epsilon >= floor
        assert solve(cells, method, time_limit=0).epsilon >= floor
    assert solve(cells, "lp", gap=0).epsilon >= floor


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", REFERENCE[:3], ids=range(3))
def test_a_solver_that_stops_at_its_gap_reports_a_bound_not_its_plan(
    case, solver, solvers_in_process
):
    problem = reference_cells(case).problem
    for gap in (0.002, 0.02, 0.1):
        state = SolveState(problem, Goal(gap, time.monotonic() + 200))
        branch_and_bound.branch_and_bound(state, solver)
        assert state.outcome().epsilon >= case["milp"] * (1 - 2e-5)
        assert state.outcome().status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_every_distribution_that_fits_the_intervals_is_within_each_bound(seed):
    cells, rng = random_cells(seed), np.random.default_rng(seed)
    smallest = min(
        solve(cells, method, gap=0.05, time_limit=limit).epsilon
        for method in METHODS
        for limit in (0, 200)
    )
    for _ in range(6):
        masses = cells.lower.copy()
        for cell in rng.permutation(len(masses)):
            masses[cell] += np.clip(1 - masses.sum(), 0, cells.upper[cell] - masses[cell])
        # Each cell's mass sits on its rim, on the side away from one of the points.
        away = cells.points - rng.choice(cells.points) + rng.normal(size=cells.points.shape) / 1e3
        away /= np.linalg.norm(away, cells.norm, axis=1, keepdims=True)
        atoms = cells.points + away * cells.radii[:, None]
        assert exact_distance(atoms, masses, cells) <= smallest * (1 + 1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-300, 1e-9, 1e9, 1e300])
@pytest.mark.parametrize("order", [1, 2, 50])
def test_the_radius_follows_the_units(method, unit, order):
    cells = replace(reference_cells(REFERENCE[3]), order=order)
    scaled = replace(cells, points=cells.points * unit, radii=cells.radii * unit)
    expected = solve(cells, method).epsilon
    assert solve(scaled, method).epsilon / unit == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [1, 1.5, 50, 1000, 1e18])
@pytest.mark.parametrize("norm", [1, 2, 400, math.inf])
def test_two_points_beside_a_huge_constant_column(method, order, norm):
    points = [[1e250, 1.7e9], [1e250, 1.7e9 + 0.5]]
    cells = cells_from(points, [0, 0], [1000, 0], order=order, norm=norm)
    exact = 0.5 * cells.upper[1] ** (1 / order)
    ceiling = 2 * exact if method == "relaxation" else exact
    assert exact * (1 - 1e-9) <= solve(cells, method).epsilon <= ceiling * 1.011


@pytest.mark.parametrize("method", ["milp", "lp"])
def test_a_long_idle_route_does_not_drown_the_others_at_a_high_order(method):
    cells = cells_from([0, -1, 1], [0, 0, 0], [100, 0, 0], order=5000)
    exact = (1 - cells.lower[0]) ** (1 / 5000)
    assert exact <= solve(cells, method).epsilon <= exact * 1.011


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("time_limit", [0, 200])
def test_degenerate_cells(method, time_limit):
    def epsilon(*arguments):
        return solve(cells_from(*arguments), method, time_limit=time_limit).epsilon

    assert 0.25 <= epsilon([3.0], [0.25], [10]) <= 0.25 + 1e-9
    assert epsilon([3.0], [0], [10]) == 0
    assert epsilon([3.0, 3.0, 3.0], [0, 0, 0], [4, 0, 6]) == 0
    assert 2 <= epsilon([3.0, 3.0, 3.0], [2, 2, 2], [4, 0, 6]) <= 2 + 1e-8
    assert epsilon([0.0], [5e-324], [1]) >= 5e-324


@pytest.mark.parametrize("dimension", [1, 2, 100])
def test_a_rival_that_cannot_be_beaten_ends_the_state_with_a_close_bound(dimension, monkeypatch):
    cells = large_cells(200, dimension)
    full = solve(cells, "milp")
    floor = cells.feasible_epsilon()
    assert 0.7 * full.epsilon < floor < full.epsilon
    monkeypatch.setattr(milp, "generate_columns", lambda *_: pytest.fail("the search went on"))
    quick = solve(cells, "milp", gap=0, rival=floor)
    assert quick.status == "cannot_win"
    assert full.epsilon * (1 - full.gap) <= quick.epsilon <= 1.01 * full.epsilon


def test_a_rival_that_can_be_beaten_changes_nothing():
    cells = reference_cells(REFERENCE[1])
    alone = solve(cells, "milp", gap=1e-4, solver="cbc")
    beside = solve(cells, "milp", gap=1e-4, solver="cbc", rival=alone.epsilon * 1.0001)
    assert (beside.epsilon, beside.status) == (alone.epsilon, "optimal")


@pytest.mark.parametrize("method", METHODS)
def test_results_repeat_with_any_number_of_threads(method):
    results = set()
    for threads in (1, 2, 1):
        with threadpool_limits(threads):
            bound = solve(large_cells(300), method)
        results.add((bound.epsilon, bound.gap, bound.status))
    assert len(results) == 1 and bound.status == "optimal"


def test_column_generation_needs_no_good_start():
    state = SolveState(reference_cells(REFERENCE[7]).problem, Goal(1e-6, time.monotonic() + 200))
    reached, _ = generate_columns(state, 1e-6)
    assert state.outcome(reached).epsilon == pytest.approx(REFERENCE[7]["lp"], rel=2e-5)


@pytest.mark.parametrize("junk", [math.nan, math.inf, -math.inf, -1.0, 1e300])
def test_junk_prices_still_prove_a_bound(junk):
    problem = reference_cells(REFERENCE[1]).problem
    prices = np.resize([junk, 0.1, 0.3], len(problem.demand))
    assert REFERENCE[1]["lp"] <= problem.certified_epsilon(problem.proven_gain(prices)) < 10
