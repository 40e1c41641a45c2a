"""Python lists and dictionaries, as JSON gives them: rows, records or columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading, fault_at
from certiquant.errors import DataError
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import counted, quote
from certiquant.readers._cells.values import Kind, Markers, bare
from certiquant.readers._memory.arrays import as_batch, from_array
from certiquant.readers._select.columns import owner
from certiquant.readers._select.rows import no_rows
from certiquant.readers._select.transposing import upright

_BATCH_ROWS = 8192
_ROW_TYPES = (list, tuple, np.ndarray)


def from_rows(
    rows: Sequence[Any],
    file: Reading | None,
    options: ReadOptions,
    limits: Limits,
    names: Sequence[str] | None = None,
) -> Grid:
    if options.runs in (0, 1, 2) and _is_three_deep(rows):
        return _from_runs(rows, file, options, limits)
    if options.transpose and len(rows) and _shape(rows[0]) == "a single value":
        options, limits = upright(options, limits)
    elif options.transpose and all(isinstance(row, np.ndarray) for row in rows):
        grid = from_columns(dict(enumerate(rows)), file, *upright(options, limits))
        for column in grid.columns:
            column.name = ""
        return grid
    limits.check_shape(len(rows), 1)
    return from_batches(_in_batches(rows), file, options, limits, names)


def _is_three_deep(rows: Sequence[Any]) -> bool:
    return all(_shape(row) == "a list" and len(row) and _shape(row[0]) == "a list" for row in rows)


def _from_runs(
    nested: Sequence[Any], file: Reading | None, options: ReadOptions, limits: Limits
) -> Grid:
    """A 3-D array as lists. Along the first axis, its runs may differ in length."""
    steps = [step for run in nested for step in run]
    grid = from_batches(_in_batches(steps), file, options, limits)
    if options.runs == 0 and grid.rows == len(steps) and not options.transpose:
        grid.run_lengths = [len(run) for run in nested]
        return grid
    if grid.rows != len(steps) or len(set(map(len, nested))) > 1:
        raise DataError(
            f"The lists in {owner(file)} are no 3-D array of numbers. Give a list of runs, each a "
            "list of rows, and set runs=0.",
            code="ragged_rows",
        )
    cells = np.fromiter((cell for step in steps for cell in step), object)
    return from_array(cells.reshape(len(nested), len(nested[0]), -1), file, options, limits)


def from_batches(
    batches: Iterable[tuple[Sequence[Any], Integers]],
    file: Reading | None,
    options: ReadOptions,
    limits: Limits,
    names: Sequence[str] | None = None,
) -> Grid:
    """Rows that are all lists, all records or all single values, each with its line or index."""
    grid, shape = None, ""
    positions: dict[Any, int] = {}
    for rows, places in batches:
        if grid is None:
            shape = _shape(rows[0])
            width = len(rows[0]) if shape == "a list" else 0 if shape == "a record" else 1
            limits.check_shape(1, width)
            if names is None and shape == "a list" and _is_header(rows, options):
                names, rows, places = rows[0], rows[1:], places[1:]
            names = names or getattr(rows[0], "_fields", None)
            if names is not None and len(names) != width:
                complaint = f"it has {counted(width, 'value')} for {counted(len(names), 'name')}."
                cure = "Give every row one value per column."
                raise fault_at(
                    file, int(places[0]), None, f"{complaint} {cure}", code="ragged_rows"
                )
            grid = Grid(names or [""] * width, file, options, limits)
        _check_rows(grid, rows, places, shape)
        if shape == "a record":
            _add_records(grid, rows, places, positions, limits)
        else:
            grid.add(list(zip(*rows, strict=True)) if shape == "a list" else [list(rows)], places)
    if grid is None:
        raise no_rows(file)
    return grid


def from_columns(
    columns: Mapping[Any, Any], file: Reading | None, options: ReadOptions, limits: Limits
) -> Grid:
    """A mapping from names to lists of one length."""
    grid = Grid([str(name) for name in columns], file, options, limits)
    lists = [_as_cells(cells) for cells in columns.values()]
    length = len(lists[0]) if lists and isinstance(lists[0], list | np.ndarray) else 0
    for name, cells in zip(grid.names, lists, strict=True):
        if not isinstance(cells, list | np.ndarray):
            fault = f"is {quote(cells)}, not a list"
        elif len(cells) != len(lists[0]):
            fault = f"has {counted(len(cells), 'value')} but the first has {len(lists[0]):,}"
        else:
            continue
        raise DataError(
            f"Column '{name}' of {owner(file)} {fault}. Give each column one value per sample.",
            code="ragged_rows",
            column=name,
        )
    lists = [as_batch(cells, file) if isinstance(cells, np.ndarray) else cells for cells in lists]
    grid.add(lists, np.arange(length))
    return grid


def _as_cells(cells: Any) -> Any:
    if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "fiuMm":
        return cells
    cells = cells.tolist() if hasattr(cells, "tolist") else cells
    return list(cells) if isinstance(cells, tuple | range) else cells


def _in_batches(rows: Sequence[Any]) -> Iterator[tuple[Sequence[Any], Integers]]:
    for start in range(0, len(rows), _BATCH_ROWS):
        batch = rows[start : start + _BATCH_ROWS]
        yield batch, np.arange(start, start + len(batch))


def _shape(row: object) -> str:
    if isinstance(row, _ROW_TYPES) and getattr(row, "ndim", None) != 0:
        return "a list"
    return "a record" if isinstance(row, Mapping) else "a single value"


def _is_header(rows: Sequence[Any], options: ReadOptions) -> bool:
    """A first row of names, as spreadsheet exports have. With one column it may be a bad cell."""
    kind = Markers(options).kind
    return (
        len(rows) > 1
        and _shape(rows[1]) == "a list"
        and all(isinstance(cell, str) and kind(cell) is Kind.WORD for cell in rows[0])
        and len(set(rows[0])) == len(rows[0])
        and sum(kind(bare(c) if isinstance(c, str) else c) is Kind.NUMBER for c in rows[1]) > 1
    )


def _check_rows(grid: Grid, rows: Sequence[Any], places: Integers, shape: str) -> None:
    width = len(grid.columns)
    if shape == "a list" and set(map(type, rows)) == {list} and set(map(len, rows)) == {width}:
        return
    if shape == "a single value" and set(map(type, rows)) <= {float, int}:
        return
    for index, row in enumerate(rows):
        if (found := _shape(row)) != shape:
            complaint = f"it is {found} but the first row is {shape}. Give every row one form."
        elif shape == "a list" and len(row) != width:
            complaint = (
                f"it has {counted(len(row), 'value')} but the first row has {width}. "
                "Give every row one value per column."
            )
        else:
            continue
        raise fault_at(grid.file, int(places[index]), None, complaint, code="ragged_rows")


def _add_records(
    grid: Grid, records: Sequence[Any], places: Integers, positions: dict[Any, int], limits: Limits
) -> None:
    records = [
        flatten(record) if dict in map(type, record.values()) else record for record in records
    ]
    for record in records:
        if not record.keys() <= positions.keys():
            limits.check_shape(grid.rows + len(records), len(record.keys() | positions.keys()))
            for key in record:
                if key not in positions:
                    positions[key] = len(positions)
                    grid.add_column(str(key))
    grid.add([[record.get(key) for record in records] for key in positions], places)


def flatten(record: Mapping[Any, Any], depth: int = 4) -> dict[Any, Any]:
    """Nested records become columns such as "position.x"."""
    flat: dict[Any, Any] = {}
    for key, value in record.items():
        if depth and isinstance(value, dict):
            inner = {f"{key}.{name}": cell for name, cell in flatten(value, depth - 1).items()}
            if inner.keys().isdisjoint(record) and inner.keys().isdisjoint(flat):
                flat.update(inner)
                continue
        flat[key] = value
    return flat
