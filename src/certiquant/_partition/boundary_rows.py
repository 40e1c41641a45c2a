"""How many rows owe their cell to rounding."""

import numpy as np

from certiquant._compute.nearest import NearestCentres
from certiquant._geometry.lengths import lengths
from certiquant._partition.cells import Partition

_SAMPLE_ROWS = 4_096
# In working coordinates, the squares of shorter distances underflow.
_SHORTEST_DISTANCE = 1e-150


def borderline_share(partition: Partition, search: NearestCentres) -> float:
    """The share of a sample of the rows that lie within rounding of a cell's border."""
    rows, coordinates = search.rows, search.rows.coordinates
    points, radii = partition.points, partition.radii
    sample = np.arange(0, len(rows), -(-len(rows) // _SAMPLE_ROWS))
    found = search.at(sample)
    nearest, runner_up, distance = found.nearest, found.runner_up, found.distance
    shift = coordinates.rounding_at(points) + _SHORTEST_DISTANCE
    slack = shift[nearest] + coordinates.rounding_over(distance)

    has_edge = radii + shift + coordinates.rounding_over(radii) < coordinates.reach(points)
    on_edge = has_edge[nearest] & (np.abs(distance - radii[nearest]) <= slack)
    in_either = distance <= np.maximum(radii[nearest], radii[runner_up]) + slack
    tie_slack = 2 * slack + shift[runner_up]
    suspects = np.flatnonzero(on_edge | (in_either & (found.lead <= tie_slack)))

    values = rows.values[rows.indices[sample[suspects]]]
    # The stored lead is a float32, which underflows.
    second = lengths(coordinates.inward(values) - points[runner_up[suspects]], coordinates.norm)
    is_tied = second - distance[suspects] <= tie_slack[suspects]
    is_centre = (values == partition.support_points[nearest[suspects]]).all(axis=1)
    return int(np.count_nonzero((on_edge[suspects] | is_tied) & ~is_centre)) / len(sample)
