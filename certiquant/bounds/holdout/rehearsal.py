"""Choosing a fold's bet and its probes by rehearsing on rows other than the held-out ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from certiquant.bounds.holdout.brackets import bracket, cover
from certiquant.bounds.holdout.envelope import Envelope
from certiquant.bounds.holdout.fold import scatter
from certiquant.bounds.holdout.probes import probed
from certiquant.bounds.holdout.target import Target
from certiquant.bounds.holdout.wager import Wager
from certiquant.passes.rows import Rows

REHEARSAL_ROWS = 1_024

# Bets to try, as multiples of g_max.
_STAKES = 1 + np.array([0.01, 0.1, *np.geomspace(0.25, 700, 17)])
_BRACKETS = 10
# A probe's plan has blocks² entries. Finer blocks are tighter, so probes give way first.
_MOST_BLOCKS = 200
_PLAN_ENTRIES = 1_200_000
# Probing is tried if the envelope's width accounts for this share of the bound, and is kept if a
# few probes take that much off.
_WORTH_TRYING = 0.04
_WORTH_KEEPING = 0.003


@dataclass(frozen=True, kw_only=True)
class Probing:
    """How hard to probe. Masses are multiples of θ = 2 sqrt(2L/n)."""

    masses: tuple[float, ...]
    probes: int

    def apply(self, envelope: Envelope, price: float) -> Envelope:
        masses = [factor * 2 * math.sqrt(2 * price) for factor in self.masses]
        # Dividing by a smaller mass would magnify rounding too much.
        masses = [mass for mass in masses if 1e-4 < mass < 1]
        blocks = min(len(envelope.target.points), _MOST_BLOCKS)
        probes = min(self.probes, _PLAN_ENTRIES // blocks**2)
        return probed(envelope, masses, probes=probes, most_blocks=blocks)


SCOUTING = Probing(masses=(0.5,), probes=12)
THOROUGH = Probing(masses=(1.0, 0.25), probes=48)


@dataclass(frozen=True)
class Strategy:
    """The bet that did best, and whether probes are worth their time."""

    bet: float
    probe: bool

    def wager(self, target: Target, price: float) -> Wager:
        """The wager for a real fold, whose g_max may be higher than the rehearsal's."""
        return Wager(max(self.bet, float(_STAKES[0]) * target.ceiling), price)


def rehearse(rows: Rows, envelope: Envelope, price: float) -> Strategy:
    """The strategy that does best on these rows, at the real fold's price L/n.

    Neither ``rows`` nor ``envelope`` may depend on the rows that the strategy is used on.
    """
    target, cost = envelope.target, envelope.cost

    def lowest(bound: Callable[[Wager], float]) -> tuple[float, float]:
        return _lowest(lambda stake: bound(Wager(stake * target.ceiling, price)))

    def with_probes(probing: Probing) -> tuple[float, float]:
        limits = probing.apply(envelope, price).at(rows)
        return lowest(lambda bet: max(c.estimate for c in cover(bet, cost, limits, _BRACKETS)))

    basic = envelope.at(rows)
    best, stake = lowest(lambda bet: bracket(bet, cost, basic).estimate)
    if target.order == 1:
        variance, highest = scatter(rows, target.mean), float(basic.upper[0].max())
        best, stake = min(
            (best, stake), lowest(lambda bet: bet.lipschitz_bound(cost, variance, highest))
        )
    unavoidable = cost + (target.ceiling - cost) * price
    if (
        len(target.points) == 1
        or best - unavoidable <= _WORTH_TRYING * best
        or with_probes(SCOUTING)[0] > (1 - _WORTH_KEEPING) * best
    ):
        return Strategy(stake * target.ceiling, probe=False)
    return Strategy(min((best, stake), with_probes(THOROUGH))[1] * target.ceiling, probe=True)


def _lowest(bound: Callable[[float], float]) -> tuple[float, float]:
    """The lowest bound and its stake, by bisection: bounds fall and then rise with the stake."""
    seen: dict[int, float] = {}

    def at(index: int) -> float:
        if index not in seen:
            seen[index] = bound(float(_STAKES[index]))
        return seen[index]

    low, high = 0, len(_STAKES) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if at(middle) <= at(middle + 1) else (middle + 1, high)
    return at(low), float(_STAKES[low])
