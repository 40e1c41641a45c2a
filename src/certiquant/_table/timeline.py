"""Where a table's rows lay in the input: its gaps, its files and its runs.

A *step* is a row of the input, complete or not. Windows and spacing count steps.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from certiquant._base.array_types import Floats, Integers
from certiquant._base.option_model import Position

NO_LABEL = 0
MOST_LABEL_COLUMNS = 8
"""How many columns keep their labels in case `runs` names them later."""
PROBED_LABELS = 2048
"""A column is taken for no label if this many of its first cells all differ."""


class TimelineHeader(BaseModel):
    """What `Timeline.restore` needs beside the bytes."""

    steps: Position
    file_starts: list[Position]
    labels: list[str] = Field(max_length=4 * MOST_LABEL_COLUMNS)
    runs: str | Position | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """The default is that of one file with no gaps.

    Attributes:
        complete: For each step, whether it is a row of the table. None if all are.
        file_starts: The first step of each file after the first.
        labels: By column name, a number for each step that is equal where the cells are.
        runs: What marks the runs, if anything does. As text, it is a key of ``labels``.
    """

    complete: NDArray[np.bool_] | None = None
    file_starts: tuple[int, ...] = ()
    labels: Mapping[str, Integers] = field(default_factory=dict)
    runs: str | int | None = None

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

    def of_rows(self, per_step: Integers) -> Integers:
        return per_step if self.complete is None else per_step[self.complete]

    def of_steps(self, per_row: Integers) -> Integers:
        """Labels of the rows as labels of the steps. Those of the gaps are not known."""
        if self.complete is None:
            return per_row
        per_step = np.full(len(self.complete), NO_LABEL, np.int64)
        per_step[self.complete] = per_row
        return per_step

    def with_gaps(self, kept: NDArray[np.bool_]) -> Self:
        """Once the table's other rows have been dropped as incomplete."""
        return replace(self, complete=self.of_steps(kept.astype(np.int64)).astype(np.bool_))

    def thinned(self, rows: int, step: int) -> Self:
        """Once only every step-th row is left. Gaps stay gaps; the other rows were never there."""
        if self.complete is None:
            stays: slice | NDArray[np.bool_] = slice(None, None, step)
            starts = [-(-start // step) for start in self.file_starts]
        else:
            stays = mask = ~self.complete
            mask[self.steps(rows)[::step]] = True
            starts = np.searchsorted(np.flatnonzero(mask), self.file_starts).tolist()
        return replace(
            self,
            complete=None if self.complete is None else self.complete[stays],
            file_starts=tuple(starts),
            labels={name: labels[stays] for name, labels in self.labels.items()},
        )

    def header(self, rows: int) -> TimelineHeader:
        return TimelineHeader(
            steps=self.length(rows),
            file_starts=list(self.file_starts),
            labels=list(self.labels),
            runs=self.runs,
        )

    @cached_property
    def content(self) -> bytes:
        """The gaps, if any, then each column's labels: differences of int32, deflated."""
        arrays = [] if self.complete is None else [self.complete.astype(np.int64)]
        arrays += [numbered(labels) for labels in self.labels.values()]
        differences = (np.diff(array, prepend=0).astype("<i4").tobytes() for array in arrays)
        return zlib.compress(b"".join(differences), 1) if arrays else b""

    @classmethod
    def restore(cls, header: TimelineHeader, content: bytes, rows: int) -> Self:
        """Raises ValueError if the parts do not fit each other, or a table of so many rows."""
        has_gaps = header.steps > rows
        shape = has_gaps + len(header.labels), header.steps
        try:
            inflater = zlib.decompressobj()
            inflated = inflater.decompress(content, 4 * shape[0] * shape[1] + 1)
            if content and not inflater.eof:
                raise ValueError("it is cut short")
        except zlib.error as error:
            raise ValueError(error) from None
        arrays = list(np.frombuffer(inflated, "<i4").reshape(shape).cumsum(axis=1, dtype=np.int64))
        timeline = cls(
            complete=arrays[0] != 0 if has_gaps else None,
            file_starts=tuple(sorted(header.file_starts)),
            labels=dict(zip(header.labels, arrays[has_gaps:], strict=True)),
            runs=header.runs,
        )
        complete = np.count_nonzero(arrays[0]) if has_gaps else header.steps
        if complete != rows or not (header.runs is None or str(header.runs) in header.labels):
            raise ValueError("its parts do not agree")
        return timeline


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
