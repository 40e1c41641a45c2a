"""Samples as a table of finite numbers, with a record of how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from certiquant._base.array_types import Floats, Integers
from certiquant._base.result_model import DOUBTS, Notice, Record
from certiquant._table.clock import spell_time
from certiquant._table.timeline import Timeline
from certiquant.errors import DataError

EMPTY_ROWS = "empty_rows"

_METADATA_VERSION = 3
_MOST_STORED_RUNS = 20_000
_CELLS_IN_CACHE = 2**15
_SHORTEST_REDUCTION = 512


class ColumnRange(Record):
    """A column that was read."""

    name: str
    position: int = Field(description="Its place among all columns of the input, from 0.")
    min: float
    max: float


class LeftOut(Record):
    """A column that was not read."""

    name: str
    position: int = Field(description="Its place among all columns of the input, from 0.")
    reason: str = Field(
        description="'text', 'dates', 'empty', 'settings', 'row labels', 'run labels', 'time', "
        "'series labels', 'series values' or 'not chosen'."
    )


class Reading(Record):
    """How one file was read. What does not apply to its format is null."""

    name: str
    format: str = Field(
        description="'text', 'json', 'jsonl', 'npy', 'npz', 'parquet', 'mat', 'hdf5', 'netcdf' "
        "or 'workbook'."
    )
    rows: int = Field(0, description="The number of rows that it gave to the table.")
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header: bool | None = Field(None, description="Whether a line of column names was found.")
    first_line: int | None = Field(None, description="The line of the first row of numbers.")
    last_line: int | None = Field(None, description="The line of the last row of numbers.")
    sheet: str | None = None
    array: str | None = None
    transposed: bool | None = Field(None, description="Whether its columns were the samples.")
    not_read: list[str] | None = Field(None, description="What else it holds, up to 100 names.")


class RunColumn(Record):
    """A column that is not among the values, and that `runs` can name."""

    name: str
    runs: int = Field(description="The number of its distinct labels.")


class Dependence(Record):
    """The plainest sign that rows depend on each other, for a plot."""

    column: str
    series: Literal["values", "ranks", "sizes"] = Field(
        description="What is correlated: the column's values, their ranks, or the ranks of their "
        "distances from the median."
    )
    lags: list[int] = Field(description="Distances between rows, rising unevenly.")
    correlations: list[float] = Field(description="One for each lag.")
    limits: list[float] = Field(description="For each lag, the most that chance would explain.")
    spacing: int | None = Field(description="A `thin` at which the sign goes, if one was found.")
    period: float | None = Field(description="The rows in one cycle, if the column has one.")
    run_column: str | None = Field(description="A likely value for `runs`.")


class TimeSummary(Record):
    """The times that the rows were put in the order of."""

    columns: list[str]
    first: str = Field(description="On the local clock, as is `last`.")
    last: str
    step: str | None = Field(description="Such as '15min'. Null if the steps are uneven.")
    zone: str | None
    absent: int = Field(description="The steps between the first and the last that have no row.")
    copies: int = Field(description="The repeated rows that were dropped.")


class TableSummary(Record):
    """What was read, and how."""

    rows: int
    dropped: int = Field(description="The number of incomplete rows left out.")
    columns: list[ColumnRange]
    left_out: list[LeftOut]
    warnings: list[Notice]
    files: list[Reading]
    runs: str | int | None = Field(None, description="What marks the runs, if `runs` was given.")
    run_columns: list[RunColumn] = Field(default_factory=list)
    time: TimeSummary | None = Field(None, description="Null unless `time` was given.")
    time_columns: list[str] = Field(
        default_factory=list, description="Without `time`, a likely value for it."
    )
    dependence: Dependence | None = Field(None, description="Null if the rows look independent.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Samples that have been read.

    Attributes:
        values: A C-ordered (rows, columns) float64 array of finite numbers. Never written to.
        columns: One name per column.
        named: Whether the input gave the names. If not, they are x0, x1, ... by position.
        positions: Each column's place in the input; by default 0, 1, ...
        dropped: The number of incomplete rows left out, wholly empty ones included.
        trailing_blanks: The empty rows below each file's last row, which ``dropped`` omits.
        warnings: What the reader left out or found doubtful.
        left_out: The input's other columns.
        files: The files whose rows were stacked, in order.
        places: Each row's line in its file or, where there are no lines, its index in the input.
            None if rows are known only by their index in ``values``.
        timeline: The gaps, files, runs and times of the input, which windows and spacing respect.
    """

    values: Floats
    columns: tuple[str, ...]
    named: bool = False
    positions: tuple[int, ...] = ()
    dropped: int = 0
    trailing_blanks: int = 0
    warnings: tuple[Notice, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    files: tuple[Reading, ...] = ()
    places: Integers | None = None
    timeline: Timeline = field(default_factory=Timeline)

    def __post_init__(self) -> None:
        if not self.positions:
            object.__setattr__(self, "positions", tuple(range(len(self.columns))))

    @property
    def knows_gaps(self) -> bool:
        """False if it was stored without the places of its incomplete rows."""
        rows = len(self.values)
        if self.timeline.indices is not None or self.timeline.clock is not None:
            return True
        # Empty rows above the first row are dropped, yet are no steps.
        has_empty_rows = any(warning.code == EMPTY_ROWS for warning in self.warnings)
        return has_empty_rows or self.timeline.length(rows) >= rows + self.dropped

    @property
    def times(self) -> Integers | None:
        """With `time`, each row's, in nanoseconds since 1970 in UTC."""
        clock = self.timeline.clock
        return None if clock is None else self.timeline.of_rows(clock.times)

    @property
    def indices(self) -> Integers:
        """Each row's index among the rows of the input, complete or not."""
        indices, timeline = self.timeline.indices, self.timeline
        return timeline.steps(len(self.values)) if indices is None else timeline.of_rows(indices)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype, copy=copy)

    def input_columns(self) -> list[str]:
        """The names of all columns of the input, in its order."""
        names = dict(zip(self.positions, self.columns, strict=True))
        names |= {column.position: column.name for column in self.left_out}
        return [names[position] for position in sorted(names)]

    def take(self, rows: Integers, timeline: Timeline) -> Self:
        """These rows. They still know their lines, unless they mix those of several files."""
        files = np.cumsum([file.rows for file in self.files]).searchsorted(rows, side="right")
        # Files whose lines are no longer known keep it so: an index would pass for a line.
        places = self.places[rows] if self.places is not None else None if self.files else rows
        places = None if (files[1:] < files[:-1]).any() else places
        return replace(
            self,
            values=self.values.take(rows, axis=0),
            places=places,
            files=tuple(
                file.model_copy(update={"rows": int(count)})
                for file, count in zip(
                    self.files, np.bincount(files, minlength=len(self.files)), strict=False
                )
            ),
            timeline=timeline,
        )

    def thinned(self, thin: int) -> Self:
        """Every k-th row or, with a clock, the rows at every k-th step."""
        if thin == 1:
            return self
        rows, timeline = len(self.values), self.timeline
        kept = np.arange(0, rows, thin)
        if timeline.clock and timeline.clock.step:
            kept = timeline.clock.starts(timeline.steps(rows), 1, thin)
        if not len(kept):
            raise DataError(f"No complete row is left by thin={thin}. Lower it.", code="no_rows")
        return self.take(kept, timeline.thinned(kept, rows, thin))

    def at_steps(self, steps: Integers) -> Self:
        """These steps, in any order. Incomplete ones that go no longer count as dropped."""
        rows, timeline = len(self.values), self.timeline
        if timeline.complete is None:
            return self.take(steps, timeline.take(steps, rows))
        kept = timeline.of_steps(np.arange(rows))[steps[timeline.complete[steps]]]
        gone = len(timeline.complete) - rows - (len(steps) - len(kept))
        rest = self.take(kept, timeline.take(steps, rows))
        return replace(rest, dropped=max(0, self.dropped - gone))

    def fault(self, row: int, column: int | str | None, complaint: str, *, code: str) -> DataError:
        """An error that says where in the user's input a cell of ``values`` came from."""
        place, file = int(self.indices[row] if self.timeline.indices is not None else row), None
        if self.places is not None:
            place = int(self.places[row])
            if self.files:
                ends = np.cumsum([file.rows for file in self.files])
                file = self.files[int(np.searchsorted(ends, row, side="right"))]
        name = column if column is None or isinstance(column, str) else self.columns[column]
        return fault_at(file, place, name, complaint, code=code)

    def summary(self) -> TableSummary:
        """The columns with their ranges, what was left out, and how each file was read."""
        lows, highs = column_ranges(self.values)
        return TableSummary(
            rows=len(self.values),
            dropped=self.dropped,
            columns=[
                ColumnRange(name=name, position=position, min=low, max=high)
                for name, position, low, high in zip(
                    self.columns, self.positions, lows.tolist(), highs.tolist(), strict=True
                )
            ],
            left_out=list(self.left_out),
            warnings=list(self.warnings),
            files=list(self.files),
            runs=self.timeline.runs,
            time=self._time_summary(),
            time_columns=list(self.timeline.likely_time),
        )

    def _time_summary(self) -> TimeSummary | None:
        if (clock := self.timeline.clock) is None:
            return None
        return TimeSummary(
            columns=clock.options["time"],
            first=spell_time(clock.local[0]),
            last=spell_time(clock.local[-1]),
            step=clock.options.get("step"),
            zone=clock.zone,
            absent=int(np.maximum(clock.moves() - 1, 0).sum()),
            copies=clock.copies,
        )

    def metadata(self) -> dict[str, Any]:
        """Everything but ``values`` and ``timeline``, as plain JSON values for ``restore``.

        ``places`` holds runs of [first, count, step]. Where that would take more than 20,000 runs
        it is null, and the restored table's errors give row indexes instead of lines.
        """
        timeline = self.timeline
        # A release that knows no runs or times must refuse a table that has them.
        version = 3 if timeline.clock else 1 if timeline.runs is None else 2
        return {
            "version": version,
            "columns": list(self.columns),
            "named": self.named,
            "positions": list(self.positions),
            "dropped": self.dropped,
            **({"trailing_blanks": self.trailing_blanks} if self.trailing_blanks else {}),
            "warnings": [
                {
                    key: value
                    for key, value in each
                    if value or (value is False and each.code in DOUBTS)
                }
                for each in self.warnings
            ],
            "left_out": [column.to_dict() for column in self.left_out],
            "files": [file.model_dump(mode="json", exclude_none=True) for file in self.files],
            "places": None if self.places is None else _to_runs(self.places),
        }

    @classmethod
    def restore(
        cls, values: Floats, metadata: Mapping[str, Any], timeline: Timeline | None = None
    ) -> Self:
        """The table that gave these values and this ``metadata()``. The values are not copied.

        Without its timeline, as the first release stored it, it does not know where its gaps are.
        """
        if metadata["version"] > _METADATA_VERSION:
            raise DataError("A newer certiquant stored these samples. Upgrade, or upload again.")
        places = None if metadata["places"] is None else _from_runs(metadata["places"])
        rows = len(values if places is None else places)
        lost_runs = metadata["version"] > 1 and timeline is None
        if values.shape != (rows, len(metadata["columns"])) or lost_runs:
            raise DataError("The stored samples do not match their description. Upload them again.")
        files = tuple(map(Reading.model_validate, metadata["files"]))
        if timeline is None:
            starts = np.cumsum([file.rows for file in files[:-1]])
            timeline = Timeline(file_starts=tuple(starts.tolist()))
        return cls(
            values=values,
            columns=tuple(metadata["columns"]),
            named=metadata["named"],
            positions=tuple(metadata["positions"]),
            dropped=metadata["dropped"],
            trailing_blanks=metadata.get("trailing_blanks", 0),
            warnings=tuple(map(Notice.model_validate, metadata["warnings"])),
            left_out=tuple(map(LeftOut.model_validate, metadata["left_out"])),
            files=files,
            places=places,
            timeline=timeline,
        )


def fault_at(
    file: Reading | None, place: int, column: str | None, complaint: str, *, code: str
) -> DataError:
    """An error about a line of a file or, where there are no lines, about a row."""
    has_lines = file is not None and file.format in ("text", "jsonl", "workbook")
    if file is None:
        where = f"Row {place} (counted from 0)"
    elif file.transposed:
        where, has_lines = f"File '{file.name}', row {place} once transposed (from 0)", False
    elif file.sheet is not None:
        where = f"File '{file.name}', sheet '{file.sheet}', row {place}"
    elif has_lines:
        where = f"File '{file.name}', line {place}"
    else:
        where = f"File '{file.name}', row {place} (counted from 0)"
    if column is not None:
        where += f", column '{column}'"
    return DataError(
        f"{where}: {complaint}",
        code=code,
        row=None if has_lines else place,
        line=place if has_lines else None,
        column=column,
    )


def column_ranges(values: Floats) -> tuple[Floats, Floats]:
    """Each column's least and greatest value, or NaN if it holds one, in one pass over memory."""
    rows, width = values.shape
    # NumPy reduces short rows slowly, so several are folded into one.
    fold = max(1, _SHORTEST_REDUCTION // width)
    whole = rows - rows % fold
    folded = values[:whole].reshape(-1, fold * width)
    lows, highs = np.full(fold * width, np.inf), np.full(fold * width, -np.inf)
    step = max(16, _CELLS_IN_CACHE // (fold * width))
    for start in range(0, len(folded), step):
        block = folded[start : start + step]
        np.minimum(lows, block.min(axis=0), out=lows)
        np.maximum(highs, block.max(axis=0), out=highs)
    return (
        np.vstack([lows.reshape(fold, width), values[whole:]]).min(axis=0),
        np.vstack([highs.reshape(fold, width), values[whole:]]).max(axis=0),
    )


def _to_runs(places: Integers) -> list[list[int]] | None:
    steps = np.diff(places)
    turns = np.flatnonzero(np.diff(steps)) + 1
    runs: list[list[int]] = []
    start = 0
    while start < len(places):
        if len(runs) == _MOST_STORED_RUNS:
            return None
        turn = int(np.searchsorted(turns, start, side="right"))
        last = int(turns[turn]) if turn < len(turns) else len(places) - 1
        step = int(steps[start]) if last > start else 1
        runs.append([int(places[start]), last - start + 1, step])
        start = last + 1
    return runs


def _from_runs(runs: list[list[int]]) -> Integers:
    return np.concatenate(
        [first + step * np.arange(count, dtype=np.int64) for first, count, step in runs]
    )
