"""Any loss, between two members of a countable family that is paid for all at once.

A member is the loss with its coefficients rounded to whole numbers, plus or minus a slack that
covers the rounding. A finer resolution has less slack but more members, so a higher price.
See docs/risk-theory.md.
"""

import math

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.threads import in_threads
from certiquant._origin.rows import UsableRows
from certiquant._result.fields import Domain
from certiquant._risk import kernels
from certiquant._risk.loss import EPSILON, Loss, row_blocks

_RESOLUTIONS = 2.0 ** (np.arange(1, 41) / 2)
_LEAST_UNIT = 1e-280
_PILOT_ROWS = 2_000


def column_price(columns: int) -> float:
    """In nats beyond ln(1 / beta). One piece on one column needs no rounding."""
    return math.log(2) + 2 * math.log(columns)


class Lattice:
    """A loss in the box's own coordinates, ready to round.

    Attributes:
        prices: For each resolution, in nats.
    """

    def __init__(self, loss: Loss, domain: Domain, beta: float, values: Floats) -> None:
        self._loss = loss
        self._centre = (domain.lower + domain.upper) / 2
        half_widths = np.where(domain.upper > domain.lower, (domain.upper - domain.lower) / 2, 1.0)
        self._inverse = 1 / half_widths
        at_centre = loss.exactly_at(self._centre)
        self._base = float(at_centre[0])
        self._slopes = loss.slopes * half_widths
        self._offsets = np.array([float(each - at_centre[0]) for each in at_centre])
        length = math.hypot(*self._slopes[:, loss.touched].ravel(), *self._offsets)
        self._units = np.maximum(length / _RESOLUTIONS, _LEAST_UNIT)
        self.prices = _prices(len(loss.offsets), len(half_widths), len(loss.touched)) - math.log(
            beta
        )

        # What choosing a resolution needs to know of the rows.
        pilot = np.ascontiguousarray(values[:: -(-len(values) // _PILOT_ROWS)])
        low, quantile, high = np.quantile(loss.on(pilot)[0], [0.9, 0.95, 0.975])
        with np.errstate(over="ignore"):
            sizes = np.abs((pilot - self._centre) * self._inverse)[:, loss.touched].sum(axis=1)
            self._slacks = self._units * (np.median(sizes) + (len(self._offsets) > 1)) / 2
        self._rise_per_level = (high - low) / 0.075
        self._headroom = max(loss.range_on(domain.lower, domain.upper)[1] - quantile, 0)

    def resolutions(self, rows: int, count: int) -> list[int]:
        """Up to ``count`` that are predicted to give tight limits. Any choice is valid."""
        # At level 0.95, the band moves a level by about sqrt(2 · 0.95 · 0.05 · price / rows), and
        # gives the top of the domain a mass of about price / rows.
        for_quantile = self._slacks + self._rise_per_level * np.sqrt(0.095 * self.prices / rows)
        for_cvar = for_quantile + self._headroom / 0.05 * self.prices / rows
        fine, coarse = int(for_quantile.argmin()), int(for_cvar.argmin())
        others = (fine + 3, coarse - 3, (fine + coarse) // 2, fine + 6, coarse - 6, fine + 12)
        ranked = dict.fromkeys(np.clip((fine, coarse, *others), 0, len(self.prices) - 1).tolist())
        return list(ranked)[:count]

    def order_statistics(
        self, rows: UsableRows, resolution: int, ranks: Integers
    ) -> tuple[Floats, Floats]:
        """Those of the member above the loss, and of the negated member below it, rounded up."""
        unit, values, touched = self._units[resolution], rows.values, self._loss.touched
        terms = Loss(np.rint(self._slopes / unit), np.rint(self._offsets / unit)).terms()
        # A member's slack factor is 1/2 + 1e-9. The rest covers the error of evaluating it.
        half = 0.5 + 1e-9 * (len(touched) + 16)
        # Single precision sorts twice as fast, and is still far finer than the slack.
        above, below = np.empty((2, len(values)), np.float32)

        def evaluate(block: slice) -> None:
            kernels.rounded_losses(
                values[block], *terms, touched, self._centre, self._inverse, half,
                above[block], below[block],
            )  # fmt: skip

        def at_ranks(side: tuple[NDArray[np.float32], float]) -> Floats:
            members, base = side
            nearest = rows.sort(members)[ranks - 1]
            with np.errstate(over="ignore"):
                rise: Floats = unit * np.nextafter(nearest, np.float32(np.inf)).astype(np.float64)
            return base + rise + 2 * EPSILON * (abs(base) + np.abs(rise))

        blocks = row_blocks(values)
        list(in_threads(evaluate, blocks))
        sides = [(above, self._base), (below, -self._base)]
        upper, lower = in_threads(at_ranks, sides) if len(blocks) > 1 else map(at_ranks, sides)
        return upper, lower


def _prices(pieces: int, columns: int, touched: int) -> Floats:
    """ln(1 / share of beta) for a member at each resolution."""
    numbers = pieces * touched + pieces - 1
    # The unit cubes about the members are disjoint and lie in this ball, so its volume counts them.
    radii = _RESOLUTIONS * (1 + 1e-9) + math.sqrt(numbers)
    log_volumes = numbers * np.log(math.sqrt(math.pi) * radii) - math.lgamma(numbers / 2 + 1)
    choices = pieces * (pieces + 1) * columns * math.comb(columns, touched) * len(_RESOLUTIONS)
    prices: Floats = math.log(choices) + log_volumes
    return prices
