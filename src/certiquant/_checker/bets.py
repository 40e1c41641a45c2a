"""Bets on a mean or CVaR. Each is made again, from the rows before its own and no others."""

import math
from collections.abc import Callable

import numpy as np

from .rows import choose, stream
from .space import Array

_STAKES = 1 / (1 + np.exp(-np.linspace(-9, 3.5, 36)))
_TAILS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 1])


def bet(
    losses: Array, top: float, level: float, delta: float, seed: int
) -> Callable[[float], float]:
    """Play for one level, or for the mean at 0. The result gives the CVaR's limit at any level."""
    n, words = len(losses), stream(seed, 21)
    is_early = choose(words, early := min(n, 5000), n)
    order = np.flatnonzero(is_early)[words.random_raw(early).argsort(kind="stable")]
    losses = np.append(losses[order], losses[~is_early])
    ends = [min(max(n // 20, 30), early)]
    while 3 * ends[-1] <= min(early, n // 2):
        ends.append(3 * ends[-1])
    played = n - ends[0]
    cost = -math.log(delta) / played

    def growth(some: Array, tau: float, a: Array) -> Array:
        """Σ ln(1 − z / a) for each a. Raising a very low z errs on the safe side."""
        shares = np.maximum((some - tau) / a[:, None], 0 if level else -1e15)
        total: Array = np.log1p(-shares).sum(axis=1)
        return total

    rounds, total = [], 0.0
    for start, end in zip(ends, [*ends[1:], n], strict=True):
        seen, offers = losses[:start], []
        ranks = np.minimum(_TAILS * (1 - level) * start, start - 1).astype(int)
        taus = np.sort(seen)[::-1][ranks] if level else seen.mean(keepdims=True)
        for tau in (taus := taus[top - taus > 1e-280]):
            spans = (top - tau) / _STAKES
            means = -spans * np.expm1(growth(seen, tau, spans) / start - cost)
            offers.append((tau - taus[0] + means.min() / (1 - level), tau, spans[means.argmin()]))
        if offers:
            _, tau, a = min(offers, key=lambda offer: offer[0])
            total += growth(losses[start:end], tau, np.array([a]))[0]
            rounds.append((tau, (end - start) / played / a))
    if not rounds:
        return lambda at: math.inf
    taus, weights = np.transpose(rounds)
    excess = -math.expm1(total / played - cost) / weights.sum()
    origin = np.average(taus, weights=weights)
    return lambda at: float(origin + excess / (1 - at)) if level or not at else math.inf
