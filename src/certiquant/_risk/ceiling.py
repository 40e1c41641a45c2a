"""One side of a band: a distribution that lies above a loss's own.

The other side is the ceiling of the negated loss, so each rule is written once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._risk.loss import EPSILON


@dataclass(frozen=True)
class Ceiling:
    """P(y ≤ values[i]) ≥ levels[i] for every i. Neither array ever falls."""

    values: Floats
    levels: Floats

    @classmethod
    def of(cls, values: Floats, levels: Floats) -> Self:
        """From such pairs in any order, without those that add nothing."""
        order = np.argsort(values, kind="stable")
        values, levels = values[order], np.maximum.accumulate(levels[order])
        rises = (np.diff(levels, prepend=0) > 0) & (values < np.inf)
        return cls(values[rises], levels[rises])

    @classmethod
    def lowest(cls, ceilings: Sequence[Self]) -> Self:
        """All that several ceilings of one quantity say."""
        values = np.concatenate([each.values for each in ceilings])
        return cls.of(values, np.concatenate([each.levels for each in ceilings]))

    @classmethod
    def of_maximum(cls, ceilings: Sequence[Self]) -> Self:
        """By the union bound: P(max > v) is at most the sum of each one's P(y > v)."""
        values = np.concatenate([each.values for each in ceilings])
        order = np.argsort(values, kind="stable")
        steps = np.concatenate([np.diff(each.levels, prepend=0) for each in ceilings])[order]
        # Summed from the top, so that every term is positive and nothing cancels.
        beyond_all = math.fsum(1 - each.reach for each in ceilings)
        tails = np.cumsum(np.append(beyond_all, steps[::-1]))[-2::-1]
        levels = np.nextafter(1 - tails * (1 + (len(steps) + 4) * EPSILON), -1)
        return cls(values[order][levels > 0], levels[levels > 0])

    @property
    def reach(self) -> float:
        """The highest level at which the quantile is limited."""
        return float(self.levels[-1]) if len(self.levels) else 0.0

    def clipped(self, bottom: float, top: float) -> Self:
        """The ceiling of y clipped to a range."""
        values = np.append(np.clip(self.values, bottom, top), top)
        return type(self)(values, np.append(self.levels, 1.0))

    def mass_below(self, value: float, *, inclusive: bool) -> float:
        """A lower limit on P(y < value), or on P(y ≤ value)."""
        count = np.searchsorted(self.values, value, side="right" if inclusive else "left")
        return float(self.levels[count - 1]) if count else 0.0

    def quantile(self, level: float) -> float:
        """The least value at or below which y is known to lie with this probability."""
        index = np.searchsorted(self.levels, level)
        return float(self.values[index]) if index < len(self.values) else math.inf

    def average(self, start: float, stop: float) -> float:
        """An upper limit on the mean of the quantiles from one level to another, once clipped."""
        first, last = np.searchsorted(self.levels, [start, stop])
        values = self.values[first : last + 1]
        if values[-1] == math.inf:
            return math.inf
        weights = np.diff(np.clip(self.levels[first : last + 1], start, stop), prepend=start)
        # Measured from the least value, so that an offset such as 1.7e9 costs no digits.
        rise = float(weights @ (values - values[0])) / (stop - start)
        mean = values[0] + rise * (1 + (len(values) + 8) * EPSILON)
        return min(math.nextafter(mean, math.inf), float(values[-1]))
