"""Calling a user's function on rows, and checking what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from certiquant._base.array_types import Floats
from certiquant.errors import DataError

RowFunction = Callable[[Floats], Any]

_BLOCKS, _FEWEST_ROWS, _MOST_CELLS = 20, 256, 2**20
_LARGEST = 1e280


def block_rows(rows: int, width: int) -> int:
    """How many rows the function gets in one call."""
    size = max(1, min(max(rows // _BLOCKS, _FEWEST_ROWS), _MOST_CELLS // width))
    return size - (size == width > 1)


def evaluate(
    function: RowFunction,
    values: Floats,
    fault: Callable[[int, str], DataError],
    progress: Callable[[float], None] | None = None,
) -> Floats:
    """The function's number for each row, which it sees once, in a block that it may overwrite.

    ``fault`` makes the error from a row's index and a complaint.
    """
    rows, width = values.shape
    size, results, start = block_rows(rows, width), np.empty(rows), 0
    while start < rows:
        count = min(size, rows - start)
        # In a square block, one number a column would pass for one a row.
        count -= count == width > 1
        block = _numbers(function(values[start : start + count].copy()), count)
        if isinstance(block, str):
            complaint = (
                f"for the {count:,} rows that start here, the function returned {block}. It gets "
                f"an array of shape (n, {width}), and must return n real numbers, one a row. "
                "Wrap a function f of one row as: lambda rows: [f(row) for row in rows]"
            )
            raise fault(start, complaint)
        if len(faulty := np.flatnonzero(~(np.abs(block) <= _LARGEST))):
            complaint = (
                f"the function returned {block[faulty[0]]} for this row. A run that crashed or "
                "diverged may be the very failure in question, so it cannot be left out. Return a "
                f"finite number for it (below {_LARGEST:g}), such as the worst that is possible."
            )
            raise fault(start + int(faulty[0]), complaint)
        results[start : start + count] = block
        start += count
        if progress:
            progress(start / rows)
    return results


def _numbers(returned: Any, count: int) -> Floats | str:
    """So many floats, with NaN for any that is absent; or else what was returned, in words."""
    try:
        array = np.ma.asarray(returned)
        if array.shape not in ((count,), (count, 1)):
            return "None" if returned is None else f"the shape {array.shape}"
        if array.dtype.kind not in "fiubO":
            return f"values of the type {array.dtype}"
        numbers: Floats = np.ma.filled(array.astype(np.float64), np.nan).reshape(count)
    except (TypeError, ValueError, OverflowError):
        return "something other than an array of numbers"
    return numbers
