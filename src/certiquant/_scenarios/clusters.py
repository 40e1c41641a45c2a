"""Clusters of rows about their means, of which none is empty."""

from dataclasses import dataclass, replace

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.row_subset import Rows, tally
from certiquant._scenarios.kernels import transfer_rows

_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLUSTER = 2**14, 100
_STARTS = 3
_MOST_ROUNDS = 50
_LEAST_GAIN = 2e-3


@dataclass(frozen=True)
class Clusters:
    """Each row's cluster, the means in working coordinates, and the summed squared error."""

    labels: Integers
    means: Floats
    error: float


def cluster(rows: Rows, count: int, random: np.random.Generator) -> Clusters:
    """k-means, for rows that hold at least ``count`` distinct values."""
    rows = replace(rows, coordinates=replace(rows.coordinates, norm=2.0))
    most = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLUSTER * count)
    some = rows
    if len(rows) > most:
        some = rows[np.sort(random.choice(len(rows), most, replace=False, shuffle=False))]
    starts = (_settle(some, some.seeds(count, random)) for _ in range(_STARTS))
    best = min(starts, key=lambda each: each.error)
    return best if some is rows else _settle(rows, best.means)


def _settle(rows: Rows, centres: Floats) -> Clusters:
    indices, coordinates = rows.indices.astype(np.int64, copy=False), rows.coordinates
    for _ in range(_MOST_ROUNDS):
        found = rows.neighbours(centres)
        labels, others = found.nearest.astype(np.int64), found.runner_up.astype(np.int64)
        counts = tally(labels, len(centres))
        before = float(np.einsum("i,i->", found.distance, found.distance))
        shifts, _ = rows.moments(labels, centres)
        centres = centres + shifts
        error = before - float(np.einsum("k,kj,kj->", counts, shifts, shifts))
        error -= transfer_rows(
            rows.values, indices, coordinates.origin, coordinates.divisor,
            labels, others, counts, centres, _LEAST_GAIN * error,
        )  # fmt: skip
        if error >= before * (1 - _LEAST_GAIN):
            break
    return Clusters(labels, centres, error)
