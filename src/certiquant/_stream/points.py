"""A ball's points: the columns' forecast path through a period, each point moved by an offset.

The offsets follow the rows that transport plans send to each point, so the points tend to the
Wasserstein barycentre of recent periods. That is nearer to the next period than clusters of past
rows are, since those also spread over the differences between periods.
"""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._geometry.lengths import lengths
from certiquant._geometry.transport import transport

_OFFSET_RATE = 0.03
# In spreads: the widest offset, and a pull that is not followed, such as that of an error code.
_WIDEST_OFFSET, _WILD_PULL = 10.0, 100.0
# They cover the rounding of differences, powers and sums, and of the plan's marginals.
_MARGIN, _UNMOVED_MASS = 1e-9, 1e-15


@dataclass(frozen=True)
class Metric:
    scale: Floats
    norm: float
    order: float

    def distance(self, rows: Floats, points: Floats, weights: Floats) -> tuple[float, Floats]:
        """An upper limit on the distance from rows to weighted points, and the plan behind it."""
        masses = np.full(len(rows), 1 / len(rows))
        gaps = np.array([lengths((rows - point) / self.scale, self.norm) for point in points])
        unit = float(gaps.max())
        if not 0 < unit < math.inf:
            return (0.0 if unit == 0 else math.inf), np.outer(weights, masses)
        costs = (gaps / unit) ** self.order
        plan = transport(weights, masses, costs)
        cost = plan.cost(costs) + _UNMOVED_MASS * (len(rows) + len(points))
        return unit * math.pow(cost, 1 / self.order) * (1 + _MARGIN), plan.flows


def along(path: Floats, spreads: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Points and weights for a path of shape (columns, steps). Trims wild offsets in place."""
    steps, size = path.shape[1], len(offsets)
    widest = _WIDEST_OFFSET * spreads.max(axis=1)
    offsets[:] = np.nan_to_num(np.clip(offsets, -widest, widest))
    owners = np.arange(steps) * size // steps
    counts: Integers = np.bincount(owners, minlength=size)
    # Measured from the first step, a constant column's points are exact.
    sums = np.zeros(offsets.shape)
    np.add.at(sums, owners, path.T - path[:, 0])
    points = path[:, 0] + sums / np.maximum(counts, 1)[:, None] + offsets
    return np.nan_to_num(points), counts / steps


def move_offsets(
    offsets: Floats,
    rows: Floats,
    points: Floats,
    weights: Floats,
    flows: Floats,
    spreads: Floats,
    seen: float,
) -> None:
    """Toward the rows that each point received. The shift that all share is the path's to learn."""
    pulls = np.einsum("pr,rc->pc", flows, rows - rows[0])
    pulls -= weights[:, None] * (points - rows[0])
    pulls -= weights[:, None] * pulls.sum(axis=0)
    pulls /= np.maximum(weights, 1e-9)[:, None]
    is_tame = np.abs(pulls).max(axis=0) <= _WILD_PULL * spreads.max(axis=1)
    offsets += max(_OFFSET_RATE, 1 / (seen + 1)) * np.where(is_tame, pulls, 0)
