"""A rounded loss on every row. Piece k has the terms from ``starts[k]`` up to ``starts[k + 1]``."""

from typing import Any

import numpy as np
from numba import float32, float64, int64, uint64

from certiquant._base.array_types import Floats
from certiquant._base.jit import kernel, reads, writes


@kernel(
    reads(float64, 2), reads(uint64, 1), reads(uint64, 1), reads(float64, 1), reads(float64, 2),
    reads(uint64, 1), reads(float64, 1), reads(float64, 1), float64, int64, writes(float32, 3),
)  # fmt: skip
def rounded_losses(
    values: Floats,
    starts: Any,
    columns: Any,
    slopes: Floats,
    offsets: Floats,
    touched: Any,
    centre: Floats,
    inverse: Floats,
    half: float,
    first_row: int,
    out: Any,
) -> None:
    """Each member's loss of u = (x - centre) * inverse, for rows from ``first_row`` on.

    ``offsets`` is (members, pieces), and the pieces of all members are numbered in turn.
    ``out`` is (members, 2, rows): the loss plus its slack, and the slack minus the loss.
    """
    u = np.empty(values.shape[1])
    members, pieces = offsets.shape
    for r in range(len(values)):
        row, size = values[r], 1.0 if pieces > 1 else 0.0
        for column in touched:
            u[column] = (row[column] - centre[column]) * inverse[column]
            size += abs(u[column])
        for member in range(members):
            loss = -np.inf
            for k in range(pieces):
                total = offsets[member, k]
                for t in range(starts[member * pieces + k], starts[member * pieces + k + 1]):
                    total += slopes[t] * u[columns[t]]
                loss = max(loss, total)
            above, below = half * size + loss, half * size - loss
            if not size < 1e290:  # So far outside an estimated domain that a sum may overflow.
                above = below = np.inf
            out[member, 0, first_row + r], out[member, 1, first_row + r] = above, below
