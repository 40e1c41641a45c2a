"""The loss of each row that counts, from slopes or from a user's function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._base.row_function import RowFunction, block_rows, evaluate
from certiquant._risk.basis import Basis
from certiquant._risk.loss import Loss, Rounding
from certiquant._risk.query import LossOptions
from certiquant._risk.report import LossRecord
from certiquant._sampling.warning import repeated_noise, series_warning
from certiquant._version import __version__
from certiquant.errors import DataError

Progress = Callable[[str, float], None]


@dataclass(frozen=True, kw_only=True)
class RowLosses:
    """Attributes:
    values: In the order of the rows.
    affine: The loss, unless it is a function.
    range: It holds the loss, and may be infinite.
    is_clipped: Whether the range holds the loss only on an estimated domain.
    warnings: About the rows and the loss.
    """

    values: Floats
    rounding: Rounding
    affine: Loss | None
    range: tuple[float, float]
    is_clipped: bool
    record: LossRecord
    warnings: list[Notice]

    def provenance(self, basis: Basis) -> dict[str, Any]:
        """The fields by which a result can be found again from its rows."""
        return {
            "loss": self.record,
            "columns": basis.columns,
            "input_sha256": basis.input_sha256,
            "seed": basis.seed,
            "options": basis.options,
            "origin": basis.origin,
            "version": __version__,
        }


def row_losses(
    basis: Basis, query: LossOptions, function: RowFunction | None, progress: Progress | None
) -> RowLosses:
    def fault(row: int, complaint: str, code: str = "invalid_loss") -> DataError:
        return basis.rows.table.fault(basis.index_of(row), None, complaint, code=code)

    rows, affine, given = basis.rows, None, query.declared_range
    if function is None:
        affine = Loss(*query.pieces(basis.columns))
        series, rounding = affine.on(rows.values)
        values = rows.select(series)
        record = LossRecord(slopes=affine.slopes, offsets=affine.offsets, range=query.loss_range)
    else:
        report = progress or (lambda stage, fraction: None)
        report("evaluating", 0.0)
        series = values = evaluate(
            function, rows.select(rows.values), fault, lambda done: report("evaluating", done)
        )
        rounding = Rounding()
        named = function.func if isinstance(function, partial) else function
        name = getattr(named, "__qualname__", type(named).__qualname__)
        record = LossRecord(function=name, range=query.loss_range)

    bottom, top = given or (-math.inf, math.inf)
    least, most = values[[values.argmin(), values.argmax()]].tolist() if given else (0.0, 0.0)
    if given and (rounding.above(np.array([least, -most])) < [bottom, -top]).any():
        row = int(values.argmax() if most - top > bottom - least else values.argmin())
        complaint = (
            f"the loss is {float(values[row])!r}, outside 'loss_range' ({bottom!r} to {top!r}). "
            "Widen that to hold every loss that can occur, or leave it out."
        )
        raise fault(row, complaint, "outside_loss_range")

    is_clipped = False
    if affine and basis.box and (basis.is_declared or not given):
        low, high = affine.range_on(basis.box.lower, basis.box.upper)
        bottom, top, is_clipped = max(bottom, low), min(top, high), not basis.is_declared
    return RowLosses(
        values=values,
        rounding=rounding,
        affine=affine,
        range=(bottom, top),
        is_clipped=is_clipped,
        record=record,
        warnings=_with_dependence(basis, series, affine),
    )


def _with_dependence(basis: Basis, series: Floats, affine: Loss | None) -> list[Notice]:
    """A test of the losses too: a sum may drift where no column does."""
    was_tested = affine and affine.slopes.shape == (1, 1) and basis.options is not None
    if was_tested or any(notice.code == "serial_dependence" for notice in basis.warnings):
        return list(basis.warnings)
    block = block_rows(len(series), len(basis.columns))
    dependence = None if affine else repeated_noise(series, block)
    dependence = dependence or series_warning(series, "the loss", basis.sampling)
    return [*basis.warnings, dependence] if dependence else list(basis.warnings)
