"""Cases that together cover every value of D = t - mean f. The worst case bounds V(f)."""

from dataclasses import dataclass

from certiquant._bounds.holdout.betting_bound import BettingBound
from certiquant._bounds.holdout.envelope import Limits

# Splitting stops once it could take no more than this share off the bound.
_TOLERANCE = 0.003


@dataclass(frozen=True)
class Case:
    """The case least <= D <= most, or D >= least where ``most`` is None.

    The multiplier and the estimate come from a sample of the rows. Neither affects validity.
    """

    least: float
    most: float | None
    multiplier: float
    estimate: float

    def growth(self, betting: BettingBound, cost: float, limits: Limits) -> float:
        low, high = limits.between(self.least, self.most)
        return betting.growth(cost - self.least, low, high, self.multiplier)


def make_case(
    betting: BettingBound,
    cost: float,
    sample: Limits,
    least: float = 0.0,
    most: float | None = None,
) -> Case:
    """One case. By default it is the basic bound, which covers every D by itself."""
    low, high = sample.between(least, most)
    multiplier, growth = betting.best_growth(cost - least, low, high)
    return Case(least, most, multiplier, betting.bound(cost - least, growth / len(low)))


def cover(betting: BettingBound, cost: float, sample: Limits, most_cases: int) -> list[Case]:
    """Cases that cover D >= 0, made by splitting whichever case is worst."""
    last = max(make_case(betting, cost, sample).estimate - cost, 0.0)
    closed = [make_case(betting, cost, sample, 0.0, last)]
    while len(closed) < most_cases:
        worst = max(closed, key=lambda case: case.estimate)
        least, most = worst.least, worst.most or 0.0
        if most - least <= _TOLERANCE * worst.estimate:
            break
        middle = (least + most) / 2 if least else most / 4
        closed.remove(worst)
        closed += [
            make_case(betting, cost, sample, least, middle),
            make_case(betting, cost, sample, middle, most),
        ]
    return [*closed, make_case(betting, cost, sample, last, None)]
