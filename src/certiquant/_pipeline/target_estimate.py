"""Roughly how many rows and points would meet a target that was missed. It certifies nothing.

Epsilon ** order is taken as the quantization cost, which falls with the points, plus an excess,
which falls with the rows.
"""

import math
from typing import NamedTuple

from certiquant._options.run import Options
from certiquant._partition.split import ROWS_PER_AUTOMATIC_POINT
from certiquant._pipeline.one_size import SizeResult

# The power of the rows by which the excess falls.
_DECAY, _DECAY_IN_ONE_COLUMN, _DECAY_AT_ORDER_1 = 0.7, 0.9, 0.5
# Closer to the target than this, the quantization error leaves the excess too little room.
_HIGHEST_FLOOR = 0.8
_MOST_POINTS = 100_000


class Needs(NamedTuple):
    rows: int
    points: int


def estimated_needs(
    tried: list[SizeResult], rows: int, target: float, options: Options
) -> Needs | None:
    """None if no practical number would do. Rows are independent ones, as ``rows`` counts them."""
    last, order = tried[-1], options.order
    size, columns = last.support_points.shape
    floor, rate = last.quantization_error, _rate(tried, columns)
    if floor > _HIGHEST_FLOOR * target * (_MOST_POINTS / size) ** rate:
        return None
    is_fixed = options.size != "auto" or options.candidate or options.partition
    allowed = size if is_fixed else options.max_size
    needed = math.ceil(size * (floor / (_HIGHEST_FLOOR * target)) ** (1 / rate))
    decay = _DECAY_AT_ORDER_1 if order == 1 else _DECAY_IN_ONE_COLUMN if columns == 1 else _DECAY
    excess = 1 - min(floor / last.epsilon, 1) ** order
    for step in range(1, 100):
        growth = 1.25**step
        borne = max(size, int(rows * growth) // ROWS_PER_AUTOMATIC_POINT)
        points = min(max(allowed, needed), borne)
        cost = (1 - excess) * (size / points) ** (rate * order) + excess / growth**decay
        if last.epsilon * cost ** (1 / order) <= target:
            return Needs(_rough(rows * growth), _rough(points) if points > allowed else points)
    return None


def _rate(tried: list[SizeResult], columns: int) -> float:
    """The power of the points by which the quantization error falls: 1 / the data's dimension."""
    first, last = tried[max(len(tried) - 3, 0)], tried[-1]
    if len(first.weights) >= len(last.weights) or not last.quantization_error > 0:
        return 1 / columns
    fall = math.log(max(first.quantization_error / last.quantization_error, 1))
    return min(max(fall / math.log(len(last.weights) / len(first.weights)), 1 / columns), 1)


def _rough(count: float) -> int:
    """Rounded up to two digits."""
    unit: int = 10 ** max(int(math.log10(count)) - 1, 0)
    return math.ceil(count / unit) * unit
