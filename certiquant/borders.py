"""How many rows owe their cell to rounding."""

import numpy as np

from certiquant.metric import lengths
from certiquant.partition import Assignment, Partition

_SAMPLE_ROWS = 4_096
# In the frame, the squares of shorter distances underflow.
_SHORTEST_DISTANCE = 1e-150


def borderline_share(partition: Partition, assignment: Assignment) -> float:
    """The share of a sample of the rows that lie within rounding of a cell's border."""
    frame, found = assignment.rows.frame, assignment.neighbours
    points, radii = partition.points, partition.radii
    sample = np.arange(0, len(assignment.rows), -(-len(assignment.rows) // _SAMPLE_ROWS))
    nearest, runner_up = found.nearest[sample], found.runner_up[sample]
    distance = found.distance[sample]
    shift = frame.rounding_at(points) + _SHORTEST_DISTANCE
    slack = shift[nearest] + frame.rounding_over(distance)

    has_edge = radii + shift + frame.rounding_over(radii) < frame.reach(points)
    on_edge = has_edge[nearest] & (np.abs(distance - radii[nearest]) <= slack)
    in_either = distance <= np.maximum(radii[nearest], radii[runner_up]) + slack
    tie_slack = 2 * slack + shift[runner_up]
    suspects = np.flatnonzero(on_edge | (in_either & (found.lead[sample] <= tie_slack)))

    values = assignment.rows.values[assignment.rows.indices[sample[suspects]]]
    # The stored lead is a float32, which underflows.
    second = lengths(frame.inward(values) - points[runner_up[suspects]], frame.norm)
    is_tied = second - distance[suspects] <= tie_slack[suspects]
    is_centre = (values == partition.support_points[nearest[suspects]]).all(axis=1)
    return int(np.count_nonzero((on_edge[suspects] | is_tied) & ~is_centre)) / len(sample)
