"""Bands that hold for every maximum of affine pieces at once. See docs/theory/risk.md."""

import math

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._partition.domain import Box
from certiquant._risk.bands import Bands, constant, own_band
from certiquant._risk.basis import Basis
from certiquant._risk.ceiling import Ceiling
from certiquant._risk.lattice import Coordinates, Lattice, column_price
from certiquant._risk.loss import Loss, Rounding
from certiquant._statistics.order_band import one_side, rank_price

# Each resolution costs two sorts. Few rows can afford several.
_SORTED_ROWS = 400_000
_MOST_RESOLUTIONS = 8

Sorted = tuple[Floats, Rounding]


class AnyLoss:
    """The family of functions that one beta pays for: the columns, and the rounded losses."""

    def __init__(self, basis: Basis, box: Box) -> None:
        self._rows, self._apart, self._beta = basis.rows, basis.apart, basis.spendable_beta
        self._declared = box if basis.is_declared else None
        self._coordinates = Coordinates(box.lower, box.upper, basis.rows.values)

    def bands(self, loss: Loss, evaluated: Sorted) -> Bands:
        """``evaluated`` holds the losses of the rows that count."""
        rows = self._apart.count
        if len(loss.offsets) == 1:
            return self._of_piece(loss, _resolution_count(rows, 2), evaluated)

        whole = self._rounded(loss, _resolution_count(rows, 2))
        count = _resolution_count(rows * len(loss.offsets), 1)
        pieces = [self._of_piece(piece, count) for piece in loss.pieces()]
        uppers = [piece.upper for piece in pieces]
        if box := self._declared:
            ranges = loss.ranges_on(box.lower, box.upper)
            uppers = [upper.clipped(*ends) for upper, ends in zip(uppers, ranges, strict=True)]
        costs = [piece.cost for piece in pieces]
        return Bands(
            Ceiling.lowest([whole.upper, Ceiling.of_maximum(uppers)]),
            # The loss is at least each of its pieces.
            Ceiling.lowest([whole.lower, *(piece.lower for piece in pieces)]),
            lambda n, level: min(whole.cost(n, level), sum(cost(n, 1.0) for cost in costs)),
        )

    def _of_piece(self, piece: Loss, count: int, evaluated: Sorted | None = None) -> Bands:
        if not len(piece.touched):
            return constant(piece.offsets.max())
        if len(piece.touched) > 1:
            return self._rounded(piece, count)
        if evaluated is None:
            losses, rounding = piece.on(self._rows.values)
            evaluated = self._rows.sort(losses), rounding
        return own_band(*evaluated, column_price(piece.slopes.shape[1]) - math.log(self._beta))

    def _rounded(self, loss: Loss, count: int) -> Bands:
        rows, lattice = self._apart, Lattice(loss, self._coordinates, self._beta)
        chosen = lattice.resolutions(rows.count, count)
        sides = [one_side(rows.count, float(lattice.prices[each])) for each in chosen]
        values: list[Floats] = []
        # Resolutions share a pass over the rows, unless that would take much memory.
        at_once = _resolution_count(rows.count, 1)
        for first in range(0, len(chosen), at_once):
            some = slice(first, first + at_once)
            values += lattice.order_statistics(rows, chosen[some], [r for r, _ in sides[some]])
        levels = np.concatenate([levels for _, levels in sides])

        def cost(n: int, level: float) -> float:
            coarsest = min(lattice.resolutions(n, min(count, _resolution_count(n, 2))))
            return float(lattice.prices[coarsest]) + rank_price(n, level)

        upper, lower = (Ceiling.of(np.concatenate(values[side::2]), levels) for side in (0, 1))
        return Bands(upper, lower, cost)


def _resolution_count(rows: int, least: int) -> int:
    return min(max(_SORTED_ROWS // rows, least), _MOST_RESOLUTIONS)
