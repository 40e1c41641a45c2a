"""The holdout radius of a partition's weights, or of a user's own distribution."""

import math

import numpy as np

from certiquant.arrays import Floats
from certiquant.bounds.holdout.bet import REHEARSAL_ROWS, choose_wager
from certiquant.bounds.holdout.envelope import Envelope
from certiquant.bounds.holdout.fold import bound_fold
from certiquant.bounds.holdout.groups import Groups, balanced_labels
from certiquant.bounds.holdout.target import SMALLEST_COST, Target
from certiquant.partition import Assignment, Partition
from certiquant.passes.rows import Neighbours, Rows


def cross_fitted_radius(
    partition: Partition, halves: tuple[Assignment, Assignment], order: float, fold_beta: float
) -> float:
    """A radius, in the frame, about the cell frequencies of both halves together.

    Each half certifies the other's frequencies. Transport cost is convex in the weights, so the
    average of the two bounds holds for the average of the frequencies.
    """
    total = 0.0
    for source, held_out in (halves, halves[::-1]):
        # A rehearsal against its own frequencies is as well matched as the real fold will be.
        rehearsal = partition.assign(source.rows.spread(REHEARSAL_ROWS))
        total += len(source.rows) * _fold_cost(
            partition.points,
            order,
            fold_beta,
            real=(held_out.rows, held_out.neighbours, source.counts / len(source.rows)),
            trial=(rehearsal.rows, rehearsal.neighbours, rehearsal.counts / len(rehearsal.rows)),
            centres=partition.centres,
        )
    return math.pow(total / sum(len(half.rows) for half in halves), 1 / order)


def candidate_radius(
    points: Floats,
    weights: Floats,
    *,
    rows: Rows,
    neighbours: Neighbours,
    training: Rows,
    order: float,
    fold_beta: float,
) -> float:
    """A radius, in the frame, about points and weights chosen without ``rows``."""
    rehearsal = training.spread(REHEARSAL_ROWS)
    cost = _fold_cost(
        points,
        order,
        fold_beta,
        real=(rows, neighbours, weights),
        trial=(rehearsal, rehearsal.neighbours(points), weights),
        centres=points,
    )
    return math.pow(cost, 1 / order)


Weighing = tuple[Rows, Neighbours, Floats]


def _fold_cost(
    points: Floats, order: float, beta: float, *, real: Weighing, trial: Weighing, centres: Floats
) -> float:
    """A bound on the transport cost to the real weights, which fails with probability ``beta``."""
    rows, _, weights = real
    ceiling = Target.of(points, weights, order, rows.frame).ceiling
    # Beyond these, costs have underflowed or their rounding swamps them, and only g_max is left.
    if beta <= 0 or ceiling <= SMALLEST_COST or order > 1e6:
        return ceiling if order <= 1e6 else 1.0
    price = -math.log(beta) / len(rows)
    wager = choose_wager(trial[0], basic_envelope(*trial, points, centres, order), ceiling, price)
    bound = bound_fold(rows, basic_envelope(*real, points, centres, order), wager)
    return float(np.clip(bound, SMALLEST_COST, ceiling))


def basic_envelope(
    rows: Rows,
    neighbours: Neighbours,
    weights: Floats,
    points: Floats,
    centres: Floats,
    order: float,
) -> Envelope:
    """Group the rows about ``centres``, the leading points, and transport them to the weights."""
    target = Target.of(points, weights, order, rows.frame)
    labels = balanced_labels(neighbours, weights[: len(centres)], order)
    return Envelope.basic(target, Groups.of(rows, labels, centres, target))
