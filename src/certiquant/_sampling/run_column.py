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
from certiquant._table.timeline import MOST_LABEL_COLUMNS, may_be_labels, number_labels, numbered

_MOST_ROWS = 2**13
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
    head = table.values[:_MOST_ROWS, :_MOST_COLUMNS]
    candidates = list(_candidates(table))
    if not candidates or table.timeline.runs is not None:
        return None
    series, rows = scores(head), len(head)
    nats = nats_for(2 * head.shape[1] * len(candidates))
    neighbours = np.abs(paired(series[:, :-1], series[:, 1:], rows, nats)[0])
    found = []
    for name, cells in candidates:
        labels = numbered(_as_labels(cells[:rows]))
        order = labels.argsort(kind="stable")
        same = labels[order[:-1]] == labels[order[1:]]
        earlier, later = order[:-1][same], order[1:][same]
        tested = series if is_dependent else _centred_by_label(series, labels)
        correlations, limits = paired(tested[:, earlier], tested[:, later], rows, nats)
        is_other = np.repeat([own != name for own in table.columns[:_MOST_COLUMNS]], len(KINDS))
        correlations[~is_other | (correlations <= limits)] = 0
        if not correlations.any():
            continue
        gains = correlations - 2 * neighbours
        is_interleaved = not is_dependent or gains.max() > _NOTABLE_GAIN
        labels = _as_labels(cells)
        count = int(numbered(labels).max())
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


def _centred_by_label(series: Floats, labels: Integers) -> Floats:
    sizes = np.maximum(np.bincount(labels), 1)
    means: Floats = np.array([np.bincount(labels, one) / sizes for one in series])
    return series - means.take(labels, axis=1)
