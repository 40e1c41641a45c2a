"""A column's cells as labels: numbers that are equal where the cells are, in any file."""

import hashlib
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._table.timeline import NO_LABEL, PROBED_LABELS, number_labels
from certiquant.readers._cells.names import fold
from certiquant.readers._cells.rounding import EXACT_INTEGERS
from certiquant.readers._cells.values import Markers

_MOST_UNASKED_LABELS = 2**18


class WordLabels:
    """The labels of one column's batches that hold words. Numbers are their own labels.

    Unless ``is_asked``, it gives up on a column whose words hardly repeat, such as one of times.

    Attributes:
        batches: The labels of those batches, by their first row.
        first_rounded: The first row whose label came as a float too large to be exact.
    """

    def __init__(self) -> None:
        self.is_asked = False
        self.gave_up = False
        self.batches: dict[int, Integers] = {}
        self.first_rounded: int | None = None
        self._known: dict[object, int] = {}

    @property
    def words(self) -> list[str]:
        """The distinct cells that are not missing, unless it gave up."""
        return list(dict.fromkeys(str(cell).strip() for cell in self._known))

    @property
    def texts(self) -> dict[int, str]:
        return {label: str(cell).strip() for cell, label in self._known.items()}

    def add_numbers(self, row: int, cells: Any, numbers: Floats | None, markers: Markers) -> None:
        """Take a batch that holds no word."""
        if not self.is_asked or numbers is None:
            return
        if (too_long := np.abs(numbers) >= EXACT_INTEGERS).any():
            if not isinstance(cells, np.ndarray) or cells.dtype.kind != "f":
                self.add_words(row, cells, numbers, markers)
            elif self.first_rounded is None:
                self.first_rounded = row + int(too_long.argmax())

    def add_words(self, row: int, cells: Any, numbers: Floats | None, markers: Markers) -> None:
        """Take a list or a NumPy or Arrow array, and those of its cells that read as numbers."""
        if self.gave_up or cells is None or not self._is_worthwhile(cells):
            self.gave_up, self.batches, self._known = True, {}, {}
            return
        distinct, which = distinct_cells(cells)
        labels = np.array([self._label(cell, markers) for cell in distinct], np.int64)[which]
        if numbers is not None:
            # Longer integers may share one float, so they count as words.
            labels = np.where(np.abs(numbers) < EXACT_INTEGERS, number_labels(numbers), labels)
        self.batches[row] = labels

    def _is_worthwhile(self, cells: Any) -> bool:
        if self.is_asked:
            return True
        if len(self._known) >= PROBED_LABELS or len(cells) < PROBED_LABELS:
            return len(self._known) < _MOST_UNASKED_LABELS
        return len(distinct_cells(cells[:PROBED_LABELS])[0]) < PROBED_LABELS

    def _label(self, cell: object, markers: Markers) -> int:
        if (label := self._known.get(cell)) is None:
            text = unicodedata.normalize("NFC", str(cell).strip())
            if cell is None or text.lower() in markers.words or text == "NaT":
                return NO_LABEL
            digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
            label = self._known[cell] = int.from_bytes(digest, signed=True)
        return label


def may_name(choice: int | str | None, name: str, position: int) -> bool:
    """Whether an option could mean this column. Which it does mean shows once all are known."""
    return choice is not None and fold(str(choice)) in (fold(name) or f"x{position}", str(position))


def distinct_cells(cells: Any) -> tuple[Sequence[object], Any]:
    """The distinct cells, and each cell's position among them."""
    if isinstance(cells, np.ma.MaskedArray):
        cells = cells.tolist()
    if isinstance(cells, np.ndarray):
        distinct, which = np.unique(cells, return_inverse=True)
        return distinct.astype(str).tolist(), which
    if hasattr(cells, "dictionary_encode"):
        import pyarrow as pa

        if pa.types.is_temporal(cells.type):
            # As whole numbers: converting a timestamp may import pandas or fail on its time zone.
            cells = cells.view(pa.int32() if cells.type.bit_width == 32 else pa.int64())
        coded = cells.dictionary_encode(null_encoding="encode")
        return coded.dictionary.to_pylist(), np.from_dlpack(coded.indices)
    texts = [cell if cell is None or isinstance(cell, str) else _spell(cell) for cell in cells]
    positions = {text: position for position, text in enumerate(dict.fromkeys(texts))}
    return list(positions), np.fromiter(map(positions.__getitem__, texts), np.intp, len(texts))


def _spell(cell: object) -> str:
    try:
        return str(cell)
    except (ValueError, RecursionError):  # A huge integer, or a deeply nested list.
        return ""
