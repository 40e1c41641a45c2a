"""The holdout radius of a partition's weights, or of a user's own distribution."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._bounds.holdout.envelope import Envelope
from certiquant._bounds.holdout.fold import bound_fold
from certiquant._bounds.holdout.groups import Groups, balanced_labels
from certiquant._bounds.holdout.pooling import Settled, pooled_cost
from certiquant._bounds.holdout.target import Target
from certiquant._bounds.holdout.tuning import THOROUGH, TUNING_ROWS, Strategy, tune
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_subset import Labels, Rows, tally
from certiquant._partition.cells import Assignment, Partition

# Past this, rounding swamps the costs. The trivial radius is then all but tight anyway.
_HIGHEST_ORDER = 1e6


@dataclass(frozen=True, kw_only=True)
class Pairing:
    """Rows set against weighted points. The search's centres are the leading points."""

    search: NearestCentres
    points: Floats
    weights: Floats
    order: float

    @property
    def rows(self) -> Rows:
        return self.search.rows

    def envelope(self) -> Envelope:
        target = Target.of(self.points, self.weights, self.order, self.rows.coordinates)
        centres = self.search.centres
        labels = balanced_labels(self.search, self.weights[: len(centres)], self.order)
        return Envelope.basic(target, Groups.of(self.rows, labels, centres, target))

    def tune(self, price: float) -> Strategy:
        return tune(self.rows, self.envelope(), price)

    def settle(self, strategy: Strategy, beta: float) -> Settled:
        envelope, price = self.envelope(), _price(beta, len(self.rows))
        if strategy.probe:
            envelope = THOROUGH.apply(envelope, price)
        betting = strategy.betting(envelope.target, price)
        return Settled(
            betting.bet, bound_fold(self.rows, envelope, betting), envelope.target.ceiling
        )


def cross_fitted_radius(
    partition: Partition,
    assignment: Assignment,
    parts: list[slice],
    *,
    training: Rows,
    order: float,
    beta: float,
) -> float:
    """A radius, in working coordinates, about the cell frequencies of all the assigned rows.

    Each part's frequencies are certified by the rows of all the other parts. Transport cost is
    convex in the weights, so a bound on the folds' average holds for the average frequencies.
    """
    if order > _HIGHEST_ORDER:
        return math.inf
    rows = assignment.search.rows

    def pairing(held_out: NearestCentres, cells: Labels) -> Pairing:
        return Pairing(
            search=held_out,
            points=partition.points,
            weights=tally(cells, len(partition.points)) / len(cells),
            order=order,
        )

    def tune_on(source: Rows) -> Strategy:
        # Against their own frequencies, a few rows are as well matched as the real fold will be.
        few = partition.assign(source.spread(TUNING_ROWS))
        price = _price(beta, len(rows) - parts[0].stop)
        return pairing(few.search, few.cells).tune(price)

    shared = tune_on(training) if len(training) else None

    def fold(part: slice) -> Settled:
        held_out = assignment.search.without(part)
        strategy = shared or tune_on(rows[part])
        return pairing(held_out, assignment.cells[part]).settle(strategy, beta)

    shares = np.array([part.stop - part.start for part in parts]) / len(rows)
    return math.pow(pooled_cost([fold(part) for part in parts], shares), 1 / order)


def candidate_radius(
    search: NearestCentres, weights: Floats, *, training: Rows, order: float, beta: float
) -> float:
    """A radius, in working coordinates, about a distribution chosen without the searched rows."""
    if order > _HIGHEST_ORDER:
        return math.inf

    def pairing(rows: NearestCentres) -> Pairing:
        return Pairing(search=rows, points=search.centres, weights=weights, order=order)

    few = NearestCentres.run(training.spread(TUNING_ROWS), search.centres)
    strategy = pairing(few).tune(_price(beta, len(search.rows)))
    settled = pairing(search).settle(strategy, beta)
    return math.pow(pooled_cost([settled], np.ones(1)), 1 / order)


def _price(beta: float, rows: int) -> float:
    """L/n."""
    return -math.log(beta) / rows
