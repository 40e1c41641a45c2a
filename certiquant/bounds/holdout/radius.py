"""The holdout radius of a partition's weights, or of a user's own distribution."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant.arrays import Floats
from certiquant.bounds.holdout.envelope import Envelope
from certiquant.bounds.holdout.fold import bound_fold
from certiquant.bounds.holdout.groups import Groups, balanced_labels
from certiquant.bounds.holdout.pooling import Settled, pooled_cost
from certiquant.bounds.holdout.rehearsal import REHEARSAL_ROWS, THOROUGH, Strategy, rehearse
from certiquant.bounds.holdout.target import Target
from certiquant.partition import Assignment, Partition
from certiquant.passes.rows import Labels, Rows, tally
from certiquant.passes.search import Search

# Past this, rounding swamps the costs. The trivial radius is then all but tight anyway.
_HIGHEST_ORDER = 1e6


@dataclass(frozen=True, kw_only=True)
class Pairing:
    """Rows set against weighted points. The search's centres are the leading points."""

    search: Search
    points: Floats
    weights: Floats
    order: float

    @property
    def rows(self) -> Rows:
        return self.search.rows

    def envelope(self) -> Envelope:
        target = Target.of(self.points, self.weights, self.order, self.rows.frame)
        centres = self.search.centres
        labels = balanced_labels(self.search, self.weights[: len(centres)], self.order)
        return Envelope.basic(target, Groups.of(self.rows, labels, centres, target))

    def rehearse(self, price: float) -> Strategy:
        return rehearse(self.rows, self.envelope(), price)

    def settle(self, strategy: Strategy, beta: float) -> Settled:
        envelope, price = self.envelope(), _price(beta, len(self.rows))
        if strategy.probe:
            envelope = THOROUGH.apply(envelope, price)
        wager = strategy.wager(envelope.target, price)
        return Settled(wager.bet, bound_fold(self.rows, envelope, wager), envelope.target.ceiling)


def cross_fitted_radius(
    partition: Partition,
    assignment: Assignment,
    parts: list[slice],
    *,
    training: Rows,
    order: float,
    beta: float,
) -> float:
    """A radius, in the frame, about the cell frequencies of all the assigned rows.

    Each part's frequencies are certified by the rows of all the other parts. Transport cost is
    convex in the weights, so a bound on the folds' average holds for the average frequencies.
    """
    if order > _HIGHEST_ORDER:
        return math.inf
    rows = assignment.search.rows

    def pairing(held_out: Search, cells: Labels) -> Pairing:
        return Pairing(
            search=held_out,
            points=partition.points,
            weights=tally(cells, len(partition.points)) / len(cells),
            order=order,
        )

    def rehearse_on(source: Rows) -> Strategy:
        # Against their own frequencies, a few rows are as well matched as the real fold will be.
        few = partition.assign(source.spread(REHEARSAL_ROWS))
        price = _price(beta, len(rows) - parts[0].stop)
        return pairing(few.search, few.cells).rehearse(price)

    shared = rehearse_on(training) if len(training) else None

    def fold(part: slice) -> Settled:
        held_out = assignment.search.without(part)
        strategy = shared or rehearse_on(rows[part])
        return pairing(held_out, assignment.cells[part]).settle(strategy, beta)

    shares = np.array([part.stop - part.start for part in parts]) / len(rows)
    return math.pow(pooled_cost([fold(part) for part in parts], shares), 1 / order)


def candidate_radius(
    search: Search, weights: Floats, *, training: Rows, order: float, beta: float
) -> float:
    """A radius, in the frame, about centres and weights chosen without the searched rows."""
    if order > _HIGHEST_ORDER:
        return math.inf

    def pairing(rows: Search) -> Pairing:
        return Pairing(search=rows, points=search.centres, weights=weights, order=order)

    few = Search.run(training.spread(REHEARSAL_ROWS), search.centres)
    strategy = pairing(few).rehearse(_price(beta, len(search.rows)))
    settled = pairing(search).settle(strategy, beta)
    return math.pow(pooled_cost([settled], np.ones(1)), 1 / order)


def _price(beta: float, rows: int) -> float:
    """L/n."""
    return -math.log(beta) / rows
