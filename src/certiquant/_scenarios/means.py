"""k-means on all the rows, to a lower error than a certificate's cells are worth."""

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._compute.row_subset import Rows
from certiquant._scenarios.kernels import transfer_rows

# Starts are compared on a sample, after one round each.
_STARTS = 3
_SAMPLE_ROWS, _SAMPLE_ROWS_PER_MEAN = 4_096, 100
_MOST_ROUNDS = 50
_LEAST_GAIN = 1e-3


def fit_means(rows: Rows, count: int, random: np.random.Generator) -> Floats:
    """``count`` means in working coordinates, whose norm must be L2."""
    some, most = rows, max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_MEAN * count)
    if len(rows) > most:
        some = rows[np.sort(random.choice(len(rows), most, replace=False, shuffle=False))]
    starts = (_improve(some, some.seeds(count, random), 1) for _ in range(_STARTS))
    means, _ = min(starts, key=lambda start: start[1])
    return _improve(rows, means, _MOST_ROUNDS)[0]


def _improve(rows: Rows, means: Floats, rounds: int) -> tuple[Floats, float]:
    """Better means and their squared error. A round is a step of Lloyd's, and then transfers."""
    indices, coordinates = rows.indices.astype(np.int64, copy=False), rows.coordinates
    for _ in range(rounds):
        found = rows.neighbours(means)
        labels, others = found.nearest.astype(np.int64), found.runner_up.astype(np.int64)
        sizes, shifts, squares = rows.moments(labels, means)
        counts = sizes[:, 0].astype(np.int64)
        means, before = means + shifts, float(squares.sum())
        error = before - float(np.einsum("k,kj,kj->", counts, shifts, shifts))
        error -= transfer_rows(
            rows.values, indices, coordinates.origin, coordinates.divisor,
            labels, others, counts, means, _LEAST_GAIN * error,
        )  # fmt: skip
        if error >= before * (1 - _LEAST_GAIN):
            break
    return means, error
