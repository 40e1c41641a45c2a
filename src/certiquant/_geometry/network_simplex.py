"""The network simplex method for a dense transport problem, with warm starts.

Nodes are the sources, then the sinks, then a root. A basis is a spanning tree in which each node
keeps the arc to its parent: arcs point up from a source and down to a sink. At first every node
hangs from the root, by arcs too dear to stay in use. No bound takes the result on trust.
"""

from typing import Any

import numpy as np
from numba import float64, int64, uint32

from certiquant._base.array_types import Floats
from certiquant._base.jit import kernel, reads, writes

# Costs lie in [-1, 1].
_ROOT_COST = 2.0
_TOLERANCE = 2e-15
# Pricing vectorises and a pivot does not, so it pays to price many arcs for each pivot.
_ARCS_PER_PIVOT = 2_000

# The rows of ``links``. The nodes form a ring, in which each is followed by its descendants.
_PARENT, _NEXT, _PREVIOUS, _DEPTH = range(4)
# The rows of ``values``. An arc's reduced cost is its cost, less the potential of its source, plus
# that of its sink. A node's rise is its arc's cost, negated for a sink.
_FLOW, _RISE, _POTENTIAL = range(3)
_LINKS, _VALUES = writes(uint32, 2), writes(float64, 2)


@kernel(_LINKS, uint32, uint32)
def _join(links: Any, node: Any, follower: Any) -> None:
    links[_NEXT, node], links[_PREVIOUS, follower] = follower, node


@kernel(_LINKS, _VALUES, uint32, uint32, uint32, float64, float64)
def _rehang(
    links: Any, values: Floats, out: Any, top: Any, parent: Any, flow: float, rise: float
) -> None:
    """Cut off the subtree of ``out``, and hang it by its node ``top`` from ``parent``.

    The path from ``top`` up to ``out`` turns over. Each node on it is followed by the part of its
    subtree that is yet to move. Potentials are worked out from the arcs, so no error builds up.
    """
    before, new_parent, stem = links[_PREVIOUS, out], parent, top
    tail = after = top
    while True:
        above, depth, node = links[_PARENT, stem], links[_DEPTH, stem], stem
        links[_PARENT, stem] = parent
        values[_FLOW, stem], flow = flow, values[_FLOW, stem]
        values[_RISE, stem], rise = rise, -values[_RISE, stem]
        moved = parent if stem != top else top
        while True:
            over, follower = links[_PARENT, node], links[_NEXT, node]
            links[_DEPTH, node] = links[_DEPTH, over] + 1
            values[_POTENTIAL, node] = values[_POTENTIAL, over] + values[_RISE, node]
            _join(links, tail, node)
            tail, node = node, after if follower == moved else follower
            if links[_DEPTH, node] <= depth:
                break
        after = node
        if stem == out:
            break
        stem, parent = above, stem
    _join(links, before, after)
    _join(links, tail, links[_NEXT, new_parent])
    _join(links, new_parent, top)


@kernel(_LINKS, _VALUES, int64, uint32, uint32, float64)
def _pivot(links: Any, values: Floats, sources: int, source: Any, sink: Any, cost: float) -> None:
    """Bring an arc into the tree. The last arc to block its cycle leaves, to prevent cycling."""
    left, right, left_out, right_out = source, sink, source, sink
    left_room = right_room = np.inf
    while left != right:
        if links[_DEPTH, left] >= links[_DEPTH, right]:
            if left < sources and values[_FLOW, left] < left_room:
                left_room, left_out = values[_FLOW, left], left
            left = links[_PARENT, left]
        else:
            if right >= sources and values[_FLOW, right] <= right_room:
                right_room, right_out = values[_FLOW, right], right
            right = links[_PARENT, right]
    flow = min(left_room, right_room)
    for node, change in ((source, flow), (sink, -flow)):
        while node != left:
            values[_FLOW, node] += -change if node < sources else change
            node = links[_PARENT, node]

    if left_room < right_room:
        _rehang(links, values, left_out, source, sink, flow, cost)
    else:
        _rehang(links, values, right_out, sink, source, flow, -cost)


@kernel(_LINKS, _VALUES, reads(float64, 2), int64)
def _optimise(links: Any, values: Floats, costs: Floats, most_pivots: int) -> None:
    """Pivot on the best arc in each run of rows, until no arc has a negative reduced cost.

    Read as unsigned integers, the most negative floats are the largest. A maximum of integers
    vectorises where one of floats does not, and their low bits can carry the sink's number. Rows
    are priced four at a time, which shares the work of finding that maximum.
    """
    sources, sinks = costs.shape
    potentials, prices = values[_POTENTIAL], values[_POTENTIAL, sources:]
    low_bits, last = np.uint64(2**32 - 1), sources - 1
    rows_per_pivot = min(_ARCS_PER_PIVOT // sinks, sources // 8)
    row = 0
    for _ in range(most_pivots):
        best, first = np.float64(-_TOLERANCE).view(np.uint64) | low_bits, -1
        for seen in range(0, sources, 4):
            if first >= 0 and seen >= rows_per_pivot:
                break
            row = row + 4 if row + 4 < sources else 0
            a, b = np.uint64(row), np.uint64(min(row + 1, last))
            c, d = np.uint64(min(row + 2, last)), np.uint64(min(row + 3, last))
            pa, pb, pc, pd = potentials[a], potentials[b], potentials[c], potentials[d]
            top = np.uint64(0)
            for j in range(sinks):
                upper = min(costs[a, j] - pa, costs[b, j] - pb)
                lower = min(costs[c, j] - pc, costs[d, j] - pd)
                reduced = np.float64(min(upper, lower) + prices[j])
                top = max(top, reduced.view(np.uint64) & ~low_bits | np.uint64(j))
            if top > best:
                best, first = top, row
        if first < 0:
            return
        source, sink = first, np.int64(best & low_bits)
        for other in range(first + 1, min(first + 4, sources)):
            if costs[other, sink] - potentials[other] < costs[source, sink] - potentials[source]:
                source = other
        cost = costs[source, sink]
        _pivot(links, values, sources, np.uint32(source), np.uint32(sources + sink), cost)


@kernel(
    reads(float64, 1), writes(float64, 3), int64, writes(int64, 3), writes(float64, 3),
    writes(float64, 1),
)  # fmt: skip
def solve(
    masses: Floats,
    tables: Floats,
    most_pivots: int,
    parents: Any,
    flows: Floats,
    potentials: Floats,
) -> None:
    """Solve each table of costs with each of its last rows as the last source's costs.

    Each solve starts from the basis before, and changes either the table or the row, never both.
    Fills in every basis, as each node's parent and the flow between them, and the last potentials.
    """
    root = len(masses)
    sources = root - tables.shape[2]
    links, values = np.empty((4, root + 1), np.uint32), np.empty((3, root + 1))
    for node in range(root):
        links[_PARENT, node], links[_DEPTH, node], values[_FLOW, node] = root, 1, masses[node]
        _join(links, np.uint32(node), np.uint32(node + 1))
    links[_DEPTH, root], values[_POTENTIAL, root] = 0, 0.0
    _join(links, np.uint32(root), np.uint32(0))
    for count in range(len(tables) * parents.shape[1]):
        turn, step = divmod(count, len(tables))
        table = len(tables) - 1 - step if turn % 2 else step
        costs = tables[table, :sources]
        for j in range(costs.shape[1]):
            costs[sources - 1, j] = tables[table, sources - 1 + turn, j]
        node = root
        for _ in range(root):
            node = links[_NEXT, node]
            parent: Any = np.int64(links[_PARENT, node])
            if parent == root:
                cost = 0.0 if node < sources else _ROOT_COST
            else:
                cost = costs[min(node, parent), max(node, parent) - sources]
            values[_RISE, node] = cost if node < sources else -cost
            values[_POTENTIAL, node] = values[_POTENTIAL, parent] + values[_RISE, node]
        _optimise(links, values, costs, most_pivots)
        for node in range(root):
            parents[table, turn, node] = links[_PARENT, node]
            flows[table, turn, node] = values[_FLOW, node]
            potentials[node] = values[_POTENTIAL, node]
