"""Upper bounds on V(f) = a - exp(mean ln(a - f) - L/n), for a bet a."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._bounds.holdout import kernels


@dataclass(frozen=True)
class BettingBound:
    """The bet a, which exceeds f everywhere, and the price of confidence L/n.

    Logarithms are taken relative to a - mean, where ``mean`` bounds the mean of f, so that
    nothing cancels however large the bet is.
    """

    bet: float
    price: float

    def bound(self, mean: float, log_growth: float) -> float:
        """V, given a lower bound on the mean of ln((a - f) / (a - mean))."""
        return mean - (self.bet - mean) * math.expm1(log_growth - self.price)

    def growth(self, mean: float, low: Floats, high: Floats, multiplier: float) -> float:
        """The rows' summed share of that lower bound, for f between limits.

        This is the knapsack in its multiplier form, valid for every multiplier >= 0.
        """
        return _growth(self._ends(mean, low), self._ends(mean, high), multiplier)

    def best_growth(self, mean: float, low: Floats, high: Floats) -> tuple[float, float]:
        """The best multiplier, the slope at which the knapsack fills up, and its ``growth``.

        A budget that looks negative gives the steepest slope, so that no case is ever discarded
        as infeasible on the strength of rounding.
        """
        ends = self._ends(mean, low), self._ends(mean, high)
        slope = kernels.filling_slope(*ends)
        multiplier = slope if 0 <= slope < math.inf else 1.0
        return multiplier, _growth(*ends, multiplier)

    def lipschitz_bound(self, mean: float, variance: float, highest: float) -> float:
        """V for order 1, from a bound on the variance of f and on its values at the rows."""
        room = self.bet - mean
        return self.bound(
            mean, -_curvature(max(highest - mean, 0) / room) * (variance / room / room)
        )

    def _ends(self, mean: float, values: Floats) -> Floats:
        ends = np.empty((2, len(values)))
        kernels.log_ratios(values, mean, self.bet - mean, ends)
        return ends


def _growth(low: Floats, high: Floats, multiplier: float) -> float:
    worst = np.empty(low.shape[1])
    kernels.worse_ends(low, high, multiplier, worst)
    return float(worst.sum())


def _curvature(q: float) -> float:
    """At least (-ln(1 - q) - q) / q², a formula that cancels to rubbish near 0."""
    if q < 1e-3:
        return 1 / 2 + q / 3 + q * q / (4 * (1 - q))
    return (-math.log1p(-q) - q) / q**2
