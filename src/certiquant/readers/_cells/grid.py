"""Columns of cells of any kind, gathered batch by batch. Every format is read into a grid."""

import contextlib
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._base.result_model import Notice
from certiquant._compute.threads import in_threads
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.stamps import Stamps
from certiquant._table.table import Reading, fault_at
from certiquant._table.timeline import NO_LABEL, may_be_labels, number_labels
from certiquant.errors import DataError
from certiquant.readers._cells.labels import WordLabels, may_name
from certiquant.readers._cells.names import distinct, plain
from certiquant.readers._cells.number_format import Numerals, Spelling
from certiquant.readers._cells.rounding import Rounding, is_coarse, may_matter
from certiquant.readers._cells.times import CellTimes
from certiquant.readers._cells.values import (
    INFINITY,
    Markers,
    as_float,
    bare,
    is_number,
    spells_number,
)

_CELLS_WORTH_THREADS = 2**22
_CELLS_IN_CACHE = 2**15


@dataclass(frozen=True)
class Words:
    """A batch of cells known to hold no number. ``cells`` is their NumPy or Arrow array."""

    count: int
    first_row: int
    first: object
    cells: Any = None
    zone: str | None = None  # That of NumPy's times, which are then in UTC.


Batch = NDArray[Any] | Sequence[object] | Words


@dataclass
class Column:
    """A tally of one column's cells. ``word`` and ``gap`` are a first row and cell.

    Attributes:
        misspelt: The number of words that would be numbers with other marks.
        end: The row after its last filled cell.
        is_label: Whether this is the index that pandas or R wrote beside the data.
    """

    name: str
    numbers: int = 0
    words: int = 0
    misspelt: int = 0
    word: tuple[int, object] | None = None
    gap: tuple[int, object] | None = None
    end: int = 0
    rounding: Rounding = field(default_factory=Rounding)
    spelling: Spelling = field(default_factory=Spelling)
    is_label: bool = False
    labels: WordLabels = field(default_factory=WordLabels)
    times: CellTimes = field(default_factory=CellTimes)


class Grid:
    """Cells as floats, with NaN for all that are not numbers and a tally of what those were.

    Attributes:
        lines: With ``transpose``, the cells of each row. They are read once they are columns.
    """

    def __init__(
        self, names: Sequence[str], file: Reading | None, options: ReadOptions, limits: Limits
    ) -> None:
        limits.check_shape(0, len(names))
        self.columns = [Column(plain(name)) for name in names]
        self.file = file
        self.rows = 0
        self.warnings: list[Notice] = []
        self.run_lengths: Sequence[int] = ()  # Of a 3-D array, or of a list of runs.
        self.empty_lines = array("q")  # They give no row, but are steps of a series.
        self.numerals = Numerals(options)
        self.markers = Markers(options)
        self.limits = limits
        self.lines: list[tuple[object, ...]] | None = [] if options.transpose else None
        self.index_times: dict[str, Stamps] = {}  # Of a frame's index, which is no column.
        self._labelling, self._time_format = (options.runs, options.series), options.time_format
        self._markers: list[Markers] = []
        self._batches: list[list[Floats | None]] = []
        self._places: list[Integers] = []
        self._all_places: Integers = np.empty(0, np.int64)

    @property
    def names(self) -> list[str]:
        return distinct([column.name for column in self.columns])

    def add(self, batches: Sequence[Batch], places: Integers) -> None:
        """Append rows, given as one batch of cells per column and each row's line or index."""
        if not len(places):
            return
        self.limits.check_shape(self.rows + len(places), len(self.columns))
        if self.lines is None:
            self.numerals.learn([batch for batch in batches if isinstance(batch, list | tuple)])
            pairs = zip(batches, range(len(self.columns)), strict=True)
            self._batches.append([self._take_in(*pair) for pair in pairs])
        else:
            self.lines += zip(*(_as_list(batch, len(places)) for batch in batches), strict=True)
        self._places.append(places)
        self.rows += len(places)

    def add_column(self, name: str) -> None:
        """Append a column that is empty in the rows so far."""
        self.columns.append(Column(plain(name), gap=(0, None) if self.rows else None))
        for batch in self._batches:
            batch.append(None)

    def markers_of(self, position: int) -> Markers:
        if len(self._markers) != len(self.columns):
            self._markers = self.markers.by_column(self.names)
        return self._markers[position]

    def places(self) -> Integers:
        """Each row's line or index. The batches' own become views of it."""
        if len(self._all_places) != self.rows:
            self._all_places = np.concatenate(self._places)
            ends = np.cumsum([len(each) for each in self._places])
            self._places = np.split(self._all_places, ends[:-1])
        return self._all_places

    def fault(self, row: int, position: int, complaint: str, *, code: str) -> DataError:
        place = int(self.places()[row])
        return fault_at(self.file, place, self.names[position], complaint, code=code)

    def cells(self, position: int) -> Floats:
        """One column, with NaN also for the numbers that mean "missing"."""
        parts = zip(self._batches, self._places, strict=True)
        filled = [np.full(len(p), np.nan) if (c := b[position]) is None else c for b, p in parts]
        return _without_markers(np.concatenate(filled), self.markers_of(position))

    def is_whole(self, position: int) -> bool:
        """Whether no number in a column has a fraction."""
        batches = (batch[position] for batch in self._batches)
        return not any((np.abs(np.modf(b)[0]) > 0).any() for b in batches if b is not None)

    def is_index(self, position: int) -> bool:
        """Whether a column holds whole numbers that, in the first batch at least, all differ."""
        first = self._batches[0][position]
        return first is not None and len(np.unique(first)) == len(first) and self.is_whole(position)

    def may_be_labels(self, position: int) -> bool:
        """Whether a column holds words, or whole numbers that repeat."""
        first = self._batches[0][position]
        return bool(self.columns[position].words) or (first is not None and may_be_labels(first))

    def labels(self, position: int) -> Integers | None:
        """A column's cells as labels, unless its words were not kept."""
        words, row, parts = self.columns[position].labels, 0, []
        if words.gave_up:
            return None
        for batch, places in zip(self._batches, self._places, strict=True):
            if row in words.batches:
                parts.append(words.batches[row])
            elif (numbers := batch[position]) is not None:
                parts.append(number_labels(numbers))
            else:
                parts.append(np.full(len(places), NO_LABEL))
            row += len(places)
        return np.concatenate(parts)

    def stamps(self, position: int) -> Stamps | None:
        """A column's times, if it holds any as words. This lets go of them."""
        pairs = zip(self._places, self._batches, strict=True)
        return self.columns[position].times.stamps([(len(p), b[position]) for p, b in pairs])

    def take(self, positions: Sequence[int]) -> Floats:
        """These columns as one array. The batches are let go as it fills."""
        values = np.empty((self.rows, len(positions)))
        step = max(256, _CELLS_IN_CACHE // len(positions))
        targets = np.split(values, np.cumsum([len(places) for places in self._places])[:-1])
        batches, self._batches = dict(enumerate(self._batches)), []

        def fill(number: int) -> None:
            batch, target = batches.pop(number), targets[number]
            for start in range(0, len(target), step):
                rows = slice(start, start + step)
                for index, position in enumerate(positions):
                    cells = batch[position]
                    target[rows, index] = np.nan if cells is None else cells[rows]

        is_large = values.size > _CELLS_WORTH_THREADS
        list((in_threads if is_large else map)(fill, sorted(batches, reverse=True)))
        return values

    def _take_in(self, batch: Batch, position: int) -> Floats | None:
        column, markers = self.columns[position], self.markers_of(position)
        words = column.words
        numbers = self._read(batch, column, markers)
        labels, cells = column.labels, batch.cells if isinstance(batch, Words) else batch
        labels.is_asked = any(may_name(each, column.name, position) for each in self._labelling)
        if column.words > words:
            zone = batch.zone if isinstance(batch, Words) else None
            column.times.add(self.rows, cells, zone, markers, self._time_format)
        add = labels.add_words if column.words > words else labels.add_numbers
        add(self.rows, cells, numbers, markers)
        return numbers

    def _read(self, batch: Batch, column: Column, markers: Markers) -> Floats | None:
        if isinstance(batch, Words):
            if batch.count:
                column.words += batch.count
                column.word = column.word or (self.rows + batch.first_row, batch.first)
                column.end = self.rows + (batch.count if batch.cells is None else len(batch.cells))
            return None
        if isinstance(batch, np.ndarray):
            return self._read_array(batch, column, markers)
        types, values = set(map(type, batch)), None
        if types == {str}:
            values = self.numerals.read_plain(cast(Sequence[str], batch), column.spelling)
        elif types <= {float, int}:
            with contextlib.suppress(OverflowError):
                values = np.array(batch, np.float64)
        if values is None:
            values = self._read_each(batch, column, markers)
        else:
            values = self._read_array(values, column, markers)
        if values is not None and may_matter(numbers := _without_markers(values, markers)):
            column.rounding.came_rounded |= float in types and is_coarse(numbers)
            if types != {float}:
                column.rounding.add_cells(batch, numbers, self.rows, self.numerals.digits)
        return values

    def _read_array(self, batch: NDArray[Any], column: Column, markers: Markers) -> Floats:
        hidden = np.ma.getmask(batch)
        cells = np.ma.filled(batch, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            values = cells.astype(np.float64, copy=hidden is not np.ma.nomask)
            if cells.dtype != np.float64:
                column.rounding.add_array(cells, _without_markers(values, markers), self.rows)
        if hidden is not np.ma.nomask:
            values[hidden] = np.nan
        gaps = np.isnan(values)
        count = int(np.count_nonzero(gaps))
        column.numbers += len(values) - count
        if count < len(values):
            column.end = self.rows + len(values) - (int(gaps[::-1].argmin()) if count else 0)
        if count and column.gap is None:
            row = int(gaps.argmax())
            column.gap = self.rows + row, "NaN" if np.isnan(cells[row]) else None
        return values

    def _read_each(
        self, batch: Sequence[object], column: Column, markers: Markers
    ) -> Floats | None:
        values = np.full(len(batch), np.nan)
        before = column.numbers
        for index, cell in enumerate(batch):
            row, value = self.rows + index, None
            if isinstance(cell, str):
                cell = cell.strip()
                if cell.lower() in markers.words:
                    column.gap = column.gap or (row, cell or None)
                    continue
                value = self.numerals.read(cell, row, column.spelling)
                if value is None:
                    value = float(cell) if INFINITY.fullmatch(cell) else None
                    column.misspelt += spells_number(bare(cell))
            elif is_number(cell):
                value = as_float(cell)
            if cell is None or value != value:
                column.gap = column.gap or (row, None if cell is None else "NaN")
                continue
            column.end = row + 1
            if value is None:
                column.words += 1
                column.word = column.word or (row, cell)
            else:
                values[index] = value
                column.numbers += 1
        return values if column.numbers > before else None


def _without_markers(values: Floats, markers: Markers) -> Floats:
    return np.where(np.isin(values, markers.numbers), np.nan, values) if markers.numbers else values


def _as_list(batch: Batch, rows: int) -> Sequence[object]:
    if isinstance(batch, Words):
        is_text = isinstance(batch.first, str) and hasattr(batch.cells, "to_pylist")
        return list(batch.cells.to_pylist()) if is_text else [batch.first] * rows
    return batch.tolist() if isinstance(batch, np.ndarray) else batch
