"""A loss and the questions about it, as Python, the route and the command line take them."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    model_validator,
)

from certiquant._base.array_types import Floats
from certiquant._base.labels import listed
from certiquant._base.option_model import Number, OptionModel, PerColumn, PositiveInteger
from certiquant._base.row_function import RowFunction
from certiquant._options.reading import ReadOptions
from certiquant._options.run import Beta, DeclaredDomain, Seed
from certiquant._result.queries import MAX_PIECES, labelled_loss, slopes_by_column
from certiquant._risk.report import Quantity
from certiquant.errors import OptionError

_MOST_QUESTIONS = 1_000
_LARGEST = 1e100
_LEAST_TAIL = 1e-12
_FAR_ENDS = -math.inf, math.inf


def _check_size(number: float) -> float:
    if abs(number) > _LARGEST:
        raise ValueError(f"it is beyond {_LARGEST:g}, so divide the loss by a common factor")
    return number


def _check_level(level: float) -> float:
    if not _LEAST_TAIL <= level <= 1 - _LEAST_TAIL:
        raise ValueError(f"it must lie between 0 and 1, at least {_LEAST_TAIL:g} from either")
    return level


def _form(slopes: Any) -> str:
    """Told apart first, so that an error is about the form that was meant."""
    is_nested = isinstance(slopes, list) and slopes and isinstance(slopes[0], list | dict)
    return "a list" if is_nested else "one slope"


def _open_ends(ends: Any) -> Any:
    if isinstance(ends, list) and len(ends) == 2:
        ends = [None if end == far else end for end, far in zip(ends, _FAR_ENDS, strict=True)]
    return None if ends == [None, None] else ends


Coefficient = Annotated[Number, AfterValidator(_check_size)]
Slope = PerColumn[Coefficient]
Level = Annotated[
    Number,
    AfterValidator(_check_level),
    Field(json_schema_extra={"minimum": _LEAST_TAIL, "maximum": 1 - _LEAST_TAIL}),
]


Pieces = Annotated[
    Annotated[list[Slope], Field(min_length=1, max_length=MAX_PIECES), Tag("a list")]
    | Annotated[Slope | Coefficient, Tag("one slope")],
    Discriminator(_form),
]
Ends = Annotated[list[Coefficient | None], Field(min_length=2, max_length=2)]
LossRange = Sequence[float | None]

_SLOPES = (
    "One slope per piece of the loss. A slope has one number per column, or names its columns, as "
    'in {"CO": 1}. A single slope needs no outer list.'
)


class AffineLoss(OptionModel):
    """The loss max over k of slopes[k] · x + offsets[k], in the units of the samples."""

    slopes: Pieces | None = Field(
        None, description=f"{_SLOPES} With one column, by default its value."
    )
    offsets: list[Coefficient] | Coefficient = Field(
        0.0, description="One number for all pieces, or one per piece."
    )

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        if callable(values.get("slopes")):
            raise OptionError(
                "A function runs only in your own process: a service never receives code. Call "
                "certiquant.assess or certiquant.upper_limit, or send the function's values as "
                "one column.",
                field="slopes",
            )
        return labelled_loss(values)

    def each_slope(self) -> list[Any]:
        """The slope of each piece, as a list or by name."""
        given: Any = 1.0 if self.slopes is None else self.slopes
        given = given if isinstance(given, list | dict) else [given]
        return [given] if isinstance(given, dict) or isinstance(given[0], float) else given

    def pieces(self, columns: list[str]) -> tuple[Floats, Floats]:
        """The slopes, of shape (pieces, columns), and the offsets."""
        if self.slopes is None and len(columns) > 1:
            raise OptionError(
                f"The samples have the columns {listed(columns)}. Say what the loss is, as in "
                f"{{\"{columns[0]}\": 1}}, or choose one with 'columns'.",
                field="slopes",
            )
        slopes = np.array(slopes_by_column(self.each_slope(), columns))
        if isinstance(self.offsets, list) and len(self.offsets) != len(slopes):
            raise OptionError(
                f"'slopes' has {len(slopes)} pieces but 'offsets' has {len(self.offsets)}. "
                "Give one offset per piece, or a single number.",
                field="offsets",
            )
        return slopes, np.full(len(slopes), self.offsets, np.float64)


class LossOptions(AffineLoss):
    """A loss, which in Python may be a function, and its range."""

    loss_range: Annotated[Ends | None, BeforeValidator(_open_ends)] = Field(
        None,
        description="[bottom, top], known without these rows to hold the loss; either may be "
        "null. The mean and CVaR need a top for an upper limit, and a bottom for a lower one.",
    )

    @classmethod
    def parse_loss(cls, loss: Any, fields: Mapping[str, Any]) -> tuple[Self, RowFunction | None]:
        """The query and, if the loss is a function and not slopes, that function."""
        if "slopes" in fields:
            raise OptionError("Give the slopes as 'loss', the second argument.", field="slopes")
        if not callable(loss):
            return cls.parse({"slopes": loss, **fields}), None
        query = cls.parse(fields)
        if np.any(query.offsets):
            raise OptionError(
                "'offsets' belongs to slopes. Add the offset within the function.", field="offsets"
            )
        if isinstance(query, FixedOrNot) and not query.fixed:
            raise OptionError(
                "A function as the loss needs fixed=True: your word that it was chosen without "
                "these rows. A function tuned on them could score well on just those, so the "
                "limits that cover tuning hold only for slopes. To tune a function, `split` the "
                "rows, design on one part and assess on the other.",
                field="fixed",
            )
        return query, loss

    @property
    def declared_range(self) -> tuple[float, float] | None:
        if self.loss_range is None:
            return None
        bottom, top = self.loss_range
        return -math.inf if bottom is None else bottom, math.inf if top is None else top

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if (ends := self.declared_range) and ends[0] > ends[1]:
            raise OptionError(
                f"The bottom of 'loss_range' ({ends[0]!r}) is above its top ({ends[1]!r}). Swap or "
                "correct them.",
                field="loss_range",
            )
        return self


class FixedOrNot(LossOptions):
    fixed: StrictBool = Field(
        False,
        description="Your word that the loss was chosen without these rows or their certificate. "
        "The limits are then tighter.",
    )


class LossQuery(FixedOrNot):
    """A loss on a certificate's rows."""

    slopes: Pieces = Field(description=_SLOPES)


class Questions(OptionModel):
    """What to ask about a loss, besides its mean."""

    thresholds: list[Number] = Field(
        default_factory=list,
        max_length=_MOST_QUESTIONS,
        description="For each, limits on the probability that the loss is at least that much.",
    )
    levels: list[Level] = Field(
        default_factory=list,
        max_length=_MOST_QUESTIONS,
        description="For each, such as 0.95, limits on the quantile and on the CVaR.",
    )
    curve: StrictBool = Field(
        False, description="Also give the whole exceedance curve, at about 200 thresholds."
    )


class RiskQuery(Questions, LossQuery):
    """A loss, max over k of slopes[k] · x + offsets[k], and what to ask about it."""


class RowOptions(ReadOptions):
    """What a certificate would otherwise settle."""

    domain: DeclaredDomain | None = Field(
        None,
        description='A box known to hold every possible sample: {"lower": ..., "upper": ...}, '
        "each a number or one per column. It gives slopes a range.",
    )
    beta: Beta = Field(1e-6, description="The chance that a limit is wrong: 1 - the confidence.")
    seed: Seed | None = Field(
        None,
        description="An integer from 0 to 2^53 - 1 that chooses the rows' roles. By default 0, or "
        "random where a part of each run is drawn. Trying seeds voids the guarantee.",
    )


class AssessQuery(RowOptions, FixedOrNot):
    """A loss on rows that have no certificate."""


class AssessRequest(Questions, AssessQuery):
    """The same, and what to ask about it."""


class LimitQuery(RowOptions, LossOptions):
    """One question about a loss. Both were chosen without the rows."""

    of: Quantity = Field("quantile", description="What to limit from above.")
    level: Level | None = Field(None, description="Of a quantile or a CVaR, such as 0.95.")
    threshold: Number | None = Field(
        None, description="For the probability that the loss is at least this."
    )
    tries: PositiveInteger = Field(
        1,
        description="How many losses or questions, all fixed beforehand, you will choose among. "
        "Each gets beta / tries.",
    )

    @model_validator(mode="after")
    def _check_question(self) -> Self:
        wanted = {"probability": "threshold", "mean": None}.get(self.of, "level")
        for name, owners in (("threshold", "'probability'"), ("level", "'quantile' or 'cvar'")):
            if name != wanted and getattr(self, name) is not None:
                raise OptionError(
                    f"'{name}' has no part in a limit on the {self.of}. Remove it, or set 'of' to "
                    f"{owners}.",
                    field=name,
                )
        if wanted and getattr(self, wanted) is None:
            meaning = LimitQuery.model_fields[wanted].description
            raise OptionError(f"A limit on the {self.of} needs '{wanted}'. {meaning}", field=wanted)
        return self
