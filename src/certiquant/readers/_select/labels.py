"""Which columns mark runs, times and series, and which are kept in case a later job names them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._options.reading import ReadOptions
from certiquant._table.clock import CALENDAR
from certiquant._table.stamps import MOST_STAMPED_COLUMNS, Stamps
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
from certiquant.readers._cells.labels import may_name
from certiquant.readers._cells.names import Catalog, fold, listing, quote, setting
from certiquant.readers._cells.values import Markers
from certiquant.readers._select import series, time_columns
from certiquant.readers._select.series import SERIES_LABELS, SERIES_VALUES
from certiquant.readers._select.time_columns import TIME, may_be_time

RUN_LABELS = "run labels"
ROLES = (RUN_LABELS, TIME, SERIES_LABELS, SERIES_VALUES)

_BY_FILE = "file"


def run_column(
    names: Sequence[str], options: ReadOptions, owner: str, times: Sequence[int] | None
) -> int | None:
    """The position of the column that `runs` names. One called 'file' or 'day' counts as one.

    ``times`` are the columns of the time, of which 'day' is only the day of the month.
    """
    others = [fold(name) for position, name in enumerate(names) if position not in (times or ())]
    if options.runs is None or (options.runs == _BY_FILE and _BY_FILE not in others):
        return None
    if options.runs in CALENDAR and options.runs not in others:
        if times:
            return None
        raise OptionError(
            f"There is no column '{options.runs}' in {owner}. For the calendar's, set 'time' to "
            f"the column of times. Or choose from {listing(names)}.",
            code="unknown_column",
            field="runs",
        )
    return Catalog(names, "runs", owner, noun="column").find(options.runs)


def roles(times: Sequence[int], series: int | None, runs: int | None) -> dict[int, str]:
    """By position, the reason why each column that an option names is not certified."""
    if series is not None and series in (runs, *times):
        raise OptionError("'series' needs a column of its own labels.", field="series")
    pairs = [*((time, TIME) for time in times), (series, SERIES_LABELS), (runs, RUN_LABELS)]
    return {position: role for position, role in pairs if position is not None}


def grid_timeline(
    grid: Grid,
    roles: Mapping[int, str],
    times: Sequence[int],
    chosen: Sequence[int],
    options: ReadOptions,
) -> Timeline:
    """The labels and times that the options name, and those that a later job could."""
    names, texts, runs = grid.names, {}, None
    labels: dict[str, Integers] = {}
    stamps = {} if times else dict(grid.index_times)
    for position in [*roles, *sorted(set(range(len(names))) - {*chosen, *roles})]:
        name, column, role = names[position], grid.columns[position], roles.get(position)
        if position in times or role == RUN_LABELS or len(stamps) < MOST_STAMPED_COLUMNS:
            if found := grid.stamps(position):
                stamps[name] = found
            elif not column.words and (position in times or (column.numbers and may_be_time(name))):
                stamps[name] = Stamps.of_numbers(grid.cells(position))
            elif position in times and column.word:
                complaint = (
                    f"{quote(column.word[1])} is no time in a known spelling. Correct it, or set "
                    "'time_format' to a strptime pattern that fits."
                )
                raise grid.fault(column.word[0], position, complaint, code="invalid_time")
        if role in (RUN_LABELS, SERIES_LABELS):
            cells = _asked_labels(grid, position)
            runs = name if role == RUN_LABELS else runs
        else:
            has_room = not role and len(labels) < MOST_LABEL_COLUMNS
            likely = grid.labels(position) if has_room and grid.may_be_labels(position) else None
            if likely is None or not _repeats(likely):
                continue
            cells = likely
        labels[name] = _without_markers(cells, grid.markers_of(position))
        if name not in stamps or column.numbers or role == SERIES_LABELS:
            texts[name] = column.labels.texts
    if grid.run_lengths:
        along_axis = np.repeat(np.arange(len(grid.run_lengths)) + 1, grid.run_lengths)
        return Timeline(labels={str(options.runs): along_axis}, runs=options.runs, stamps=stamps)
    return Timeline(labels=labels, runs=runs, label_texts=texts, stamps=stamps)


def _asked_labels(grid: Grid, position: int) -> Integers:
    if (found := grid.labels(position)) is None:
        complaint = "its cells cannot be labels. Use numbers, text or dates."
        raise grid.fault(0, position, complaint, code="invalid_label")
    if (row := grid.columns[position].labels.first_rounded) is not None:
        complaint = "the label is too long a number to be read exactly. Start it with a letter."
        raise grid.fault(row, position, complaint, code="invalid_label")
    return found


def mark_roles(table: Table, options: ReadOptions) -> Table:
    """A table that has been read before, less the columns of `time`, `series` and `runs`."""
    timeline, names = table.timeline, table.input_columns()
    is_new = options.runs not in (None, timeline.runs)
    if is_new and isinstance(timeline.runs, int):
        raise OptionError(
            f"These samples came from a 3-D array with its runs along axis {timeline.runs}. "
            "Leave out 'runs', or upload them again.",
            field="runs",
        )
    timed = (
        timeline.clock.options["time"] if timeline.clock else time_columns.chosen(table, options)
    )
    times = [names.index(name) if name in names else len(names) for name in timed]
    runs = run_column(names, options, "the samples", times) if is_new else None
    label = None if timeline.clock else series.position(names, options, "the samples")
    found = roles([] if timeline.clock else [t for t in times if t < len(names)], label, runs)
    if not (others := [i for i, position in enumerate(table.positions) if position not in found]):
        raise only_labels(names, found)
    if not timeline.clock:
        stamps = {name: time_columns.stamps_of(table, name) for name in timed}
        timeline = replace(timeline, stamps={**timeline.stamps, **stamps})
    for position in {label, runs} - {None}:
        timeline = _with_labels(table, timeline, cast(int, position), options)
    if runs is not None:
        timeline = replace(timeline, runs=names[runs])
    absent = [column for column in table.left_out if column.position not in found]
    absent += [LeftOut(name=names[p], position=p, reason=role) for p, role in found.items()]
    is_explained = found and all(column.reason in (*ROLES, "not chosen") for column in absent)
    is_whole = len(others) == len(table.columns)
    marked = replace(
        table,
        values=table.values if is_whole else table.values.take(others, axis=1),
        columns=tuple(table.columns[index] for index in others),
        positions=tuple(table.positions[index] for index in others),
        left_out=tuple(sorted(absent, key=lambda column: column.position)),
        warnings=tuple(
            notice
            for notice in table.warnings
            if not (is_explained and notice.code == "columns_left_out")
        ),
        timeline=timeline,
    )
    return mark_files(marked, options) if is_new else marked


def _with_labels(table: Table, timeline: Timeline, position: int, options: ReadOptions) -> Timeline:
    names, texts = table.input_columns(), dict(timeline.label_texts)
    name, labels = names[position], timeline.labels.get(names[position])
    if name in table.columns and (labels is None or timeline.complete is None):
        labels = timeline.of_steps(number_labels(table.values[:, table.columns.index(name)]))
        texts[name] = {}
    if labels is None:
        option = "series" if may_name(options.series, name, position) else "runs"
        raise OptionError(
            f"Column '{name}' was left out when the samples were read, and its cells were not "
            f"kept. Upload the file again, with {setting(option, name)}.",
            field=option,
        )
    labels = _without_markers(labels, Markers(options).by_column(names)[position])
    return replace(timeline, labels={**timeline.labels, name: labels}, label_texts=texts)


def mark_calendar(table: Table, options: ReadOptions) -> Table:
    """The table with one run a day or a week, if the options ask for that."""
    timeline, name = table.timeline, str(options.runs)
    is_column = any(
        fold(each.name) == name and each.reason == RUN_LABELS for each in table.left_out
    )
    if name not in CALENDAR or is_column or timeline.clock is None:
        return table
    labels = {**timeline.labels, name: timeline.clock.periods(name)}
    return replace(table, timeline=replace(timeline, labels=labels, runs=name))


def mark_files(table: Table, options: ReadOptions) -> Table:
    """The table with one run a file, if the options ask for that."""
    timeline = table.timeline
    if options.runs != _BY_FILE or _BY_FILE in map(fold, table.input_columns()):
        return table
    if _BY_FILE in timeline.labels:  # Since `time` may have mixed the files' rows.
        return replace(table, timeline=replace(timeline, runs=_BY_FILE))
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
    """The timeline, with these columns if they could be labels or times, before cells are lost."""
    timeline = table.timeline
    labels, texts, stamps = dict(timeline.labels), dict(timeline.label_texts), dict(timeline.stamps)
    for column in columns:
        name, cells = table.columns[column], table.values[:, column]
        if len(labels) < MOST_LABEL_COLUMNS and name not in labels and may_be_labels(cells):
            labels[name], texts[name] = timeline.of_steps(number_labels(cells)), {}
        if len(stamps) < MOST_STAMPED_COLUMNS and not timeline.clock and may_be_time(name):
            stamps[name] = time_columns.stamps_of(table, name)
    return replace(timeline, labels=labels, label_texts=texts, stamps=stamps)


def only_labels(names: Sequence[str], roles: Mapping[int, str]) -> OptionError:
    position, role = list(roles.items())[-1]
    option = {RUN_LABELS: "runs", TIME: "time"}.get(role, "series")
    return OptionError(
        f"Column '{names[position]}' marks the {option}, and is never certified. Give or choose "
        "another column to certify.",
        field=option,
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
