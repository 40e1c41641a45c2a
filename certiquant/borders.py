"""How many rows owe their cell to rounding."""

import numpy as np

from certiquant.metric import lengths
from certiquant.partition import Partition
from certiquant.passes.search import Search

_SAMPLE_ROWS = 4_096
# In the frame, the squares of shorter distances underflow.
_SHORTEST_DISTANCE = 1e-150


def borderline_share(partition: Partition, search: Search) -> float:
    """The share of a sample of the rows that lie within rounding of a cell's border."""
    rows, frame = search.rows, search.rows.frame
    points, radii = partition.points, partition.radii
    sample = np.arange(0, len(rows), -(-len(rows) // _SAMPLE_ROWS))
    found = search.at(sample)
    nearest, runner_up, distance = found.nearest, found.runner_up, found.distance
    shift = frame.rounding_at(points) + _SHORTEST_DISTANCE
    slack = shift[nearest] + frame.rounding_over(distance)

    has_edge = radii + shift + frame.rounding_over(radii) < frame.reach(points)
    on_edge = has_edge[nearest] & (np.abs(distance - radii[nearest]) <= slack)
    in_either = distance <= np.maximum(radii[nearest], radii[runner_up]) + slack
    tie_slack = 2 * slack + shift[runner_up]
    suspects = np.flatnonzero(on_edge | (in_either & (found.lead <= tie_slack)))

    values = rows.values[rows.indices[sample[suspects]]]
    # The stored lead is a float32, which underflows.
    second = lengths(frame.inward(values) - points[runner_up[suspects]], frame.norm)
    is_tied = second - distance[suspects] <= tie_slack[suspects]
    is_centre = (values == partition.support_points[nearest[suspects]]).all(axis=1)
    return int(np.count_nonzero((on_edge[suspects] | is_tied) & ~is_centre)) / len(sample)
