"""Samples in memory, of whatever type, to the reader for that type."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading
from certiquant.errors import DataError
from certiquant.readers._cells.grid import Grid
from certiquant.readers._memory import arrays, dataframes, lists


def to_grid(source: Any, file: Reading | None, options: ReadOptions, limits: Limits) -> Grid:
    if isinstance(source, np.ndarray):
        return arrays.from_array(source, file, options, limits)
    if isinstance(source, list | tuple | range):
        return lists.from_rows(source, file, options, limits)
    if isinstance(source, Mapping):
        return lists.from_columns(source, file, options, limits)
    if hasattr(source, "iloc"):
        return dataframes.from_pandas(source, file, options, limits)
    if hasattr(source, "__arrow_c_stream__"):
        return dataframes.from_arrow_stream(source, options, limits)
    if hasattr(source, "__array__"):
        return arrays.from_array(np.asarray(source), file, options, limits)
    raise DataError(
        f"Samples cannot be of type {type(source).__name__}. Give an array, a list of rows, "
        "a data frame or the path of a file.",
        code="wrong_shape",
    )
