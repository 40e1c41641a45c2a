"""Lengths in an L_m norm. It needs NumPy alone, since a client imports it."""

import math

import numpy as np

from certiquant._base.array_types import Floats


def lengths(vectors: Floats, norm: float) -> Floats:
    """The norm of each vector along the last axis, free of overflow and underflow."""
    magnitudes = np.abs(vectors)
    largest: Floats = magnitudes.max(axis=-1)
    if norm == math.inf:
        return largest
    magnitudes /= np.where(largest > 0, largest, 1.0)[..., None]
    result: Floats = largest * (magnitudes**norm).sum(axis=-1) ** (1 / norm)
    return result
