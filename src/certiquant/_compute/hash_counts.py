"""How often rows recur, in memory that does not grow with their number."""

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._compute.threads import blocks

_MOST_HASHES = 100_000
_HASHES_AT_ONCE = 2**18
_FIRST_ROWS = 4_000
_CELLS_IN_CACHE = 2**15


def row_hashes(values: Floats) -> NDArray[np.uint64]:
    """A 64-bit fingerprint of each row: equal rows get equal ones."""
    width = values.shape[1]
    multipliers = np.random.default_rng(0).integers(2**64, size=(width, 1), dtype=np.uint64)
    hashes = np.empty(len(values), np.uint64)
    for block in blocks(len(values), max(_CELLS_IN_CACHE // width, 16)):
        cells = np.add(values[block].T, 0.0, order="C").view(np.uint64)  # Makes -0 into 0.
        # Folding first matters for whole numbers, whose low bits are all zero.
        cells ^= cells >> np.uint64(32)
        cells *= multipliers | np.uint64(1)
        cells ^= cells >> np.uint64(29)
        hashes[block] = cells.sum(axis=0)
    return hashes


def hash_limit(rows: int) -> np.uint64:
    """The largest hash worth counting. Sampling by hash keeps all of a row's copies or none."""
    return np.uint64(min(2**64 * _MOST_HASHES // rows, 2**64 - 1))


def count_hashes(
    values: Floats, limit: np.uint64
) -> tuple[NDArray[np.uint64], NDArray[np.intp], NDArray[np.intp]]:
    """The distinct hashes up to a limit, how often each occurs, and the first rows to have one."""
    pieces, first = [], np.empty(0, np.intp)
    for block in blocks(len(values), _HASHES_AT_ONCE):
        hashes = row_hashes(values[block])
        kept = np.flatnonzero(hashes <= limit)
        pieces.append(np.unique(hashes[kept], return_counts=True))
        first = np.append(first, block.start + kept[: _FIRST_ROWS - len(first)])
    hashes, counts = map(np.concatenate, zip(*pieces, strict=True))
    distinct, position = np.unique(hashes, return_inverse=True)
    return distinct, np.bincount(position, counts).astype(np.intp), first
