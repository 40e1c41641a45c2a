"""Upper limits on the mean and CVaR of a fixed loss, by betting. See docs/theory/risk.md.

The rows are played in rounds. Each round's bet is chosen on the rows before it, and never on its
own. The idea is that of Waudby-Smith and Ramdas, arXiv 2010.09686.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._compute.threads import blocks, in_threads
from certiquant._statistics.draws import order_of_play

_MOST_SEEN_ROWS = 5_000
_PILOT_SHARE, _FEWEST_PILOT_ROWS = 20, 30
_ROUND_GROWTH = 3
# The share of its capital that a bet loses on a row at the top. Staking all would let one such row
# ruin it, and the rows seen so far cannot rule those out.
_STAKES = 1 / (1 + np.exp(-np.linspace(-9, 3.5, 36)))
# Where a tail may start, as the share of rows above it over 1 - level.
_TAILS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 1])
_LEAST_ROOM = 1e-280
_ROUNDING = 1e-11
_BLOCK_ROWS = 2**15


@dataclass(frozen=True)
class Rounds:
    """The losses, in the order of play.

    Attributes:
        seen: For each round, the losses that its bet is chosen on. The first are the pilot's.
        played: For each round, the losses that its bet is placed on, rounded up.
        top: No loss is above it.
    """

    seen: list[Floats]
    played: list[Floats]
    top: float

    @classmethod
    def of(
        cls,
        losses: Floats,
        seed: int,
        loss_range: tuple[float, float],
        round_up: Callable[[Floats], Floats],
    ) -> Self:
        """For losses clipped to a range. There must be more than a pilot takes."""
        first = order_of_play(seed, len(losses), min(len(losses), _MOST_SEEN_ROWS))
        ends = [min(max(len(losses) // _PILOT_SHARE, _FEWEST_PILOT_ROWS), len(first))]
        while _ROUND_GROWTH * ends[-1] <= min(len(first), len(losses) // 2):
            ends.append(_ROUND_GROWTH * ends[-1])
        early = losses[first[: ends[-1]]]
        played = [early[start:end].copy() for start, end in pairwise(ends)]
        played.append(np.delete(losses, first[: ends[-1]]))
        for part in played:
            for block in blocks(len(part), _BLOCK_ROWS):
                np.clip(round_up(part[block]), *loss_range, out=part[block])
        return cls([early[:end].clip(*loss_range) for end in ends], played, loss_range[1])

    def play(self, level: float, beta: float) -> "Outcome | None":
        """Bet for the CVaR at a level, or for the mean at 0. None if no bet looks worth placing."""
        rows = sum(map(len, self.played))
        cost = -math.log(beta) / rows
        bets = [Bet.choose(seen, self.top, level, cost) for seen in self.seen]
        placed = [(bet, part) for bet, part in zip(bets, self.played, strict=True) if bet]
        if not placed:
            return None
        growth = sum(bet.log_capital(part) for bet, part in placed) / rows
        weights = np.array([len(part) / rows / bet.span for bet, part in placed])
        origin, span = placed[-1][0].origin, 1 / float(weights.sum())
        shifts = np.array([bet.origin - origin for bet, _ in placed]) * (weights * span)
        mean = -span * math.expm1(growth - cost * (1 + _ROUNDING))
        return Outcome(
            origin=origin,
            shift=float(shifts.sum() + _ROUNDING * np.abs(shifts).sum()),
            mean=mean + _ROUNDING * abs(mean),
            on_tail=level > 0,
        )


@dataclass(frozen=True)
class Bet:
    """A bet against y = loss - origin or, on a tail, y = max(loss - origin, 0).

    Each row multiplies the capital by (span - y) / (span - E y), so ``span`` passes every y.
    """

    origin: float
    span: float
    on_tail: bool

    @classmethod
    def choose(cls, seen: Floats, top: float, level: float, cost: float) -> Self | None:
        """The bet that would give the least limit, if the rows to come were like those seen.

        ``cost`` is ln(1 / beta) over the number of rows that are played.
        """
        if level:
            falling = np.sort(seen)[::-1]
            ranks = np.minimum(_TAILS * (1 - level) * len(seen), len(seen) - 1).astype(np.int64)
            origins, rising = falling[np.unique(ranks)], falling[: ranks[-1]]
        else:
            origins, rising = seen.mean(keepdims=True), seen
        if not len(origins := origins[top - origins > _LEAST_ROOM]):
            return None
        spans = (top - origins)[:, None] / _STAKES
        factors = _log_factors(rising - origins[:, None, None], spans[..., None], level > 0)
        means = -spans * np.expm1(factors.sum(axis=2) / len(seen) - cost)
        limits = (origins - origins[0])[:, None] + means / (1 - level)
        best = np.unravel_index(limits.argmin(), limits.shape)
        return cls(float(origins[best[0]]), float(spans[best]), level > 0)

    def log_capital(self, losses: Floats) -> float:
        """The sum of ln(1 - y / span), rounded down."""

        def of_block(block: slice) -> float:
            some = losses[block]
            some = some.compress(some > self.origin) if self.on_tail else some
            factors = _log_factors(some - self.origin, self.span, self.on_tail)
            return float(factors.sum() - _ROUNDING * np.abs(factors).sum())

        return sum(in_threads(of_block, blocks(len(losses), _BLOCK_ROWS)))


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Averaged over the rounds, the origin is ``origin + shift`` and E y is at most ``mean``."""

    origin: float
    shift: float
    mean: float
    on_tail: bool

    def limit(self, level: float) -> float:
        """On the CVaR at any level, and so on the mean at level 0."""
        if level and not self.on_tail:
            return math.inf
        return math.nextafter(self.origin + (self.shift + self.mean / (1 - level)), math.inf)


def _log_factors(rises: Floats, spans: Floats | float, on_tail: bool) -> Floats:
    with np.errstate(over="ignore"):
        # Raising a very low loss errs on the safe side, and keeps the sums finite.
        factors: Floats = np.log1p(-np.maximum(rises / spans, 0 if on_tail else -1e15))
    return factors
