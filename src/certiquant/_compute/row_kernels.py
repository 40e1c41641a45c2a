"""A single sweep over raw rows."""

from typing import Any

import numpy as np
from numba import boolean, float64
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.jit import kernel, reads, writes


@kernel(reads(float64, 2), reads(float64, 1), reads(float64, 1), writes(boolean, 1))
def _mark_inside(values: Floats, lower: Floats, upper: Floats, inside: Any) -> None:
    for r in range(len(values)):
        row, within = values[r], 0
        for k in range(len(row)):
            within += (lower[k] <= row[k]) & (row[k] <= upper[k])
        inside[r] = within == len(row)


def rows_inside(values: Floats, lower: Floats, upper: Floats) -> NDArray[np.bool_]:
    """Whether each row lies in the closed box."""
    inside = np.empty(len(values), np.bool_)
    _mark_inside(values, lower, upper, inside)
    return inside
