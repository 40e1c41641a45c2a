"""Rows that are each other's nearest, as rounded copies are, or two rows of one run."""

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.threads import blocks

_ROWS_AT_ONCE = 64
# Extreme values are refused later, by name. Until then they must not overflow.
_LARGEST = 1e100


def close_pairs(values: Floats) -> Integers:
    """Their indices as (pairs, 2), from the pair that stands most apart from all other rows."""
    values = values.clip(-_LARGEST, _LARGEST)
    origin = values.mean(axis=0)
    spread = np.abs(values - origin).mean(axis=0)
    points = (values - origin) / np.where(spread > 1 / _LARGEST, spread, np.inf)
    everyone, neighbours = np.arange(len(points)), _two_nearest(points)
    nearest = neighbours[0]
    # Measured afresh, since the search's shortcut cannot tell a distance of 0 from a small one.
    first, second = (np.square(points - points[others]).sum(axis=1) for others in neighbours)

    left = np.flatnonzero((nearest[nearest] == everyone) & (everyone < nearest))
    pairs = np.column_stack([left, nearest[left]])
    with np.errstate(invalid="ignore", divide="ignore"):
        # Three equal rows give NaN, which sorts last.
        return pairs[np.argsort(first[left] / second[pairs].min(axis=1), kind="stable")]


def _two_nearest(points: Floats) -> Integers:
    """Each row's nearest other row and the next, as (2, rows), by one product of matrices."""
    halves = np.square(points).sum(axis=1) / 2
    rows = np.column_stack([points, np.ones(len(points))])
    columns = np.vstack([-points.T, halves])
    neighbours = np.empty((2, len(points)), np.int64)
    for block in blocks(len(points), _ROWS_AT_ONCE):
        # Half the squared distance, less a constant for each row.
        costs = rows[block] @ columns
        lines = np.arange(len(costs))
        costs[lines, lines + block.start] = np.inf
        for found in neighbours:
            found[block] = costs.argmin(axis=1)
            costs[lines, found[block]] = np.inf
    return neighbours
