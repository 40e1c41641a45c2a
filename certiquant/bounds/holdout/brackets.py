"""Cases that together cover every value of D = t - mean f. The worst case bounds V(f)."""

from dataclasses import dataclass

from certiquant.bounds.holdout.envelope import Limits
from certiquant.bounds.holdout.wager import Wager

# Splitting stops once it could take no more than this share off the bound.
_TOLERANCE = 0.003


@dataclass(frozen=True)
class Bracket:
    """The case least <= D <= most, or D >= least where ``most`` is None.

    The multiplier and the estimate come from a sample of the rows. Neither affects validity.
    """

    least: float
    most: float | None
    multiplier: float
    estimate: float

    def growth(self, wager: Wager, cost: float, limits: Limits) -> float:
        low, high = limits.between(self.least, self.most)
        return wager.growth(cost - self.least, low, high, self.multiplier)


def bracket(
    wager: Wager, cost: float, sample: Limits, least: float = 0.0, most: float | None = None
) -> Bracket:
    """One case. By default it is the basic bound, which covers every D by itself."""
    low, high = sample.between(least, most)
    multiplier = wager.best_multiplier(cost - least, low, high)
    growth = wager.growth(cost - least, low, high, multiplier) / len(low)
    return Bracket(least, most, multiplier, wager.bound(cost - least, growth))


def cover(wager: Wager, cost: float, sample: Limits, most_brackets: int) -> list[Bracket]:
    """Brackets that cover D >= 0, made by splitting whichever case is worst."""
    last = max(bracket(wager, cost, sample).estimate - cost, 0.0)
    closed = [bracket(wager, cost, sample, 0.0, last)]
    while len(closed) < most_brackets:
        worst = max(closed, key=lambda case: case.estimate)
        least, most = worst.least, worst.most or 0.0
        if most - least <= _TOLERANCE * worst.estimate:
            break
        middle = (least + most) / 2 if least else most / 4
        closed.remove(worst)
        closed += [
            bracket(wager, cost, sample, least, middle),
            bracket(wager, cost, sample, middle, most),
        ]
    return [*closed, bracket(wager, cost, sample, last, None)]
