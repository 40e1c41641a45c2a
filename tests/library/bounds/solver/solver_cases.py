"""Problems for the solver bounds, and independent solutions of them."""

import itertools
import json

import numpy as np
from scipy import optimize

from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.solve import solve_bound
from certiquant._statistics.clopper_pearson import cell_intervals
from tests.real_data import ROOT

METHODS = ["milp", "lp", "relaxation"]
SOLVERS = ["scip", "cbc"]
REFERENCE = [
    json.loads(line)
    for line in (ROOT / "benchmarks" / "reference" / "solver-cases.jsonl").read_text().splitlines()
]


def cells_from(points, radii, counts, *, order=2.0, norm=2.0, beta=1e-6):
    counts = np.array(counts)
    lower, upper = cell_intervals(counts, beta)
    return Cells(
        points=np.array(points, dtype=float).reshape(len(counts), -1),
        radii=np.array(radii, dtype=float),
        weights=counts / counts.sum(),
        lower=lower,
        upper=upper,
        order=float(order),
        norm=float(norm),
    )


def reference_cells(case):
    return cells_from(case["points"], case["radii"], case["counts"], order=case["order"])


def random_cells(seed):
    """Up to six cells, often with empty ones, zero radii or a repeated point."""
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 2, 3, 4, 5, 6], p=[0.02, 0.08, 0.2, 0.25, 0.25, 0.2])
    points = rng.normal(size=(size, rng.integers(1, 4)))
    if rng.random() < 0.2:
        points[0] = points[-1]
    return cells_from(
        points,
        rng.exponential(rng.choice([0.1, 1]), size) * (rng.random(size) < 0.8),
        rng.multinomial(int(10 ** rng.uniform(0.5, 6)), rng.dirichlet(np.full(size, 0.7))),
        order=rng.choice([1, 1.5, 2, 3]),
        norm=rng.choice([1, 2, 3, np.inf]),
        beta=rng.choice([0.3, 1e-6]),
    )


def large_cells(size, dimension=2):
    rng = np.random.default_rng(size)
    counts = rng.multinomial(100_000, rng.dirichlet(np.full(size, 5.0)))
    return cells_from(rng.normal(size=(size, dimension)), rng.uniform(0.1, 0.3, size), counts)


def solve(cells, method, *, solver="scip", gap=0.01, time_limit=200, **more):
    return solve_bound(cells, method, solver=solver, gap=gap, time_limit=time_limit, **more)


def brute_force(cells):
    """The theorem as stated: one linear program for each way to meet γ_ii ≥ min(ω_i, π_i)."""
    size, weights = len(cells.weights), cells.weights
    apart = np.linalg.norm(cells.points[:, None] - cells.points, cells.norm, axis=2)
    costs = (cells.radii[:, None] + apart) ** cells.order
    row_sums, column_sums = np.kron(np.eye(size), np.ones(size)), np.tile(np.eye(size), size)
    diagonal = row_sums * column_sums
    # Masses are in millionths, to stay clear of the solver's tolerances.
    total, best = 1e6, 0.0
    for choice in itertools.product([False, True], repeat=size):
        above_weight = np.array(choice)
        kept = np.where(above_weight[:, None], -diagonal, row_sums - diagonal)
        result = optimize.linprog(
            -costs.ravel(),
            A_ub=np.vstack([row_sums, -row_sums, kept]),
            b_ub=total * np.concatenate([cells.upper, -cells.lower, -weights * above_weight]),
            A_eq=column_sums,
            b_eq=total * weights,
        )
        assert result.success
        best = max(best, -result.fun / total)
    return best ** (1 / cells.order)


def exact_distance(atoms, masses, cells):
    """The Wasserstein distance from a finite distribution to the cells' weighted points."""
    costs = np.linalg.norm(atoms[:, None] - cells.points, cells.norm, axis=2) ** cells.order
    rows, columns = costs.shape
    result = optimize.linprog(
        costs.ravel(),
        A_eq=np.vstack([np.kron(np.eye(rows), np.ones(columns)), np.tile(np.eye(columns), rows)]),
        b_eq=1e6 * np.concatenate([masses, cells.weights]),
    )
    assert result.success
    return max(result.fun / 1e6, 0) ** (1 / cells.order)
