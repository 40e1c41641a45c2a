"""Groups of held-out rows, and their mean costs to the points.

Any grouping is valid. A good one makes the transport plan between groups and points nearly as
cheap as the best plan between single rows and points.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from certiquant._base.array_types import Floats, Integers
from certiquant._bounds.holdout.auction import POINTS_AT_ONCE, auctioned
from certiquant._bounds.holdout.target import Target, widening
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_subset import Labels, Neighbours, tally

# With few rows a point, rows must move past their second centre, and an auction finds where.
_MOST_AUCTIONED_PER_POINT = 50
_MOST_AUCTIONED_COSTS = 2_000_000
_MOVABLE_PER_MISPLACED = 12
# Each movable row takes about 100 bytes while its crossing is weighed.
_MOST_MOVABLE_AT_ONCE = 2**18
_MOST_BUNDLES = 3_000
_PRICE_STEPS = 2**16
_DETOUR_PRICE = 2 * _PRICE_STEPS


@dataclass(frozen=True)
class Groups:
    """Each group's share of the rows, p, and its mean cost to each point, S, rounded up.

    ``labels`` has each row's group. Empty groups are left out, and ``names`` lists the others.
    """

    shares: Floats
    costs: Floats
    labels: Labels
    names: Integers

    @classmethod
    def of(cls, search: NearestCentres, weights: Floats, target: Target) -> Self:
        """Groups that have about the weights of the points, of which the centres come first."""
        rows, anchors = search.rows, target.points
        if (
            len(rows) <= _MOST_AUCTIONED_PER_POINT * len(anchors)
            and len(rows) * len(anchors) <= _MOST_AUCTIONED_COSTS
        ):
            # The spare points have no seats.
            spare = -len(anchors) % POINTS_AT_ONCE
            seats = _whole_rows(np.append(target.weights, np.zeros(spare)), len(rows))
            padded = np.vstack([anchors, anchors[:1].repeat(spare, axis=0)])
            labels: Labels = auctioned(rows.rough_costs(padded, target.order), seats)
        else:
            anchors = search.centres
            labels = _balanced_labels(search, weights[: len(anchors)], target.order)
        counts = tally(labels, len(anchors))
        sums = rows.summed_costs(labels, anchors, target.points, target.order)
        used = counts > 0
        costs = sums[used]
        costs /= counts[used, None]
        costs *= widening(target.order)
        return cls(counts[used] / len(rows), costs, labels, np.flatnonzero(used))


def _whole_rows(shares: Floats, rows: int) -> Integers:
    return np.diff(np.rint(np.cumsum(shares) * rows), prepend=0).astype(np.int64)


def _balanced_labels(search: NearestCentres, wanted_shares: Floats, order: float) -> Labels:
    """Label rows by nearest centre, then hand rows near a border to the centre across it.

    The aim is that each centre gets its wanted share. Moving a border row costs almost nothing,
    whereas moving a slice of a whole group costs the full distance between two centres.
    """
    labels, centres = search.nearest, len(wanted_shares)
    surplus = tally(labels, centres) - _whole_rows(wanted_shares, len(labels))
    misplaced = int(np.abs(surplus).sum()) // 2
    if centres < 2 or misplaced == 0:
        return labels

    is_movable = _near_a_border(search, _MOVABLE_PER_MISPLACED * misplaced)
    rounds = -(-np.count_nonzero(is_movable) // _MOST_MOVABLE_AT_ONCE)
    balanced, running = labels.copy(), np.cumsum(surplus)
    # The rounds interleave, so that each sees every border, and share the surplus equally.
    for turn in range(rounds):
        movable = turn + rounds * np.flatnonzero(is_movable[turn::rounds])
        share = np.diff(running * (turn + 1) // rounds - running * turn // rounds, prepend=0)
        if len(movable):
            found = search.at(movable)
            crosses = _crossing_rows(found, share, order)
            balanced[movable[crosses]] = found.runner_up[crosses]
    return balanced


def _near_a_border(search: NearestCentres, count: int) -> NDArray[np.bool_]:
    """About ``count`` rows whose two nearest centres are most nearly tied, for their distance."""
    rows = len(search.rows)
    if count >= rows:
        return np.ones(rows, np.bool_)

    def closeness(which: slice) -> Floats:
        found = search.at(which)
        return found.lead / (found.distance + found.lead + 1e-300)

    sample = np.sort(closeness(slice(0, rows, max(1, rows // 10_000))))
    limit = np.interp(count / rows * (len(sample) - 1), np.arange(len(sample)), sample)
    return np.concatenate([closeness(stretch) <= limit for stretch in search.stretches()])


def _crossing_rows(found: Neighbours, surplus: Integers, order: float) -> Integers:
    """Which of these rows go to their second centre, to even out the surplus at least cost."""
    extra_cost = (found.distance + found.lead) ** order - found.distance**order
    prices = (extra_cost / max(extra_cost.max(), 1e-300) * (_PRICE_STEPS - 1)).astype(np.int64)
    borders = found.nearest.astype(np.int64) * len(surplus) + found.runner_up
    # Each key ends in the row's position, so that ties fall the same way on every processor.
    bits = len(borders).bit_length()
    keys = (borders * _PRICE_STEPS + prices) << bits | np.arange(len(borders))
    ranked: Integers = np.sort(keys) & (2**bits - 1)
    return ranked[_choose_crossings(borders[ranked], prices[ranked], surplus)]


def _choose_crossings(borders: Integers, prices: Integers, surplus: Integers) -> Integers:
    """Which rows, sorted by border and price, cross: a minimum-cost flow between the centres."""
    centres = hub = len(surplus)
    firsts = np.append(0, np.flatnonzero(borders[1:] != borders[:-1]) + 1)
    # Rows that cross the same border at a like price share one arc.
    width = -(-len(borders) // _MOST_BUNDLES)
    bundles = -(-np.diff(firsts, append=len(borders)) // width)
    starts = np.repeat(firsts - width * (np.cumsum(bundles) - bundles), bundles)
    starts += width * np.arange(len(starts))
    sizes = np.diff(starts, append=len(borders))

    network = SimpleMinCostFlow()
    arcs = network.add_arcs_with_capacity_and_unit_cost(
        *np.divmod(borders[starts], centres), sizes, np.add.reduceat(prices, starts) // sizes
    )
    # What no border can carry goes through a hub, and is left to the transport plan.
    nodes, hubs = np.arange(centres), np.full(centres, hub)
    for tails, heads in ((nodes, hubs), (hubs, nodes)):
        network.add_arcs_with_capacity_and_unit_cost(
            tails, heads, np.abs(surplus), np.full(centres, _DETOUR_PRICE)
        )
    network.set_nodes_supplies(np.arange(centres + 1), np.append(surplus, -surplus.sum()))
    if network.solve() != network.OPTIMAL:
        return starts[:0]
    return np.flatnonzero(np.arange(len(borders)) < np.repeat(starts + network.flows(arcs), sizes))
