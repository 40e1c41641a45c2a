"""Single sweeps over raw rows."""

from typing import Any

import numpy as np
from numba import boolean, float64, uint64
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.jit import kernel, reads, writes

_MINUS_ZERO = np.uint64(2**63)


@kernel(reads(float64, 2), reads(float64, 1), reads(float64, 1), writes(boolean, 1))
def _mark_inside(values: Floats, lower: Floats, upper: Floats, inside: Any) -> None:
    for r in range(len(values)):
        row, within = values[r], 0
        for k in range(len(row)):
            within += (lower[k] <= row[k]) & (row[k] <= upper[k])
        inside[r] = within == len(row)


@kernel(reads(uint64, 2), reads(uint64, 1), writes(uint64, 1))
def _hash_rows(bits: Any, multipliers: Any, hashes: Any) -> None:
    for r in range(len(bits)):
        row, total = bits[r], np.uint64(0)
        for k in range(len(row)):
            cell = np.uint64(0) if row[k] == _MINUS_ZERO else row[k]
            # Folding first matters for whole numbers, whose low bits are all zero.
            mixed = (cell ^ (cell >> np.uint64(32))) * multipliers[k]
            total += mixed ^ (mixed >> np.uint64(29))
        hashes[r] = total


def rows_inside(values: Floats, lower: Floats, upper: Floats) -> NDArray[np.bool_]:
    """Whether each row lies in the closed box."""
    inside = np.empty(len(values), np.bool_)
    _mark_inside(values, lower, upper, inside)
    return inside


def row_hashes(values: Floats) -> NDArray[np.uint64]:
    """A 64-bit fingerprint of each row: equal rows get equal ones."""
    multipliers = np.random.default_rng(0).integers(2**64, size=values.shape[1], dtype=np.uint64)
    hashes = np.empty(len(values), np.uint64)
    _hash_rows(values.view(np.uint64), multipliers | np.uint64(1), hashes)
    return hashes
