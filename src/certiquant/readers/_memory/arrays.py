"""NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading
from certiquant.errors import DataError
from certiquant.readers._cells.grid import Batch, Grid, Words
from certiquant.readers._select.columns import owner
from certiquant.readers._select.rows import no_rows
from certiquant.readers._select.transposing import oriented, upright


def check_shape(
    shape: tuple[int, ...], file: Reading | None, limits: Limits, runs: int | str | None = None
) -> None:
    """Refuse a shape that is not a table's or, with an axis of runs, several, or is too large."""
    limits = limits if len(shape) == 2 else oriented(limits, False)
    if len(shape) == 3 and runs in (0, 1, 2):
        steps, columns = (length for axis, length in enumerate(shape) if axis != runs)
        shape = shape[int(runs)] * steps, columns
    if len(shape) == 3:
        raise DataError(
            f"The array in {owner(file)} has 3 dimensions, {shape}. If it holds several runs, set "
            "'runs' to their axis: runs=0 or runs=1 or runs=2. The other two are then the steps "
            "and the columns. Otherwise give it the shape (rows, columns).",
            code="wrong_shape",
        )
    if len(shape) not in (1, 2):
        raise DataError(
            f"The array in {owner(file)} has {len(shape)} dimensions. Give it the shape "
            "(rows, columns) or (rows,), with one row per sample.",
            code="wrong_shape",
        )
    if min(shape) <= 0:
        raise no_rows(file)
    limits.check_shape(shape[0], shape[1] if len(shape) == 2 else 1)


def from_array(
    array: NDArray[Any], file: Reading | None, options: ReadOptions, limits: Limits
) -> Grid:
    check_shape(array.shape, file, limits, options.runs)
    if array.ndim == 3 and isinstance(options.runs, int):
        runs = np.moveaxis(array, options.runs, 0)
        runs = runs.swapaxes(1, 2) if options.transpose else runs
        options, limits = upright(options, limits)
        grid = from_array(runs.reshape(-1, runs.shape[2]), file, options, limits)
        grid.run_lengths = [runs.shape[1]] * len(runs)
        return grid
    if options.transpose and not array.dtype.names:
        file = file and file.model_copy(update={"transposed": True})
        return from_array(array.T, file, *upright(options, limits))
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    if names := array.dtype.names:
        if array.ndim == 2 or any(array.dtype[name].shape for name in names):
            raise DataError(
                f"The records in {owner(file)} are nested. Give one record per sample, with one "
                "number per field.",
                code="wrong_shape",
            )
        columns = [array[name] for name in names]
    else:
        # In an array of its own, unlike in a frame, true and false can only mean 1 and 0.
        array = array.astype(np.uint8) if array.dtype.kind == "b" else array
        columns = list(array.reshape(len(array), -1).T)
    grid = Grid(names or [""] * len(columns), file, options, limits)
    grid.add([as_batch(column, file) for column in columns], np.arange(len(array)))
    return grid


def as_batch(column: NDArray[Any], file: Reading | None) -> Batch:
    """One column of any type, as a grid takes it."""
    kind = column.dtype.kind
    if kind in "fiu":
        return column
    if kind == "c":
        raise DataError(
            f"There are complex numbers in {owner(file)}. Give the real and the imaginary parts "
            "as separate columns.",
            code="not_a_number",
        )
    if kind in "OUST":
        return [
            cell.decode(errors="replace") if isinstance(cell, bytes) else cell
            for cell in column.tolist()
        ]
    return Words(len(column), 0, column[0], column if kind in "bmM" else None)
