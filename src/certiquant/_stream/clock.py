"""Steps and periods: which step a time is, where periods start, and each step's place in a cycle.

Steps are numbered from the first one of period 0. Times lie on an *axis* on which steps are even:
UTC for steps below a day, the local clock for longer ones, and that without weekends for weekdays.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._base.result_model import Record
from certiquant._options.durations import DAY, HOUR, nanoseconds
from certiquant._stream.options import MOST_STEPS, StreamOptions
from certiquant.errors import OptionError
from certiquant.readers._select.zones import Zone

_WEEK, _MONDAY = 7 * DAY, 4 * DAY
_LONGEST_DEFAULT_CYCLE = 10_080
_SHORTEST_PLAIN_STEP = 10**6  # Far above the microsecond that a datetime resolves.
_LATEST = 106_285 * DAY  # The end of 2260. A year later, nanoseconds overflow 64 bits.
_EPOCH = datetime(1970, 1, 1)


class Timing(Record):
    """The reading of times, as the first rows settled it."""

    step: str
    zone: str | None = None
    time_format: str | None = None
    # With no zone, the first row's offset from UTC, if it had one.
    offset: int | None = None
    # On the axis, the time of step 0; on the local clock, the start of period 0.
    origin: int = 0
    opening: int = 0


@dataclass(frozen=True)
class Clock:
    period: int | str
    timing: Timing | None
    given_cycles: list[int] | None
    has_origin: bool

    @classmethod
    def of(cls, options: StreamOptions, timing: Timing | None) -> Self:
        known = Timing(step=options.step, zone=options.time_zone) if options.step else None
        clock = cls(options.period, timing or known, options.cycles, timing is not None)
        if clock.most_steps * options.lead > MOST_STEPS:
            raise OptionError(
                f"The open periods would hold {clock.most_steps * options.lead:,} steps, and the "
                f"most is {MOST_STEPS:,}. Shorten 'period' or 'lead', or resample the log.",
                field="period",
            )
        return clock

    @cached_property
    def usual_steps(self) -> int:
        if isinstance(self.period, int):
            return self.period
        steps, rest = divmod(self._length, self._step)
        if self._is_weekday and self._length > DAY:
            steps, rest = divmod(self._length, _WEEK)
            steps *= 5
        if rest or not steps:
            raise OptionError(
                f"period={self.period!r} is not a whole number of steps of {self._timing.step}. "
                "Change one of them, or give the period as a number of steps.",
                field="period",
            )
        return steps

    @cached_property
    def extra_steps(self) -> int:
        """Those that a period gains where the clocks go back, in a zone that changes them."""
        if isinstance(self.period, int) or self._step >= DAY or self._length <= HOUR:
            return 0
        return math.ceil(HOUR / self._step)

    @cached_property
    def most_steps(self) -> int:
        return self.usual_steps + (self.extra_steps if self._is_uneven else 0)

    @cached_property
    def cycles(self) -> tuple[int, ...]:
        if self.given_cycles is not None:
            return tuple({cycle for cycle in self.given_cycles if cycle > 1})
        if self.timing is None:
            cycles = [self.usual_steps, 7 * self.usual_steps] if self.usual_steps > 1 else []
        else:
            lengths = (DAY, 5 * DAY if self._is_weekday else _WEEK)
            cycles = [length // self._step for length in lengths if not length % self._step]
        return tuple(cycle for cycle in cycles if 1 < cycle <= _LONGEST_DEFAULT_CYCLE)

    def starts(self, first: int, count: int) -> Integers:
        """The first step of so many periods."""
        if not (self._is_uneven and self.has_origin):
            steps = self.usual_steps
            return np.arange(first * steps, (first + count) * steps, steps)
        periods = np.arange(first, first + count)
        openings = self._utc(self._timing.opening + periods * self._length)
        return -((self._timing.origin - openings) // self._step)

    def period_of(self, step: int | np.integer) -> int:
        period = int(step) // self.usual_steps
        if self._is_uneven:
            period += int(self.starts(period - 2, 5).searchsorted(step, "right")) - 3
        return period

    def places(self, steps: Integers) -> Integers:
        """Steps as the local clock counts them, which habits follow."""
        if self.timing is None or self._step >= DAY or not self._has_changes:
            return steps
        return self._local(self.timing.origin + steps * self._step) // self._step

    def started_at(self, first_time: int, *, marks_ends: bool) -> Timing:
        """The timing in which period 0 holds a row of this time in UTC."""
        times = np.array([first_time])
        first, local = int(self._on_axis(times)[0]), int(self._local(times)[0])
        # Jitter about a round time must not move the grid, or a step into the day before.
        on_clock = first if self._step >= DAY else local
        jitter = (on_clock + self._step // 2) % self._step - self._step // 2
        if abs(jitter) <= self._step // 10 and self._step <= DAY:
            first, local = first - jitter, local - jitter
        if isinstance(self.period, int):
            return self._timing.model_copy(update={"origin": first})
        opening = local - (local - marks_ends - _MONDAY) % self._length
        if self._step >= DAY or self._is_uneven:
            start = int(self._on_axis(self._utc(np.array([opening])))[0])
        else:
            start = first - (local - opening)
        origin = first - (first - start - marks_ends) // self._step * self._step
        return self._timing.model_copy(update={"origin": origin, "opening": opening + marks_ends})

    def steps_of(self, times: Integers) -> Integers:
        """The step nearest to each time in UTC."""
        # In two parts, since the difference of two times can overflow.
        steps, rest = np.divmod(self._on_axis(times), self._step)
        first, phase = divmod(self._timing.origin, self._step)
        return np.asarray(steps - first + (rest - phase + self._step // 2) // self._step)

    def steps_before(self, moment: datetime) -> int:
        """How many steps lie before a moment, which is on the local clock unless it has a zone."""
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._tzinfo or UTC)
        since = (moment - _EPOCH.replace(tzinfo=UTC)) // timedelta(microseconds=1) * 1000
        times = np.array([min(max(since, -_LATEST), _LATEST)])
        return (int(self._on_axis(times)[0]) - self._timing.origin) // self._step

    def is_weekend(self, times: Integers) -> Any:
        return self._is_weekday & ((self._local(times) - _MONDAY) % _WEEK >= 5 * DAY)

    def second_passes(self, times: Integers) -> Integers:
        """Each time, or its later twin where the clocks go back over it."""
        if not self._has_changes or self._step >= DAY:
            return times
        local = self._local(times)
        return local - Zone(str(self._timing.zone), times).choices(local)[1]

    def times(self, start: int, stop: int) -> list[datetime] | None:
        """Those of some steps, in the stream's zone. None if it has no times."""
        if not self.has_origin:
            return None
        times = self._timing.origin + np.arange(start, stop) * self._step
        if self._is_weekday:
            times = _MONDAY + times // (5 * DAY) * _WEEK + times % (5 * DAY)
        plain: list[datetime] = (times // 1000).astype("M8[us]").tolist()
        if (zone := self._tzinfo) is None:
            return plain
        if self._step >= DAY:
            return [each.replace(tzinfo=zone) for each in plain]
        return [each.replace(tzinfo=UTC).astimezone(zone) for each in plain]

    def has_times_for(self, passed: int, lead: int) -> bool:
        """Whether the periods that are open once so many steps have passed end in time."""
        if not self.has_origin:
            return True
        end = self._timing.origin + (passed + lead * self.most_steps) * self._step
        return end <= (_LATEST * 5 // 7 if self._is_weekday else _LATEST)

    def is_time_of(self, step: int, given: object) -> bool:
        """Whether a cell is plainly a step's time, as `times` gives it or in ISO text."""
        if self._timing.time_format or self._step < _SHORTEST_PLAIN_STEP:
            return False
        (due,) = self.times(step, step + 1) or []
        if type(given) is str:
            return given in (due.isoformat(), due.isoformat(" "))
        if type(given) is np.datetime64:
            given = given.astype("M8[us]").item()
        # Within one zone, equality takes the two passes of a repeated hour for the same.
        return isinstance(given, datetime) and given == due and given.utcoffset() == due.utcoffset()

    def describe(self, step: int | np.integer) -> str:
        """A step, for a message."""
        times = self.times(int(step), int(step) + 1)
        return f"the row of {times[0].isoformat(' ')}" if times else f"row {step}"

    @property
    def _timing(self) -> Timing:
        assert self.timing is not None
        return self.timing

    @cached_property
    def _is_weekday(self) -> bool:
        return self._timing.step == "weekday"

    @cached_property
    def _step(self) -> int:
        return DAY if self._is_weekday else nanoseconds(self._timing.step)

    @cached_property
    def _length(self) -> int:
        return nanoseconds(str(self.period))

    @cached_property
    def _tzinfo(self) -> ZoneInfo | timezone | None:
        if zone := self._timing.zone:
            return ZoneInfo(zone)
        offset = self._timing.offset
        return None if offset is None else timezone(timedelta(microseconds=offset // 1000))

    @cached_property
    def _has_changes(self) -> bool:
        return self._tzinfo is not None and self._tzinfo.utcoffset(None) is None

    @cached_property
    def _is_uneven(self) -> bool:
        """Whether a change of the clocks changes a period's number of steps."""
        return self.extra_steps > 0 and self._has_changes

    def _local(self, utc: Integers) -> Integers:
        if zone := self._timing.zone:
            return utc + Zone(zone, utc).offsets(utc)
        return utc + (self._timing.offset or 0)

    def _utc(self, local: Integers) -> Integers:
        if zone := self._timing.zone:
            offsets, before, skipped = Zone(zone, local).choices(local)
            return local - np.where(skipped, before, offsets)
        return local - (self._timing.offset or 0)

    def _on_axis(self, utc: Integers) -> Integers:
        if self._step < DAY:
            return utc
        local = self._local(utc)
        if not self._is_weekday:
            return local
        weeks, rest = np.divmod(local - _MONDAY, _WEEK)
        return np.asarray(weeks * 5 * DAY + np.minimum(rest, 5 * DAY))
