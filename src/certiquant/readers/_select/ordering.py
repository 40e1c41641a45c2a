"""With `time`: the rows in its order, each time once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._base.result_model import Notice
from certiquant._options.durations import nanoseconds, spell
from certiquant._options.reading import TIME_OPTIONS, ReadOptions, is_zone
from certiquant._table.clock import Clock, even_lapse, lapses, spell_time, usual_step
from certiquant._table.stamps import NO_TIME, UNREADABLE, Stamps
from certiquant._table.table import Table
from certiquant._table.timeline import Timeline
from certiquant.errors import DataError, OptionError
from certiquant.readers._cells.names import counted, listing
from certiquant.readers._select import series, time_columns
from certiquant.readers._select.repeats import Repeats, in_order
from certiquant.readers._select.time_columns import NUMBERED, PATTERNS, Written
from certiquant.readers._select.time_warnings import CODES, step_warnings
from certiquant.readers._select.zones import to_utc


def in_time_order(table: Table, options: ReadOptions) -> Table:
    """The table with a clock. Its time columns must have been set aside."""
    if table.timeline.clock is not None:
        return _as_before(table, table.timeline.clock, options)
    if not options.time:
        if name := next(
            (name for name in TIME_OPTIONS if getattr(options, name) is not None), None
        ):
            raise OptionError(
                f"'{name}' needs 'time', the column of the rows' times.", field="time"
            )
        return table
    names = time_columns.chosen(table, options)
    parts = [time_columns.stamps_of(table, name) for name in names]
    written, notices = _one_reading(time_columns.readings(parts, names, options), names, options)
    timeline = replace(table.timeline, stamps={}, likely_time=(), file_starts=())
    if table.timeline.file_starts:
        files = table.timeline.files(np.arange(len(written.times))) + 1
        timeline = replace(timeline, labels={"file": files, **timeline.labels})
    table = replace(table, timeline=timeline)
    table, written = _where_known(table, written, parts, names, options)
    label = series.column(table, options)
    groups = series.groups(table.timeline, label)

    zone = options.time_zone or next((p.zone for p in parts if is_zone(p.zone)), None)
    settled: dict[str, Any] = {"time": names, "time_zone": zone, "series": label}
    settled["time_format"] = options.time_format or ("" if notices else _format_of(written))
    times, offsets, kept = _instants(table, written, groups, zone, names)
    clock = Clock(
        times=times,
        offsets=offsets,
        options={},
        marks_ends=bool(written.marks_ends),
        is_absolute=written.offsets is not None and NO_TIME not in written.offsets,
    )
    table = replace(table, timeline=replace(table.timeline, clock=clock))
    if kept is not None:
        table, groups = table.at_steps(kept), None if groups is None else groups[kept]

    table, copies = _once_each(table, groups, names, asks_zone=zone is None and offsets is None)
    settled["step"], stride = _input_step(table, written, label, options.step)
    settled = {name: value for name, value in settled.items() if value}
    dropped = sum(count for count, _ in copies)
    table = _with_clock(table, options=settled, stride=stride, copies=dropped)
    if label is not None:
        table = series.side_by_side(table, label, options)
    notices += [Notice(code="copies_dropped", message=message) for _, message in copies]
    return _finished(replace(table, warnings=(*table.warnings, *notices)), options)


def skipped_hours(table: Table, options: ReadOptions) -> Integers:
    """The empty rows that an export keeps for the hour which the clocks skip in spring."""
    empty = np.flatnonzero(np.isnan(table.values[:, 0]))
    if len(empty := empty[np.isnan(table.values[empty]).all(axis=1)]):
        names, steps = time_columns.chosen(table, options), table.timeline.steps(len(table.values))
        parts = [time_columns.stamps_of(table, name) for name in names]
        for written in time_columns.readings(parts, names, options):
            if (known := written.times > UNREADABLE).any():
                skipped = np.zeros(len(known), np.bool_)
                skipped[known] = to_utc(written.take(known), None, str(options.time_zone))[2]
                if (found := skipped[steps[empty]]).any():
                    return empty[found]
    return empty[:0]


def _as_before(table: Table, clock: Clock, options: ReadOptions) -> Table:
    """Only the step can change once the rows are in order."""
    given = {name: getattr(options, name) for name in ("time", "time_zone", "series")}
    if options.time:
        given["time"] = time_columns.chosen(table, options)
    given["series"] = series.column(table, options)
    for name, value in given.items():
        if value and value != clock.options.get(name):
            raise OptionError(
                f"These samples were put in the order of {listing(clock.options['time'])} with "
                f"another '{name}', or none. Leave it out, or read the file again with it.",
                field=name,
            )
    if options.step in (None, clock.options.get("step")) or table.timeline.thin > 1:
        return table
    return _finished(_with_clock(table, options={**clock.options, "step": options.step}), options)


def _finished(table: Table, options: ReadOptions) -> Table:
    stale = ("absent_times", *CODES)
    kept = [notice for notice in table.warnings if notice.code not in stale]
    return replace(table, warnings=(*kept, *step_warnings(table, options)))


def _with_clock(table: Table, **changes: Any) -> Table:
    clock = table.timeline.clock
    assert clock is not None
    return replace(table, timeline=replace(table.timeline, clock=replace(clock, **changes)))


def _one_reading(
    found: Sequence[Written], names: Sequence[str], options: ReadOptions
) -> tuple[Written, list[Notice]]:
    best, *others = time_columns.likeliest(found)
    if not others:
        return best, []
    choice = 'Set time_format="%d/%m/%Y" if the day is first, or time_format="%m/%d/%Y".'
    doubt = f"The dates in '{names[0]}' can be read with the day first or the month first"
    order, other_order = (each.times.argsort(kind="stable") for each in (best, others[0]))
    if options.runs == "week" or not np.array_equal(order, other_order):
        raise DataError(
            f"{doubt}, and that changes which rows follow each other. {choice}",
            code="ambiguous_date",
            field="time_format",
            column=names[0],
        )
    first = "day" if best.order == "dmy" else "month"
    message = (
        f"{doubt}, in the same order. The {first} was taken first, as that fits best. {choice}"
    )
    cure = {"time_format": PATTERNS[best.order]}
    return best, [Notice(code="time_format_assumed", message=message, cure=cure)]


def _format_of(written: Written) -> str:
    is_numbered = written.period and written.is_from_one
    return f"{PATTERNS.get(written.order, '')} {NUMBERED if is_numbered else ''}".strip()


def _where_known(
    table: Table, written: Written, parts: list[Stamps], names: list[str], options: ReadOptions
) -> tuple[Table, Written]:
    """Without the steps that have no time, which only incomplete rows may lack."""
    if written.times.min() > UNREADABLE:
        return table, written
    times = table.timeline.of_rows(written.times)
    if (is_faulty := times == UNREADABLE).any():
        cell = next((part.unreadable for part in parts if part.unreadable), "this")
        complaint = (
            f"{cell} is no time between the years 1678 and 2261 that is written like the others. "
            "Correct it, list it in 'missing' and set 'drop_incomplete', or set 'time_format'."
        )
        raise table.fault(int(is_faulty.argmax()), names[0], complaint, code="invalid_time")
    if (is_empty := times == NO_TIME).any() and (is_empty.all() or not options.drop_incomplete):
        complaint = (
            "the time is missing. Fill it in, or set 'drop_incomplete' to leave such rows out."
        )
        raise table.fault(int(is_empty.argmax()), names[0], complaint, code="missing_value")
    known = np.flatnonzero(written.times > UNREADABLE)
    dropped = table.dropped + int(is_empty.sum())
    return replace(table.at_steps(known), dropped=dropped), written.take(known)


def _instants(
    table: Table, written: Written, groups: Integers | None, zone: str | None, names: list[str]
) -> tuple[Integers, Integers | None, Integers | None]:
    """UTC, the local offsets, and the steps to keep if the clocks skipped some."""
    if zone is None:
        if written.offsets is None:
            return written.times, None, None
        if (is_bare := written.offsets == NO_TIME).any():
            complaint = "the time has no offset from UTC, though others have. Set 'time_zone'."
            row = int(table.timeline.of_rows(is_bare).argmax())
            raise table.fault(row, names[0], complaint, code="invalid_time")
        return written.times - written.offsets, written.offsets, None
    times, offsets, skipped = to_utc(written, groups, zone)
    if (is_filled := table.timeline.of_rows(skipped)).any():
        row = int(is_filled.argmax())
        complaint = (
            f"the clocks of {zone} skipped {spell_time(table.timeline.of_rows(written.times)[row])}"
            ". If the log keeps standard time all year, give a fixed 'time_zone', such as "
            "Etc/GMT-1 for UTC+1, or none."
        )
        raise table.fault(row, names[0], complaint, code="invalid_time")
    return times, offsets, np.flatnonzero(~skipped) if skipped.any() else None


def _once_each(
    table: Table, groups: Integers | None, names: list[str], *, asks_zone: bool
) -> tuple[Table, list[tuple[int, str]]]:
    """In order and without copies; and, if there were any, their number and a message."""
    timeline = table.timeline
    assert timeline.clock is not None
    times = timeline.clock.times
    if (times[1:] > times[:-1]).all():
        return table, []
    found = Repeats.of(table, times, groups)
    if len(found.conflicts):
        code, cause, cure = found.cause(table, timeline.clock.local, may_be_zone=asks_zone)
        step = found.conflicts[0]
        complaint = f"the time {spell_time(timeline.clock.local[step])} came before, with other "
        error = table.fault(
            int(timeline.steps(len(table.values)).searchsorted(step)),
            names[0],
            f"{complaint}values. {cause}",
            code="repeated_hour" if code == "repeated_hour" else "repeated_times",
        )
        error.field = "time_zone" if code == "repeated_hour" else next(iter(cure), "time")
        raise error
    kept = np.sort(found.firsts)
    ordered = table.at_steps(kept[times[kept].argsort(kind="stable")])
    if not len(found.copies):
        return ordered, []
    message = (
        f"{counted(len(found.copies), 'row')} had the time and the values of another, first at "
        f"{spell_time(timeline.clock.local[found.copies[0]])}. Such copies were dropped."
    )
    if asks_zone and found.is_one_hour(timeline.clock.local):
        message += " If the clocks went back then, both are real: set 'time_zone'."
    return ordered, [(len(found.copies), message)]


def _input_step(
    table: Table, written: Written, label: str | None, given: str | None
) -> tuple[str | None, int]:
    """The step before any thinning, at which new rows will come, and how many make one now."""
    if (thin := table.timeline.thin) == 1:
        return given or _step(table, written, label), 1
    found = _step(table, replace(written, period=None), label)
    if given not in (None, found):
        return given, thin
    if found is None or found == "weekday" or nanoseconds(found) % thin:
        return found, 1
    return spell(nanoseconds(found) // thin), thin


def _step(table: Table, written: Written, label: str | None) -> str | None:
    timeline: Timeline = table.timeline
    assert timeline.clock is not None
    if written.period:
        return spell(written.period)
    times, groups = timeline.clock.times, series.groups(timeline, label)
    if groups is None:
        times = times[:2] if even_lapse(times) else times
        return usual_step(lapses(times), timeline.clock.local)
    order, follows = in_order(None, groups)
    return usual_step(lapses(times[order]) * follows, timeline.clock.local)
