"""Which column marks the runs, and which others are kept in case a later job names them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._options.reading import ReadOptions
from certiquant._table.table import LeftOut, Table
from certiquant._table.timeline import (
    MOST_LABEL_COLUMNS,
    NO_LABEL,
    PROBED_LABELS,
    Timeline,
    may_be_labels,
    number_labels,
)
from certiquant.errors import OptionError
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import Catalog, fold, setting
from certiquant.readers._cells.values import Markers

RUN_LABELS = "run labels"

_BY_FILE = "file"


def run_column(names: Sequence[str], options: ReadOptions, owner: str) -> int | None:
    """The position of the column that `runs` names. A column called 'file' counts as one."""
    if options.runs is None or (options.runs == _BY_FILE and _BY_FILE not in map(fold, names)):
        return None
    return Catalog(names, "runs", owner, noun="column").find(options.runs)


def grid_timeline(
    grid: Grid, runs: int | None, chosen: Sequence[int], options: ReadOptions
) -> Timeline:
    """The labels of the runs, and of the columns left out that could mark runs."""
    if grid.run_lengths:
        along_axis = np.repeat(np.arange(len(grid.run_lengths)) + 1, grid.run_lengths)
        return Timeline(labels={str(options.runs): along_axis}, runs=options.runs)
    names, labels = grid.names, {}
    if runs is not None:
        if (found := grid.labels(runs)) is None:
            complaint = "its cells cannot label runs. Use numbers, text or dates."
            raise grid.fault(0, runs, complaint, code="invalid_label")
        if (row := grid.columns[runs].labels.first_rounded) is not None:
            complaint = "the label is too long a number to be read exactly. Start it with a letter."
            raise grid.fault(row, runs, complaint, code="invalid_label")
        labels[names[runs]] = _without_markers(found, grid.markers_of(runs))
    for position in sorted(set(range(len(names))) - {*chosen, runs}):
        if len(labels) < MOST_LABEL_COLUMNS and grid.may_be_labels(position):
            found = grid.labels(position)
            if found is not None and _repeats(found):
                labels[names[position]] = _without_markers(found, grid.markers_of(position))
    return Timeline(labels=labels, runs=None if runs is None else names[runs])


def mark_runs(table: Table, options: ReadOptions) -> Table:
    """A table that has been read before, with the runs that the options name."""
    timeline = table.timeline
    if options.runs is None or options.runs == timeline.runs:
        return table
    if isinstance(timeline.runs, int):
        raise OptionError(
            f"These samples came from a 3-D array with its runs along axis {timeline.runs}. "
            "Leave out 'runs', or upload them again.",
            field="runs",
        )
    names = table.input_columns()
    position = run_column(names, options, "the samples")
    if position is None:
        return mark_files(table, options)
    name, labels = names[position], timeline.labels.get(names[position])
    others = [index for index, own in enumerate(table.positions) if own != position]
    if not others:
        raise only_labels(name)
    if labels is None and position in table.positions:
        labels = timeline.of_steps(number_labels(table.values[:, table.positions.index(position)]))
    if labels is None:
        raise OptionError(
            f"Column '{name}' was left out when the samples were read, and its cells were not "
            f"kept. Upload the file again, with {setting('runs', name)}.",
            field="runs",
        )
    labels = _without_markers(labels, Markers(options).by_column(names)[position])
    absent = [column for column in table.left_out if column.position != position]
    absent.append(LeftOut(name=name, position=position, reason=RUN_LABELS))
    is_explained = all(column.reason in (RUN_LABELS, "not chosen") for column in absent)
    return replace(
        table,
        values=table.values.take(others, axis=1) if position in table.positions else table.values,
        columns=tuple(table.columns[index] for index in others),
        positions=tuple(table.positions[index] for index in others),
        left_out=tuple(sorted(absent, key=lambda column: column.position)),
        warnings=tuple(
            notice
            for notice in table.warnings
            if not (is_explained and notice.code == "columns_left_out")
        ),
        timeline=replace(timeline, labels={**timeline.labels, name: labels}, runs=name),
    )


def mark_files(table: Table, options: ReadOptions) -> Table:
    """The table with one run a file, if the options ask for that."""
    timeline = table.timeline
    if options.runs != _BY_FILE or _BY_FILE in map(fold, table.input_columns()):
        return table
    if not timeline.file_starts:
        raise OptionError(
            "runs=file makes one run of each file, so these samples are one run. Give several "
            "files, or set 'runs' to the column that labels the runs.",
            code="too_few_runs",
            field="runs",
        )
    labels = timeline.files(np.arange(timeline.length(len(table.values)))) + 1
    marked = replace(timeline, labels={**timeline.labels, _BY_FILE: labels}, runs=_BY_FILE)
    return replace(table, timeline=marked)


def keep_labels(table: Table, columns: Iterable[int]) -> Timeline:
    """The timeline, with those of these columns that could label runs, before cells are lost."""
    labels = dict(table.timeline.labels)
    for column in columns:
        name, cells = table.columns[column], table.values[:, column]
        if len(labels) < MOST_LABEL_COLUMNS and name not in labels and may_be_labels(cells):
            labels[name] = table.timeline.of_steps(number_labels(cells))
    return replace(table.timeline, labels=labels)


def only_labels(name: str) -> OptionError:
    return OptionError(
        f"Column '{name}' marks the runs, and is never certified. Give or choose another column "
        "to certify.",
        field="runs",
    )


def _repeats(labels: Integers) -> bool:
    head = labels[:PROBED_LABELS]
    head = head[head != NO_LABEL]
    return len(np.unique(head)) < len(head)


def _without_markers(labels: Integers, markers: Markers) -> Integers:
    if not markers.numbers:
        return labels
    missing = np.isin(labels, number_labels(np.array(markers.numbers, np.float64)))
    return np.where(missing, NO_LABEL, labels)
