"""Which bands a loss gets, and at what price. See docs/risk-theory.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._origin.rows import UsableRows
from certiquant._result.fields import CertificateFields
from certiquant._risk.ceiling import Ceiling
from certiquant._risk.lattice import Lattice, column_price
from certiquant._risk.loss import Loss, Rounding
from certiquant._statistics.beta_shares import outcome_beta
from certiquant._statistics.order_band import one_side, rank_price

# Each resolution costs two sorts. Few rows can afford several.
_SORTED_ROWS = 400_000
_MOST_RESOLUTIONS = 8
_MOST_RANKED_ROWS = 10**15

Sorted = tuple[Floats, Rounding]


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


def loss_bands(
    loss: Loss, evaluated: Sorted, rows: UsableRows, certificate: CertificateFields, *, fixed: bool
) -> Bands:
    """``evaluated`` holds the usable rows' losses."""
    if not len(loss.touched):
        return _constant(loss)
    if fixed:
        return _own_band(evaluated, -math.log(_beta(rows, certificate)))
    if len(loss.offsets) == 1:
        return _any_piece(loss, rows, certificate, _resolution_count(rows.count, 2), evaluated)

    whole = _rounded_bands(loss, rows, certificate, _resolution_count(rows.count, 2))
    count = _resolution_count(rows.count * len(loss.offsets), 1)
    pieces = [_any_piece(piece, rows, certificate, count) for piece in loss.pieces()]
    uppers = [piece.upper for piece in pieces]
    if (domain := certificate.domain).source == "declared":
        ranges = [piece.range_on(domain.lower, domain.upper) for piece in loss.pieces()]
        uppers = [upper.clipped(*ends) for upper, ends in zip(uppers, ranges, strict=True)]
    costs = [piece.cost for piece in pieces]
    return Bands(
        Ceiling.lowest([whole.upper, Ceiling.of_maximum(uppers)]),
        # The loss is at least each of its pieces.
        Ceiling.lowest([whole.lower, *(piece.lower for piece in pieces)]),
        lambda n, level: min(whole.cost(n, level), sum(cost(n, 1.0) for cost in costs)),
    )


def _any_piece(
    piece: Loss,
    rows: UsableRows,
    certificate: CertificateFields,
    count: int,
    evaluated: Sorted | None = None,
) -> Bands:
    if not len(piece.touched):
        return _constant(piece)
    if len(piece.touched) > 1:
        return _rounded_bands(piece, rows, certificate, count)
    if evaluated is None:
        losses, rounding = piece.on(rows.values)
        evaluated = rows.sort(losses), rounding
    price = column_price(len(certificate.columns)) - math.log(_beta(rows, certificate))
    return _own_band(evaluated, price)


def _beta(rows: UsableRows, certificate: CertificateFields) -> float:
    """Using or ignoring separate training rows picks the box and the rows, so each has a share."""
    return outcome_beta(certificate.beta, rows.training)


def _constant(loss: Loss) -> Bands:
    value, certain = loss.offsets.max(keepdims=True), np.ones(1)
    return Bands(Ceiling(value, certain), Ceiling(-value, certain), lambda n, level: 0.0)


def _own_band(evaluated: Sorted, price: float) -> Bands:
    ordered, rounding = evaluated
    ranks, levels = one_side(len(ordered), price)
    return Bands(
        Ceiling.of(rounding.above(ordered[ranks - 1]), levels),
        Ceiling.of(rounding.above(-ordered[-ranks]), levels),
        lambda n, level: price + rank_price(n, level),
    )


def _rounded_bands(
    loss: Loss, rows: UsableRows, certificate: CertificateFields, count: int
) -> Bands:
    lattice = Lattice(loss, certificate.domain, _beta(rows, certificate), rows.values)
    uppers, lowers = [], []
    for resolution in lattice.resolutions(rows.count, count):
        ranks, levels = one_side(rows.count, float(lattice.prices[resolution]))
        upper, lower = lattice.order_statistics(rows, resolution, ranks)
        uppers.append(Ceiling.of(upper, levels))
        lowers.append(Ceiling.of(lower, levels))

    def cost(n: int, level: float) -> float:
        coarsest = min(lattice.resolutions(n, min(count, _resolution_count(n, 2))))
        return float(lattice.prices[coarsest]) + rank_price(n, level)

    return Bands(Ceiling.lowest(uppers), Ceiling.lowest(lowers), cost)


def _resolution_count(rows: int, least: int) -> int:
    return min(max(_SORTED_ROWS // rows, least), _MOST_RESOLUTIONS)
