"""The parts of an HDF5 or NetCDF array that its writer never reached."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.names import counted, quote
from certiquant.readers._cells.values import Markers


def unwritten(item: Any) -> Any:
    """Where nothing was ever stored. HDF5 would give zeros there."""
    if not item.chunks:
        return np.ma.nomask if item.id.get_storage_size() else True
    counts = (-(-n // step) for n, step in zip(item.shape, item.chunks, strict=True))
    if item.id.get_num_chunks() == math.prod(counts):
        return np.ma.nomask
    mask = np.ones(item.shape, bool)

    def unmask(chunk: Any) -> None:
        corners = zip(chunk.chunk_offset, item.chunks, strict=True)
        mask[tuple(slice(start, start + n) for start, n in corners)] = False

    item.id.chunk_iter(unmask)
    return mask


def unwritten_end(
    is_fill: NDArray[np.bool_],
    values: NDArray[Any],
    name: str,
    source: Source,
    options: ReadOptions,
) -> list[Notice]:
    """Within an array or a chunk that is stored, only the fill value shows what was not written."""
    absent = np.ma.array(values).recordmask if values.dtype.names else np.ma.getmaskarray(values)
    is_fill = is_fill & ~absent
    if not is_fill.any():
        return []
    fill = 0 if values.dtype.names else values[np.unravel_index(is_fill.argmax(), is_fill.shape)]
    if fill in Markers(options).numbers:
        return []
    is_written = ~(is_fill | absent)
    # The last axis of a matrix holds its variables, and one of them may well be constant.
    for axis in range(3) if is_fill.ndim == 3 else [-1 if options.transpose else 0]:
        fills, written = (
            np.moveaxis(a, axis, 0).reshape(a.shape[axis], -1) for a in (is_fill, is_written)
        )
        # Whole rows come first: a column may hold a real zero, such as the time of the start.
        any_fill, any_written = (np.any(a, axis=1)[:, None] for a in (fills, written))
        count = _longest_end(any_fill & ~any_written, any_written)
        if count := count or (is_fill.ndim == 2 and _longest_end(fills, written)):
            message = (
                f"Array {quote(name)} of file '{source.name}' ends in {counted(count, 'row')} of "
                f"its fill value {fill:g}, unlike the rows above. If they were never written, "
                f"cut the array short, or read the file with {fill:g} listed in 'missing' and with "
                "'drop_incomplete'. If they are real, save the samples in another format."
            )
            return [Notice(code="unwritten_values", message=message)]
    return []


def _longest_end(fills: NDArray[np.bool_], written: NDArray[np.bool_]) -> int:
    """The most fills in a column whose fills all lie below its last written cell."""
    ends = len(written) - written[::-1].argmax(axis=0)
    return int(fills.sum(axis=0)[fills.argmax(axis=0) >= ends].max(initial=0))
