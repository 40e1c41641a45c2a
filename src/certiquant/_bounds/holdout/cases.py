"""Cases that together cover every value of D = t - mean f. The worst case bounds V(f)."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._bounds.holdout import kernels
from certiquant._bounds.holdout.betting_bound import BettingBound
from certiquant._bounds.holdout.envelope import Limits

# Splitting stops once it could take no more than this share off the bound.
_TOLERANCE = 0.003


@dataclass(frozen=True)
class Case:
    """The case least <= D <= most. ``most`` may be infinite.

    The multiplier and the estimate come from a sample of the rows. Neither affects validity.
    """

    least: float
    most: float
    multiplier: float
    estimate: float


def growths(cases: list[Case], betting: BettingBound, cost: float, limits: Limits) -> Floats:
    """For each case, the rows' summed share of a lower bound on the mean logarithm.

    This is the knapsack in its multiplier form, valid for every multiplier >= 0.
    """
    table = np.array([(case.least, case.most, case.multiplier) for case in cases])
    sums = np.zeros((len(cases), kernels.STRETCH))
    kernels.add_growths(limits.lower, limits.upper, limits.masses, cost, betting.bet, table, sums)
    total: Floats = sums.sum(axis=1)
    return total


def make_case(
    betting: BettingBound,
    cost: float,
    sample: Limits,
    least: float = 0.0,
    most: float = math.inf,
) -> Case:
    """One case. By default it is the basic bound, which covers every D by itself."""
    multiplier, growth = kernels.best_growth(
        sample.lower, sample.upper, sample.masses, cost, betting.bet, least, most
    )
    return Case(least, most, multiplier, betting.bound(cost - least, growth))


def cover(betting: BettingBound, cost: float, sample: Limits, most_cases: int) -> list[Case]:
    """Cases that cover D >= 0, made by splitting whichever case is worst."""
    last = max(make_case(betting, cost, sample).estimate - cost, 0.0)
    closed = [make_case(betting, cost, sample, 0.0, last)]
    while len(closed) < most_cases:
        worst = max(closed, key=lambda case: case.estimate)
        least, most = worst.least, worst.most
        if most - least <= _TOLERANCE * worst.estimate:
            break
        middle = (least + most) / 2 if least else most / 4
        closed.remove(worst)
        closed += [
            make_case(betting, cost, sample, least, middle),
            make_case(betting, cost, sample, middle, most),
        ]
    return [*closed, make_case(betting, cost, sample, last)]
