"""From the columns that `time` names to one time for each step, as its clock showed it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._options.durations import DAY, HOUR, MINUTE, SECOND, nanoseconds
from certiquant._options.reading import ReadOptions
from certiquant._table.clock import lapses
from certiquant._table.stamps import NO_TIME, UNREADABLE, Stamps
from certiquant._table.table import Table
from certiquant.errors import OptionError
from certiquant.readers._cells.names import Catalog, fold, listing
from certiquant.readers._cells.times import LAST_DAY, by_pattern, date_order

PATTERNS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y/%m/%d"}
NUMBERED = "#"
"""At the end of `time_format`, it says that the last column numbers the day's steps from 1."""

INDEX = "index"
TIME = "time"
"""The reason for which such a column is left out."""

_MOST_COLUMNS = 6
_PROBED_ROWS = 1000
_TIME_NAME = re.compile(r"ts?|.*(time|date|epoch|stamp).*", re.IGNORECASE)
_PART_NAMES = (
    r"#?(y+|yr|year)",
    r"m+|mo|mon|month",
    r"d+|dy|day",
    r"h+|hr|he|hour.*|.*(hour|period|interval)|sp|time",
    r"m+|mi|mn|min|minute",
)
# Day 0 of a spreadsheet and of MATLAB, by the range of their serials, in days from 1970.
_SERIALS = {(2e4, 7e4): -25_569, (7e5, 7.7e5): -719_529}


@dataclass(frozen=True)
class Written:
    """Times in one reading of their cells.

    Attributes:
        times: Local nanoseconds since 1970, `NO_TIME` or `UNREADABLE`.
        offsets: Their offsets from UTC, where the cells give them.
        order: That of day, month and year, if the spelling alone does not show it.
        period: If a column numbers the steps of each day, their length.
        numbers: Those numbers, from 0.
        is_from_one: Whether they were written from 1.
        marks_ends: Whether a day's times run up to 24:00.
    """

    times: Integers
    offsets: Integers | None = None
    order: str = ""
    period: int | None = None
    numbers: Integers | None = None
    is_from_one: bool = False
    marks_ends: bool = False

    def take(self, steps: NDArray[Any]) -> Self:
        arrays = {name: a[steps] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        return replace(self, **arrays)


def positions(
    names: Sequence[str], options: ReadOptions, owner: str, row_labels: Sequence[int]
) -> list[int]:
    """Those of the columns that `time` names. The first row labels are a frame's index."""
    if options.time == [INDEX] and INDEX not in map(fold, names) and row_labels:
        return list(row_labels[:1])
    found = Catalog(names, "time", owner, noun="column").find_all(options.time or [])
    if len(found) > _MOST_COLUMNS:
        raise OptionError(f"'time' takes at most {_MOST_COLUMNS} columns.", field="time")
    return found


def chosen(table: Table, options: ReadOptions) -> list[str]:
    """The names of the columns that `time` means, or of a frame's index."""
    names, clock = table.input_columns(), table.timeline.clock
    count = len(names)
    others = [*table.timeline.stamps, *(clock.options["time"] if clock else ())]
    names += [name for name in others if name not in names]
    labels = [each.position for each in table.left_out if each.reason == "row labels"]
    labels = [*range(count, len(names)), *labels] or [
        each.position for each in table.left_out if each.reason == TIME
    ]
    return [names[position] for position in positions(names, options, "the samples", labels)]


def stamps_of(table: Table, name: str) -> Stamps:
    timeline = table.timeline
    if name in timeline.stamps:
        return timeline.stamps[name]
    if name not in table.columns:
        raise OptionError(
            f"No times are known for column '{name}'. If it holds times in an unusual spelling, "
            "set 'time_format' to a strptime pattern; for a stored dataset, upload the file again "
            "with 'time' and that pattern.",
            code="invalid_time",
            field="time",
        )
    numbers = Stamps.of_numbers(table.values[:, table.columns.index(name)])
    return numbers.map(lambda bits: timeline.of_steps(bits, NO_TIME))


def likely_time(table: Table) -> list[str]:
    """The columns that a user would give as `time`, if there seem to be any."""
    stamps, names = table.timeline.stamps, table.input_columns()
    names += [name for name in stamps if name not in names]

    def head(name: str) -> Floats:
        if name in table.columns:
            return table.values[:_PROBED_ROWS, table.columns.index(name)]
        is_kept = name in stamps and stamps[name].kind == "number"
        return stamps[name].map(lambda a: a[:_PROBED_ROWS]).numbers if is_kept else np.empty(0)

    def is_part(name: str, part: int) -> bool:
        cells = head(name) if re.fullmatch(_PART_NAMES[part], fold(name)) else np.empty(0)
        return bool(len(cells)) and not (cells % 1 > 0).any() and not (cells > 2400).any()

    def with_clock(date: str) -> list[str]:
        clocks = [n for n in names if n in stamps and stamps[n].kind == "clock"]
        if not (found := clocks or [n for n in names if is_part(n, 3)]):
            return [date]
        first = stamps_of(table, date).map(lambda times: times[:_PROBED_ROWS])
        midnights = readings([first], [date], ReadOptions())[0].times
        return [date] if (midnights[midnights > UNREADABLE] % DAY).any() else [date, found[0]]

    if dates := [name for name in names if name in stamps and stamps[name].kind == "date"]:
        return with_clock(dates[0])
    for start, name in enumerate(names if table.named else ()):
        parts = [is_part(each, n) for n, each in enumerate(names[start : start + 5])]
        if (count := [*parts, False].index(False)) >= 3:
            return names[start : start + count]
        if _TIME_NAME.fullmatch(name) and is_time(head(name)):
            return with_clock(name)
    return []


def may_be_time(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name) or re.fullmatch("|".join(_PART_NAMES), fold(name)))


def is_time(cells: Floats) -> bool:
    """Whether numbers mostly run one way, within the range of some count of time."""
    cells = cells[np.isfinite(cells)]
    moves = np.diff(cells)
    if min(int(np.sum(moves > 0)), int(np.sum(moves < 0))) >= 0.1 * np.count_nonzero(moves):
        return False
    eras = [*((6e8 * unit, 4e9 * unit) for unit in (1, 1e3, 1e6, 1e9)), *_SERIALS]
    return is_calendar(cells) or any(low < np.median(cells) < high for low, high in eras)


def is_calendar(cells: Floats) -> bool:
    """Whether numbers read as YYYYMMDD, with or without hours, minutes and seconds."""
    return _of_digits(cells) is not None


def readings(parts: Sequence[Stamps], names: Sequence[str], options: ReadOptions) -> list[Written]:
    """One for each order of day and month that the cells and `time_format` allow."""
    pattern = (options.time_format or "").removesuffix(NUMBERED).strip()
    dates = [part for part in parts if part.kind == "date"]
    clocks = [part for part in parts if part.kind == "clock"]
    numbers = [part.numbers for part in parts if part.kind == "number"]
    if dates:
        found = _of_dates(dates[0], pattern)
    elif not numbers:
        found = [Written(clocks.pop().first)]
    elif pattern:
        count = len(numbers) if len(pattern.split()) >= len(numbers) else len(pattern.split())
        found, numbers = [Written(_by_pattern(numbers[:count], pattern))], numbers[count:]
    elif len(numbers) == 1 or _middle(numbers[0]) > 9999:
        found, numbers = [_of_number(numbers[0])], numbers[1:]
    else:
        times, count = _of_parts(numbers, names)
        found, numbers = [Written(times)], numbers[count:]
    if len(dates) > 1 or len(clocks) + bool(numbers) > 1 or len(numbers) > 3:
        raise OptionError(
            f"The columns {listing(names)} do not add up to one time. Give a date and at most one "
            "time of day, or year, month, day, hour and minute. Of an interval, give its start.",
            field="time",
        )
    if clocks:
        found = [_plus(each, clocks[0].first, clocks[0].offsets) for each in found]
    elif numbers:
        found = [_plus_numbers(each, numbers, options) for each in found]
    return [_without_interval_ends(each) for each in found]


def likeliest(found: Sequence[Written]) -> list[Written]:
    """The readings that remain in doubt, the most regular first."""

    def known(each: Written) -> Integers:
        return each.times[each.times > UNREADABLE]

    def disorder(each: Written) -> tuple[int, float]:
        moves = lapses(known(each))
        return min(int(np.sum(moves > 0)), int(np.sum(moves < 0))), np.abs(moves).sum()

    def gaps(each: Written) -> tuple[int, float]:
        moves = lapses(np.unique(known(each) // DAY))
        return int(np.sum(moves > 1.5 * moves.min(initial=np.inf))), moves.sum()

    if len(found) > 1 and (years_first := [each for each in found if each.order == "ymd"]):
        # Nearly every date with a short year can be read this way, so it must be the plain best.
        found = [each for each in found if each.order != "ymd"]
        if disorder(years_first[0]) < min(map(disorder, found)):
            return years_first
    if len(found) > 1 and np.array_equal(found[0].times, found[1].times):
        return [replace(found[0], order="")]
    return sorted(found, key=gaps) if len(found) > 1 else list(found)


def _of_dates(stamps: Stamps, pattern: str) -> list[Written]:
    orders = list(stamps.readings)
    if pattern:
        order = date_order(pattern)
        orders = [each for each in orders if (each in (order, "") if order else each in pattern)]
        if not orders or not (order or orders[0]):
            raise OptionError(
                f"The dates do not fit time_format={pattern!r}. Correct it or leave it out; for "
                "a stored dataset, give it when you upload the file.",
                code="invalid_time",
                field="time_format",
            )
    ends = stamps.has_hour_24
    return [Written(stamps.readings[o], stamps.offsets, o, marks_ends=ends) for o in orders]


def _of_number(cells: Floats) -> Written:
    """Digits of the calendar, a spreadsheet's serials, or Unix time in any unit."""
    if (found := _of_digits(cells)) is not None:
        return found
    middle, grain = _middle(cells), 1000
    unit = next((SECOND // 10**n for n in (0, 3, 6) if abs(middle) < 9e9 * 10**n), 1)
    offsets = np.zeros(len(cells), np.int64) if abs(middle) * unit > 3e8 * SECOND else None
    for (low, high), origin in _SERIALS.items():
        if low < middle < high and not (cells < low / 2).sum() > len(cells) / 100:
            cells, unit, grain = cells + origin, DAY, 10**6
    if offsets is None and unit == SECOND:
        grain = 1
    # A float holds a date to about a microsecond, and a serial to about a millisecond.
    counts = np.rint(cells * (unit / grain))
    is_valid = np.abs(counts) < LAST_DAY * DAY / grain
    return Written(
        _marked(np.where(is_valid, counts, 0).astype(np.int64) * grain, cells, is_valid), offsets
    )


def _of_digits(cells: Floats) -> Written | None:
    middle = _middle(cells)
    digits = next((n for n in (0, 2, 4, 6) if 1800_00_00 < middle / 10**n < 2200_00_00), None)
    if digits is None or (cells % 1 > 0).any():
        return None

    def read(cells: Floats) -> Written:
        day, clock = np.divmod(cells, 10**digits)
        midnights = _calendar(day // 10**4, day // 100 % 100, day % 100)
        return _plus(Written(midnights), _time_of_day(clock * 10 ** (6 - digits)))

    # Unix time from 2027 on has the same ten digits, and then some of them are no date.
    probe = read(cells[:: 1 + len(cells) // _PROBED_ROWS]).times
    return read(cells) if np.mean(probe == UNREADABLE) <= 0.1 else None


def _of_parts(numbers: list[Floats], names: Sequence[str]) -> tuple[Integers, int]:
    """The date in the first two or three columns, and how many those are."""
    initials = [fold(name).lstrip("#")[:1] for name in names[:3]]
    if is_named := sorted(initials) == ["d", "m", "y"]:
        numbers = [numbers[initials.index(letter)] for letter in "ymd"]
    year, ones = numbers[0], np.ones(len(numbers[0]))
    year = year + np.select([year < 69, year < 100], [2000, 1900], 0)
    if initials[1] in ("d", "j") and not is_named:  # The day of the year.
        days = _marked(_whole(numbers[1] - 1) * DAY, numbers[1], abs(numbers[1] - 183.5) < 183)
        return _plus(Written(_calendar(year, ones, ones)), days).times, 2
    return _calendar(year, numbers[1], numbers[2] if numbers[2:] else ones), min(3, len(numbers))


def _calendar(year: Floats, month: Floats, day: Floats) -> Integers:
    months = _whole((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + _whole(day - 1)
    is_valid = (dates.astype("M8[M]") == months) & (abs(month - 6.5) < 6)
    is_valid &= (np.abs(dates.view(np.int64)) <= LAST_DAY) & ((year + month + day) % 1 == 0)
    return _marked(dates.view(np.int64) * DAY, year + month + day, is_valid)


def _time_of_day(hhmmss: Floats) -> Integers:
    hours, minutes, seconds = hhmmss // 10**4, hhmmss // 100 % 100, hhmmss % 100
    times = _whole(hours * 3600 + minutes * 60 + seconds) * SECOND
    return _marked(times, hhmmss, (minutes < 60) & (seconds < 60) & (abs(hhmmss - 12e4) <= 12e4))


def _plus_numbers(dates: Written, numbers: list[Floats], options: ReadOptions) -> Written:
    """Hours, minutes and seconds; or HHMM; or the number of a step in its day."""
    cells = numbers[0]
    known = cells[~np.isnan(cells)]
    low, high = known.min(initial=np.inf), known.max(initial=0)
    if len(numbers) == 1 and not (known % 1).any():
        is_told = (options.time_format or "").endswith(NUMBERED)
        if high >= 100 and not is_told and (known % 100 < 60).all():
            return _plus(dates, _time_of_day(cells * (100 if high <= 2400 else 1)))
        if is_told or high > 24 or (high == 24 and low > 0):
            period = next((n * MINUTE for n in (60, 30, 15, 10, 5) if high * n <= 1500), MINUTE)
            if options.step not in (None, "row", "weekday"):
                period = nanoseconds(str(options.step))
            counts = cells - (is_from_one := bool(is_told or low > 0))
            is_valid = (counts >= 0) & (counts * period < 25 * HOUR)
            found = _plus(dates, _marked(_whole(counts) * period, cells, is_valid))
            found = replace(found, period=period, numbers=_whole(counts))
            return replace(found, is_from_one=is_from_one, marks_ends=False)
    if len(numbers) == 1 and high <= 1 and (known % 1).any():  # A spreadsheet's time of day.
        cells = cells * 24
    seconds = cells * 3600 + sum(each * unit for each, unit in zip(numbers[1:], (60, 1)))  # noqa: B905
    is_valid = (seconds >= 0) & (seconds <= 25 * 3600)
    return _plus(dates, _marked(_whole(np.rint(seconds * 1000)) * 10**6, seconds, is_valid))


def _plus(dates: Written, clocks: Integers, offsets: Integers | None = None) -> Written:
    marks = np.minimum(dates.times, clocks)
    return replace(
        dates,
        times=np.where(marks <= UNREADABLE, marks, dates.times + clocks),
        offsets=dates.offsets if offsets is None else offsets,
        marks_ends=dates.marks_ends or bool(clocks.max() == DAY and not (clocks == 0).any()),
    )


def _without_interval_ends(found: Written) -> Written:
    """In 00:00-00:15, what looks like an offset moves with the time."""
    if found.offsets is None or not (found.offsets[:_PROBED_ROWS] < 0).any():
        return found
    known = (found.times > UNREADABLE) & (found.offsets > NO_TIME)
    times, offsets = found.times[known][:_PROBED_ROWS], found.offsets[known][:_PROBED_ROWS]
    moves = len(np.unique(offsets)) > len(np.unique((times + offsets) % DAY))
    return replace(found, offsets=None) if moves and len(np.unique(offsets)) > 2 else found


def _by_pattern(numbers: list[Floats], pattern: str) -> Integers:
    rows, which = np.unique(np.column_stack(numbers), axis=0, return_inverse=True)
    widths = [len(datetime(2000, 11, 22).strftime(p)) for p in pattern.split()]
    texts = (" ".join(f"{n:0{w}.17g}" for n, w in zip(row, widths, strict=False)) for row in rows)
    times = np.array([by_pattern(text, pattern)[0] for text in texts], np.int64)
    return _marked(times, rows.sum(axis=1), times != UNREADABLE)[which.ravel()]


def _middle(cells: Floats) -> float:
    probe = cells[:: 1 + len(cells) // _PROBED_ROWS]
    return float(np.median(probe)) if len(probe := probe[np.isfinite(probe)]) else 0.0


def _whole(cells: Floats) -> Integers:
    return np.clip(np.nan_to_num(cells), -1e9, 1e9).astype(np.int64)


def _marked(times: Integers, cells: Floats, is_valid: NDArray[np.bool_]) -> Integers:
    return np.where(is_valid, times, np.where(np.isnan(cells), NO_TIME, UNREADABLE))
