"""Distances in an L_m norm, from direct differences."""

import math
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from certiquant._base.array_types import Floats
from certiquant._geometry.lengths import lengths

_BLOCK_CELLS = 2**20
_CDIST_NAMES = {1.0: "cityblock", 2.0: "euclidean", math.inf: "chebyshev"}


def exponent(norm: int | Literal["inf"]) -> float:
    """The ``norm`` option as a number."""
    return math.inf if norm == "inf" else float(norm)


def distances(first: Floats, second: Floats, norm: float) -> Floats:
    """All distances between the rows of two arrays, as a (len(first), len(second)) matrix."""
    if norm in _CDIST_NAMES:
        # A power of two rescales without rounding, and keeps the squares within range.
        unit = 2.0 ** math.frexp(max(np.abs(first).max(), np.abs(second).max()))[1]
        result: Floats = cdist(first / unit, second / unit, _CDIST_NAMES[norm]) * unit
        return result
    step = max(1, _BLOCK_CELLS // second.size)
    return np.concatenate(
        [
            lengths(first[start : start + step, None] - second, norm)
            for start in range(0, len(first), step)
        ]
    )


def power_mean(values: Floats, order: float, weights: Floats | None = None) -> float:
    """(Σ weights * values ** order) ** (1 / order), free of overflow and underflow."""
    if weights is not None:
        values, weights = values[weights > 0], weights[weights > 0]
    largest = float(values.max())
    if largest == 0:
        return 0.0
    # The floor stands for terms that have underflowed, which a high root would bring back.
    mean = float(np.average((values / largest) ** order, weights=weights)) + 1e-300
    return largest * math.pow(mean, 1 / order)
