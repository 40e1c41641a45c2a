"""Spotting a column that labels runs, in a table for which `runs` was not given."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._sampling.series import KINDS, nats_for, paired, scores
from certiquant._table.table import Table
from certiquant._table.timeline import (
    MOST_LABEL_COLUMNS,
    count_labels,
    may_be_labels,
    number_labels,
    numbered,
)

_MOST_ROWS = 2**13
_SEARCHED_ROWS = 2**18
_MOST_COLUMNS = 8
_NOTABLE_GAIN = 0.1


@dataclass(frozen=True)
class LikelyRuns:
    """``column`` has a ``correlation`` from one row to the next with the same label ``name``."""

    name: str
    count: int
    is_interleaved: bool
    column: int
    correlation: float

    @property
    def spelt(self) -> str:
        is_word = re.fullmatch(r"[^\W\d]\w*", self.name)
        return self.name if is_word else json.dumps(self.name, ensure_ascii=False)


def likely_runs(table: Table, *, is_dependent: bool) -> LikelyRuns | None:
    """The labels that best explain the dependence.

    Unless the rows are known to be dependent, that takes dependence within the labels: a mere
    category, such as a species, also makes its rows alike.
    """
    candidates = list(_candidates(table))
    if not candidates:
        return None
    values = table.values[:, :_MOST_COLUMNS]
    head = scores(values[:_MOST_ROWS])
    nats = nats_for(2 * values.shape[1] * len(candidates))
    neighbours = np.abs(paired(head[:, :-1], head[:, 1:], head.shape[1], nats)[0])
    found = []
    for name, cells in candidates:
        series, labels = head, _as_labels(cells[:_MOST_ROWS])
        if len(cells) > _MOST_ROWS and count_labels(labels) > _MOST_ROWS / 8:
            # Among so many labels, the first rows hold too few of each.
            labels = _as_labels(cells[:_SEARCHED_ROWS])
            rows = np.flatnonzero(np.isin(labels, labels[: _MOST_ROWS // 8]))[:_MOST_ROWS]
            series, labels = scores(values[rows]), labels[rows]
        correlations, limits = _within(numbered(labels), series, nats, centred=not is_dependent)
        is_other = np.repeat([own != name for own in table.columns[:_MOST_COLUMNS]], len(KINDS))
        correlations[~is_other | (correlations <= limits)] = 0
        if not correlations.any():
            continue
        gains = correlations - 2 * neighbours
        is_interleaved = not is_dependent or gains.max() > _NOTABLE_GAIN
        labels = _as_labels(cells)
        count = count_labels(labels)
        if count > 1 and (is_interleaved or count == 1 + np.count_nonzero(np.diff(labels))):
            best = int((gains if is_interleaved and is_dependent else correlations).argmax())
            strength = float(correlations[best])
            found.append(LikelyRuns(name, count, is_interleaved, best // len(KINDS), strength))
    return max(found, key=_preference, default=None)


def _preference(runs: LikelyRuns) -> tuple[bool, float]:
    return runs.is_interleaved, runs.correlation if runs.is_interleaved else runs.count


def _candidates(table: Table) -> Iterator[tuple[str, Floats | Integers]]:
    timeline = table.timeline
    columns = zip(table.columns, table.values.T, strict=True)
    numbers = dict(islice((each for each in columns if may_be_labels(each[1])), MOST_LABEL_COLUMNS))
    yield from numbers.items()
    for name, labels in timeline.labels.items():
        if name not in numbers:
            yield name, timeline.of_rows(labels)
    if timeline.file_starts and "file" not in table.input_columns():
        yield "file", timeline.files(timeline.steps(len(table.values))) + 1


def _as_labels(cells: Floats | Integers) -> Integers:
    if cells.dtype.kind == "f":
        return number_labels(cells.astype(np.float64, copy=False))
    return cells.astype(np.int64, copy=False)


def _within(
    labels: Integers, series: Floats, nats: float, *, centred: bool
) -> tuple[Floats, Floats]:
    """`paired`, for each row and the next with its label. ``centred`` removes each label's mean."""
    if centred:
        sizes = np.maximum(np.bincount(labels), 1)
        means = np.array([np.bincount(labels, one) / sizes for one in series])
        series = series - means[:, labels]
    order = labels.argsort(kind="stable")
    same = labels[order[:-1]] == labels[order[1:]]
    return paired(series[:, order[:-1][same]], series[:, order[1:][same]], len(labels), nats)
