"""How far the remainder, at the centre of the box, moves the points' mean from the rows'."""

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._partition.cells import Assignment, Partition

_SAMPLE_ROWS = 4_096
# In standard deviations of a column.
_MATERIAL_SHIFT = 0.1
# In working coordinates. A constant column's rounding is no shift.
_SMALLEST_SHIFT = 1e-12


def remainder_shift(partition: Partition, assignment: Assignment) -> Floats | None:
    """The shift in the user's units, with 0 in columns where it is slight. None if it is in all."""
    rows, counts = assignment.search.rows, assignment.counts
    if not counts[-1]:
        return None
    strays = rows[assignment.cells == len(counts) - 1].spread(_SAMPLE_ROWS).inward()
    shift = counts[-1] / len(rows) * (partition.points[-1] - strays.mean(axis=0))
    spread = rows.spread(_SAMPLE_ROWS).inward().std(axis=0)
    is_material = np.abs(shift) > _MATERIAL_SHIFT * spread + _SMALLEST_SHIFT
    return shift * is_material * rows.coordinates.divisor if is_material.any() else None
