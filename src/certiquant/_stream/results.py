"""What a stream publishes and reports, as the library returns it and the service sends it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import core_schema

from certiquant._base.array_types import Counts, Floats
from certiquant._base.result_model import Record
from certiquant._result.ball import Ball
from certiquant._stream.options import StreamOptions


@dataclass(frozen=True)
class _NullFor:
    """A read-only vector in Python, whose JSON has null for a value that JSON lacks."""

    absent: float

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        listed = core_schema.list_schema(core_schema.nullable_schema(core_schema.float_schema()))
        writer = core_schema.plain_serializer_function_ser_schema(self._write, return_schema=listed)
        return core_schema.no_info_wrap_validator_function(self._read, listed, serialization=writer)

    def _read(self, value: Any, as_list: core_schema.ValidatorFunctionWrapHandler) -> Floats:
        if not isinstance(value, np.ndarray):
            value = [self.absent if each is None else each for each in as_list(value)]
        array = np.array(value, np.float64)
        array.flags.writeable = False
        return array

    @staticmethod
    def _write(array: Floats) -> list[float | None]:
        return [each if math.isfinite(each) else None for each in array.tolist()]


UpperLimits = Annotated[Floats, _NullFor(math.inf)]
Readings = Annotated[Floats, _NullFor(math.nan)]


class Outlook(Record):
    """What was published for one period, before any of its rows came. It never changes."""

    period: int = Field(description="The period's number, counted from 0.")
    start: int = Field(description="The number of its first step, counted from 0.")
    times: list[datetime] | None = Field(description="Each step's time, in a stream with `time`.")
    upper: dict[str, UpperLimits] = Field(
        description="For each loss, one limit a step. Where there is none: inf, or null in JSON."
    )
    estimate: dict[str, UpperLimits] = Field(
        description="The same quantile with no promise, for use where there is no limit."
    )
    ball: Ball | None = Field(
        description="It has no domain. Null without `size`, or where there is no radius."
    )


class ClosedPeriod(Outlook):
    """An outlook, and what came."""

    losses: dict[str, Readings] = Field(
        description="Each loss at each step. Where it was not recorded: NaN, or null in JSON."
    )
    distance: float | None = Field(description="From the period's rows to the ball's points.")


class Tally(Record):
    """How one promise has gone since the warm-up. For the ball, read periods for rows."""

    recorded: int = Field(description="Rows that were scored.")
    missed: int = Field(description="Those above their limit.")
    unrecorded: int = Field(description="Steps with no value to score. They can hide misses.")
    miss_rate: float | None = Field(description="`missed` over `recorded`.")
    allowance: float = Field(
        description="The rows by which misses may exceed the promised rate, in any stretch."
    )
    worst_excess: float = Field(description="The most by which they have, in any stretch.")
    credit: float = Field(description="The part of the allowance that is left at present.")
    periods_without_limit: int = Field(description="Periods in which some step had no limit.")
    share_without_limit: float | None = Field(description="Their share of the periods.")
    pinball: float | None = Field(
        description="The mean pinball loss of the rows that had a limit, in the loss's units. "
        "Less is better."
    )


class StreamRecord(Record):
    """The promise in words, and how it has gone."""

    statement: str = Field(description="The promise, and what it does not cover.")
    level: float
    burst: float
    period_rows: int = Field(description="The most rows that a period can hold.")
    closed: int = Field(description="The periods that have closed.")
    first_period: int = Field(description="The first period after the warm-up, where counts start.")
    losses: dict[str, Tally]
    ball: Tally | None = Field(description="Null without `size`.")


class StreamHistory(Record):
    """Closed periods: what was published, and what came.

    Its fields run over all steps, or all periods, for plots and sums. It is also a sequence of
    `ClosedPeriod`.
    """

    options: StreamOptions
    record: StreamRecord = Field(description="That of all closed periods, not only of these.")
    first_period: int = Field(description="The number of the first period here.")
    start: int = Field(description="The number of its first step.")
    steps: Counts = Field(description="The length of each period.")
    times: list[datetime] | None = Field(description="Each step's time, in a stream with `time`.")
    values: dict[str, Readings] = Field(
        description="Each column at each step. Where it was not recorded: NaN, or null in JSON."
    )
    losses: dict[str, Readings] = Field(description="Each loss at each step, in the same way.")
    upper: dict[str, UpperLimits] = Field(description="The limits that were published.")
    estimate: dict[str, UpperLimits] = Field(description="The estimates that were published.")
    balls: list[Ball | None] | None = Field(description="With `size`, each period's ball.")
    distances: Readings | None = Field(
        description="With `size`, from each period's complete rows to its points, rounded up. "
        "NaN or null with no such row, or no points yet."
    )

    def missed(self, loss: str) -> NDArray[np.bool_]:
        """For each step, whether the loss was above its limit."""
        return self.losses[loss] > self.upper[loss]

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[ClosedPeriod]:  # type: ignore[override]
        return map(self._period, range(len(self)))

    def __getitem__(self, key: str | int | slice) -> Any:
        if isinstance(key, str):
            return super().__getitem__(key)
        chosen = range(len(self))[key]
        return self._period(chosen) if isinstance(chosen, int) else [*map(self._period, chosen)]

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *itertools.accumulate(self.steps.tolist())]

    def _period(self, index: int) -> ClosedPeriod:
        steps = slice(*self._starts[index : index + 2])
        distance = math.nan if self.distances is None else self.distances[index]
        return ClosedPeriod(
            period=self.first_period + index,
            start=self.start + steps.start,
            times=self.times and self.times[steps],
            upper={name: each[steps] for name, each in self.upper.items()},
            estimate={name: each[steps] for name, each in self.estimate.items()},
            ball=self.balls[index] if self.balls else None,
            losses={name: each[steps] for name, each in self.losses.items()},
            distance=distance if math.isfinite(distance) else None,
        )
