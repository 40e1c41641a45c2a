"""A long table's series side by side, matched by time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._options.reading import ReadOptions
from certiquant._table.clock import Clock, spell_time
from certiquant._table.table import LeftOut, Table
from certiquant._table.timeline import NO_LABEL, Timeline, numbered
from certiquant.errors import DataError, OptionError
from certiquant.readers._cells.names import Catalog, distinct, plain, setting
from certiquant.readers._select.repeats import in_order

SERIES_LABELS, SERIES_VALUES = "series labels", "series values"


def position(names: Sequence[str], options: ReadOptions, owner: str) -> int | None:
    """That of the column which `series` names."""
    if options.series is None:
        return None
    return Catalog(names, "series", owner, noun="column").find(options.series)


def column(table: Table, options: ReadOptions) -> str | None:
    found = position(names := table.input_columns(), options, "the samples")
    return None if found is None else names[found]


def split_choices(names: Sequence[str], options: ReadOptions) -> tuple[list[int | str], list[str]]:
    """The `columns` that mean columns of the long table, and those that mean its series."""
    choices = options.columns or []
    if options.series is None:
        return choices, []
    catalog = Catalog(names, "columns", "the samples")
    parts: list[int | str] = []
    for choice in choices:
        is_one = isinstance(choice, int) or catalog.matches(choice) or len(choices) > 1
        parts += [choice] if is_one else str(choice).split(",")
    long = [part for part in parts if isinstance(part, int) or catalog.matches(part)]
    parts = parts if long else choices
    return long, [str(part) for part in parts if part not in long]


def groups(timeline: Timeline, label: str | None) -> Integers | None:
    """A number for each step that is equal within one series of one run."""
    runs = None if timeline.runs is None else timeline.run_labels
    if label is None:
        return runs
    if timeline.texts(label) is None:
        raise OptionError(
            f"Column '{label}' has too many labels to be one of series or, in a stored dataset, "
            f"they were not kept. If so, upload the file again with {setting('series', label)}.",
            field="series",
        )
    labels = numbered(timeline.labels[label])
    return labels if runs is None else numbered(runs) * (labels.max() + 1) + labels


def side_by_side(table: Table, label: str, options: ReadOptions) -> Table:
    """One row a time, from a table in time order that has no time twice in a series."""
    timeline, clock = table.timeline, table.timeline.clock
    assert clock is not None
    labels, inputs = timeline.labels[label], table.input_columns()
    if (is_bare := timeline.of_rows(labels) == NO_LABEL).any() and not options.drop_incomplete:
        complaint = "the label of the series is missing. Fill it in, or set 'drop_incomplete'."
        raise table.fault(int(is_bare.argmax()), label, complaint, code="empty_label")
    texts = {key: plain(text) for key, text in (timeline.texts(label) or {}).items()}
    keys = list(texts)
    width = len(table.columns)
    names = distinct(
        [texts[k] if width == 1 else f"{texts[k]}.{name}" for k in keys for name in table.columns]
    )
    long, asked = split_choices(inputs, options)
    chosen = list(range(len(names)))
    if asked:
        chosen = Catalog(names, "columns", f"the series of '{label}'").find_all(asked)
    wanted = list(dict.fromkeys(keys[position // width] for position in chosen))

    steps = np.flatnonzero(np.isin(labels, wanted))
    steps, is_new = _by_time(timeline, clock, steps, labels)
    slots = is_new.cumsum() - 1
    has_row = np.ones(len(steps), bool) if timeline.complete is None else timeline.complete[steps]
    complete = np.bincount(slots, has_row) == len(wanted)
    if not complete.any() or not (complete.all() or options.drop_incomplete):
        # The rarest series is the likeliest cause, such as a label that was mistyped once.
        found, counts = np.unique(labels[steps[has_row]], return_counts=True)
        rarest = min(wanted, key=lambda key: int(counts[found == key].sum()))
        there = np.bincount(slots, has_row & (labels[steps] == rarest))
        lacking, when = texts[rarest], spell_time(clock.local[steps[is_new]][there.argmin()])
        raise DataError(
            f"Series '{lacking}' has no value at {when}. Of the {len(complete):,} times, it has "
            f"{np.count_nonzero(there):,}, and {complete.sum():,} have all series. Set "
            "'drop_incomplete' to keep only those, or choose fewer series with 'columns'.",
            code="missing_value",
            column=lacking,
        )
    used = steps[complete[slots]].reshape(-1, len(wanted))
    used = np.take_along_axis(used, labels[used].argsort(axis=1), axis=1)
    places = np.sort(wanted).searchsorted([keys[position // width] for position in chosen])
    rows = timeline.of_steps(np.arange(len(table.values)))[used]
    values = table.values[rows[:, places], np.array(chosen) % width]

    # Each time is known by the first of its rows.
    wide = timeline.take(steps[is_new], len(table.values))
    wide = replace(wide, complete=None if complete.all() else complete, label_texts={})
    constant = {str(wide.runs): wide.run_labels} if wide.runs is not None else {}
    settled = {**clock.options, "columns": list(table.columns)} if long else clock.options
    assert wide.clock is not None
    taken = table.take(rows.min(axis=1), wide)
    gaps = 0 if timeline.complete is None else np.count_nonzero(~timeline.complete)
    left_out = [
        LeftOut(name=name, position=position, reason=SERIES_VALUES)
        for name, position in zip(table.columns, table.positions, strict=True)
    ]
    return replace(
        taken,
        values=np.ascontiguousarray(values),
        columns=tuple(names[position] for position in chosen),
        named=True,
        positions=tuple(range(len(inputs), len(inputs) + len(chosen))),
        left_out=tuple(sorted([*table.left_out, *left_out], key=lambda each: each.position)),
        dropped=max(0, table.dropped - int(gaps)) + int(np.sum(~complete) + is_bare.sum()),
        timeline=replace(wide, labels=constant, clock=replace(wide.clock, options=settled)),
    )


def _by_time(
    timeline: Timeline, clock: Clock, steps: Integers, labels: Integers
) -> tuple[Integers, np.ndarray]:
    """The steps with those of one time and run together, and which of them start such a set."""
    runs = np.zeros(len(steps), np.int64) if timeline.runs is None else timeline.run_labels[steps]
    times = clock.times[steps]
    if step := clock.step:
        # Sensors that are polled in turn have stamps a little apart.
        phase = np.angle(np.exp(2j * np.pi * (times[:4096] % step / step)).sum()) / (2 * np.pi)
        slots = (times - round((phase - 0.5) * step)) // step
        order, follows = in_order(slots, numbered(runs) * 2**20 + numbered(labels[steps]))
        if not (follows & (np.diff(slots[order]) == 0)).any():
            times = slots
    order = np.lexsort([runs, times])
    is_new = (np.diff(times[order]) != 0) | (np.diff(runs[order]) != 0)
    return steps[order], np.append(True, is_new)
