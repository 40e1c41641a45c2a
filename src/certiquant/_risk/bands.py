"""Both sides of a band on a loss. See docs/theory/risk.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._risk.ceiling import Ceiling
from certiquant._risk.loss import Rounding
from certiquant._statistics.order_band import one_side, rank_price

_MOST_RANKED_ROWS = 10**15


@dataclass(frozen=True)
class Bands:
    """Attributes:
    upper: The ceiling of the loss.
    lower: The ceiling of the negated loss.
    cost: For n rows and a level, a c such that the quantile is limited if exp(-c / n) ≥ level.
    """

    upper: Ceiling
    lower: Ceiling
    cost: Callable[[int, float], float]

    def rows_needed(self, level: float, rows: int) -> int:
        """About how many rows it takes to limit the quantile at a level from above."""
        for _ in range(4):
            rows = math.ceil(self.cost(min(rows, _MOST_RANKED_ROWS), level) / -math.log(level))
        return rows


def own_band(ordered: Floats, rounding: Rounding, price: float, *, sparing: bool = False) -> Bands:
    """Of sorted losses that do not depend on the rows."""
    ranks, levels = one_side(len(ordered), price, sparing=sparing)
    return Bands(
        Ceiling.of(rounding.above(ordered[ranks - 1]), levels),
        Ceiling.of(rounding.above(-ordered[-ranks]), levels),
        lambda n, level: price + rank_price(n, level),
    )


def constant(value: float) -> Bands:
    values, certain = np.full(1, value), np.ones(1)
    return Bands(Ceiling(values, certain), Ceiling(-values, certain), lambda n, level: 0.0)
