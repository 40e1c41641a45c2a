"""A stream's options, defined once for the library, the routes, the command line and the client."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from certiquant._base.labels import Columns, with_names
from certiquant._base.option_model import Number, PerColumn, PositiveNumber
from certiquant._options.durations import nanoseconds
from certiquant._options.reading import FILE_OPTIONS, ReadOptions
from certiquant._options.run import Norm
from certiquant._risk.query import AffineLoss
from certiquant.errors import OptionError

APPEND_OPTIONS = ("missing", "drop_incomplete", "time_format", *FILE_OPTIONS)
"""The reading options that may differ from one append to the next."""

ROW_RULES = ("runs", "window", "thin")
"""The reading options that make rows independent, which a stream has no use for."""

MOST_STEPS = 100_000
"""In a cycle, or in the open periods together. With it, credit stays within 64 bits."""


def _check_period(period: str) -> str:
    nanoseconds(period)
    return period


def _as_cycles(value: Any) -> Any:
    if isinstance(value, str) and all(part.strip().isdecimal() for part in value.split(",")):
        return [int(part) for part in value.split(",")]
    return [value] if type(value) is int else value


Steps = Annotated[int, Field(strict=True, ge=1, le=MOST_STEPS)]
Duration = Annotated[str, Field(strict=True, max_length=40), AfterValidator(_check_period)]
Cycles = Annotated[list[Steps], Field(max_length=4), BeforeValidator(_as_cycles)]
LossName = Annotated[str, Field(min_length=1, max_length=200)]


class StreamOptions(ReadOptions):
    """Everything that shapes a stream. None of it changes once the stream is made."""

    losses: dict[LossName, AffineLoss] | None = Field(
        None,
        description='The losses to limit, by name. Each is a slope, as in {"error": {"load": 1, '
        '"forecast": -1}}, or {"slopes": ..., "offsets": ...} for a maximum of pieces. By default '
        "each column is one; {} leaves only the ball.",
    )
    level: Annotated[Number, Field(ge=0.001, le=0.999999)] = Field(
        0.95, description="The share of rows that should stay at or below their limit."
    )
    period: Steps | Duration = Field(
        1,
        description="The steps between outlooks or, with `time` and `step`, 'day', 'week' or a "
        "duration such as 6h.",
    )
    burst: Annotated[Number, Field(gt=0, le=10_000)] = Field(
        5,
        description="The periods' worth of misses beyond the promised rate that any stretch may "
        "have. At least `lead` + 1; more gives fewer periods with no limit.",
    )
    lead: Annotated[int, Field(strict=True, ge=1, le=1000)] = Field(
        1, description="An outlook is published when the period so many before it closes."
    )
    size: Annotated[int, Field(strict=True, ge=1, le=2000)] | None = Field(
        None, description="The most points of each period's ball. Without it there is no ball."
    )
    cycles: Cycles | None = Field(
        None,
        description="The lengths, in steps, of up to four patterns that repeat. By default a day "
        "and a week with `time`, and otherwise one period and seven.",
    )
    warmup: Annotated[int, Field(strict=True, ge=0, le=10**12)] | None = Field(
        None,
        description="The first periods, which get no limits. By default 10, or 100 steps if that "
        "is more.",
    )
    order: Annotated[Number, Field(ge=1, le=8)] = Field(
        2, description="The order of the ball's Wasserstein distance."
    )
    norm: Norm = Field(2, description="The norm that measures the ball's distances.")
    scale: Literal["none"] | PerColumn[PositiveNumber] | PositiveNumber | None = Field(
        None,
        description="What divides each column in the ball's distances, or 'none'. By default, its "
        "standard deviation in the warm-up.",
    )

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        values = super()._keep_labels(values)
        if "scale" in values:
            values["scale"] = with_names(values["scale"], "scale")
        if isinstance(losses := values.get("losses"), Mapping):
            values["losses"] = {name: _as_loss(name, loss) for name, loss in losses.items()}
        return values

    @model_validator(mode="after")
    def _check_stream(self) -> Self:
        for name in ROW_RULES:
            if getattr(self, name) != ReadOptions.model_fields[name].default:
                raise OptionError(
                    f"A stream takes every row in its turn, and needs no '{name}'. Remove it; "
                    "'period' sets the steps of an outlook.",
                    field=name,
                )
        if self.burst < self.lead + 1:
            raise OptionError(
                f"With lead={self.lead}, 'burst' must be at least {self.lead + 1}, since every "
                f"open period may miss. Set burst={self.lead + 4}, or shorten the lead.",
                field="burst",
            )
        if isinstance(self.period, str) and not (self.time and self.step):
            raise OptionError(
                f"period={self.period!r} follows the calendar, which needs 'time' and 'step', such "
                "as step='1h'. Give both, or give the period as a number of steps.",
                field="step" if self.time else "time",
            )
        if self.step == "row":
            raise OptionError(
                "A stream counts each row as a step when it has no 'time'. Remove 'time' and "
                "'step', and number the rows with 'start'.",
                field="step",
            )
        for name in ("time_zone", "time_format", "step", "series"):
            if getattr(self, name) and not self.time:
                raise OptionError(f"'{name}' needs 'time', the column of times.", field="time")
        if self.losses == {} and self.size is None:
            raise OptionError(
                "With no losses and no 'size', there is nothing to do.", field="losses"
            )
        return self

    def scales(self, columns: list[str]) -> list[float] | None:
        """One for each column, unless the warm-up sets them."""
        scale = Columns(columns).arrange(1.0 if self.scale == "none" else self.scale, "scale")
        if isinstance(scale, list) and len(scale) != len(columns):
            raise OptionError(
                f"'scale' has {len(scale)} numbers for {len(columns)} columns. Give one for each.",
                field="scale",
            )
        return [scale] * len(columns) if isinstance(scale, float) else scale


def _as_loss(name: object, loss: Any) -> AffineLoss:
    if isinstance(loss, AffineLoss):
        return loss
    if callable(loss):
        raise OptionError(
            f"The loss {name!r:.60} is a function, which a stream cannot save. Append its values "
            "as a column.",
            field="losses",
        )
    # A column may be called slopes, but then its entry is a number.
    is_whole = isinstance(loss, Mapping) and "slopes" in loss
    if is_whole and isinstance(loss["slopes"], int | float) and "offsets" not in loss:
        is_whole = False
    try:
        return AffineLoss.parse(loss if is_whole else {"slopes": loss})
    except OptionError as error:
        raise in_loss(name, error) from None


def in_loss(name: object, error: OptionError) -> OptionError:
    return OptionError(f"In the loss {name!r:.60}: {error.message}", field="losses")


def check_count(value: Any, name: str) -> int:
    """For an argument that counts from 0."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 0 <= value <= 2**53:
        raise OptionError(
            f"'{name}' cannot be {value!r:.60}: it should be a whole number, 0 or more.", field=name
        )
    return int(value)
