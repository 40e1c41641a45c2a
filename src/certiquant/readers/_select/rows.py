"""Which rows of a table are kept: the complete ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading, Table
from certiquant._table.timeline import NO_LABEL
from certiquant.errors import DataError
from certiquant.readers._cells.names import quote
from certiquant.readers._cells.values import Markers
from certiquant.readers._select.labels import keep_labels

_GAP_CURE = "Fill it in, or set 'drop_incomplete' to leave out such rows."


def no_rows(file: Reading | None) -> DataError:
    subject = f"File '{file.name}' holds" if file else "The samples hold"
    return DataError(f"{subject} no rows of numbers. Give one row per sample.", code="no_rows")


def complete_rows(
    table: Table, options: ReadOptions, gaps: Sequence[tuple[int, object] | None] = ()
) -> Table:
    """Refuse or drop the rows with a missing cell or run label, and refuse infinities.

    ``table`` may hold NaN for missing cells. ``gaps`` has each column's first, as it was written.
    """
    table = _labelled_rows(table, options)
    values = table.values
    by_column = Markers(options).by_column(table.input_columns(), "the samples")
    markers: dict[float, NDArray[np.bool_]] = {}
    for column, position in enumerate(table.positions):
        for marker in _with_single_precision(by_column[position].numbers):
            markers.setdefault(marker, np.zeros(len(table.columns), np.bool_))[column] = True
    finite = np.isfinite(values)
    if not markers and finite.all():
        return table
    missing = np.isnan(values)
    for marker, columns in markers.items():
        missing |= (values == marker) & columns
    if cell := _first(~(finite | missing)):
        complaint = (
            f"the value is {values[cell]}, or too large for a 64-bit float. Samples must be "
            f"finite: correct it, or list '{values[cell]}' in 'missing' and set 'drop_incomplete'."
        )
        raise table.fault(*cell, complaint, code="not_finite")
    if not (cell := _first(missing)):
        return table
    if options.keeps_gaps:
        return replace(table, values=np.where(missing, np.nan, values))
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
    return _drop_others(table, np.asarray(complete))


def drop_rows(table: Table, rows: Integers) -> Table:
    """The table with gaps in place of these rows."""
    if not 0 < len(rows) < len(table.values):
        return table
    return _drop_others(table, ~np.isin(np.arange(len(table.values)), rows))


def _labelled_rows(table: Table, options: ReadOptions) -> Table:
    timeline = table.timeline
    if timeline.runs is None:
        return table
    labelled = timeline.of_rows(timeline.run_labels) != NO_LABEL
    if labelled.all():
        return table
    if not (options.drop_incomplete and labelled.any()):
        complaint = f"the label of the run is empty or missing. {_GAP_CURE}"
        raise table.fault(int(labelled.argmin()), str(timeline.runs), complaint, code="empty_label")
    return _drop_others(table, labelled)


def _drop_others(table: Table, kept: NDArray[np.bool_]) -> Table:
    timeline = keep_labels(table, range(len(table.columns))).with_gaps(kept)
    rest = table.take(np.flatnonzero(kept), timeline)
    return replace(rest, dropped=table.dropped + len(kept) - len(rest.values))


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
