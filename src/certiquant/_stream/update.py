"""From a state and rows to the next state. Nothing here changes what it is given."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._stream.counts import Block
from certiquant._stream.options import check_count
from certiquant._stream.rows import Rows
from certiquant._stream.segment import Segment
from certiquant._stream.state import State
from certiquant.errors import ConflictError, DataError, OptionError

Past = Callable[[int, int], Iterable[Segment]]
"""Given a first period and a stop, the segments that hold those periods, in order."""

# Each step of a gap takes room in the history, so a stray time must not open a vast one.
_MOST_EMPTY_STEPS = 2_000_000
_BLOCK_CELLS = 2**18
_PAST_THE_CALENDAR = "reach the year 2261, where a stream's times end."


@dataclass(frozen=True, eq=False)
class Change:
    """New rows that have been checked, at their steps, and the step that will then have passed."""

    state: State
    numbers: Integers
    values: Floats
    passed: int

    @classmethod
    def without_rows(cls, state: State, passed: int = 0) -> Self:
        passed = max(passed, state.passed)
        return cls(state, np.empty(0, np.int64), state.arrays["open_rows"][:0], passed)

    @property
    def is_empty(self) -> bool:
        return not len(self.numbers) and self.passed == self.state.passed

    @property
    def periods(self) -> int:
        """How many it closes."""
        return self.state.setup.clock.period_of(self.passed) - self.state.closed

    @property
    def rows(self) -> int:
        """Those of the state after it."""
        return self.state.rows + len(self.values) if self.state.options.time else self.passed

    def apply(self) -> tuple[State, Segment | None]:
        """The state after it, and the periods that it closed."""
        return (self.state, None) if self.is_empty else _advance(self)

    def in_parts(self, periods: int) -> Iterator[tuple[State, Segment | None]]:
        """The same, closing up to so many periods at a time."""
        state, done = self.state, 0
        for stop in range(state.closed + periods, state.closed + self.periods, periods):
            passed = int(state.setup.clock.starts(stop, 1)[0])
            part = slice(done, done := int(np.searchsorted(self.numbers, passed)))
            state, segment = Change(state, self.numbers[part], self.values[part], passed).apply()
            yield state, segment
        yield Change(state, self.numbers[done:], self.values[done:], self.passed).apply()


def check_rows(state: State, rows: Rows, past: Past) -> Change:
    """What these rows would change.

    Rows that are held already count once. ``past`` is called only for rows of closed periods.

    Raises:
        ConflictError: A row has other values than those held, is late, or leaves a gap in `start`.
        DataError: A loss overflows, or a time lies too far ahead.
    """
    if not len(rows):
        return Change.without_rows(state)
    if state.setup.layout is None:
        state = State.new(state.options, rows.layout)
    elif rows.layout is not state.setup.layout and rows.layout != state.setup.layout:
        raise ConflictError(
            "Another append settled the stream's columns and times while these rows were read. "
            "Send them again.",
            code="changed_layout",
        )
    is_timed, setup = rows.layout.timing is not None, state.setup
    if not rows.is_numbered:
        rows = replace(rows, numbers=state.passed + np.arange(len(rows)))
    if not is_timed and rows.numbers[0] > state.passed:
        complaint = (
            f"it is the stream's row {rows.numbers[0]}, but the next one is {state.passed}. Send "
            "the rows between first, or close the periods that have none."
        )
        raise rows.conflict(0, complaint, "gap_in_rows")
    with np.errstate(all="ignore"):
        losses = setup.losses(rows.values)
    is_whole = np.count_nonzero(np.isfinite(losses)) == losses.size > 0
    if not is_whole and np.isinf(losses).any():
        row, loss = np.argwhere(np.isinf(losses))[0].tolist()
        complaint = (
            f"the loss {setup.names[loss]!r} is too large for floating point. Correct the row, or "
            "list its value in 'missing'."
        )
        raise rows.fault(row, complaint, "not_finite")
    if is_timed and not is_whole:
        # Exports have such rows for the future, which must not close it.
        is_empty = np.isnan(losses).all(axis=1)
        if setup.balls:
            is_empty &= np.isnan(rows.values).any(axis=1)
        rows = rows[np.asarray(~is_empty)]
    if len(rows) and rows.numbers[0] < state.passed:
        rows = _new_rows(state, rows, past)
    if not len(rows):
        return Change.without_rows(state)

    numbers = rows.numbers
    passed = max(state.passed, int(numbers[-1]) + 1)
    if passed - state.passed > _MOST_EMPTY_STEPS + 10 * len(rows):
        row = int(np.diff(numbers, prepend=state.passed).argmax())
        complaint = (
            f"its time, {setup.clock.describe(numbers[row])}, would leave more than "
            f"{_MOST_EMPTY_STEPS:,} steps empty. Correct it or, if it is right, close the periods "
            "before it in stages."
        )
        raise rows.fault(row, complaint, "far_time")
    if not setup.clock.has_times_for(passed, state.options.lead):
        complaint = f"the outlook after it would {_PAST_THE_CALENDAR} Correct its time."
        raise rows.fault(len(rows) - 1, complaint, "far_time")
    return Change(state, numbers, rows.values, passed)


def check_close(state: State, period: int | None = None, until: datetime | None = None) -> Change:
    """What closes the periods through one, or those that end by a time; or else the next."""
    clock = state.setup.clock
    if state.setup.layout is None:
        raise OptionError("A stream with no rows has no period to close. Append some first.")
    if until is not None:
        if period is not None or not isinstance(until, datetime) or not state.options.time:
            raise OptionError(
                "'until' is a datetime, for a stream with 'time', and goes without 'period'.",
                field="until",
            )
        period = clock.period_of(clock.steps_before(until)) - 1
    else:
        period = state.closed if period is None else check_count(period, "period")
    if period < state.closed:
        return Change.without_rows(state)
    if (period - state.closed) * clock.most_steps > _MOST_EMPTY_STEPS:
        raise OptionError(
            f"That would close more than {_MOST_EMPTY_STEPS:,} empty steps; the oldest open period "
            f"is {state.closed}. If it is right, close them in stages.",
            field="period" if until is None else "until",
        )
    if not clock.has_times_for((period + 1) * clock.usual_steps, state.options.lead):
        raise OptionError(
            f"The next outlook would then {_PAST_THE_CALENDAR} Close fewer periods; the oldest "
            f"that is open is {state.closed}.",
            field="period" if until is None else "until",
        )
    return Change.without_rows(state, int(clock.starts(period + 1, 1)[0]))


def _held(state: State, steps: Integers, past: Past) -> tuple[Floats, NDArray[np.bool_]]:
    """The values at some rising steps that have passed, and which of them are still kept."""
    clock = state.setup.clock
    opens = int(clock.starts(state.closed, 1)[0])
    held, is_kept = np.full((len(steps), len(state.setup.columns)), math.nan), steps >= opens
    held[is_kept] = state.arrays["open_rows"][steps[is_kept] - opens]
    if len(closed := steps[(steps >= 0) & ~is_kept]):
        for segment in past(clock.period_of(closed[0]), clock.period_of(closed[-1]) + 1):
            start, values = clock.starts(segment.first, 1)[0], segment.arrays["values"]
            inside = slice(*np.searchsorted(steps, [start, start + len(values)]))
            held[inside], is_kept[inside] = values[steps[inside] - start], True
    return held, is_kept


def _new_rows(state: State, rows: Rows, past: Past) -> Rows:
    """The rows that are not held yet. The others must repeat what is."""
    clock, count = state.setup.clock, int(np.searchsorted(rows.numbers, state.passed))
    old, given = rows.numbers[:count], rows.values[:count]
    held, is_known = _held(state, old, past)
    is_open = old >= clock.starts(state.closed, 1)[0]
    was_empty = np.asarray(np.isnan(held).all(axis=1))
    fills_gap = is_open & was_empty & bool(state.options.time)
    is_same = (held == given) | (np.isnan(held) & np.isnan(given))
    repeats = is_known & is_same.all(axis=1)
    if (repeats | fills_gap).all():
        return rows[np.concatenate([fills_gap, np.ones(len(rows) - count, np.bool_)])]
    if rows.twins is not None:
        # An append that starts inside a repeated hour cannot show that it is the second pass.
        numbers = rows.numbers.copy()
        numbers[:count] = np.where(repeats | fills_gap, old, rows.twins[:count])
        if len(np.unique(numbers)) == len(numbers):
            moved = replace(rows, numbers=numbers, twins=None)
            return _new_rows(state, moved[numbers.argsort()], past)

    row = int((repeats | fills_gap).argmin())
    which, code = clock.describe(old[row]), "late_row"
    if old[row] < 0:
        complaint = f"{which} lies before the stream's first period. Leave it out."
    elif not is_known[row]:
        complaint = f"{which} is in a closed period whose rows are no longer kept. Leave it out."
    elif was_empty[row] and not is_open[row]:
        complaint = (
            f"{which} comes too late, since period {clock.period_of(old[row])} has closed without "
            "it. Leave it out."
        )
    else:
        code = "changed_row"
        column = int(is_same[row].argmin())
        complaint = (
            f"the stream holds {which} with {state.setup.columns[column]!r} at "
            f"{held[row, column]}, not {given[row, column]}. A row that is held never changes; "
            "leave it out."
        )
    raise rows.conflict(row, complaint, code)


def _advance(change: Change) -> tuple[State, Segment | None]:
    """Take rows that are new, and close each period that ends by the step ``passed``."""
    state, numbers, values, passed = change.state, change.numbers, change.values, change.passed
    setup, clock = state.setup, state.setup.clock
    closed = clock.period_of(passed)
    starts = clock.starts(state.closed, closed - state.closed + state.options.lead + 1)
    first, opens = int(starts[0]), int(starts[closed - state.closed])
    series = np.full((opens - first + clock.most_steps, values.shape[1]), math.nan)
    series[: clock.most_steps] = state.arrays["open_rows"]
    series[numbers - first] = values

    arrays, segments = dict(state.arrays), []
    if closed > state.closed:
        arrays = {name: array.copy() for name, array in arrays.items()}
    arrays["open_rows"] = series[opens - first :].copy()
    new = State(setup, arrays, closed, passed, change.rows)
    width = clock.most_steps * max(len(setup.columns), len(setup.names))
    for start in range(0, closed - state.closed, size := max(1, _BLOCK_CELLS // width)):
        stop = min(start + size, closed - state.closed)
        with np.errstate(all="ignore"):
            segments.append(
                _close_block(
                    new,
                    state.closed + start,
                    starts[start : stop + state.options.lead + 1],
                    series[starts[start] - first : starts[stop] - first],
                )
            )
    return new, Segment.join(segments) if segments else None


def _close_block(state: State, first: int, starts: Integers, values: Floats) -> Segment:
    """Moves the state's arrays on in place, so they must be a copy."""
    setup, most = state.setup, state.setup.clock.most_steps
    steps = starts[1:] - starts[:-1]
    periods = len(steps) - state.options.lead
    is_even = not np.count_nonzero(steps != most)
    if not is_even and (steps.max() > most or steps.min() < 1):
        period = first + int(((steps > most) | (steps < 1)).argmax())
        raise DataError(
            f"A change of the clock gives period {period} {steps[period - first]} steps, but the "
            f"promise counts on 1 to {most}. Use a stream in UTC.",
            code="uneven_period",
        )
    is_step = slice(None) if is_even else (np.arange(most) < steps[:periods, None]).ravel()

    def by_period(rows: Floats) -> Floats:
        if not is_even:
            padded = np.full((periods * most, rows.shape[1]), math.nan)
            padded[is_step], rows = rows, padded
        return rows.reshape(periods, most, rows.shape[1]).transpose(0, 2, 1).copy()

    def by_step(padded: Floats) -> Floats:
        return padded.transpose(0, 2, 1).reshape(periods * most, padded.shape[1])[is_step]

    losses = setup.losses(values)
    places = setup.clock.places(starts[:-1, None] + np.arange(most))
    block = Block(by_period(losses), steps, places, setup.warmup - first)
    upper, estimate = setup.limits.close(state.arrays, block)
    arrays = {
        "steps": steps[:periods],
        "values": values,
        "losses": losses,
        "upper": by_step(upper),
        "estimate": by_step(estimate),
    }
    if setup.balls:
        arrays |= setup.balls.close(state.arrays, replace(block, values=by_period(values)))
    return Segment(first, arrays)
