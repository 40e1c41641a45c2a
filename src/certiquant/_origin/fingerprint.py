"""A check that rows have not changed in this process, at a tenth of the cost of SHA-256."""

from typing import Any

import numpy as np
from numba import uint64

from certiquant._base.array_types import Floats
from certiquant._base.jit import kernel, reads, writes
from certiquant._compute.threads import blocks, in_threads

_BLOCK_CELLS = 2**21


@kernel(reads(uint64, 1), writes(uint64, 1))
def _mix(bits: Any, total: Any) -> None:
    key, running = np.uint64(0), np.uint64(0)
    for word in bits:
        # Each step is one-to-one, so any single change shows. The key makes the order count.
        key += np.uint64(0x9E3779B97F4A7C15)
        mixed = word + key
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
        running += mixed ^ (mixed >> np.uint64(29))
    total[0] = running


def fingerprint(values: Floats) -> tuple[int, ...]:
    """The shape, and 64 bits for each block of numbers."""
    bits = values.reshape(-1).view(np.uint64)

    def of_block(block: slice) -> int:
        total = np.empty(1, np.uint64)
        _mix(bits[block], total)
        return int(total[0])

    return (*values.shape, *in_threads(of_block, blocks(len(bits), _BLOCK_CELLS)))
