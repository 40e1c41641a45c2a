"""The time of each step, and where those times lie on a regular grid that is never built."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._options.durations import DAY, HOUR, MINUTE, SECOND, nanoseconds, spell

CALENDAR = {"day": DAY, "week": 7 * DAY}

_PROBED_STEPS = 2**16
_MOST_JITTER = 0.45
_ROUND_UNITS = (DAY, HOUR, MINUTE, *(SECOND // 10**n for n in range(10)))
_FIRST_MONDAY = 4 * DAY
_LEAST_STRAY = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class Clock:
    """The times of steps that are in order.

    Attributes:
        times: Nanoseconds since 1970 in UTC. Times with no offset and no zone count as UTC.
        offsets: What the local clock adds to each. None if nothing.
        options: The reading options, with all that was inferred, that read more rows alike.
        stride: The steps of that grid from one row to the next, once rows have been thinned.
        marks_ends: Whether a time ends its step, so that midnight belongs to the day before.
        is_absolute: Whether every time came with its offset, which leaves no repeated hour.
        copies: The number of repeated rows that were dropped.
    """

    times: Integers
    offsets: Integers | None = None
    options: Mapping[str, Any]
    stride: int = 1
    marks_ends: bool = False
    is_absolute: bool = False
    copies: int = 0

    @property
    def zone(self) -> str | None:
        return self.options.get("time_zone")

    @property
    def step(self) -> int | None:
        """In nanoseconds. None if the times are uneven, or each row counts as a step."""
        step = self.options.get("step", "row")
        if step == "row":
            return None
        return self.stride * (DAY if step == "weekday" else nanoseconds(step))

    @property
    def local(self) -> Integers:
        return self.times if self.offsets is None else self.times + self.offsets

    def take(self, steps: slice | NDArray[Any]) -> Self:
        offsets = None if self.offsets is None else self.offsets[steps]
        return replace(self, times=self.times[steps], offsets=offsets)

    def ticks(self, *, local: bool = False) -> Integers:
        """Each time's place on the grid. Local ticks jump where the clocks change."""
        if (step := self.step) is None:
            return np.arange(len(self.times))
        ticks: Integers
        if self.options["step"] == "weekday":
            days = (self.local // DAY).astype("M8[D]")
            ticks = np.busday_count(days[0], days) // self.stride
        else:
            ticks = _on_grid(self.local if local else self.times, step)
        # A stray time far before the others must not set where windows start.
        is_near = np.diff(ticks[:_LEAST_STRAY], append=ticks[0]) <= max(len(ticks), _LEAST_STRAY)
        return ticks - int(ticks[is_near.argmax()])

    def moves(self) -> Integers:
        """The ticks from each time to the next."""
        if self.step and even_lapse(self.times) == self.step:
            return np.broadcast_to(np.int64(1), len(self.times) - 1)
        return np.diff(self.ticks())

    def starts(self, steps: Integers, window: int, spacing: int) -> Integers:
        """Which of these steps start windows that are `spacing` apart and keep to the clock."""
        real = self.ticks()[steps]
        local = real if self.offsets is None else self.ticks(local=True)[steps]
        links = np.append(0, np.cumsum((np.diff(real) == 1) & (np.diff(local) == 1)))
        period = window + spacing - 1
        first = np.flatnonzero(local[: max(0, len(steps) - window + 1)] % period == 0)
        first = first[links[first + window - 1] - links[first] == window - 1]
        # A change of the clocks may bring two starts too near.
        apart = np.diff(real[first], prepend=real[first[:1]] - period)
        starts: Integers = first[apart >= period]
        return starts

    def periods(self, name: str) -> Integers:
        """The calendar's day or week of each time, from 1. Weeks start on Monday."""
        counts: Integers = (self.local - self.marks_ends - _FIRST_MONDAY) // CALENDAR[name]
        return counts - int(counts.min() - 1)


def even_lapse(times: Integers) -> int | None:
    """The positive time from each to the next, if it is always the same, as in most logs."""
    if len(times) < 2 or not 0 < (lapse := int(times[1]) - int(times[0])) < 2**61:
        return None
    blocks = (times[n : n + _PROBED_STEPS + 1] for n in range(0, len(times), _PROBED_STEPS))
    return lapse if all((np.diff(block) == lapse).all() for block in blocks) else None


def lapses(times: Integers) -> Floats:
    """From each time to the next. Whole numbers overflow where they lie centuries apart."""
    found = np.subtract(times[1:], times[:-1], out=np.empty(max(0, len(times) - 1)))
    if len(found) and int(times.max()) - int(times.min()) >= 2**63:
        return np.diff(times.astype(np.float64))
    return found


def usual_step(between: Floats, local: Integers) -> str | None:
    """The step that the positive lapses between these times show, unless they are too uneven."""
    between = np.concatenate([part[: _PROBED_STEPS // 8] for part in np.array_split(between, 8)])
    if not len(between := between[(between > 0) & (between < 2**61)]):
        return None
    step = float(np.quantile(between, 0.1, method="lower"))
    if np.mean(between % step == 0) < 0.99:
        middle = np.quantile(between, 0.5, method="lower")
        near = between[np.abs(between / middle - 1) < 0.75]
        mean, doubt = near.mean(), 3 * near.std() / np.sqrt(len(near))
        rounded = (unit * round(mean / unit) for unit in _ROUND_UNITS)
        step = next((r for r in rounded if r and abs(r - mean) <= max(doubt, mean / 200)), 1)
        counts = between / step
        if np.mean(np.abs(counts - np.maximum(1, np.rint(counts))) > 0.35) > 0.25:
            return None
    if step == DAY and len(local) > 10 and np.is_busday((local // DAY).astype("M8[D]")).all():
        return "weekday"
    return spell(int(step))


def spell_time(local: int) -> str:
    """A time for a message, as briefly as is exact."""
    unit = next((u for u, n in (("m", MINUTE), ("s", SECOND), ("us", 1000)) if not local % n), "ns")
    return str(np.datetime64(int(local), "ns").astype(f"M8[{unit}]")).replace("T", " ")


def _on_grid(times: Integers, step: int) -> Integers:
    counts = np.append(0, lapses(times) / step)
    whole = np.rint(counts)
    if (errors := counts - whole).any():
        errors = errors.cumsum()
        errors -= np.angle(np.exp(2j * np.pi * errors[:_PROBED_STEPS]).sum()) / (2 * np.pi)
        # Jitter about a fixed grid adds up to nothing. A clock that drifts has no such grid.
        if np.abs(errors - np.rint(errors)).max() < _MOST_JITTER:
            whole += np.diff(np.rint(errors), prepend=0)
    return np.cumsum(np.minimum(whole, 2**40).astype(np.int64))
