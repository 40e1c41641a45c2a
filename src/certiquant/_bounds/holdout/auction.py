"""Bertsekas's auction, which shares rows out among points at nearly the least cost.

Each point has a number of seats, kept as a heap by price. A row takes the cheapest seat of its
best point, at a price that leaves its second-best point a ``step`` better. No bound rests on this.
"""

from typing import Any

import numpy as np
from numba import float32, float64, int64
from numpy.typing import NDArray

from certiquant._base.array_types import Integers
from certiquant._base.jit import kernel, reads, writes

_FIRST_STEP, _STEP_RATIO = 0.02, 8.0
# Smaller steps would be lost in float32, for costs of at most 1.
_LEAST_STEP = 4e-6
_STEP_PER_NEAREST_COST = 0.05
_MOST_BIDS_PER_ROW = 200
# Bids are quickest with a multiple of this many points, which fills whole rounds of vectors.
POINTS_AT_ONCE = 64


def auctioned(costs: NDArray[np.float32], seats: Integers) -> Integers:
    """Each row's point, given the cost from each row to each point. Seats add up to the rows.

    The costs are rescaled in place.
    """
    labels: Integers = costs.argmin(axis=1)
    if np.count_nonzero(seats) > 1 and (largest := costs.max()) > 0:
        nearest = float(costs[np.arange(len(costs)), labels].mean() / largest)
        step = max(_STEP_PER_NEAREST_COST * nearest, _LEAST_STEP)
        costs /= largest
        _bid(costs, np.append(0, np.cumsum(seats)), step, labels)
    return labels


@kernel(reads(float32, 2), reads(int64, 1), float64, writes(int64, 1))
def _bid(costs: Any, starts: Integers, last_step: float, labels: Integers) -> None:
    """Auctions at ever smaller steps, each starting from the prices of the one before."""
    rows, points = costs.shape
    prices, seat_prices = np.empty(points, np.float32), np.empty(rows, np.float32)
    holders, waiting = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for j in range(points):
        prices[j] = 0.0 if starts[j + 1] > starts[j] else np.inf
    step, bids_left = last_step, _MOST_BIDS_PER_ROW * rows
    while step * _STEP_RATIO < _FIRST_STEP:
        step *= _STEP_RATIO
    while step > last_step / 2:
        for j in range(points):
            for seat in range(starts[j], starts[j + 1]):
                seat_prices[seat], holders[seat], waiting[seat] = prices[j], -1, seat
        count = rows
        while count and bids_left:
            count, bids_left = count - 1, bids_left - 1
            row = waiting[count]
            # Floats that are not negative sort as their bits do, and integer minima vectorise.
            first = second = point = np.int32(2**31 - 1)
            for j in range(points):
                bits = np.float32(costs[np.uint64(row), j] + prices[j]).view(np.int32)
                first = min(first, bits)
            ties = np.int32(0)
            for j in range(points):
                bits = np.float32(costs[np.uint64(row), j] + prices[j]).view(np.int32)
                point = min(point, np.int32(j if bits == first else points))
                second = min(second, np.int32(2**31 - 1 if bits == first else bits))
                ties = np.int32(ties + (bits == first))
            second = first if ties > 1 else second
            bid = prices[point] + step + np.int32(second).view(np.float32)
            bid -= np.int32(first).view(np.float32)

            top, end = starts[point], starts[point + 1]
            if holders[top] >= 0:
                waiting[count], count = holders[top], count + 1
            seat, child = top, top + 1
            while child < end:
                if child + 1 < end and seat_prices[child + 1] < seat_prices[child]:
                    child += 1
                if seat_prices[child] >= bid:
                    break
                seat_prices[seat], holders[seat] = seat_prices[child], holders[child]
                seat, child = child, 2 * child - top + 1
            seat_prices[seat], holders[seat], labels[row] = bid, row, point
            prices[point] = seat_prices[top]
        step /= _STEP_RATIO
