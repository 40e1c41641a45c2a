"""Which rows of a table are kept: the complete ones, and every k-th."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading, Table
from certiquant.errors import DataError
from certiquant.readers._cells.names import quote
from certiquant.readers._cells.values import Markers

_GAP_CURE = "Fill it in, or set 'drop_incomplete' to leave out such rows."


def no_rows(file: Reading | None) -> DataError:
    subject = f"File '{file.name}' holds" if file else "The samples hold"
    return DataError(f"{subject} no rows of numbers. Give one row per sample.", code="no_rows")


def complete_rows(
    table: Table, options: ReadOptions, gaps: Sequence[tuple[int, object] | None] = ()
) -> Table:
    """Refuse or drop the rows with a missing cell, and refuse infinities.

    ``table`` may hold NaN for missing cells. ``gaps`` has each column's first, as it was written.
    """
    values = table.values
    markers = _with_single_precision(Markers(options).numbers)
    finite = np.isfinite(values)
    if not markers and finite.all():
        return table
    missing = np.isnan(values)
    for marker in markers:
        missing |= values == marker
    if cell := _first(~(finite | missing)):
        complaint = (
            f"the value is {values[cell]}, or too large for a 64-bit float. Samples must be "
            f"finite: correct it, or list '{values[cell]}' in 'missing' and set 'drop_incomplete'."
        )
        raise table.fault(*cell, complaint, code="not_finite")
    if not (cell := _first(missing)):
        return table
    if not options.drop_incomplete:
        complaint = f"{_describe_gap(values, cell, gaps)}. {_GAP_CURE}"
        raise table.fault(*cell, complaint, code="missing_value")
    complete = ~missing.any(axis=1)
    if not complete.any():
        counts = missing.sum(axis=0)
        worst = int(counts.argmax())
        source = f" of file '{table.files[0].name}'" if len(table.files) == 1 else ""
        raise DataError(
            f"No row{source} is complete: column '{table.columns[worst]}' alone is missing in "
            f"{counts[worst]:,} of {len(values):,}. Choose other columns with 'columns'.",
            code="no_rows",
            column=table.columns[worst],
        )
    kept = np.flatnonzero(complete)
    return replace(_keep(table, kept), dropped=table.dropped + len(values) - len(kept))


def thin(table: Table, step: int) -> Table:
    return table if step == 1 else _keep(table, np.arange(0, len(table.values), step))


def _keep(table: Table, rows: NDArray[np.int64]) -> Table:
    ends = np.searchsorted(rows, np.cumsum([file.rows for file in table.files]))
    # Files whose lines are no longer known keep it so: an index would pass for a line.
    places = table.places[rows] if table.places is not None else None if table.files else rows
    return replace(
        table,
        values=table.values.take(rows, axis=0),
        places=places,
        files=tuple(
            file.model_copy(update={"rows": int(count)})
            for file, count in zip(table.files, np.diff(ends, prepend=0), strict=True)
        ),
    )


def _with_single_precision(markers: list[float]) -> set[float]:
    """A marker such as -999.9 is another number once it has been stored as float32."""
    with np.errstate(over="ignore"):
        rounded = [float(np.float32(marker)) for marker in markers]
    return {*markers} | {
        single
        for marker, single in zip(markers, rounded, strict=True)
        if single and np.isfinite(single) and not (marker.is_integer() and abs(marker) < 2**53)
    }


def _first(flags: NDArray[np.bool_]) -> tuple[int, int] | None:
    row, column = divmod(int(flags.argmax()), flags.shape[1])
    return (row, column) if flags[row, column] else None


def _describe_gap(
    values: Floats, cell: tuple[int, int], gaps: Sequence[tuple[int, object] | None]
) -> str:
    if not np.isnan(values[cell]):
        return f"the value {values[cell]:.15g} is listed in 'missing'"
    written = (gaps[cell[1]] or (0, None))[1] if gaps else "NaN"
    return "the cell is empty" if written is None else f"{quote(written)} marks a missing value"
