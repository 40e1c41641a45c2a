"""Cells as times. Arrow reads ISO; any other date goes to `strptime`, once for all its rows."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.threads import blocks, in_threads
from certiquant._options.durations import DAY, HOUR, MINUTE, SECOND
from certiquant._table.stamps import NO_TIME, UNREADABLE, StampKind, Stamps, joined
from certiquant.readers._cells.labels import distinct_cells
from certiquant.readers._cells.names import quote
from certiquant.readers._cells.values import Markers

LAST_DAY = 2**63 // DAY - 10
"""Nanoseconds reach this many days from 1970, with room for a time of day and an offset."""

_EPOCH = datetime(1970, 1, 1)
_PROBED_CELLS = 50
_CELLS_A_THREAD = 40_000
_LONGEST_CELL = 100
# By the date's runs of digits and letters: its patterns, and the order that each assumes.
_DATES = {
    r"\d{4} \d+ \d+": {"%Y %m %d": ""},
    r"\d+ \d+ \d{4}": {"%d %m %Y": "dmy", "%m %d %Y": "mdy"},
    r"\d+ \d+ \d+": {"%d %m %y": "dmy", "%m %d %y": "mdy", "%y %m %d": "ymd"},
    r"\d\d? \D+ \d+": {"%d %b %Y": "", "%d %b %y": ""},
    r"\D+ \d+ \d+": {"%b %d %Y": "", "%b %d %y": ""},
    r"\d{4} \D+ \d+": {"%Y %b %d": ""},
    r"\d{4} \d\d|\d\d \d{4}|\D+ \d{4}": {"%Y %m": "", "%m %Y": "", "%b %Y": ""},
    r"\d{8}": {"%Y%m%d": ""},
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_INTERVAL_END = re.compile(r"(?: [-–] | to |/(?=\d{4}-)).*")
_CLOCK_START = re.compile(r"(?<=\d)(?:T|[ ,_]+(?=\d\d?[:.]\d\d(?!\.\d{4})))")
_CLOCK = re.compile(
    r"""(\d\d?)(?:[:.]?([0-5]\d)(?:[:.]?([0-5]\d)(?:[.,](\d{1,9})\d*)?)?)?\ ?([ap]m)?
    \ ?(z|\(?utc\)?|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?\ ?(?:\(?[a-z/]{3,9}\)?)?""",
    re.VERBOSE | re.IGNORECASE,
)


class CellTimes:
    """The times of one column's batches, if its first words are times.

    Attributes:
        arrow_zone: "" or "UTC" if the last batch was ISO text that Arrow may as well convert.
    """

    def __init__(self) -> None:
        self.arrow_zone: str | None = None
        self._kind: StampKind | None = None
        self._pattern: str | None = None
        self._batches: dict[int, Stamps] = {}

    def add(
        self, row: int, cells: Any, zone: str | None, markers: Markers, pattern: str | None
    ) -> None:
        """Take a list or a NumPy or Arrow array that holds words."""
        if cells is None or self._kind == "number":
            return
        if (found := _of_temporal(cells, zone)) is None:
            if self._kind is None:
                filled = cells.drop_null() if hasattr(cells, "drop_null") else cells
                texts = (
                    t
                    for start in range(0, len(filled), _PROBED_CELLS)
                    for t in _texts(filled[start : start + _PROBED_CELLS], markers)
                )
                self._choose(list(islice(filter(None, texts), _PROBED_CELLS)), pattern)
            if self._kind not in ("date", "clock"):
                return
            self.arrow_zone = None
            if self._kind == "date" and not self._pattern and hasattr(cells, "to_pylist"):
                with contextlib.suppress(ValueError):
                    parts = [cells[rows] for rows in blocks(len(cells), _CELLS_A_THREAD)]
                    found = joined(list(in_threads(self._of_arrow_text, parts)))
            found = found or _of_texts(_texts(cells, markers), self._kind, self._pattern)
        elif self.arrow_zone:  # The file's own offsets name no zone.
            found = replace(found, zone=None)
        self._kind = self._kind or found.kind
        self._batches[row] = found

    def stamps(self, batches: Sequence[tuple[int, Floats | None]]) -> Stamps | None:
        """For a grid's batches, given by their lengths and their numbers."""
        if self._kind is None or not self._batches:
            return None
        parts, row = [], 0
        for length, numbers in batches:
            if (part := self._batches.pop(row, None)) is None:
                is_empty = np.ones(length, bool) if numbers is None else np.isnan(numbers)
                part = Stamps(self._kind, {"": np.where(is_empty, NO_TIME, UNREADABLE)})
            parts.append(part)
            row += length
        return joined(parts)

    def _choose(self, texts: list[str | None], pattern: str | None) -> None:
        if not any(texts):
            return
        trials: list[tuple[StampKind, str | None]] = [("date", None), ("clock", None)]
        for piece in [pattern, *pattern.split()] if pattern else []:
            kind: StampKind = "date" if re.search("%[yYGcx]", piece) else "clock"
            trials.insert(len(trials) if date_order(pattern) else 0, (kind, piece))
        counts = [np.sum(_of_texts(texts, *trial).first > UNREADABLE) for trial in trials]
        self._kind, self._pattern = trials[int(np.argmax(counts))]
        if 2 * max(counts) < sum(map(bool, texts)):
            self._kind = "number"

    def _of_arrow_text(self, cells: Any) -> Stamps:
        """Raises ValueError if the cells are not all written like the first."""
        import pyarrow as pa
        import pyarrow.compute as pc

        if cells.null_count or len(first := cells[0].as_py()) > _LONGEST_CELL:
            raise ValueError
        day, clock = _split(first)
        lengths = pc.min_max(pc.binary_length(cells)).as_py()
        is_even = lengths["min"] == lengths["max"]
        if re.fullmatch(r"\d{4}-\d\d-\d\d", day) and not _INTERVAL_END.search(first):
            with contextlib.suppress(ValueError):
                zone = "" if not clock or _clock(clock)[1] == NO_TIME else "UTC"
                times = _integers(cells.cast(pa.timestamp("ns", zone or None)))
                if not zone or first.endswith("Z"):
                    self.arrow_zone = zone
                    return Stamps("date", {"": times}, np.zeros_like(times) if zone else None)
                tails, which = distinct_cells(_sliced(cells, -6, _LONGEST_CELL))
                offsets = np.array([datetime.strptime(str(t), "%z").utcoffset() for t in tails])
                offsets = offsets.astype("m8[ns]").view(np.int64)[which]
                return Stamps("date", {"": times + offsets}, offsets)
        if not clock:
            days, clocks = cells, _sliced(cells, 0, 0)
        elif is_even:
            start = first.index(clock, len(day))
            end = start + len(clock) if _INTERVAL_END.search(first) else _LONGEST_CELL
            days, clocks = _sliced(cells, 0, len(day)), _sliced(cells, start, end)
        else:
            pairs = pc.split_pattern(cells, " ", max_splits=1).flatten()
            if len(pairs) != 2 * len(cells):
                raise ValueError
            days, clocks = pairs[::2], pairs[1::2]
        shifts = None
        try:
            clocks = pc.binary_replace_slice(clocks, 0, 0, "1970-01-01 ")
            times_of_day = _integers(clocks.cast(pa.timestamp("ns")))
        except ValueError:
            texts, which = distinct_cells(_sliced(clocks, len("1970-01-01 "), _LONGEST_CELL))
            times_of_day, shifts = np.array([_clock(text) for text in texts]).T[:, which]
        found = _combined(*distinct_cells(days), times_of_day, shifts)
        if found.first.min() <= UNREADABLE:
            raise ValueError
        return found


def date_order(pattern: str | None) -> str | None:
    """The order of an ordinary pattern's date, such as "dmy". None for any other pattern."""
    letters = "".join(re.findall(r"%-?([^aA])", pattern or "")).replace("Y", "y")
    found = re.fullmatch(r"(dmy|mdy|ymd)([HI]M?S?f?p?[zZ]?)?", re.sub("[bB]", "m", letters))
    return found[1] if found else None


def by_pattern(text: str, pattern: str) -> tuple[int, int]:
    """A time and its offset."""
    try:
        found = datetime.strptime(text, pattern)
    except ValueError:
        return UNREADABLE, NO_TIME
    since, offset = found.replace(tzinfo=None) - _EPOCH, found.utcoffset()
    time = _length(since) if abs(since.days) <= LAST_DAY else UNREADABLE
    return time, NO_TIME if offset is None else _length(offset)


def _of_temporal(cells: Any, zone: str | None) -> Stamps | None:
    """An array whose type says that it holds times."""
    if hasattr(cells, "to_pylist"):
        found = re.match(r"(timestamp|date|time|duration)\d*\[(\w+)", str(cells.type))
        if not found:
            return None
        zone, counts = getattr(cells.type, "tz", None), _integers(cells)
        letter = "M" if found[1] in ("timestamp", "date") else "m"
        cells = counts.view(f"{letter}8[{found[2].replace('day', 'D')}]")
    if not isinstance(cells, np.ndarray) or cells.dtype.kind not in "mM":
        return None
    return of_numpy(cells, zone)


def of_numpy(cells: NDArray[Any], zone: str | None) -> Stamps:
    """Durations, or times that are in UTC if they have a zone."""
    times = cells.astype(f"{cells.dtype.kind}8[ns]", copy=False).view(np.int64)
    if np.datetime_data(cells.dtype)[0] != "ns":
        is_far = np.abs(cells.astype(f"{cells.dtype.kind}8[D]").view(np.int64)) > LAST_DAY
        times = np.where(is_far, UNREADABLE, times)
    if cells.dtype.kind == "m":
        return Stamps("clock", {"": times})
    if zone is None:
        return Stamps("date", {"": times})
    # A frame's zone is a name, or else a fixed offset.
    if (offset := _clock(f"0 {zone}")[1] if re.search(r"\d:\d\d$", zone) else 0) == NO_TIME:
        offset = 0
    times = np.where(times > UNREADABLE, times + offset, times) if offset else times
    return Stamps("date", {"": times}, np.full(len(times), offset), None if offset else zone)


def _of_texts(texts: list[str | None], kind: StampKind, pattern: str | None) -> Stamps:
    if pattern:
        pairs = [by_pattern(text, pattern) if text else (NO_TIME, NO_TIME) for text in texts]
    elif kind == "clock":
        pairs = [_clock(_INTERVAL_END.sub("", t)) if t else (NO_TIME, NO_TIME) for t in texts]
    else:
        days, clocks = zip(*(_split(text) if text else (None, "") for text in texts), strict=True)
        pairs = list(map(_clock, clocks))
    times, offsets = np.array(pairs, np.int64).T.copy()
    if pattern and kind == "clock":
        times = np.where(times > UNREADABLE, times % DAY, times)
    if pattern or kind == "clock":
        order = "" if date_order(pattern) or kind == "clock" else pattern or ""
        found = Stamps(kind, {order: times}, offsets if offsets.max() > NO_TIME else None)
    else:
        found = _combined(*distinct_cells(days), times, offsets)
    faults = np.flatnonzero(found.first == UNREADABLE)
    return replace(found, unreadable=quote(texts[faults[0]])) if len(faults) else found


def _combined(
    days: Sequence[Any], which: Integers, clocks: Integers, offsets: Integers | None
) -> Stamps:
    """Distinct dates, each cell's position among them, and its time of day."""
    read = [{"": NO_TIME} if day is None else _date(day) for day in days]
    orders = dict.fromkeys(order for each in read for order in each if order) or [""]
    starts = {o: [each.get(o, each.get("", UNREADABLE)) for each in read] for o in orders}
    fewest = min(each.count(UNREADABLE) for each in starts.values())
    readings = {}
    for order, each in starts.items():
        if each.count(UNREADABLE) == fewest:
            midnights = np.array(each, np.int64)[which]
            readings[order] = midnights + clocks
            if min(*each, (least := clocks.min()), least) <= UNREADABLE:
                marks = np.minimum(midnights, clocks)
                readings[order] = np.where(marks <= UNREADABLE, marks, readings[order])
    has_offsets = offsets is not None and offsets.max() > NO_TIME
    return Stamps("date", readings, offsets if has_offsets else None, None, clocks.max() == DAY)


def _split(text: str) -> tuple[str, str]:
    """The date and the time of day. Of an interval, those of its start."""
    day, *clock = _CLOCK_START.split(_INTERVAL_END.sub("", text), 1)
    return day, "".join(clock)


@lru_cache(2**14)
def _date(text: str) -> dict[str, int]:
    """Its midnight in each order that fits."""
    with contextlib.suppress(ValueError):
        if abs(days := (date.fromisoformat(text) - _EPOCH.date()).days) <= LAST_DAY:
            return {"": days * DAY}
    words = re.findall(r"\d+|[^\W\d_]+", _WEEKDAY.sub("", text))
    plain = " ".join(word if word.isdigit() else word[:3] for word in words)
    if ":" in text or (len(words) == 2 and "." in text):  # A time of day, or a number.
        return {}
    patterns = next((each for shape, each in _DATES.items() if re.fullmatch(shape, plain)), {})
    times = [(order, by_pattern(plain, pattern)[0]) for pattern, order in patterns.items()]
    return {order: time for order, time in times if time != UNREADABLE}


@lru_cache(2**17)
def _clock(text: str) -> tuple[int, int]:
    """The time since midnight, and the offset. `strptime` knows neither 24:00 nor nanoseconds."""
    if not (found := _CLOCK.fullmatch(_INTERVAL_END.sub("", text).strip() or "0")):
        return UNREADABLE, NO_TIME
    hours, minutes, seconds, fraction, half, utc, sign, *shift = found.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    time = hour * HOUR + int(minutes or 0) * MINUTE + int(seconds or 0) * SECOND
    time += int(fraction.ljust(9, "0"))
    offset = int(f"{sign}1") * (int(shift[0] or 0) * HOUR + int(shift[1] or 0) * MINUTE)
    return time if time <= DAY else UNREADABLE, offset if utc or sign else NO_TIME


def _texts(cells: Any, markers: Markers) -> list[str | None]:
    """None for each cell that is missing."""
    texts: list[str | None] = []
    for cell in cells.to_pylist() if hasattr(cells, "to_pylist") else cells:
        if isinstance(cell, timedelta):  # As a workbook gives 24:00.
            cell = f"{cell // timedelta(hours=1)}:{str(cell).partition(':')[2]}"
        elif hasattr(cell, "start_time"):  # A period of pandas.
            cell = str(cell.start_time)
        elif not isinstance(cell, str):
            is_time = hasattr(cell, "isoformat") or isinstance(cell, np.datetime64)
            cell = str(cell) if is_time else "" if cell is None or cell != cell else "?"
        text = cell.strip()[:_LONGEST_CELL]
        texts.append(None if text.lower() in markers.words or text == "NaT" else text)
    return texts


def _length(duration: timedelta) -> int:
    return duration // timedelta(microseconds=1) * 1000


def _sliced(cells: Any, start: int, stop: int) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.binary_slice(cells.cast(pa.binary()), start, stop).cast(pa.string())


def _integers(array: Any) -> Integers:
    """An Arrow array of times, from its buffers, because Arrow's own conversions import pandas."""
    end, (validity, content) = array.offset + len(array), array.buffers()
    counts = np.frombuffer(content, f"i{array.type.byte_width}", end).astype(np.int64, copy=False)
    if array.null_count:
        valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
        counts = np.where(valid, counts, NO_TIME)
    return counts[array.offset :]
