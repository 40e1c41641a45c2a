"""Any loss, between two members of a countable family that is paid for all at once.

A member is the loss with its coefficients rounded to whole numbers, plus or minus a slack that
covers the rounding. A finer resolution has less slack but more members, so a higher price.
See docs/theory/risk.md.
"""

import math

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.threads import blocks, in_threads
from certiquant._origin.usable import UsableRows
from certiquant._risk import kernels
from certiquant._risk.loss import EPSILON, Loss

_RESOLUTIONS = 2.0 ** (np.arange(1, 41) / 2)
_LEAST_UNIT = 1e-280
_PREDICTING_ROWS = 2_000
_FAR = 1e50
_BLOCK_CELLS = 2**20


def column_price(columns: int) -> float:
    """In nats beyond ln(1 / beta). One piece on one column needs no rounding."""
    return math.log(2) + 2 * math.log(columns)


class Coordinates:
    """The box's own coordinates, and a few rows from which to predict a good resolution."""

    def __init__(self, lower: Floats, upper: Floats, values: Floats) -> None:
        self.centre = (lower + upper) / 2
        self.half_widths = np.where(upper > lower, (upper - lower) / 2, 1.0)
        self.inverse = 1 / self.half_widths
        self.reach = np.where(upper > lower, 1.0, 0.0)
        few = values[:: -(-len(values) // _PREDICTING_ROWS)]
        with np.errstate(over="ignore"):
            self.few = ((few - self.centre) * self.inverse).clip(-_FAR, _FAR).T.copy()
        self.sizes = np.abs(self.few)


class Lattice:
    """A loss in the box's own coordinates, ready to round.

    Attributes:
        prices: For each resolution, in nats.
    """

    def __init__(self, loss: Loss, coordinates: Coordinates, beta: float) -> None:
        self._touched = touched = loss.touched
        self._coordinates = coordinates
        at_centre = loss.exactly_at(coordinates.centre)
        self._base = float(at_centre[0])
        self._slopes = slopes = loss.slopes * coordinates.half_widths
        self._offsets = offsets = np.array([float(each - at_centre[0]) for each in at_centre])
        length = math.hypot(*slopes[:, touched].ravel().tolist(), *offsets.tolist())
        self._units = np.maximum(length / _RESOLUTIONS, _LEAST_UNIT)
        self.prices = _prices(len(slopes), slopes.shape[1], len(touched)) - math.log(beta)

        # What choosing a resolution needs to know of the rows.
        used = slice(None) if len(touched) == slopes.shape[1] else touched
        losses = np.einsum("kj,jr->kr", slopes[:, used], coordinates.few[used]) + offsets[:, None]
        low, quantile, high = np.quantile(losses.max(axis=0), [0.9, 0.95, 0.975])
        size = np.median(coordinates.sizes[used].sum(axis=0))
        self._slacks = self._units * (size + (len(offsets) > 1)) / 2
        self._rise_per_level = (high - low) / 0.075
        top = ((np.abs(slopes) * coordinates.reach).sum(axis=1) + offsets).max()
        self._headroom = max(top - quantile, 0)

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
        self, rows: UsableRows, resolutions: list[int], ranks: list[Integers]
    ) -> list[Floats]:
        """At each resolution's ranks, those of the member above the loss and then those of the
        negated member below it, rounded up."""
        units, values, box = self._units[resolutions], rows.values, self._coordinates
        offsets = np.rint(self._offsets / units[:, None])
        slopes = np.rint(self._slopes / units[:, None, None]).reshape(offsets.size, -1)
        pieces, columns = np.nonzero(slopes)
        starts = np.searchsorted(pieces, np.arange(offsets.size + 1))
        terms = starts.astype(np.uint64), columns.astype(np.uint64), slopes[pieces, columns]
        # A member's slack factor is 1/2 + 1e-9. The rest covers the error of evaluating it.
        half = 0.5 + 1e-9 * (len(self._touched) + 16)
        # Single precision sorts twice as fast, and is still far finer than the slack.
        members = np.empty((len(units), 2, len(values)), np.float32)

        def evaluate(block: slice) -> None:
            kernels.rounded_losses(
                values[block], *terms, offsets, self._touched, box.centre, box.inverse, half,
                block.start, members,
            )  # fmt: skip

        def at_ranks(index: int) -> Floats:
            member, side = divmod(index, 2)
            nearest = rows.sort(members[member, side])[ranks[member] - 1]
            with np.errstate(over="ignore"):
                above = np.nextafter(nearest, np.float32(np.inf)).astype(np.float64)
                rise: Floats = units[member] * above
            base = -self._base if side else self._base
            return base + rise + 2 * EPSILON * (abs(base) + np.abs(rise))

        parts = blocks(len(values), max(1, _BLOCK_CELLS // values.shape[1]))
        list(in_threads(evaluate, parts))
        sides = range(2 * len(units))
        return list(in_threads(at_ranks, sides) if len(parts) > 1 else map(at_ranks, sides))


def _prices(pieces: int, columns: int, touched: int) -> Floats:
    """ln(1 / share of beta) for a member at each resolution."""
    numbers = pieces * touched + pieces - 1
    # The unit cubes about the members are disjoint and lie in this ball, so its volume counts them.
    radii = _RESOLUTIONS * (1 + 1e-9) + math.sqrt(numbers)
    log_volumes = numbers * np.log(math.sqrt(math.pi) * radii) - math.lgamma(numbers / 2 + 1)
    choices = pieces * (pieces + 1) * columns * math.comb(columns, touched) * len(_RESOLUTIONS)
    prices: Floats = math.log(choices) + log_volumes
    return prices
