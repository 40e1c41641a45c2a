"""What a column loses when its cells become 64-bit floats."""

import decimal
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats

EXACT_INTEGERS = 2**53
# A float keeps any number of this many digits.
SURE_DIGITS = 15

# The share of a column's spread up to which rounding is far below any radius.
_NEGLIGIBLE = 1e-6
_SAMPLE_CELLS = 64
_ARITHMETIC = decimal.Context(prec=40, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])

Cell = tuple[int, object]


@dataclass
class Rounding:
    """The errors of one column's floats, measured only in batches where they could matter.

    Attributes:
        integer: The first row and integer that has no exact float.
        lost: The first row and cell with a digit that its float does not give back.
        low, high: The least and the greatest error. One that all cells share moves no distance.
        came_rounded: Whether cells came as floats, so close that their written digits would matter.
    """

    integer: Cell | None = None
    lost: Cell | None = None
    low: float = np.inf
    high: float = -np.inf
    came_rounded: bool = False

    def add_array(self, cells: NDArray[Any], values: Floats, first_row: int) -> None:
        """Typed numbers, of which only 64-bit integers and long doubles can be rounded."""
        if cells.dtype.kind == "f" and cells.dtype.itemsize > 8:
            errors = np.where(np.isfinite(values), cells - values, 0).astype(np.float64)
            self.low, self.high = min(self.low, errors.min()), max(self.high, errors.max())
            if errors.any():
                row = int((errors != 0).argmax())
                self.lost = self.lost or (first_row + row, cells[row])
        elif self.integer is None and (inexact := first_inexact(cells, values)) is not None:
            self.integer = first_row + inexact, cells[inexact]

    def add_cells(
        self,
        cells: Sequence[object],
        values: Floats,
        first_row: int,
        digits: Callable[[str], str],
    ) -> None:
        """Text or Python objects with their floats. ``digits`` spells text as Python would."""
        seen, only_integers = set(), not is_coarse(values)
        for index in np.flatnonzero(np.isfinite(values) & (values != 0)).tolist():
            cell = cells[index]
            if self.integer:
                return
            if isinstance(cell, float) or (
                isinstance(cell, str)
                and (len(cell) <= SURE_DIGITS or (only_integers and "e" in cell.lower()))
            ):
                continue
            if cell not in seen:
                seen.add(cell)
                exact = decimal.Decimal(digits(cell)) if isinstance(cell, str) else cell
                self._add((first_row + index, cell), exact, float(values[index]))

    def matters(self, values: Floats) -> bool:
        """Whether the errors are more than negligible beside the spread of the whole column."""
        return self.high > self.low and self.high - self.low > _NEGLIGIBLE * _spread(values)

    def _add(self, cell: Cell, exact: Any, value: float) -> None:
        if isinstance(exact, numbers.Integral):
            exact = decimal.Decimal(int(exact))
        if isinstance(exact, decimal.Decimal):
            error = _ARITHMETIC.subtract(exact, decimal.Decimal(value))
            place = int(exact.as_tuple().exponent)
            is_lost = abs(error) > decimal.Decimal((0, (5,), max(-999, place - 1)))
            # Programs write a large float as its shortest digits and then zeros.
            is_float = abs(value) >= 2**64 and exact == decimal.Decimal(repr(value))
            is_integer = place == 0 and not (isinstance(cell[1], str) and "e" in cell[1].lower())
            if is_lost and is_integer and not is_float:
                self.integer = cell
        else:
            error = exact - type(exact)(value)  # A fraction or one of NumPy's floats.
            is_lost = bool(error)
        self.low, self.high = min(self.low, float(error)), max(self.high, float(error))
        if is_lost:
            self.lost = self.lost or cell


def float_or_decimal(text: str) -> float | decimal.Decimal:
    """A number as a float, unless it has digits that a float may not keep."""
    value = float(text)
    is_plain = len(text) <= SURE_DIGITS or repr(value) == text or not 0 < abs(value) < math.inf
    return value if is_plain else decimal.Decimal(text)


def may_matter(values: Floats) -> bool:
    """Whether floats are so large, or so close together, that their cells are worth a look."""
    largest = max(abs(np.fmin.reduce(values)), abs(np.fmax.reduce(values)))
    return bool(largest >= EXACT_INTEGERS) or is_coarse(values)


def is_coarse(values: Floats) -> bool:
    """Whether the step between floats is more than negligible beside the spread of these."""
    # Three cells well apart settle it for nearly every batch.
    low, middle, high = sorted(values[[0, len(values) // 2, -1]].tolist())
    if all(gap > 1e-8 * abs(middle) for gap in (middle - low, high - middle)):
        return False
    sample = _sample(values)
    if not len(sample) or not (size := abs(sample[len(sample) // 2])):
        return False
    return bool(math.ulp(size) > _NEGLIGIBLE * _spread(values))


def first_inexact(cells: NDArray[Any], values: Floats) -> int | None:
    """The flat index of the first integer that changed on becoming a float."""
    if cells.dtype.kind not in "iu" or cells.dtype.itemsize < 8 or not cells.size:
        return None
    if cells.min() >= -EXACT_INTEGERS and cells.max() <= EXACT_INTEGERS:
        return None
    fits = values < float(np.iinfo(cells.dtype).max)
    changed = (~fits | (np.where(fits, values, 0).astype(cells.dtype) != cells)) & ~np.isnan(values)
    return int(changed.argmax()) if changed.any() else None


def _sample(values: Floats) -> Floats:
    sample = values[:: 1 + len(values) // _SAMPLE_CELLS]
    sample = sample[np.isfinite(sample)]
    return np.sort(sample if len(sample) > 8 else values[np.isfinite(values)])


def _spread(values: Floats) -> float:
    """The width of the middle half, which one stray value cannot stretch, or else of all."""
    if not len(sample := _sample(values)):
        return 0.0
    quarter = len(sample) // 4
    middle = float(sample[-1 - quarter]) - float(sample[quarter])
    return middle or float(np.fmax.reduce(values)) - float(np.fmin.reduce(values))
