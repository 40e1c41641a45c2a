"""Data frames of pandas, and of any library that speaks Arrow."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.full_install import require_full_install
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading
from certiquant.readers._cells.grid import Batch, Grid, Words
from certiquant.readers._cells.names import fold, plain
from certiquant.readers._cells.times import of_numpy
from certiquant.readers._cells.values import Markers
from certiquant.readers._memory.arrays import as_batch, check_shape
from certiquant.readers._select.time_columns import INDEX
from certiquant.readers._select.transposing import upright


def from_pandas(frame: Any, file: Reading | None, options: ReadOptions, limits: Limits) -> Grid:
    if options.transpose:
        # Turning a frame of mixed types would round its long integers.
        frame = frame.astype(object) if frame.ndim == 2 and frame.dtypes.nunique() > 1 else frame
        return from_pandas(frame.T, file, *upright(options, limits))
    check_shape(frame.shape, file, limits)
    if frame.ndim == 1:
        frame = frame.to_frame()
    labels = list(frame.columns)
    unnamed = labels == list(range(len(labels)))
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in labels]
    grid = Grid([""] * len(names) if unnamed else names, file, options, limits)
    grid.columns[0].is_label = names[0] == "Unnamed: 0" and len(names) > 1
    batches = [_from_series(frame.iloc[:, position]) for position in range(len(names))]
    choices = [*(options.time or ()), options.series, options.runs]
    asked = {fold(part) for each in choices if isinstance(each, str) for part in each.split(",")}
    asked -= set(map(fold, names))
    for number, level in enumerate(frame.index.names):
        name, cells = (
            plain(INDEX if level is None else str(level)),
            frame.index.get_level_values(number),
        )
        if fold(name) in asked or (INDEX in asked and not number):
            grid.add_column(name)
            grid.columns[-1].is_label = True
            batches.append(_from_series(cells.to_series()))
        elif cells.dtype.kind == "M" and name and name not in grid.names:
            grid.index_times[name] = of_numpy(*_times_of(cells.to_series()))
    grid.add(batches, np.arange(len(frame)))
    return grid


def _times_of(series: Any) -> tuple[NDArray[Any], str | None]:
    """A series of times as NumPy's, which are in UTC if it has a zone, and that zone."""
    if (zone := series.dt.tz) is None:
        return series.to_numpy(), None
    return series.dt.tz_convert(None).to_numpy(), str(zone)


def _from_series(series: Any) -> Batch:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return as_batch(series.to_numpy(), None)
    if hasattr(series.dtype, "tz"):
        return Words(len(series), 0, np.datetime64("NaT", "s"), *_times_of(series))
    absent = series.isna().to_numpy()
    if series.dtype.kind in "fiu" and hasattr(series.dtype, "numpy_dtype"):
        return np.ma.array(series.to_numpy(series.dtype.numpy_dtype, na_value=0), mask=absent)
    return [None if gone else cell for cell, gone in zip(series.tolist(), absent, strict=True)]


def from_arrow_stream(frame: Any, options: ReadOptions, limits: Limits) -> Grid:
    require_full_install("Reading a polars or Arrow frame", or_package="pyarrow")
    import pyarrow as pa

    cells = pa.chunked_array(frame)
    if not pa.types.is_struct(cells.type):
        return from_arrow([""], [[cells.combine_chunks()]], None, options, limits)
    names = [field.name for field in cells.type]
    limits.check_shape(len(cells), len(names))
    labels = pandas_index(frame.schema) if isinstance(frame, pa.Table) else []
    batches = (chunk.flatten() for chunk in cells.chunks)
    return from_arrow(names, batches, None, options, limits, labels)


def pandas_index(schema: Any) -> list[str]:
    """The columns in which pandas stored a frame's index."""
    try:
        return [name for name in schema.pandas_metadata["index_columns"] if isinstance(name, str)]
    except (TypeError, KeyError, ValueError):
        return []


def from_arrow(
    names: list[str],
    batches: Iterable[list[Any]],
    file: Reading | None,
    options: ReadOptions,
    limits: Limits,
    labels: Sequence[str] = (),
) -> Grid:
    """Batches of one Arrow array per column, or ``Words`` for a column that was not read."""
    unnamed = names == [str(position) for position in range(len(names))]
    grid = Grid([""] * len(names) if unnamed else names, file, options, limits)
    for name, column in zip(names, grid.columns, strict=True):
        column.is_label = name in labels or (name == names[0] == "Unnamed: 0" and len(names) > 1)
    for arrays in batches:
        rows = max((len(array) for array in arrays if not isinstance(array, Words)), default=0)
        if rows:
            cells = [
                a if isinstance(a, Words) else arrow_batch(a, grid.markers_of(n))
                for n, a in enumerate(arrays)
            ]
            grid.add(cells, np.arange(grid.rows, grid.rows + rows))
    return grid


def arrow_batch(array: Any, markers: Markers) -> Batch:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        array = _without_views(array.dictionary).take(array.indices)
    array = _without_views(array)
    kind = array.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return _as_numpy(array)
    if array.null_count == len(array):
        return Words(0, 0, None)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return _text_batch(array, markers)
    if pa.types.is_decimal(kind):
        return list(array.to_pylist())
    if pa.types.is_boolean(kind):
        return Words(len(array), 0, array.drop_null()[0].as_py(), array)
    # Not the value itself: converting a timestamp may import pandas or fail on its time zone.
    if pa.types.is_temporal(kind):
        return Words(
            len(array), 0, np.datetime64("NaT", "s"), array if kind.bit_width <= 64 else None
        )
    return Words(len(array), 0, [])


def _without_views(array: Any) -> Any:
    """Polars stores text as views, which few of Arrow's functions take."""
    import pyarrow as pa

    return array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array


def _as_numpy(array: Any) -> NDArray[Any]:
    """Straight from the buffers, because Arrow's own conversions import pandas."""
    import pyarrow as pa

    kind = array.type
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    validity, content = array.buffers()
    end = array.offset + len(array)
    cells = np.frombuffer(content, f"{letter}{kind.byte_width}", end)[array.offset :]
    if not array.null_count:
        return cells
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
    return np.ma.array(cells, mask=valid[array.offset :] == 0)


def _text_batch(array: Any, markers: Markers) -> Batch:
    """Dates and labels are only counted, if a glance shows that none of them is a number."""
    import pyarrow.compute as pc

    # Looser than the grammar of numbers, but it rules out dates, times and most words.
    blank = r"([\s\pZ\pC()%％‰]|[-+−]?[A-Z]{0,3}\p{Sc})*"
    digits = r"([\d'’\pZ]|[.,]\d{3}|,\d\d,)*[.,]?\d*"
    maybe = rf"(?i)^{blank}[-+−]?(inf(inity)?|{digits}([de][-+−]?\d+|[-+]\d{{3}})?){blank}$"
    first = array[0].as_py()
    if (
        first is not None
        and first.strip().lower() not in markers.words
        and (
            (":" in first and pc.all(pc.match_substring(array, ":")).as_py())
            or not pc.any(pc.match_substring_regex(array, maybe)).as_py()
        )
    ):
        return Words(len(array) - array.null_count, 0, first.strip(), array)
    return list(array.to_pylist())
