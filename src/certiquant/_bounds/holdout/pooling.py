"""One bound from several folds, at the price in beta of a single fold."""

from typing import NamedTuple

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._bounds.holdout.target import COST_MARGIN, SMALLEST_COST


class Settled(NamedTuple):
    """A fold's bet a, its bound on V at the whole share of beta, and its g_max."""

    bet: float
    bound: float
    ceiling: float


def pooled_cost(folds: list[Settled], shares: Floats) -> float:
    """A bound on the folds' average transport cost: Σ share a - Π (a - V) ** share.

    Each fold's product of ratios has mean 1, so a weighted geometric mean of them has mean at most
    1 however they depend on one another. The plain average of V would need a union bound.
    """
    bets, bounds, ceilings = np.array(folds).T
    ceiling = float((shares * ceilings).sum())
    if not (bounds < bets).all():
        return ceiling
    room = float((shares * (bets - bounds)).sum())
    shortfall = -room * np.expm1((shares * np.log((bets - bounds) / room)).sum())
    cost = (shares * bounds).sum() + shortfall + COST_MARGIN * ceiling
    return float(np.clip(cost, SMALLEST_COST, ceiling))
