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
_ARCS_PER_PIVOT = 800

# The rows of ``links``. The root is nobody's child, so its number also stands for "none".
_PARENT, _CHILD, _NEXT, _PREVIOUS, _DEPTH = range(5)
# The rows of ``values``. An arc's reduced cost is its cost, less the potential of its source, plus
# that of its sink.
_FLOW, _COST, _POTENTIAL = range(3)
_LINKS, _VALUES = writes(uint32, 2), writes(float64, 2)


@kernel(_LINKS, int64, int64)
def _hang(links: Any, node: int, parent: int) -> None:
    """Make the node the first child of another parent."""
    root = links.shape[1] - 1
    before, after = links[_PREVIOUS, node], links[_NEXT, node]
    if before != root:
        links[_NEXT, before] = after
    elif links[_CHILD, links[_PARENT, node]] == node:
        links[_CHILD, links[_PARENT, node]] = after
    links[_PREVIOUS, after] = before
    first = links[_CHILD, parent]
    links[_PARENT, node], links[_NEXT, node], links[_PREVIOUS, node] = parent, first, root
    links[_PREVIOUS, first], links[_CHILD, parent] = node, node


@kernel(_LINKS, _VALUES, int64, int64)
def _refresh(links: Any, values: Floats, sources: int, top: int) -> None:
    """Work out the depths and potentials of a subtree from its arcs, so that no error builds up."""
    root, node = links.shape[1] - 1, np.uint32(top)
    while True:
        parent, cost = links[_PARENT, node], values[_COST, node]
        links[_DEPTH, node] = links[_DEPTH, parent] + 1
        values[_POTENTIAL, node] = values[_POTENTIAL, parent] + (cost if node < sources else -cost)
        if links[_CHILD, node] != root:
            node = links[_CHILD, node]
            continue
        while node != top and links[_NEXT, node] == root:
            node = links[_PARENT, node]
        if node == top:
            return
        node = links[_NEXT, node]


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

    is_left = left_room < right_room
    top, parent, out = (source, sink, left_out) if is_left else (sink, source, right_out)
    node = top
    while parent != out or node == top:
        above = links[_PARENT, node]
        _hang(links, node, parent)
        values[_FLOW, node], flow = flow, values[_FLOW, node]
        values[_COST, node], cost = cost, values[_COST, node]
        node, parent = above, node
    _refresh(links, values, sources, top)


@kernel(_LINKS, _VALUES, reads(float64, 2), int64)
def _optimise(links: Any, values: Floats, costs: Floats, most_pivots: int) -> None:
    """Pivot on the best arc in each run of rows, until no arc has a negative reduced cost.

    Read as unsigned integers, the most negative floats are the largest. A maximum of integers
    vectorises where one of floats does not, and their low bits can carry the sink's number.
    """
    sources, sinks = costs.shape
    prices, low_bits = values[_POTENTIAL, sources:], np.uint64(2**32 - 1)
    rows_per_pivot = max(2, min(_ARCS_PER_PIVOT // sinks, sources // 8))
    row = 0
    for _ in range(most_pivots):
        best, source = np.float64(-_TOLERANCE).view(np.uint64) | low_bits, -1
        for seen in range(sources):
            if source >= 0 and seen >= rows_per_pivot:
                break
            row = row + 1 if row + 1 < sources else 0
            top, potential = np.uint64(0), values[_POTENTIAL, row]
            for j in range(sinks):
                reduced = np.float64(costs[np.uint64(row), j] + prices[j] - potential)
                top = max(top, reduced.view(np.uint64) & ~low_bits | np.uint64(j))
            if top > best:
                best, source = top, row
        if source < 0:
            return
        sink = np.int64(best & low_bits)
        cost = costs[source, sink]
        _pivot(links, values, sources, np.uint32(source), np.uint32(sources + sink), cost)


@kernel(
    reads(float64, 1), writes(float64, 2), reads(float64, 2), int64,
    writes(int64, 2), writes(float64, 2), writes(float64, 1),
)  # fmt: skip
def solve(
    masses: Floats,
    costs: Floats,
    last_rows: Floats,
    most_pivots: int,
    parents: Any,
    flows: Floats,
    potentials: Floats,
) -> None:
    """Solve once for each of ``last_rows`` as the last source's costs, each from the basis before.

    Fills in every basis, as each node's parent and the flow between them, and the last potentials.
    """
    sources, root = len(costs), len(masses)
    links, values = np.empty((5, root + 1), np.uint32), np.empty((3, root + 1))
    for node in range(root + 1):
        for link in range(len(links)):
            links[link, node] = root
    links[_DEPTH, root], values[_POTENTIAL, root] = 0, 0.0
    for node in range(root):
        _hang(links, node, root)
        values[_FLOW, node] = masses[node]
    for turn in range(len(last_rows)):
        for j in range(costs.shape[1]):
            costs[sources - 1, j] = last_rows[turn, j]
        for node in range(root):
            parent: Any = np.int64(links[_PARENT, node])
            if parent == root:
                values[_COST, node] = 0.0 if node < sources else _ROOT_COST
            else:
                values[_COST, node] = costs[min(node, parent), max(node, parent) - sources]
        for node in range(root):
            if links[_PARENT, node] == root:
                _refresh(links, values, sources, node)
        _optimise(links, values, costs, most_pivots)
        for node in range(root):
            parents[turn, node], flows[turn, node] = links[_PARENT, node], values[_FLOW, node]
            potentials[node] = values[_POTENTIAL, node]
