"""A loss on every row. Piece k has the terms from ``starts[k]`` up to ``starts[k + 1]``."""

from typing import Any

import numpy as np
from numba import float32, float64, uint64

from certiquant._base.array_types import Floats
from certiquant._base.jit import kernel, reads, writes

# A piece's terms add up, in size, to at most `excess + CANCELLATION * |its value|`. Splitting the
# rounding error so keeps one huge row from widening the limits at all the others.
CANCELLATION = 1024.0

_PIECES = (reads(uint64, 1), reads(uint64, 1), reads(float64, 1), reads(float64, 1))


@kernel(reads(float64, 2), *_PIECES, writes(float64, 1), writes(float64, 1))
def losses(
    values: Floats,
    starts: Any,
    columns: Any,
    slopes: Floats,
    offsets: Floats,
    out: Floats,
    sizes: Floats,
) -> None:
    """Also sets ``sizes`` to the greatest sum of a piece's terms' sizes, and to the excess."""
    largest, excess = 0.0, 0.0
    for r in range(len(values)):
        row, loss = values[r], -np.inf
        for k in range(len(offsets)):
            total, size = offsets[k], abs(offsets[k])
            for t in range(starts[k], starts[k + 1]):
                term = slopes[t] * row[columns[t]]
                total += term
                size += abs(term)
            loss = max(loss, total)
            largest = max(largest, size)
            excess = max(excess, size - CANCELLATION * abs(total))
        out[r] = loss
    sizes[0], sizes[1] = largest, excess


@kernel(reads(float64, 2), reads(uint64, 1), float64, writes(float64, 1))
def find_fraction(values: Floats, columns: Any, factor: float, found: Floats) -> None:
    """Sets ``found[0]`` if some value in these columns, times the factor, is no whole number."""
    for r in range(len(values)):
        for column in columns:
            scaled = values[r, column] * factor
            if scaled != np.floor(scaled):
                found[0] = 1
                return


@kernel(
    reads(float64, 2), *_PIECES, reads(uint64, 1), reads(float64, 1), reads(float64, 1), float64,
    writes(float32, 1), writes(float32, 1),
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
    above: Any,
    below: Any,
) -> None:
    """With u = (x - centre) * inverse: the loss of u, plus and minus its slack. Negates below."""
    u = np.empty(values.shape[1])
    for_offsets = 1.0 if len(offsets) > 1 else 0.0
    for r in range(len(values)):
        row, size, loss = values[r], for_offsets, -np.inf
        for column in touched:
            u[column] = (row[column] - centre[column]) * inverse[column]
            size += abs(u[column])
        for k in range(len(offsets)):
            total = offsets[k]
            for t in range(starts[k], starts[k + 1]):
                total += slopes[t] * u[columns[t]]
            loss = max(loss, total)
        if size < 1e290:
            above[r], below[r] = half * size + loss, half * size - loss
        else:  # So far outside an estimated domain that the sums may have overflowed.
            above[r], below[r] = np.inf, np.inf
