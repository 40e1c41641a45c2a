"""A rounded loss on every row. Piece k has the terms from ``starts[k]`` up to ``starts[k + 1]``."""

from typing import Any

import numpy as np
from numba import float32, float64, int64, uint64

from certiquant._base.array_types import Floats
from certiquant._base.jit import kernel, reads, writes

_TILE = 128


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
    members, pieces = offsets.shape
    # A tile of rows at a time, so that the inner loops run over rows and can use SIMD.
    u = np.empty((values.shape[1], _TILE))
    sizes, totals, losses = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for first in range(0, len(values), _TILE):
        tile = values[first : first + _TILE]
        count = len(tile)
        sizes[:] = 1.0 if pieces > 1 else 0.0
        for column in touched:
            own, middle, factor = u[column], centre[column], inverse[column]
            for r in range(count):
                own[r] = (tile[r, column] - middle) * factor
                sizes[r] += abs(own[r])
        for member in range(members):
            losses[:] = -np.inf
            for k in range(pieces):
                totals[:] = offsets[member, k]
                for t in range(starts[member * pieces + k], starts[member * pieces + k + 1]):
                    own, slope = u[columns[t]], slopes[t]
                    for r in range(count):
                        totals[r] += slope * own[r]
                for r in range(count):
                    losses[r] = max(losses[r], totals[r])
            above, below = out[member, 0, first_row + first :], out[member, 1, first_row + first :]
            for r in range(count):
                # A row may be so far outside an estimated domain that a sum has overflowed.
                is_near = sizes[r] < 1e290
                above[r] = half * sizes[r] + losses[r] if is_near else np.inf
                below[r] = half * sizes[r] - losses[r] if is_near else np.inf
