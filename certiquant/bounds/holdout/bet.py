"""Choosing the bet by rehearsing a fold on rows other than the held-out ones."""

import math
from collections.abc import Callable

import numpy as np

from certiquant.bounds.holdout.brackets import bracket, cover
from certiquant.bounds.holdout.envelope import Envelope
from certiquant.bounds.holdout.fold import Effort, scatter, with_probes, worth_probing
from certiquant.bounds.holdout.wager import Wager
from certiquant.passes.rows import Rows

REHEARSAL_ROWS = 1_024
_EFFORT = Effort(masses=(0.5,), probes=16, plan_entries=200_000, brackets=8)
# Bets are g_max times these.
_STAKES = 1 + np.array([0.01, 0.1, *np.geomspace(0.25, 700, 17)])


def choose_wager(rows: Rows, envelope: Envelope, ceiling: float, price: float) -> Wager:
    """The wager that does best on rehearsal rows, at the real fold's g_max and L/n.

    Neither ``rows`` nor ``envelope`` may depend on the rows that the wager is settled on.
    """
    # The rehearsal's own function must stay below the bet too.
    ceiling = max(ceiling, envelope.target.ceiling)
    wagers = [Wager(float(ceiling * stake), price) for stake in _STAKES]
    cost, limits = envelope.cost, envelope.at(rows)
    wager, best = _lowest(wagers, lambda wager: bracket(wager, cost, limits).estimate)
    options = [(best, wager)]

    if envelope.target.order == 1:
        variance, highest = scatter(rows, envelope.target.mean), float(limits.upper[0].max())
        found, best = _lowest(wagers, lambda wager: wager.lipschitz_bound(cost, variance, highest))
        options.append((best, found))
    if worth_probing(envelope, wager, limits):
        probed = with_probes(envelope, price, rows.frame.norm, _EFFORT).at(rows)
        found, best = _lowest(
            wagers[: wagers.index(wager) + 1],
            lambda wager: max(c.estimate for c in cover(wager, cost, probed, _EFFORT.brackets)),
        )
        options.append((best, found))
    return min(options, key=lambda option: option[0])[1]


def _lowest(wagers: list[Wager], bound: Callable[[Wager], float]) -> tuple[Wager, float]:
    """The best wager and its bound, by bisection: the bound falls and then rises with the bet."""
    seen: dict[int, float] = {}

    def at(index: int) -> float:
        if index not in seen:
            value = bound(wagers[index])
            seen[index] = math.inf if math.isnan(value) else value
        return seen[index]

    low, high = 0, len(wagers) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if at(middle) <= at(middle + 1) else (middle + 1, high)
    return wagers[low], at(low)
