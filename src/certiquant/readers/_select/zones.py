"""From local times to UTC, across the changes of a zone's clocks."""

from bisect import bisect
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Integers
from certiquant._options.durations import DAY, SECOND
from certiquant._table.stamps import NO_TIME
from certiquant.readers._select.time_columns import Written

_PROBE_SECONDS = 4 * 86_400


class Zone:
    """A zone's offsets over the span of some times, and the instants at which they change."""

    def __init__(self, name: str, times: Integers) -> None:
        zone, epoch = ZoneInfo(name), datetime.fromisoformat("1970-01-01T00:00Z")

        def offset(second: int) -> int:
            found = (epoch + timedelta(seconds=second)).astimezone(zone).utcoffset()
            return round((found or timedelta()).total_seconds())

        first, last = int(times.min()) // SECOND, int(times.max()) // SECOND
        changes, offsets = [], [offset(first - _PROBE_SECONDS)]
        for end in range(first, last + 2 * _PROBE_SECONDS, _PROBE_SECONDS):
            if (new := offset(end)) != offsets[-1]:
                seconds = range(end - _PROBE_SECONDS, end + 1)
                changes.append(seconds[bisect(seconds, False, key=lambda s: offset(s) == new)])
                offsets.append(new)
        self._changes = np.array(changes, np.int64) * SECOND
        self._offsets = np.array(offsets, np.int64) * SECOND

    def offsets(self, utc: Integers) -> Integers:
        return self._offsets[self._changes.searchsorted(utc, "right")]

    def choices(self, local: Integers) -> tuple[Integers, Integers, NDArray[np.bool_]]:
        """The offsets of each time's first and second occurrence, and whether it has none."""
        first = (self._changes + self._offsets[:-1]).searchsorted(local, "right")
        second = (self._changes + self._offsets[1:]).searchsorted(local, "right")
        return self._offsets[first], self._offsets[second], first > second


def to_utc(
    written: Written, groups: Integers | None, name: str
) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """UTC, the zone's offsets, and which times the clocks skipped. All times must be known.

    Within each of the groups, the order of the rows tells a repeated hour's two passes apart.
    """
    times, zone = written.times, Zone(name, written.times)
    offsets, second, skipped = zone.choices(times - written.marks_ends)
    is_open = offsets != second
    if written.numbers is not None and written.period:
        # Numbered steps count from midnight, unless their numbers follow the clock.
        midnights = times - written.numbers * written.period
        starts, ends = zone.choices(midnights)[0], zone.choices(midnights + DAY)[0]
        is_counted = np.ones(len(times), np.bool_)
        for midnight in np.unique(midnights[starts != ends]):
            day = np.flatnonzero(midnights == midnight)
            is_counted[day] = len(day) == 1 or times[day].max() + written.period != midnight + DAY
        offsets = np.where(is_counted, starts, offsets)
        is_open, skipped = is_open & ~is_counted, skipped & ~is_counted
    if written.offsets is not None:
        is_given = written.offsets != NO_TIME
        offsets = np.where(is_given, written.offsets, offsets)
        is_open, skipped = is_open & ~is_given, skipped & ~is_given
    if (is_open := is_open & ~skipped).any():
        late = _second_passes(times, is_open, groups)
        offsets[late] = second[late]
    utc = times - offsets
    return utc, zone.offsets(utc - written.marks_ends), skipped


def _second_passes(
    times: Integers, is_open: NDArray[np.bool_], groups: Integers | None
) -> Integers:
    order = np.arange(len(times)) if groups is None else groups.argsort(kind="stable")
    ordered = times if groups is None else times[order]
    if np.sum(ordered[1:] < ordered[:-1]) > np.sum(ordered[1:] > ordered[:-1]):
        order = order[::-1]
    places = np.flatnonzero(is_open[order])
    rows = order[places]
    breaks = (np.diff(places) > 1) | (np.abs(np.diff(times[rows])) > DAY)
    if groups is not None:
        breaks |= np.diff(groups[rows]) != 0
    late: list[int] = []
    for stretch in np.split(rows, np.flatnonzero(breaks) + 1):
        turns = np.flatnonzero(np.diff(times[stretch]) <= 0) + 1
        if len(turns) == 1:
            late.extend(stretch[turns[0] :])
        else:  # Sorted by local time, so that each time's two rows lie together.
            late.extend(np.delete(stretch, np.unique(times[stretch], return_index=True)[1]))
    return np.array(late, np.int64)
