"""Files, arrays and data frames to a table of numbers."""

import importlib
import os
from dataclasses import replace
from typing import Any

import numpy as np

from certiquant._base.full_install import require_full_install
from certiquant._base.public import publish
from certiquant._options.limits import Limits
from certiquant._options.reading import FILE_OPTIONS, ReadOptions
from certiquant._table.packing import unpack
from certiquant._table.table import (
    ColumnRange,
    Dependence,
    LeftOut,
    Reading,
    RunColumn,
    Table,
    TableSummary,
    TimeSummary,
    column_ranges,
)
from certiquant.errors import OptionError
from certiquant.readers._cells.names import distinct
from certiquant.readers._cells.number_format import LateDecimalComma
from certiquant.readers._formats.detect import NamedFile, read_files
from certiquant.readers._memory import arrays
from certiquant.readers._memory.dispatch import to_grid
from certiquant.readers._select import column_warnings, time_warnings
from certiquant.readers._select.columns import choose_again, tabulate
from certiquant.readers._select.labels import mark_calendar, mark_files, mark_roles
from certiquant.readers._select.ordering import in_time_order
from certiquant.readers._select.rows import complete_rows
from certiquant.readers._select.stacking import stack
from certiquant.readers._select.time_columns import likely_time
from certiquant.readers._select.transposing import oriented, turned

__all__ = [
    "ColumnRange",
    "Dependence",
    "LeftOut",
    "NamedFile",
    "ReadOptions",
    "Reading",
    "RunColumn",
    "Table",
    "TableSummary",
    "TimeSummary",
    "as_files",
    "preload",
    "read_table",
]

publish(__name__, *map(globals().get, __all__))


def read_table(
    source: Any, options: ReadOptions | None = None, limits: Limits | None = None
) -> Table:
    """Read samples into a table of finite numbers.

    Args:
        source: An array of shape (N,) or (N, d); a list of rows or records; a mapping of columns;
            a pandas, polars or Arrow frame; a path or a ``NamedFile``, or a list of them to stack;
            or a ``Table``. A C-ordered float64 array is not copied.
        options: How to parse files, and which columns and rows to keep. Runs are only marked here:
            ``certify`` draws from them, cuts windows and estimates a spacing.
        limits: The most that will be read.

    Raises:
        DataError: The samples are faulty, or could be read in more than one way.
        OptionError: An option does not fit the samples.
        LimitError: The samples are too large.

    >>> from certiquant.readers import ReadOptions, read_table
    >>> table = read_table({"speed": [1, 2, 4], "load": [5, 7, 6]}, ReadOptions(columns=["load"]))
    >>> table.columns, table.values.shape
    (('load',), (3, 1))
    """
    options, limits = options or ReadOptions(), limits or Limits()
    files = as_files(source)
    if len(files) == 1 and (packed := unpack(files[0].path, limits)):
        # The client has transposed what it packs.
        source, files, options = packed, [], options.model_copy(update={"transpose": None})
    if files:
        require_full_install("Reading a file", instead="Client(url).upload(path)")
        table = mark_files(stack(read_files(files, options, limits)), options)
    else:
        _refuse_file_options(options, may_transpose=not isinstance(source, Table))
        selects = options.columns or options.missing is not None or not options.takes_all_rows
        selects = selects or options.uses_time
        if isinstance(source, Table):
            limits.check_shape(*source.values.shape)
            if not selects:
                return source
            table = _select_again(source, options)
        elif _is_float_array(source) and source.ndim != 3:
            table = _wrap(source.T if options.transpose else source, limits)
            if not selects:
                ranges = column_ranges(table.values)
                if np.isfinite(ranges).all():
                    return replace(
                        table, warnings=tuple(column_warnings.suspect_columns(table, *ranges))
                    )
            table = _select_again(table, options)
        else:
            bounds = oriented(limits, options.transpose)
            try:
                grid = to_grid(source, None, options, bounds)
            except LateDecimalComma:
                grid = to_grid(
                    source, None, options.model_copy(update={"decimal": "comma"}), bounds
                )
            table = mark_files(tabulate(turned(grid, options), options), options)
    table = mark_calendar(in_time_order(table, options), options)
    limits.check_shape(*table.values.shape)
    if table.timeline.clock is None:
        table = replace(table, timeline=replace(table.timeline, likely_time=(*likely_time(table),)))
        table = time_warnings.with_unused_time(table, options)
    table = table.thinned(options.reading_step(has_runs=table.timeline.runs is not None))
    lasting = [warning for warning in table.warnings if warning.code not in column_warnings.CODES]
    return replace(
        table,
        warnings=(*lasting, *column_warnings.suspect_columns(table, *column_ranges(table.values))),
    )


def preload() -> None:
    """Import the parsers ahead of use, as a process should before it forks. Starts no thread.

    >>> from certiquant.readers import preload
    >>> preload()
    """
    # Arrow's copy of jemalloc would start a thread on loading, even where it is not the allocator.
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
    for module in ("pyarrow.csv", "pyarrow.compute", "pyarrow.parquet", "charset_normalizer"):
        importlib.import_module(module)


def as_files(source: Any) -> list[NamedFile]:
    """The files that a source names; none if it holds the samples themselves.

    >>> from certiquant.readers import as_files
    >>> [file.name for file in as_files("runs/monday.csv")], as_files(samples)
    (['monday.csv'], [])
    """
    if isinstance(source, str | os.PathLike | NamedFile):
        source = [source]
    if not isinstance(source, list | tuple):
        return []
    if not all(isinstance(item, str | os.PathLike | NamedFile) for item in source):
        return []
    return [
        item if isinstance(item, NamedFile) else NamedFile(item, os.path.basename(item))
        for item in source
    ]


def _select_again(table: Table, options: ReadOptions) -> Table:
    return complete_rows(choose_again(mark_roles(table, options), options), options)


def _refuse_file_options(options: ReadOptions, may_transpose: bool) -> None:
    for name in FILE_OPTIONS:
        if name == "transpose" and (may_transpose or not options.transpose):
            continue
        if getattr(options, name) is not None:
            raise OptionError(
                f"Option '{name}' says how to parse a file, but these samples are already "
                "numbers. Remove it; for a dataset, give it when you upload the file.",
                field=name,
            )


def _is_float_array(source: Any) -> bool:
    """Whether this is an array whose every possible value fits a float64."""
    if not isinstance(source, np.ndarray) or isinstance(source, np.ma.MaskedArray):
        return False
    return source.dtype.kind in "fiub" and source.dtype.itemsize <= (
        8 if source.dtype.kind == "f" else 4
    )


def _wrap(array: Any, limits: Limits) -> Table:
    arrays.check_shape(array.shape, None, limits)
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(array, np.float64).reshape(len(array), -1)
    return Table(values=values, columns=tuple(distinct([""] * values.shape[1])))
