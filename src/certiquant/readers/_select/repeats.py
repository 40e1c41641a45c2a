"""Times that occur more than once, and why they might."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Integers
from certiquant._options.durations import DAY, HOUR
from certiquant._table.stamps import UNREADABLE
from certiquant._table.table import Table
from certiquant._table.timeline import NO_LABEL, count_labels, may_be_labels, number_labels
from certiquant.readers._cells.names import setting

_PROBED_STEPS = 2**16


@dataclass(frozen=True)
class Repeats:
    """Steps by what came before them at their time, within their group.

    Attributes:
        firsts: One step for each time, a complete one if there is any.
        copies: Those whose row repeats an earlier one.
        conflicts: Those whose row has other values.
    """

    firsts: Integers
    copies: Integers
    conflicts: Integers

    @classmethod
    def of(cls, table: Table, times: Integers, groups: Integers | None) -> Self:
        complete = table.timeline.complete
        keys = [None if complete is None else ~complete, times, groups]
        order = np.lexsort([key for key in keys if key is not None])
        order = order[times[order] > UNREADABLE]
        is_again = np.append(False, times[order[1:]] == times[order[:-1]])
        if groups is not None:
            is_again[1:] &= groups[order[1:]] == groups[order[:-1]]
        again = np.flatnonzero(is_again if complete is None else is_again & complete[order])
        rows = table.timeline.of_steps(np.arange(len(table.values)))
        later, earlier = order[again], order[again - 1]
        is_copy = (table.values[rows[later]] == table.values[rows[earlier]]).all(axis=1)
        return cls(order[~is_again], np.sort(later[is_copy]), np.sort(later[~is_copy]))

    def is_one_hour(self, local: Integers) -> bool:
        """Whether the repeats lie within one hour of the night, once a year at most."""
        times = np.unique(local[self.conflicts if len(self.conflicts) else self.copies])
        nights = np.split(times, np.flatnonzero(np.diff(times) > 300 * DAY) + 1)
        has_hours = np.ptp(local[self.firsts] % DAY) > 0
        is_night = has_hours and ((times + HOUR) % DAY <= 5 * HOUR).all()
        is_rare = 4 * len(times) < len(self.firsts) or len(times) == 1
        return bool(is_night and is_rare and all(np.ptp(night) <= HOUR for night in nights))

    def cause(
        self, table: Table, local: Integers, *, may_be_zone: bool
    ) -> tuple[str, str, dict[str, str]]:
        """A code, advice and options for the likeliest cause of the conflicts."""
        if name := _telling_column(table, local):
            advice = (
                f"Column '{name}' seems to tell several series apart. Set "
                f"{setting('series', name)} to put them side by side or, if they are independent "
                f"runs, {setting('runs', name)}."
            )
            return "several_series", advice, {"series": name}
        if may_be_zone and self.is_one_hour(local):
            advice = (
                "The clocks may have gone back then. Set 'time_zone' to the log's, such as "
                "Europe/Berlin or America/New_York."
            )
            return "repeated_hour", advice, {}
        advice = (
            "If there are several series, set 'series' or 'runs' to what tells them apart. If "
            "another column holds the time of day, add it to 'time'."
        )
        return "repeated_times", advice, {}


def in_order(times: Integers | None, groups: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """The steps group by group, by time if that is given, and which follow one of their group."""
    order = groups.argsort(kind="stable") if times is None else np.lexsort([times, groups])
    return order, groups[order[1:]] == groups[order[:-1]]


def _telling_column(table: Table, times: Integers) -> str | None:
    """The column with the fewest labels among those within whose labels times hardly repeat."""
    timeline, steps = table.timeline, np.flatnonzero(times > UNREADABLE)
    if len(steps) > _PROBED_STEPS:
        steps = steps[np.isin(times[steps], times[steps[: _PROBED_STEPS // 16]])]
    candidates = {name: labels for name, labels in timeline.labels.items() if name != timeline.runs}
    for name, cells in zip(table.columns, table.values.T, strict=True):
        if len(table.columns) > 1 and len(candidates) < 32 and may_be_labels(cells):
            candidates[name] = timeline.of_steps(number_labels(cells))
    repeats, found = len(steps) - len(np.unique(times[steps])), []
    most = np.unique(times[steps], return_counts=True)[1].max()
    for name, labels in candidates.items():
        own = steps[labels[steps] != NO_LABEL]
        order, follows = in_order(times[own], labels[own])
        left = np.count_nonzero(follows & (np.diff(times[own][order]) == 0))
        count = count_labels(labels[own])
        if 10 * left < repeats and 1 < count <= 2 * most and 10 * repeats > len(steps):
            found.append((name in table.columns, count, name))
    return min(found)[2] if found else None
