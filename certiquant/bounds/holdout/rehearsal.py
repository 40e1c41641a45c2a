"""Choosing a fold's bet and its probes by rehearsing on rows other than the held-out ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from certiquant.bounds.holdout.brackets import bracket, cover
from certiquant.bounds.holdout.envelope import Envelope
from certiquant.bounds.holdout.fold import scatter
from certiquant.bounds.holdout.target import Target
from certiquant.bounds.holdout.wager import Wager
from certiquant.passes.rows import Rows

REHEARSAL_ROWS = 1_024

# Bets to try, as multiples of g_max.
_STAKES = 1 + np.array([0.01, 0.1, *np.geomspace(0.25, 700, 17)])
_BRACKETS = 10
# Probing is tried if the envelope's width accounts for this share of the bound, and is kept if a
# few probes take that much off.
_WORTH_TRYING = 0.04
_WORTH_KEEPING = 0.003


@dataclass(frozen=True, kw_only=True)
class Probing:
    """How hard to probe.

    Attributes:
        masses: Multiples of θ = 2 sqrt(2L/n), the most useful first.
        plan_entries: A budget on the size of all plans together, which grows as the square of
            the number of points.
    """

    masses: tuple[float, ...]
    probes: int
    plan_entries: int

    def apply(self, envelope: Envelope, price: float, norm: float) -> Envelope:
        affordable = self.plan_entries // envelope.groups.costs.size
        masses = [factor * 2 * math.sqrt(2 * price) for factor in self.masses]
        masses = [mass for mass in masses if 1e-4 < mass < 1][: max(1, affordable // 20)]
        if not masses or affordable < 2:
            return envelope
        return envelope.probed(masses, min(self.probes, affordable // len(masses)), norm)


SCOUTING = Probing(masses=(1.0,), probes=10, plan_entries=1_000_000)
THOROUGH = Probing(masses=(1.0, 0.5, 0.25), probes=32, plan_entries=2_000_000)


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
    target, cost, norm = envelope.target, envelope.cost, rows.frame.norm

    def lowest(bound: Callable[[Wager], float]) -> tuple[float, float]:
        return _lowest(lambda stake: bound(Wager(stake * target.ceiling, price)))

    def with_probes(probing: Probing) -> tuple[float, float]:
        limits = probing.apply(envelope, price, norm).at(rows)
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
