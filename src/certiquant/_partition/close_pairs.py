"""Rows that are each other's nearest, as rounded copies are, or two rows of one run."""

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.row_subset import Rows
from certiquant._compute.threads import blocks
from certiquant._geometry.coordinates import Coordinates

_ROWS_AT_ONCE = 256
# Extreme values are refused later, by name. Until then they must not overflow.
_LARGEST = 1e100


def close_pairs(values: Floats) -> Integers:
    """Their indices as (pairs, 2), from the pair that stands most apart from all other rows."""
    values = values.clip(-_LARGEST, _LARGEST)
    origin = values.mean(axis=0)
    spread = np.abs(values - origin).mean(axis=0)
    divisor = np.where(spread > 1 / _LARGEST, spread, np.inf)
    coordinates = Coordinates(
        origin=origin, divisor=divisor, unit=1.0, norm=2.0, lower=origin, upper=origin
    )
    everyone = np.arange(len(values))
    rows, points = Rows(values, everyone, coordinates), coordinates.inward(values)
    nearest, (first, second) = np.empty_like(everyone), np.empty((2, len(values)))
    for block in blocks(len(values), _ROWS_AT_ONCE):
        costs = rows[block].rough_costs(points, 2.0)
        lines = np.arange(len(costs))
        costs[lines, everyone[block]] = np.inf
        nearest[block] = costs.argmin(axis=1)
        first[block], costs[lines, nearest[block]] = costs[lines, nearest[block]], np.inf
        second[block] = costs.min(axis=1)

    left = np.flatnonzero((nearest[nearest] == everyone) & (everyone < nearest))
    pairs = np.column_stack([left, nearest[left]])
    with np.errstate(invalid="ignore"):
        # Three equal rows give NaN, which sorts last.
        return pairs[np.argsort(first[left] / second[pairs].min(axis=1), kind="stable")]
