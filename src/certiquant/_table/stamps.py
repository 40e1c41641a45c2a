"""The times in one column, before any option has said what they mean."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from certiquant._base.array_types import Floats, Integers

NO_TIME = -(2**63)
UNREADABLE = NO_TIME + 1
MOST_STAMPED_COLUMNS = 8

StampKind = Literal["date", "clock", "number"]


@dataclass(frozen=True, eq=False)
class Stamps:
    """Nanoseconds since 1970 as the cells spell them or, for a time of day, since midnight.

    Attributes:
        kind: Numbers, whose unit only the whole column can show, are kept as their bits.
        readings: One array for each order of day, month and year that fits, such as "dmy".
            Where the spelling leaves no doubt, the one key is "".
        offsets: Each cell's offset from UTC, or `NO_TIME`. None if no cell has one.
        zone: The time zone of a frame's column.
        has_hour_24: Whether 24:00 occurs, so that a time marks the end of its step.
        unreadable: The first cell that is no time.
    """

    kind: StampKind
    readings: Mapping[str, Integers]
    offsets: Integers | None = None
    zone: str | None = None
    has_hour_24: bool = False
    unreadable: str | None = None

    @classmethod
    def of_numbers(cls, cells: Floats) -> Self:
        # Adding 0 makes -0, whose bits are those of NO_TIME, into 0.
        return cls("number", {"": np.where(np.isnan(cells), NO_TIME, (cells + 0.0).view(np.int64))})

    @property
    def first(self) -> Integers:
        return next(iter(self.readings.values()))

    @property
    def numbers(self) -> Floats:
        return np.where(self.first == NO_TIME, np.nan, self.first.view(np.float64))

    def map(self, change: Callable[[Integers], Integers]) -> Self:
        return replace(
            self,
            readings={order: change(times) for order, times in self.readings.items()},
            offsets=None if self.offsets is None else change(self.offsets),
        )


def joined(parts: Sequence[Stamps]) -> Stamps:
    """Batches or files of one column, in those orders of day and month that fit them best."""
    if len(parts) == 1:
        return parts[0]

    def filled(part: Stamps, times: Integers | None, mark: int) -> Integers:
        return np.where(part.first == NO_TIME, NO_TIME, mark) if times is None else times

    orders = dict.fromkeys(order for part in parts for order in part.readings if order) or [""]
    misfits = {o: sum(not {o, ""} & part.readings.keys() for part in parts) for o in orders}
    has_offsets = any(part.offsets is not None for part in parts)
    return Stamps(
        parts[0].kind,
        {
            order: np.concatenate(
                [filled(p, p.readings.get(order, p.readings.get("")), UNREADABLE) for p in parts]
            )
            for order, count in misfits.items()
            if count == min(misfits.values())
        },
        np.concatenate([filled(p, p.offsets, NO_TIME) for p in parts]) if has_offsets else None,
        next((part.zone for part in parts if part.zone), None),
        any(part.has_hour_24 for part in parts),
        next((part.unreadable for part in parts if part.unreadable), None),
    )
