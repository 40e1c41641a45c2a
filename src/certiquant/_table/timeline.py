"""Where a table's rows lay in the input: its gaps, its files, its runs and its times.

A *step* is a row of the input, complete or not. Windows and spacing count steps. With a clock,
the steps are in the order of their times, and a time that no row has is no step.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from certiquant._base.array_types import Floats, Integers
from certiquant._base.option_model import Position, PositiveInteger
from certiquant._options.reading import ReadOptions
from certiquant._table.clock import Clock
from certiquant._table.stamps import MOST_STAMPED_COLUMNS, StampKind, Stamps

NO_LABEL = 0
MOST_LABEL_COLUMNS = 8
"""How many columns keep their labels in case `runs` names them later."""
PROBED_LABELS = 2048
"""A column is taken for no label if this many of its first cells all differ."""
MOST_SERIES = 2048


class _StampsHeader(BaseModel):
    kind: StampKind
    orders: list[str] = Field(min_length=1, max_length=3)
    has_offsets: bool
    zone: str | None
    has_hour_24: bool
    unreadable: str | None


class _ClockHeader(BaseModel):
    options: dict[str, Any]
    has_offsets: bool
    stride: PositiveInteger
    marks_ends: bool
    is_absolute: bool = False
    copies: Position


class TimelineHeader(BaseModel):
    """What `Timeline.restore` needs beside the bytes."""

    steps: Position
    file_starts: list[Position]
    labels: list[str] = Field(max_length=4 * MOST_LABEL_COLUMNS)
    runs: str | Position | None
    label_texts: dict[str, list[str]] = Field(default_factory=dict)
    stamps: dict[str, _StampsHeader] = Field({}, max_length=4 * MOST_STAMPED_COLUMNS)
    likely_time: tuple[str, ...] = ()
    clock: _ClockHeader | None = None
    input_steps: Position | None = None
    thin: PositiveInteger = 1

    @property
    def wide_arrays(self) -> int:
        """How many arrays of int64 the content holds."""
        count = sum(len(each.orders) + each.has_offsets for each in self.stamps.values())
        count += 1 + self.clock.has_offsets if self.clock else 0
        return count + (self.input_steps is not None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """The default is that of one file with no gaps.

    Attributes:
        complete: For each step, whether it is a row of the table. None if all are.
        file_starts: The first step of each file after the first.
        labels: By column name, a number for each step that is equal where the cells are.
        runs: What marks the runs, if anything does. As text, it is a key of ``labels``.
        label_texts: For those columns, the labels' words. The other labels are of numbers.
        stamps: By column name, what may be each step's time, in case `time` names it later.
        likely_time: Without `time`, the columns that seem to hold it.
        clock: With `time`, the time of each step.
        indices: Each step's index in the input, if steps were left out or moved.
        input_steps: The length of the input, with ``indices``.
        thin: One row in so many was kept as the input was read.
    """

    complete: NDArray[np.bool_] | None = None
    file_starts: tuple[int, ...] = ()
    labels: Mapping[str, Integers] = field(default_factory=dict)
    runs: str | int | None = None
    label_texts: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    stamps: Mapping[str, Stamps] = field(default_factory=dict)
    likely_time: tuple[str, ...] = ()
    clock: Clock | None = None
    indices: Integers | None = None
    input_steps: int | None = None
    thin: int = 1

    @property
    def run_labels(self) -> Integers:
        return self.labels[str(self.runs)]

    def length(self, rows: int) -> int:
        return rows if self.complete is None else len(self.complete)

    def steps(self, rows: int) -> Integers:
        """The step of each of the table's rows."""
        return np.arange(rows) if self.complete is None else np.flatnonzero(self.complete)

    def files(self, steps: Integers) -> Integers:
        """The file that each of these steps lies in, counted from 0."""
        return np.searchsorted(np.array(self.file_starts, np.int64), steps, side="right")

    def of_rows(self, per_step: NDArray[Any]) -> NDArray[Any]:
        return per_step if self.complete is None else per_step[self.complete]

    def of_steps(self, per_row: Integers, unknown: int = NO_LABEL) -> Integers:
        """Labels of the rows as labels of the steps. Those of the gaps are not known."""
        if self.complete is None:
            return per_row
        per_step = np.full(len(self.complete), unknown, np.int64)
        per_step[self.complete] = per_row
        return per_step

    def with_gaps(self, kept: NDArray[np.bool_]) -> Self:
        """Once the table's other rows have been dropped as incomplete."""
        return replace(self, complete=self.of_steps(kept.astype(np.int64)).astype(np.bool_))

    def take(self, steps: Integers, rows: int) -> Self:
        """These steps of a table of so many rows, in any order, as if from one file."""
        return replace(
            self,
            complete=None if self.complete is None else _if_gaps(self.complete[steps]),
            file_starts=(),
            labels={name: labels[steps] for name, labels in self.labels.items()},
            stamps={name: each.map(lambda a: a[steps]) for name, each in self.stamps.items()},
            clock=self.clock and self.clock.take(steps),
            indices=steps if self.indices is None else self.indices[steps],
            input_steps=self.input_steps or self.length(rows),
        )

    def thinned(self, kept: Integers, rows: int, thin: int) -> Self:
        """Once only these rows are left. Gaps stay gaps; the other rows were never there."""
        steps = self.steps(rows)[kept]
        if self.complete is not None:
            steps = np.union1d(steps, np.flatnonzero(~self.complete))
        starts = tuple(np.searchsorted(steps, self.file_starts).tolist())
        rest = self.take(steps, rows)
        clock = rest.clock and replace(rest.clock, stride=rest.clock.stride * thin)
        return replace(rest, file_starts=starts, clock=clock, thin=self.thin * thin)

    def texts(self, name: str) -> dict[int, str] | None:
        """A column's labels as they were written, in order. None if too many, or not known."""
        if name not in self.label_texts or len(words := self.label_texts[name]) > MOST_SERIES:
            return None
        labels = self.labels[name]
        starts = labels[np.append(True, labels[1:] != labels[:-1])]
        distinct, first = np.unique(starts[starts != NO_LABEL], return_index=True)
        if len(distinct := distinct[first.argsort()]) > MOST_SERIES:
            return None
        pairs = zip(distinct.tolist(), (~distinct).view(np.float64).tolist(), strict=True)
        return {label: words.get(label) or f"{number:.15g}" for label, number in pairs}

    def header(self, rows: int) -> TimelineHeader:
        clock, texts = self.clock, {name: self.texts(name) for name in self.labels}
        return TimelineHeader.model_validate(
            {
                "steps": self.length(rows),
                "file_starts": self.file_starts,
                "labels": list(self.labels),
                "runs": self.runs,
                "label_texts": {name: [*each.values()] for name, each in texts.items() if each},
                "stamps": {
                    name: vars(each)
                    | {"orders": [*each.readings], "has_offsets": each.offsets is not None}
                    for name, each in self.stamps.items()
                },
                "clock": clock and vars(clock) | {"has_offsets": clock.offsets is not None},
                "likely_time": self.likely_time,
                "input_steps": self.input_steps,
                "thin": self.thin,
            }
        )

    @cached_property
    def content(self) -> bytes:
        """Deflated differences: the gaps and labels as int32, then times and indices as int64."""
        narrow = [] if self.complete is None else [self.complete.astype(np.int64)]
        narrow += [numbered(labels) for labels in self.labels.values()]
        wide = [a for each in self.stamps.values() for a in (*each.readings.values(), each.offsets)]
        wide += [self.clock.times, self.clock.offsets] if self.clock else []
        return _deflated(narrow, "<i4") + _deflated([*wide, self.indices], "<i8")

    @classmethod
    def restore(cls, header: TimelineHeader, content: bytes, rows: int) -> Self:
        """Raises ValueError if the parts do not fit each other, or a table of so many rows."""
        has_gaps = header.steps > rows
        arrays, rest = _inflated(content, has_gaps + len(header.labels), header.steps, "<i4")
        wide = iter(_inflated(rest, header.wide_arrays, header.steps, "<i8")[0])
        stamps = {
            name: Stamps(
                readings={order: next(wide) for order in each.orders},
                offsets=next(wide) if each.has_offsets else None,
                **each.model_dump(exclude={"orders", "has_offsets"}),
            )
            for name, each in header.stamps.items()
        }
        clock = None
        if header.clock:
            clock = Clock(
                times=next(wide),
                offsets=next(wide) if header.clock.has_offsets else None,
                **header.clock.model_dump(exclude={"has_offsets"}),
            )
        timeline = cls(
            complete=arrays[0] != 0 if has_gaps else None,
            file_starts=tuple(sorted(header.file_starts)),
            labels=dict(zip(header.labels, arrays[has_gaps:], strict=True)),
            runs=header.runs,
            label_texts={n: dict(enumerate(each, 1)) for n, each in header.label_texts.items()},
            stamps=stamps,
            likely_time=header.likely_time,
            clock=clock,
            indices=(indices := next(wide, None)),
            input_steps=header.input_steps,
            thin=header.thin,
        )
        if (
            (np.count_nonzero(arrays[0]) if has_gaps else header.steps) != rows
            or not (header.runs is None or str(header.runs) in header.labels)
            or not header.label_texts.keys() <= set(header.labels)
            or (clock and not ReadOptions.parse(clock.options).time)
            or not (indices is None or 0 <= indices.min() <= indices.max() < header.input_steps)
        ):
            raise ValueError("its parts do not agree")
        return timeline


def _if_gaps(complete: NDArray[np.bool_]) -> NDArray[np.bool_] | None:
    return None if complete.all() else complete


def _deflated(arrays: Sequence[Integers | None], dtype: str) -> bytes:
    parts = [np.diff(a, prepend=0).astype(dtype).tobytes() for a in arrays if a is not None]
    return zlib.compress(b"".join(parts), 1) if parts else b""


def _inflated(content: bytes, count: int, steps: int, dtype: str) -> tuple[list[Integers], bytes]:
    """So many arrays, and the content that follows them."""
    if not count:
        return [], content
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(content, np.dtype(dtype).itemsize * count * steps + 1)
    except zlib.error as error:
        raise ValueError(error) from None
    if not inflater.eof:
        raise ValueError("it is cut short")
    arrays = np.frombuffer(inflated, dtype).reshape(count, steps).cumsum(axis=1, dtype=np.int64)
    return list(arrays), inflater.unused_data


def numbered(labels: Integers) -> Integers:
    """The labels as 1, 2, ... in the order in which they first occur. `NO_LABEL` stays."""
    # Most runs come in long stretches, so that only their starts need sorting.
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    distinct, first, which = np.unique(labels[starts], return_index=True, return_inverse=True)
    first[distinct == NO_LABEL] = len(starts)
    numbers = np.where(distinct == NO_LABEL, NO_LABEL, first.argsort().argsort() + 1)
    return np.repeat(numbers[which], np.diff(starts, append=len(labels)))


def count_labels(labels: Integers) -> int:
    """How many distinct labels there are."""
    ordered = np.sort(labels[labels != NO_LABEL])
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(len(ordered))


def number_labels(cells: Floats) -> Integers:
    """Numbers as labels, with `NO_LABEL` for NaN."""
    # Adding 0 makes -0 into 0, and inverting the bits keeps 0 apart from NO_LABEL.
    return np.where(np.isnan(cells), NO_LABEL, ~(cells + 0.0).view(np.int64))


def may_be_labels(cells: Floats) -> bool:
    """Whether a column's first numbers are whole and repeat, as those of runs would."""
    head = cells[:PROBED_LABELS]
    head = head[np.isfinite(head)]
    return bool((head == np.rint(head)).all()) and len(np.unique(head)) < len(head)
