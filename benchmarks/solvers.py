"""The solver bounds' speed, beside SCIP on the theorem's usual big-M form.

Run ``python -m benchmarks.solvers``. The peer may take two minutes at each of two sizes.
"""

import argparse
import statistics
import time
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse

from benchmarks.report import hardware, print_table
from benchmarks.samples import UNIT_CUBE, truncated_gaussian
from certiquant import Bound, Certificate, bound_from_counts, certify
from certiquant._bounds.solver.solve import SolverMethod
from certiquant._geometry.distances import distances

HEADER = ("Work", "Ours", "Peer", "Ratio", "Target")
PEER_SECONDS = 120.0
_GAP = 0.01
_REPEATS = 5


def table_rows(peer_seconds: float = PEER_SECONDS) -> Iterator[tuple[str, str, str, str, str]]:
    """One row per measurement, under ``HEADER``."""
    for size in (100, 200):
        cells = _gaussian_cells(size)
        seconds, bound = _time_ours(cells, "milp")
        peer, finished, peer_epsilon = _time_big_m(cells, peer_seconds)
        yield (
            f"`milp` to a 1% gap at size {size}",
            _describe(seconds, bound),
            f"SCIP on the big-M form: {peer:.1f} s, "
            + ("" if finished else "stopped, ")
            + ("no bound" if peer_epsilon is None else f"ε {peer_epsilon:.4f}"),
            f"{'' if finished else 'over '}{peer / seconds:,.0f} times faster",
            "50 times faster",
        )
    cells = _gaussian_cells(1_000)
    for method in get_args(SolverMethod):
        ours = _describe(*_time_ours(cells, method))
        yield f"`{method}` at size 1,000", ours, "none", "none", "below 3 s"


def _describe(seconds: float, bound: Bound) -> str:
    return f"{seconds:.3f} s, ε {bound.epsilon:.4f}, {bound.status}"


def _gaussian_cells(size: int) -> Certificate:
    random = np.random.default_rng(0)
    samples, training = (truncated_gaussian(random, rows, 2, 0.03) for rows in (100_000, 5_000))
    return certify(
        samples, training_samples=training, domain=UNIT_CUBE, size=size, method="lp", seed=0
    )


def _time_ours(cells: Certificate, method: SolverMethod) -> tuple[float, Bound]:
    """The median time from counts to radius, with the intervals and costs included."""
    assert cells.radii is not None
    times = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        bound = bound_from_counts(
            cells.support_points,
            cells.radii,
            cells.counts,
            beta=cells.beta,
            order=cells.order,
            method=method,
            gap=_GAP,
        )
        times.append(time.perf_counter() - start)
    return statistics.median(times), bound


def _time_big_m(cells: Certificate, seconds: float) -> tuple[float, bool, float | None]:
    """SCIP's time (without building the model), whether it met the gap, and its dual bound."""
    model = _big_m_model(cells)
    solver = model_builder_helper.ModelSolverHelper("scip")
    solver.set_time_limit_in_seconds(seconds)
    solver.set_solver_specific_parameters(f"limits/gap = {(1 - _GAP) ** -cells.order - 1}")
    start = time.perf_counter()
    solver.solve(model)
    elapsed = time.perf_counter() - start
    finished = solver.status() == model_builder_helper.SolveStatus.OPTIMAL
    epsilon = solver.best_objective_bound() ** (1 / cells.order) if solver.has_solution() else None
    return elapsed, finished, epsilon


def _big_m_model(cells: Certificate) -> Any:
    """A plan γ and a binary z per cell, with γ_ii ≥ ω_i − z_i and γ_ii ≥ π_i − (1 − z_i)."""
    assert cells.radii is not None and cells.intervals is not None
    size, points = len(cells.weights), cells.support_points
    costs = (cells.radii[:, None] + distances(points, points, 2)) ** cells.order
    identity, ones, free = sparse.identity(size), np.ones((1, size)), np.full(size, np.inf)
    row_sums, column_sums = sparse.kron(identity, ones), sparse.kron(ones, identity)
    diagonal = row_sums.multiply(column_sums)
    blocks = [
        [column_sums, None],
        [row_sums, None],
        [diagonal - row_sums, identity],
        [diagonal, -identity],
    ]
    model: Any = model_builder_helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(size * size + size),
        np.ones(size * size + size),
        np.append(costs, np.zeros(size)),
        np.concatenate([cells.weights, cells.intervals[:, 0], np.zeros(size), cells.weights - 1]),
        np.concatenate([cells.weights, cells.intervals[:, 1], free, free]),
        sparse.csr_matrix(sparse.bmat(blocks)),
    )
    for cell in range(size):
        model.set_var_integrality(size * size + cell, True)
    model.set_maximize(True)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-seconds", type=float, default=PEER_SECONDS)
    peer_seconds = parser.parse_args().peer_seconds
    print(hardware(), end="\n\n")
    print_table(HEADER, table_rows(peer_seconds))


if __name__ == "__main__":
    main()
