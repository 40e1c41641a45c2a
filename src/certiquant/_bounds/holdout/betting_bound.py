"""Upper bounds on V(f) = a - exp(mean ln(a - f) - L/n), for a bet a."""

import math
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats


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
        at_low, at_high = (self._relative(mean, limit) for limit in (low, high))
        worst = np.minimum(
            np.log1p(at_low) - multiplier * at_low, np.log1p(at_high) - multiplier * at_high
        )
        return float(worst.sum())

    def best_multiplier(self, mean: float, low: Floats, high: Floats) -> float:
        """The slope of the chord at which the knapsack fills up.

        A budget that looks negative gives the steepest chord's slope, so that no case is ever
        discarded as infeasible on the strength of rounding.
        """
        at_low, at_high = (self._relative(mean, limit) for limit in (low, high))
        widths = np.maximum(at_low - at_high, 1e-300)
        slopes = np.log1p(widths / (1 + at_high)) / widths
        steepest_first = np.argsort(-slopes)
        filled = np.searchsorted(np.cumsum(widths[steepest_first]), at_low.sum())
        return float(slopes[steepest_first[min(int(filled), len(slopes) - 1)]])

    def lipschitz_bound(self, mean: float, variance: float, highest: float) -> float:
        """V for order 1, from a bound on the variance of f and on its values at the rows."""
        room = self.bet - mean
        return self.bound(
            mean, -_curvature(max(highest - mean, 0) / room) * (variance / room / room)
        )

    def _relative(self, mean: float, values: Floats) -> Floats:
        return (mean - values) / (self.bet - mean)


def _curvature(q: float) -> float:
    """At least (-ln(1 - q) - q) / q², a formula that cancels to rubbish near 0."""
    if q < 1e-3:
        return 1 / 2 + q / 3 + q * q / (4 * (1 - q))
    return (-math.log1p(-q) - q) / q**2
