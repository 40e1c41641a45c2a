"""Choosing a fold's bet and its probes by trying them on rows other than the held-out ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from certiquant._bounds.holdout.betting_bound import BettingBound
from certiquant._bounds.holdout.cases import cover, make_case
from certiquant._bounds.holdout.envelope import Envelope
from certiquant._bounds.holdout.fold import scatter
from certiquant._bounds.holdout.probes import probed
from certiquant._bounds.holdout.target import Target
from certiquant._compute.row_subset import Rows

TUNING_ROWS = 1_024

# Bets to try, as multiples of g_max.
_BET_FACTORS = 1 + np.array([0.01, 0.1, *np.geomspace(0.25, 700, 17)])
# A probe's plan has blocks² entries. Finer blocks are tighter, so probes give way first.
_MOST_BLOCKS = 200
_PLAN_ENTRIES = 1_200_000
# Probes' masses, as multiples of θ = 2 sqrt(2L/n).
_MASSES = (1.0, 0.25)
# Probing is tried if the envelope's width accounts for this share of the bound, and is kept if it
# takes that much off. It needs a larger share where rows are far from every point, as they are in
# many columns, because then a varying potential loses little.
_WORTH_TRYING = 0.04
_WORTH_KEEPING = 0.003


@dataclass(frozen=True, kw_only=True)
class Probing:
    """The most sites to probe, the most cases to split D into, and the least second mass."""

    probes: int
    cases: int
    least_second_mass: float = 0.0

    def apply(self, envelope: Envelope, price: float) -> Envelope:
        first, second = (factor * 2 * math.sqrt(2 * price) for factor in _MASSES)
        masses = [first, second] if second >= self.least_second_mass else [first]
        # Dividing by a smaller mass would magnify rounding too much.
        masses = [mass for mass in masses if 1e-4 < mass < 1]
        blocks = min(len(envelope.target.points), _MOST_BLOCKS)
        probes = min(self.probes, _PLAN_ENTRIES // blocks**2)
        return probed(envelope, masses, probes=probes, most_blocks=blocks)


# A small second mass means thousands of rows, with which the smaller sizes are seldom chosen.
QUICK = Probing(probes=12, cases=8, least_second_mass=0.05)
# Too few cases would make a low bet look worse than it is. Too few sites hardly do.
TRIAL = Probing(probes=16, cases=14)
THOROUGH = Probing(probes=48, cases=20)


@dataclass(frozen=True)
class Strategy:
    """The bet that did best, and whether probes are worth their time."""

    bet: float
    probe: bool

    def betting(self, target: Target, price: float) -> BettingBound:
        """The betting bound for a real fold, whose g_max may be higher than the tuning's."""
        return BettingBound(max(self.bet, float(_BET_FACTORS[0]) * target.ceiling), price)


def tune(rows: Rows, envelope: Envelope, price: float, probing: Probing) -> Strategy:
    """The strategy that does best on these rows, at the real fold's price L/n.

    Neither ``rows`` nor ``envelope`` may depend on the rows that the strategy is used on.
    """
    target, cost = envelope.target, envelope.cost

    def lowest(bound: Callable[[BettingBound], float]) -> tuple[float, float]:
        return _lowest(lambda factor: bound(BettingBound(factor * target.ceiling, price)))

    basic = envelope.at(rows)
    best, factor = lowest(lambda bet: make_case(bet, cost, basic).estimate)
    if target.order == 1:
        variance, highest = scatter(rows, target.mean), float(basic.upper[0].max())
        best, factor = min(
            (best, factor), lowest(lambda bet: bet.lipschitz_bound(cost, variance, highest))
        )
    unavoidable = cost + (target.ceiling - cost) * price
    worth_trying = max(_WORTH_TRYING, cost / float(basic.upper[0].mean()) / 2)
    if len(target.points) > 1 and best - unavoidable > worth_trying * best:
        limits = probing.apply(envelope, price).at(rows)
        probed_best, probed_factor = lowest(
            lambda bet: max(case.estimate for case in cover(bet, cost, limits, probing.cases))
        )
        if probed_best < (1 - _WORTH_KEEPING) * best:
            return Strategy(probed_factor * target.ceiling, probe=True)
    return Strategy(factor * target.ceiling, probe=False)


def _lowest(bound: Callable[[float], float]) -> tuple[float, float]:
    """The lowest bound and its factor, by bisection: bounds fall and then rise with the factor."""
    seen: dict[int, float] = {}

    def at(index: int) -> float:
        if index not in seen:
            seen[index] = bound(float(_BET_FACTORS[index]))
        return seen[index]

    low, high = 0, len(_BET_FACTORS) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if at(middle) <= at(middle + 1) else (middle + 1, high)
    return at(low), float(_BET_FACTORS[low])
