"""A stream's working state, whose size does not grow with its age. The history is kept apart."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._stream import forecaster, ledger
from certiquant._stream.clock import Clock
from certiquant._stream.counts import Balls, Limits
from certiquant._stream.layout import Layout
from certiquant._stream.options import StreamOptions, in_loss
from certiquant._stream.storage import Arrays, damaged, pack, unpack
from certiquant.errors import LimitError, OptionError

_KIND = "stream's state"
_MOST_SERIES = 200
_MOST_NUMBERS = 2**25
_WARMUP_ROWS, _WARMUP_PERIODS = 100, 10


@dataclass(frozen=True, eq=False)
class Setup:
    """All that follows from the options and the layout, which is None until there are rows."""

    options: StreamOptions
    layout: Layout | None = None

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.options, self.layout.timing if self.layout else None)

    @cached_property
    def columns(self) -> list[str]:
        return self.layout.columns if self.layout else []

    @cached_property
    def names(self) -> list[str]:
        """Those of the losses."""
        return self.columns if self.options.losses is None else list(self.options.losses)

    @cached_property
    def warmup(self) -> int:
        if self.options.warmup is not None:
            return self.options.warmup
        return max(_WARMUP_PERIODS, math.ceil(_WARMUP_ROWS / self.clock.usual_steps))

    @cached_property
    def limits(self) -> Limits:
        options, steps = self.options, self.clock.most_steps
        return Limits(
            "loss",
            len(self.names),
            forecaster.Forecaster(steps, options.lead, options.level, self.clock.cycles),
            ledger.Terms.of(options.level, options.burst, steps),
        )

    @cached_property
    def balls(self) -> Balls | None:
        if (options := self.options).size is None:
            return None
        radii = forecaster.Forecaster(1, options.lead, options.level, ())
        return Balls(
            size=min(options.size, self.clock.usual_steps),
            columns=len(self.columns),
            norm=float(options.norm),
            order=options.order,
            scale=options.scales(self.columns) if self.layout else None,
            paths=replace(self.limits.forecaster, level=None),
            radii=Limits("radius", 1, radii, ledger.Terms.of(options.level, options.burst, 1), 0.0),
        )

    def losses(self, values: Floats) -> Floats:
        """Each row's losses: NaN where a column that one needs is missing, inf on overflow.

        Terms are added one by one, so that a row's loss does not depend on its neighbours.
        """
        if self.options.losses is None:
            return values
        losses = np.empty((len(values), len(self._pieces)))
        for index, pieces in enumerate(self._pieces):
            for number, (terms, offset) in enumerate(pieces):
                total: Floats | float = 0.0
                for column, slope in terms:
                    total = total + slope * values[:, column]
                total += offset
                losses[:, index] = np.maximum(losses[:, index], total) if number else total
            if not np.isfinite(losses[:, index]).all():
                needed = [column for terms, _ in pieces for column, _ in terms]
                is_gap = np.isnan(values[:, needed]).any(axis=1)
                losses[~is_gap & ~np.isfinite(losses[:, index]), index] = math.inf
        return losses

    @cached_property
    def _pieces(self) -> list[list[tuple[list[tuple[int, float]], float]]]:
        """For each piece of each loss, its columns with their slopes, and its offset."""
        pieces = []
        for name, loss in (self.options.losses or {}).items():
            try:
                slopes, offsets = loss.pieces(self.columns)
            except OptionError as error:
                raise in_loss(name, error) from None
            terms = [[term for term in enumerate(slope) if term[1]] for slope in slopes.tolist()]
            pieces.append(list(zip(terms, offsets.tolist(), strict=True)))
        return pieces

    def new_arrays(self) -> Arrays:
        series = len(self.names) + (len(self.columns) if self.balls else 0)
        if series > _MOST_SERIES:
            raise OptionError(
                f"The stream would follow {series:,} losses and columns of a ball, and the most is "
                f"{_MOST_SERIES}. Choose fewer with 'losses' or 'columns'.",
                field="losses",
            )
        if series * self.limits.forecaster.new_memory(0).shape[1] > _MOST_NUMBERS:
            raise LimitError(
                f"The stream's state would take more than {_MOST_NUMBERS * 8 // 2**20} MiB. Give "
                "it fewer losses or columns, or a shorter period, lead or cycles."
            )
        rows = np.full((self.clock.most_steps, len(self.columns)), math.nan)
        return {"open_rows": rows} | self.limits.new() | (self.balls.new() if self.balls else {})


@dataclass(frozen=True, eq=False)
class State:
    """Never changed: `update` returns a new one.

    Attributes:
        closed: The number of closed periods, and so that of the oldest open one.
        passed: The number of the step after the last one that holds a row or has closed.
        rows: With `time`, the rows held. Without, the number of the next row.
    """

    setup: Setup
    arrays: Arrays = field(repr=False)
    closed: int = 0
    passed: int = 0
    rows: int = 0

    @classmethod
    def new(cls, options: StreamOptions, layout: Layout | None = None) -> Self:
        setup = Setup(options, layout)
        return cls(setup, setup.new_arrays())

    @property
    def options(self) -> StreamOptions:
        return self.setup.options

    def to_bytes(self) -> bytes:
        header = {
            "options": self.options.model_dump(mode="json"),
            "layout": self.setup.layout.to_dict() if self.setup.layout else None,
            "warmup": self.setup.warmup,
            "forecaster": forecaster.VERSION,
            "counts": [self.closed, self.passed, self.rows],
        }
        return pack(_KIND, header, self.arrays)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, arrays = unpack(_KIND, content)
        try:
            layout = header["layout"] and Layout.model_validate(header["layout"])
            new = cls.new(StreamOptions.model_validate(header["options"]), layout)
            if layout:
                # A later release's default must not move the start of the counts.
                vars(new.setup)["warmup"] = header["warmup"]
            # Kernels do not check their indexes, so nothing of another shape may reach them.
            for name, fresh in new.arrays.items():
                if name.endswith("memory") and header["forecaster"] != forecaster.VERSION:
                    arrays[name] = fresh
                if (arrays[name].shape, arrays[name].dtype) != (fresh.shape, fresh.dtype):
                    raise ValueError(f"{name!r} does not fit the options")
            return cls(new.setup, arrays, *header["counts"])
        except (ValueError, KeyError, TypeError) as error:
            raise damaged(_KIND, error) from None
