"""What the times say against taking one row for one step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._base.result_model import Notice
from certiquant._options.durations import spell
from certiquant._options.reading import ReadOptions
from certiquant._table.clock import Clock, even_lapse, lapses, spell_time, usual_step
from certiquant._table.stamps import NO_TIME, UNREADABLE
from certiquant._table.table import Table
from certiquant._table.timeline import numbered
from certiquant.errors import CertiquantError, OptionError
from certiquant.readers._cells.names import counted, listing, setting
from certiquant.readers._select import time_columns
from certiquant.readers._select.repeats import Repeats, in_order

CODES = (
    "time_disorder",
    "time_gaps",
    "time_copies",
    "repeated_times",
    "repeated_hour",
    "several_series",
    "uneven_steps",
)

_UNEVEN_SHARE = 0.25
_HOLIDAY_SHARE = 0.06
_ABOUT_A_ROW = (
    "The certificate is about a row, not about a moment: if a row is written only on a change, a "
    "value that lasts long counts no more than a brief one. For a moment, resample the log first."
)


def with_unused_time(table: Table, options: ReadOptions) -> Table:
    """A table read without `time`, with warnings of what its likely column of times shows."""
    others = [notice for notice in table.warnings if notice.code not in CODES]
    return replace(table, warnings=(*others, *_unused_time(table, options)))


def _unused_time(table: Table, options: ReadOptions) -> list[Notice]:
    if table.timeline.thin > 1:  # The times that are left cannot show what the others did.
        earlier = [notice for notice in table.warnings if notice.code in CODES]
        doubt = {"may_void": True} if options.window != 1 else {}
        return [notice.model_copy(update=doubt) for notice in earlier]
    try:
        names = list(table.timeline.likely_time)
        if not names or [table.timeline.runs] == names:
            return []
        parts = [time_columns.stamps_of(table, name) for name in names]
        written = time_columns.likeliest(time_columns.readings(parts, names, ReadOptions()))[0]
    except CertiquantError:
        return []
    times = local = written.times
    if written.offsets is not None:
        is_given = (written.offsets != NO_TIME) & (local > UNREADABLE)
        times = local - np.where(is_given, written.offsets, 0)
    cure: dict[str, Any] = {"time": names[0] if len(names) == 1 else names}
    advice = setting("time", ",".join(names))
    return [
        Notice(
            code=code,
            message=f"The times in {listing(names)} {finding.replace('TIME', advice)}",
            may_void=may_void,
            cure=None if more is None else cure | more,
        )
        for code, finding, may_void, more in _findings(
            table, times, local, options, may_be_zone=written.offsets is None
        )
    ]


def step_warnings(table: Table, options: ReadOptions) -> list[Notice]:
    """For a table in time order: its absent times, or that its steps are uneven."""
    clock, timeline = table.timeline.clock, table.timeline
    assert clock is not None
    step, names = clock.options.get("step"), listing(clock.options["time"])
    steps, moves = _moves(clock, None if timeline.runs is None else timeline.run_labels)
    if step == "row" or not len(moves) or (step and moves.min() == moves.max() == 1):
        return []
    if options.step and np.mean(moves == 0) > 0.4:
        raise OptionError(
            f"step={step} is longer than the time between most rows. Give that time, or set "
            "'thin' to keep fewer rows.",
            field="step",
        )
    if not options.step and (step is None or np.mean(moves != 1) > _UNEVEN_SHARE):
        message = f"The times in {names} come in uneven steps. {_ABOUT_A_ROW}"
        return [Notice(code="uneven_steps", message=message, may_void=False)]
    if not (moves > 1).any():
        return []
    message = f"The times in {names} {_gaps(clock, steps, moves)}. No window spans a gap."
    if step == "weekday":
        message += " To count trading days, with no gap for a holiday, set step=row."
    return [Notice(code="absent_times", message=message)]


def _findings(
    table: Table, times: Integers, local: Integers, options: ReadOptions, *, may_be_zone: bool
) -> Iterator[tuple[str, str, bool, dict[str, str] | None]]:
    """Each one's code, its words, whether it may void the result, and what else its cure needs."""
    timeline, has_windows = table.timeline, options.window != 1
    runs = None if timeline.runs is None else timeline.run_labels
    if even_lapse(times):
        return
    is_rising = bool((times[1:] > times[:-1]).all())
    steps: Integers | slice = slice(None)
    if not is_rising or times[0] <= UNREADABLE:
        # One date in every row labels the file, and says nothing of their order.
        if not len(known := times[times > UNREADABLE]) or known.min() == known.max():
            return
        found = Repeats.of(table, times, runs)
        if len(found.conflicts):
            code, advice, cure = found.cause(table, local, may_be_zone=may_be_zone)
            first = spell_time(local[found.conflicts[0]])
            words = f"repeat with other values, first at {first}. Set TIME. {advice}"
            yield code, words, has_windows or bool(cure), cure if cure or "hour" in code else None
            if code != "repeated_hour":
                return
        if len(found.copies):
            words = (
                f"repeat with the same values in {counted(len(found.copies), 'row')}, first at "
                f"{spell_time(local[found.copies[0]])}. Copies are not independent: set TIME to "
                "drop them."
            )
            yield "time_copies", words, True, {}
        steps = np.sort(found.firsts)
    # No window spans two files, so their order does not matter.
    groups = runs
    if timeline.file_starts:
        groups = timeline.files(np.arange(len(times)))
        groups = groups if runs is None else groups + numbered(runs) * len(times)
    untimed = np.cumsum(times <= UNREADABLE)[steps] if times.min() <= UNREADABLE else None
    times, local, groups = times[steps], local[steps], None if groups is None else groups[steps]
    order, follows = (slice(None), True) if groups is None else in_order(None, groups)
    if not is_rising and (backs := ((between := lapses(times[order]) * follows) < 0)).any():
        is_reversed = not (between > 0).any()
        where = f"are out of order, first at {spell_time(local[order][backs.argmax() + 1])}"
        words = f"{'run newest first' if is_reversed else where}. Rows are taken as they come: "
        is_spaced = options.thin != 1 and not is_reversed
        yield (
            "time_disorder",
            f"{words}set TIME to put them in order.",
            has_windows or is_spaced,
            {},
        )
        order, follows = (times.argsort(), True) if groups is None else in_order(times, groups)
    between = lapses(times[order]) * follows
    if not len(between) or between.min() == between.max():
        return
    step = usual_step(between, local)
    clock = Clock(
        times=times[order], offsets=(local - times)[order], options={"step": step or "row"}
    )
    starts, moves = _moves(clock, None if groups is None else groups[order])
    if untimed is not None:  # Such a row may stand for a time that is absent.
        stand_ins = np.diff(untimed[order])[slice(None) if starts is None else follows]
        moves = np.where(moves > 1, np.maximum(1, moves - stand_ins), moves)
    if len(moves) and (step is None or np.mean(moves != 1) > _UNEVEN_SHARE):
        yield "uneven_steps", f"come in uneven steps. {_ABOUT_A_ROW}", has_windows, None
    elif (moves > 1).any():
        is_market = step == "weekday" and moves.max() <= 5 and np.mean(moves > 1) < _HOLIDAY_SHARE
        if not is_market:
            words = f"{_gaps(clock, starts, moves)}. Set TIME, so that no window spans a gap."
            yield "time_gaps", words, has_windows, {}


def _moves(clock: Clock, groups: Integers | None) -> tuple[Integers | None, Integers]:
    """The steps that have a next one in their group, unless all do, and the ticks to that."""
    if groups is None:
        return None, clock.moves()
    order, follows = in_order(None, groups)
    return order[:-1][follows], clock.take(order).moves()[follows]


def _gaps(clock: Clock, steps: Integers | None, moves: Integers) -> str:
    gaps = np.flatnonzero(moves > 1)
    after = spell_time(clock.local[gaps[0] if steps is None else steps[gaps[0]]])
    step = "one weekday" if clock.options["step"] == "weekday" else spell(clock.step or 1)
    return (
        f"have {counted(len(gaps), 'gap')}, the first after {after}: "
        f"{counted(int(moves[gaps].sum()) - len(gaps), 'step')} of {step} without a row"
    )
