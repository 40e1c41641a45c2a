"""The rows' own distribution of a loss, from which the nominal values come."""

import math
from fractions import Fraction

import numpy as np

from certiquant._base.array_types import Floats

_BLOCK = 2**12
_EVEN_THRESHOLDS, _TAIL_THRESHOLDS = 120, 80


class SortedLosses:
    """Means are taken after clipping to a range, as the limits on them are."""

    def __init__(self, ordered: Floats, bottom: float, top: float) -> None:
        self.ordered = ordered
        self._bottom = bottom if bottom > -math.inf else float(ordered[0])
        self._top = top if top < math.inf else float(ordered[-1])
        self.below = int(np.searchsorted(ordered, bottom, side="left"))
        self.above = len(ordered) - int(np.searchsorted(ordered, top, side="right"))
        self._within = ordered[self.below : len(ordered) - self.above]
        whole = len(self._within) // _BLOCK * _BLOCK
        self._block_sums = self._within[:whole].reshape(-1, _BLOCK).sum(axis=1)

    def probability(self, threshold: float) -> float:
        rows = len(self.ordered)
        return (rows - int(np.searchsorted(self.ordered, threshold))) / rows

    def quantile(self, level: float) -> float:
        return float(self.ordered[self._rank(level) - 1])

    def cvar(self, level: float) -> float:
        rows, rank = len(self.ordered), self._rank(level)
        start = min(max(self.quantile(level), self._bottom), self._top)
        return start + (self._sum_from(rank) - (rows - rank) * start) / (rows * (1 - level))

    def mean(self) -> float:
        return self._sum_from(0) / len(self.ordered)

    def thresholds(self) -> list[float]:
        """Evenly spaced ones, and those where the exceedance falls by equal factors."""
        least, most = self.ordered[[0, -1]].tolist()
        past = (most - least) / 10 or abs(most) / 10 or 1.0
        even = np.linspace(least, most + past, _EVEN_THRESHOLDS)
        counts = np.geomspace(1, len(self.ordered), _TAIL_THRESHOLDS).round().astype(np.int64)
        values = np.union1d(even, self.ordered[-counts])
        gaps = np.diff(values, prepend=least - past)
        return list(map(_shortened, values.tolist(), gaps.tolist()))

    def _rank(self, level: float) -> int:
        # 0.07 * 100 is a hair above 7.
        return max(1, math.ceil(level * len(self.ordered) * (1 - 1e-15)))

    def _sum_from(self, index: int) -> float:
        start = max(index - self.below, 0)
        block = -(-start // _BLOCK)
        rest = max(block, len(self._block_sums)) * _BLOCK
        parts = self._within[start : block * _BLOCK], self._block_sums[block:], self._within[rest:]
        clipped = max(self.below - index, 0) * self._bottom
        clipped += min(self.above, len(self.ordered) - index) * self._top
        return clipped + sum(float(part.sum()) for part in parts)


def _shortened(threshold: float, gap: float) -> float:
    """Rounded down by at most a hundredth of the gap, so that it is short when printed in full.

    A printer must not round it: where rows sit at 11, the limits at 11.000000000000002 are false.
    """
    if gap <= 0:
        return threshold
    step = Fraction(10) ** (math.floor(math.log10(gap)) - 2)
    return float(Fraction(repr(threshold)) // step * step)
