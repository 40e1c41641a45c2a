"""Upper bounds on V(f) = a - exp(mean ln(a - f) - L/n), for a bet a."""

import math
from dataclasses import dataclass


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

    def lipschitz_bound(self, mean: float, variance: float, highest: float) -> float:
        """V for order 1, from a bound on the variance of f and on its values at the rows."""
        room = self.bet - mean
        return self.bound(
            mean, -_curvature(max(highest - mean, 0) / room) * (variance / room / room)
        )


def _curvature(q: float) -> float:
    """At least (-ln(1 - q) - q) / q², a formula that cancels to rubbish near 0."""
    if q < 1e-3:
        return 1 / 2 + q / 3 + q * q / (4 * (1 - q))
    return (-math.log1p(-q) - q) / q**2
