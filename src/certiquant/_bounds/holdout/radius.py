"""The holdout radius of a partition's weights, or of a user's own distribution."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._base.proof_arrays import ProofArrays, under
from certiquant._bounds.holdout.envelope import Envelope
from certiquant._bounds.holdout.fold import bound_fold
from certiquant._bounds.holdout.groups import Groups
from certiquant._bounds.holdout.pooling import Settled, pooled_cost
from certiquant._bounds.holdout.target import Target
from certiquant._bounds.holdout.tuning import (
    QUICK,
    THOROUGH,
    TRIAL,
    TUNING_ROWS,
    Probing,
    Strategy,
    tune,
)
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_subset import Labels, Rows, tally
from certiquant._compute.threads import in_threads
from certiquant._partition.cells import Assignment, Partition

# Past this, rounding swamps the costs. The trivial radius is then all but tight anyway.
_HIGHEST_ORDER = 1e6
# Each fold copies its rows' neighbours, so long ones run in turn and share out their rows instead.
_MOST_ROWS_SIDE_BY_SIDE = 2**18
# With fewer points a fold's time goes to Python, which runs one thread at a time.
_POINTS_WORTH_THREADS = 64
# Each fold holds two matrices between the points.
_MOST_POINTS_SIDE_BY_SIDE = 1_500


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
        return Envelope.basic(target, Groups.of(self.search, self.weights, target))

    def tune(self, price: float, probing: Probing) -> Strategy:
        return tune(self.rows, self.envelope(), price, probing)

    def settle(
        self, strategy: Strategy, beta: float, probing: Probing, proof: ProofArrays | None = None
    ) -> Settled:
        envelope, price = self.envelope(), _price(beta, len(self.rows))
        if strategy.probe:
            envelope = probing.apply(envelope, price)
        betting = strategy.betting(envelope.target, price)
        bound = bound_fold(self.rows, envelope, betting, probing.cases, proof)
        return Settled(betting.bet, bound, envelope.target.ceiling)


def cross_fitted_radius(
    partition: Partition,
    assignment: Assignment,
    parts: list[slice],
    *,
    training: Rows,
    order: float,
    beta: float,
    few: Integers | None = None,
    proof: ProofArrays | None = None,
) -> float:
    """A radius, in working coordinates, about the cell frequencies of all the assigned rows.

    Each part's frequencies are certified by the rows of all the other parts. Transport cost is
    convex in the weights, so a bound on the folds' average holds for the average frequencies.

    ``few`` asks for a quick bound, which probes lightly and holds out only the rows at these
    sorted positions. They must be drawn at random. The folds' arrays are added to ``proof``.
    """
    if order > _HIGHEST_ORDER:
        return math.inf
    rows, search, held_parts = assignment.search.rows, assignment.search, parts
    trial, probing = TRIAL, THOROUGH
    if few is not None:
        search, trial, probing = search[few], QUICK, QUICK
        held_parts = [slice(*few.searchsorted([part.start, part.stop])) for part in parts]

    def pairing(held_out: NearestCentres, cells: Labels) -> Pairing:
        return Pairing(
            search=held_out,
            points=partition.points,
            weights=tally(cells, len(partition.points)) / len(cells),
            order=order,
        )

    def tune_on(source: Rows) -> Strategy:
        # Against their own frequencies, a few rows are as well matched as the real fold will be.
        some = partition.assign(source.spread(TUNING_ROWS))
        price = _price(beta, len(search.rows) - held_parts[0].stop)
        return pairing(some.search, some.cells).tune(price, trial)

    shared = tune_on(training) if len(training) else None
    arrays: list[ProofArrays] = [{} for _ in parts]

    def fold(index: int) -> Settled:
        part, held_out = parts[index], search.without(held_parts[index])
        strategy = shared or tune_on(rows[part])
        own = None if proof is None else arrays[index]
        return pairing(held_out, assignment.cells[part]).settle(strategy, beta, probing, own)

    side_by_side = (
        len(search.rows) <= _MOST_ROWS_SIDE_BY_SIDE
        and _POINTS_WORTH_THREADS <= len(partition.points) <= _MOST_POINTS_SIDE_BY_SIDE
    )
    folds = list((in_threads if side_by_side else map)(fold, range(len(parts))))
    _add_folds(proof, arrays)
    shares = np.array([part.stop - part.start for part in parts]) / len(rows)
    return math.pow(pooled_cost(folds, shares), 1 / order)


def candidate_radius(
    search: NearestCentres,
    weights: Floats,
    *,
    training: Rows,
    order: float,
    beta: float,
    proof: ProofArrays | None = None,
) -> float:
    """A radius, in working coordinates, about a distribution chosen without the searched rows."""
    if order > _HIGHEST_ORDER:
        return math.inf

    def pairing(rows: NearestCentres) -> Pairing:
        return Pairing(search=rows, points=search.centres, weights=weights, order=order)

    few = NearestCentres.run(training.spread(TUNING_ROWS), search.centres)
    strategy = pairing(few).tune(_price(beta, len(search.rows)), TRIAL)
    arrays: ProofArrays = {}
    settled = pairing(search).settle(strategy, beta, THOROUGH, None if proof is None else arrays)
    _add_folds(proof, [arrays])
    return math.pow(pooled_cost([settled], np.ones(1)), 1 / order)


def _add_folds(proof: ProofArrays | None, folds: list[ProofArrays]) -> None:
    if proof is not None:
        for number, arrays in enumerate(folds):
            proof |= under(f"holdout/fold{number}", arrays)


def _price(beta: float, rows: int) -> float:
    """L/n."""
    return -math.log(beta) / rows
