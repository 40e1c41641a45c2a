"""The box that a certificate is about, and the scale of its columns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.labels import Columns, listed
from certiquant._base.option_model import PerColumn
from certiquant._options.run import DeclaredDomain, Options
from certiquant._table.table import Table, column_ranges
from certiquant.errors import DataError, OptionError

USUAL_TRAINING, ROWS_PER_TRAINING_ROW = 5_000, 5
# The box around n rows misses at most 2 / (n + 1) of the mass per column, on average.
_BOX_TRAINING, _BOX_TRAINING_PER_COLUMN = 30, 5
_WIDENING = 0.1
# Within this range every product and quotient of a width and a scale is a normal float64.
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True)
class Box:
    lower: Floats
    upper: Floats

    @property
    def widths(self) -> Floats:
        return self.upper - self.lower

    @property
    def centre(self) -> Floats:
        return (self.lower + self.upper) / 2

    def holds(self, table: Table) -> NDArray[np.bool_]:
        # Not at the top: rows that are all inside can be told so without loading numba.
        from certiquant._compute.row_kernels import rows_inside

        return rows_inside(table.values, self.lower, self.upper)


def declared_box(domain: DeclaredDomain, columns: tuple[str, ...]) -> Box:
    domain = domain.in_order_of(Columns(columns))
    box = Box(
        _per_column(domain.lower, "domain.lower", columns),
        _per_column(domain.upper, "domain.upper", columns),
    )
    _check_range(box, columns)
    return box


def box_rows_wanted(rows: int, columns: int, cap: int = USUAL_TRAINING) -> int:
    """How many rows to estimate a box from: a fifth, or up to half of a few."""
    for_box = min(rows // 2, _BOX_TRAINING + _BOX_TRAINING_PER_COLUMN * columns)
    # One row would estimate a box of no width.
    return max(2, min(max(rows // ROWS_PER_TRAINING_ROW, for_box), cap))


def estimated_box(training: Floats, columns: tuple[str, ...]) -> Box:
    """The training rows' bounding box, widened on each side."""
    tight = Box(training.min(axis=0), training.max(axis=0))
    _check_range(tight, columns)
    return Box(tight.lower - _WIDENING * tight.widths, tight.upper + _WIDENING * tight.widths)


def refuse_rows_outside(box: Box, table: Table, *, role: str = "value") -> None:
    """A row outside a declared domain disproves the user's assumption, so it is never clipped."""
    lows, highs = column_ranges(table.values)
    if (box.lower <= lows).all() and (highs <= box.upper).all():
        return
    outside = np.flatnonzero(~box.holds(table))
    column, value, lower, upper = value_outside(table.values[outside[0]], box.lower, box.upper)
    breach = f"below the domain's lower bound {lower!r}"
    if value > upper:
        breach = f"above the domain's upper bound {upper!r}"
    others = f" In all, {len(outside):,} rows lie outside." if len(outside) > 1 else ""
    raise table.fault(
        int(outside[0]),
        column,
        f"the {role} {value!r} is {breach}.{others} Widen 'domain' to hold every value that can "
        "occur, or leave it out to have it estimated.",
        code="outside_domain",
    )


def value_outside(row: Floats, lower: Floats, upper: Floats) -> tuple[int, float, float, float]:
    """The first column in which a row leaves the bounds, with its value and bounds there."""
    column = int(np.argmax((row < lower) | (row > upper)))
    return column, float(row[column]), float(lower[column]), float(upper[column])


def column_scale(options: Options, box: Box, columns: tuple[str, ...]) -> Floats:
    if options.scale == "none":
        return np.ones(len(columns))
    if options.scale == "domain":
        return np.where(box.widths > 0, box.widths, 1.0)
    scale = _per_column(options.scale, "scale", columns)
    if not ((scale >= _SMALLEST) & (scale <= _LARGEST)).all():
        raise OptionError(
            f"Each number in 'scale' must lie between {_SMALLEST:g} and {_LARGEST:g}. "
            "Change the units of the samples instead.",
            field="scale",
        )
    return scale


def own_points(options: Options, columns: tuple[str, ...]) -> Floats | None:
    """The points of the user's partition, or those of a candidate that have any weight."""
    own = options.partition or options.candidate
    if own is None:
        return None
    field = "partition" if options.partition else "candidate"
    points = np.array(own.points, dtype=np.float64)
    _per_column(own.points[0], f"{field}.points[0]", columns)
    if ((np.abs(points) > _LARGEST) | ((points != 0) & (np.abs(points) < _SMALLEST**2))).any():
        raise OptionError(
            f"{field}.points has a coordinate beyond {_LARGEST:g} or, without being 0, below "
            f"{_SMALLEST**2:g}. Change its units, or round it to 0.",
            field=field,
        )
    if options.candidate and options.candidate.weights:
        points = points[np.array(options.candidate.weights) > 0]
    return points


def _per_column(numbers: float | PerColumn[float], name: str, columns: tuple[str, ...]) -> Floats:
    if isinstance(numbers, float | int):
        return np.full(len(columns), float(numbers))
    if len(numbers) != len(columns):
        raise OptionError(
            f"{name} has {len(numbers)} numbers but the samples have {len(columns)} columns "
            f"({listed(columns)}). Give one per column, or choose columns with 'columns'.",
            field=name.partition(".")[0],
        )
    return np.array(Columns(columns).arrange(numbers, name), dtype=np.float64)


def _check_range(box: Box, columns: tuple[str, ...]) -> None:
    for name, lower, upper in zip(columns, box.lower.tolist(), box.upper.tolist(), strict=True):
        if max(-lower, upper) > _LARGEST or 0 < upper - lower < _SMALLEST:
            raise DataError(
                f"Column '{name}' spans {lower!r} to {upper!r}, which is too extreme to certify "
                f"safely. Change its units or its domain, so that values stay within {_LARGEST:g} "
                f"and their range is above {_SMALLEST:g}.",
                code="extreme_values",
                column=name,
            )
