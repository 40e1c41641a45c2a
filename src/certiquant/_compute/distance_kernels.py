"""Compiled loops that measure rows against points.

Rows are gathered a tile at a time into ``tile[column, row]``, so that every inner loop runs along
the rows and vectorises. All distances come from direct differences, which keep their digits where
the expansion |x|² - 2x·c + |c|² would not. The kernels share one file because numba's cache does
not notice a change to a function that another file calls.
"""

import math
from typing import Any

import numpy as np
from numba import float32, float64, int32, int64

from certiquant._base.array_types import Floats, Integers
from certiquant._base.jit import kernel, reads, writes

TILE = 128
# Columns and points are padded to a multiple of this, the depth to which loops are unrolled.
# For the L2 norm, an even number of columns will do.
UNROLL = 4
# Points measured at a time, so that their costs stay in the fastest cache.
_BATCH = 8

_VECTOR, _MATRIX, _SCRATCH = reads(float64, 1), reads(float64, 2), writes(float64, 2)
# values, indices, origin, divisor
_ROWS = (_MATRIX, reads(int64, 1), _VECTOR, _VECTOR)


@kernel(int64)
def _scratch(height: int) -> Floats:
    """Zeros, a tile wide, that start on a cache line: vector loads across two lines are slow."""
    spare = np.zeros(height * TILE + 8)
    start = -np.int64(spare.ctypes.data) % 64 // 8
    return spare[start : start + height * TILE].reshape((height, TILE))


@kernel(*_ROWS, _SCRATCH, allocates=False)
def _gather(
    values: Floats, indices: Integers, origin: Floats, divisor: Floats, tile: Floats
) -> None:
    # Eight rows at a time, so that each cache line of the tile is filled in one go.
    for first in range(0, len(indices), 8):
        some = indices[first : first + 8]
        for k in range(len(origin)):
            line = tile[k, first : first + 8]
            for r in range(len(some)):
                line[r] = values[np.uint64(some[r]), k]
    for k in range(len(origin)):
        shift, factor = origin[k], 1 / divisor[k]
        for r in range(len(indices)):
            tile[k, r] = (tile[k, r] - shift) * factor


@kernel(_SCRATCH, _MATRIX, _SCRATCH, allocates=False)
def _sum_squares(tile: Floats, points: Floats, out: Floats) -> None:
    # At fixed offsets in flat arrays, the loop needs fewer checks for overlap.
    columns, totals = tile.reshape(tile.size), out.reshape(out.size)
    whole = len(tile) - len(tile) % UNROLL
    for j in range(0, len(points), 2):
        pair, p, q = totals[j * TILE :], points[j], points[j + 1]
        if len(tile) % UNROLL:
            x, p0, p1, q0, q1 = columns[whole * TILE :], p[-2], p[-1], q[-2], q[-1]
            for r in range(TILE):
                a, b = x[r], x[r + TILE]
                pair[r] = (a - p0) ** 2 + (b - p1) ** 2
                pair[r + TILE] = (a - q0) ** 2 + (b - q1) ** 2
        else:
            for r in range(2 * TILE):
                pair[r] = 0.0
        for k in range(0, whole, UNROLL):
            x = columns[k * TILE :]
            p0, p1, p2, p3 = p[k], p[k + 1], p[k + 2], p[k + 3]
            q0, q1, q2, q3 = q[k], q[k + 1], q[k + 2], q[k + 3]
            for r in range(TILE):
                a, b, c, d, s = x[r], x[r + TILE], x[r + 2 * TILE], x[r + 3 * TILE], r + TILE
                pair[r] = pair[r] + (a - p0) ** 2 + (b - p1) ** 2 + (c - p2) ** 2 + (d - p3) ** 2
                pair[s] = pair[s] + (a - q0) ** 2 + (b - q1) ** 2 + (c - q2) ** 2 + (d - q3) ** 2


@kernel(_SCRATCH, _MATRIX, float64, _SCRATCH, allocates=False)
def _add_magnitudes(tile: Floats, points: Floats, norm: float, out: Floats) -> None:
    """Their sum for the L1 norm; their maximum for any other."""
    for j in range(len(points)):
        total, p = out[j], points[j]
        for k in range(0, len(tile), UNROLL):
            x0, x1, x2, x3 = tile[k], tile[k + 1], tile[k + 2], tile[k + 3]
            p0, p1, p2, p3 = p[k], p[k + 1], p[k + 2], p[k + 3]
            if norm == 1:
                for r in range(len(total)):
                    total[r] += (abs(x0[r] - p0) + abs(x1[r] - p1)) + (
                        abs(x2[r] - p2) + abs(x3[r] - p3)
                    )
            else:
                for r in range(len(total)):
                    left = max(abs(x0[r] - p0), abs(x1[r] - p1))
                    right = max(abs(x2[r] - p2), abs(x3[r] - p3))
                    total[r] = max(total[r], max(left, right))


@kernel(_SCRATCH, _MATRIX, int64, _SCRATCH)
def _stretch_to_norm(tile: Floats, points: Floats, norm: int, out: Floats) -> None:
    """Turn L-infinity distances into L_m ones. Dividing by them keeps the powers in range."""
    base, power, total = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for j in range(len(points)):
        largest = out[j]
        for r in range(TILE):
            total[r] = 0.0
        for k in range(len(tile)):
            for r in range(TILE):
                base[r] = abs(tile[k, r] - points[j, k]) / max(largest[r], 1e-300)
                power[r] = 1.0
            remaining = norm
            while remaining:
                if remaining & 1:
                    for r in range(TILE):
                        power[r] *= base[r]
                for r in range(TILE):
                    base[r] *= base[r]
                remaining >>= 1
            for r in range(TILE):
                total[r] += power[r]
        for r in range(TILE):
            largest[r] *= total[r] ** (1 / norm)


@kernel(_SCRATCH, _MATRIX, float64, float64, _SCRATCH, allocates=False)
def _costs(tile: Floats, points: Floats, norm: float, order: float, out: Floats) -> None:
    """out[j, r] = (distance from row r to point j) ** order."""
    flat = out.reshape(out.size)
    if norm == 2:
        _sum_squares(tile, points, out)
        order /= 2
    else:
        for i in range(len(flat)):
            flat[i] = 0.0
        _add_magnitudes(tile, points, norm, out)
        if 1 < norm < math.inf:
            _stretch_to_norm(tile, points, int(norm), out)
    if order == 0.5:
        for i in range(len(flat)):
            flat[i] = math.sqrt(flat[i])
    elif order == 2:
        for i in range(len(flat)):
            flat[i] *= flat[i]
    elif order != 1:
        for i in range(len(flat)):
            flat[i] = flat[i] ** order


@kernel(
    *_ROWS, _MATRIX, int64, float64,
    writes(int32, 1), writes(float64, 1), writes(int32, 1), writes(float32, 1),
)  # fmt: skip
def two_nearest(
    values: Floats,
    indices: Integers,
    origin: Floats,
    divisor: Floats,
    points: Floats,
    count: int,
    norm: float,
    nearest: Any,
    distance: Floats,
    runner_up: Any,
    lead: Any,
) -> None:
    """Each row's two nearest of the first ``count`` points. Ties go to the earlier point."""
    tile, costs = _scratch(points.shape[1]), _scratch(_BATCH)
    state, flat = _scratch(4).reshape(4 * TILE), costs.reshape(costs.size)
    best, second = state[:TILE], state[TILE : 2 * TILE]
    best_at, second_at = state[2 * TILE : 3 * TILE], state[3 * TILE :]
    for start in range(0, len(indices), TILE):
        here = indices[start : start + TILE]
        _gather(values, here, origin, divisor, tile)
        for r in range(TILE):
            best[r], second[r], best_at[r], second_at[r] = math.inf, math.inf, 0, 0
        for first in range(0, count, _BATCH):
            batch = points[first : first + _BATCH]
            _costs(tile, batch, norm, 2.0 if norm == 2 else 1.0, costs[: len(batch)])
            for i in range((count - first) * TILE, len(flat)):
                flat[i] = math.inf
            for r in range(TILE):
                old, other = state[r], state[r + TILE]
                old_at, other_at = state[r + 2 * TILE], state[r + 3 * TILE]
                for j in range(_BATCH):
                    new, at = flat[j * TILE + r], float(first + j)
                    loser, loser_at = (old, old_at) if new < old else (new, at)
                    old, old_at = (new, at) if new < old else (old, old_at)
                    other, other_at = (loser, loser_at) if loser < other else (other, other_at)
                state[r], state[r + TILE] = old, other
                state[r + 2 * TILE], state[r + 3 * TILE] = old_at, other_at
        if norm == 2:
            for r in range(TILE):
                best[r], second[r] = math.sqrt(best[r]), math.sqrt(second[r])
        for r in range(len(here)):
            nearest[start + r], distance[start + r] = best_at[r], best[r]
            runner_up[start + r], lead[start + r] = second_at[r], second[r] - best[r]


@kernel(*_ROWS, _MATRIX, float64, float64, writes(float32, 2))
def all_costs(
    values: Floats,
    indices: Integers,
    origin: Floats,
    divisor: Floats,
    points: Floats,
    norm: float,
    order: float,
    out: Any,
) -> None:
    """out[r, j] = the cost from row r to point j."""
    tile, costs = _scratch(points.shape[1]), _scratch(len(points))
    for start in range(0, len(indices), TILE):
        here = indices[start : start + TILE]
        _gather(values, here, origin, divisor, tile)
        _costs(tile, points, norm, order, costs)
        for first in range(0, out.shape[1], 8):
            for r in range(len(here)):
                line = out[start + r, first : first + 8]
                for j in range(len(line)):
                    line[j] = costs[np.uint64(first + j), r]


@kernel(*_ROWS, _MATRIX, float64, float64, reads(int32, 1), _SCRATCH)
def sum_costs_by_group(
    values: Floats,
    indices: Integers,
    origin: Floats,
    divisor: Floats,
    points: Floats,
    norm: float,
    order: float,
    groups: Any,
    sums: Floats,
) -> None:
    """Add each row's cost to every point to ``sums[its group]``."""
    tile, costs = _scratch(points.shape[1]), _scratch(len(points))
    for start in range(0, len(indices), TILE):
        here = indices[start : start + TILE]
        _gather(values, here, origin, divisor, tile)
        _costs(tile, points, norm, order, costs)
        for r in range(len(here)):
            total = sums[groups[start + r]]
            for j in range(len(total)):
                total[j] += costs[j, r]


@kernel(*_ROWS, _MATRIX, reads(int32, 1), writes(int64, 1), _SCRATCH, writes(float64, 1))
def sum_moments_by_group(
    values: Floats,
    indices: Integers,
    origin: Floats,
    divisor: Floats,
    anchors: Floats,
    groups: Any,
    counts: Integers,
    offsets: Floats,
    squares: Floats,
) -> None:
    """Add up each group's rows, their offsets from its anchor, and their squared lengths."""
    factor = 1 / divisor
    for r in range(len(indices)):
        row, group, square = np.uint64(indices[r]), np.uint64(groups[r]), 0.0
        for k in range(len(origin)):
            offset = (values[row, k] - origin[k]) * factor[k] - anchors[group, k]
            offsets[group, k] += offset
            square += offset * offset
        counts[group] += 1
        squares[group] += square


@kernel(
    *_ROWS, _MATRIX, float64, float64,
    _MATRIX, _MATRIX, reads(int64, 2), _VECTOR, _SCRATCH, _SCRATCH,
)  # fmt: skip
def envelopes(
    values: Floats,
    indices: Integers,
    origin: Floats,
    divisor: Floats,
    points: Floats,
    norm: float,
    order: float,
    potentials: Floats,
    constants: Floats,
    terms: Integers,
    shares: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """For each level q and row x, with c the cost:

    lower[q] = min over j of c(x, j) - potentials[q, j]
    upper[q] = min over p of constants[q, p] + Σ_j share(j, q, p) c(x, j)

    ``terms`` lists, in order, the (j, q, p) that have ``shares``. Potentials are padded with -inf.
    """
    levels, probes = constants.shape
    tile, costs = _scratch(points.shape[1]), _scratch(_BATCH)
    low, mixed, flat = _scratch(levels), _scratch(levels * probes), costs.reshape(costs.size)
    for start in range(0, len(indices), TILE):
        here = indices[start : start + TILE]
        _gather(values, here, origin, divisor, tile)
        for q in range(levels):
            for r in range(TILE):
                low[q, r] = math.inf
            for p in range(probes):
                total, constant = mixed[q * probes + p], constants[q, p]
                for r in range(len(total)):
                    total[r] = constant
        term = 0
        for first in range(0, len(points), _BATCH):
            batch = points[first : first + _BATCH]
            _costs(tile, batch, norm, order, costs[: len(batch)])
            for q in range(levels):
                for j in range(0, min(len(batch), potentials.shape[1] - first), UNROLL):
                    least, c, u = low[q], flat[j * TILE :], potentials[q, first + j :]
                    u0, u1, u2, u3 = u[0], u[1], u[2], u[3]
                    for r in range(TILE):
                        left = min(c[r] - u0, c[r + TILE] - u1)
                        right = min(c[r + 2 * TILE] - u2, c[r + 3 * TILE] - u3)
                        least[r] = min(least[r], min(left, right))
            while term < len(terms) and terms[term, 0] < first + _BATCH:
                cost, share = costs[terms[term, 0] - first], shares[term]
                total = mixed[terms[term, 1] * probes + terms[term, 2]]
                for r in range(len(total)):
                    total[r] += share * cost[r]
                term += 1
        for q in range(levels):
            high = mixed[q * probes]
            for p in range(1, probes):
                total = mixed[q * probes + p]
                for r in range(len(total)):
                    high[r] = min(high[r], total[r])
            for r in range(len(here)):
                lower[q, start + r], upper[q, start + r] = low[q, r], high[r]


@kernel(*_ROWS, _MATRIX, writes(int64, 1))
def seed_centres(
    values: Floats,
    indices: Integers,
    origin: Floats,
    divisor: Floats,
    draws: Floats,
    chosen: Integers,
) -> None:
    """Greedy k-means++: each step draws rows by their squared distance, and keeps the best.

    ``draws`` holds numbers in [0, 1): a row for each step, and an even number of columns.
    """
    count, trials = len(indices), draws.shape[1]
    tiles, width = -(-count // TILE), len(origin) + len(origin) % 2
    stored, costs = _scratch(tiles * width), _scratch(tiles * trials)
    closest, totals, points = _scratch(tiles), _scratch(trials), np.zeros((trials, width))
    flat, cumulative = closest.reshape(closest.size), np.empty(count)
    for t in range(tiles):
        _gather(values, indices[t * TILE : (t + 1) * TILE], origin, divisor, stored[t * width :])
    for i in range(count):
        flat[i] = width  # No squared Euclidean distance in working coordinates is larger.
    drawn = np.empty(trials, np.int64)
    for step in range(len(chosen)):
        running = 0.0
        for i in range(count):
            running += flat[i]
            cumulative[i] = running
        for j in range(trials):
            low, high = 0, count - 1
            while low < high:
                middle = (low + high) // 2
                is_before = cumulative[middle] <= draws[step, j] * running
                low, high = (middle + 1, high) if is_before else (low, middle)
            drawn[j] = low
            for k in range(width):
                points[j, k] = stored[low // TILE * width + k, low % TILE]
            for r in range(TILE):
                totals[j, r] = 0.0
        for t in range(tiles):
            here, before = costs[t * trials : (t + 1) * trials], closest[t]
            _costs(stored[t * width : (t + 1) * width], points, 2.0, 2.0, here)
            for j in range(trials):
                cost, total = here[j], totals[j]
                for r in range(len(cost)):
                    cost[r] = min(cost[r], before[r])
                    total[r] += cost[r]
        best, least = 0, math.inf
        for j in range(trials):
            left = 0.0
            for r in range(TILE):
                left += totals[j, r]
            if left < least:
                best, least = j, left
        chosen[step] = drawn[best]
        for t in range(tiles):
            for r in range(TILE):
                closest[t, r] = costs[t * trials + best, r]
