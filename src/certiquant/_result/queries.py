"""Questions about every distribution within a certificate's radius. They cost no confidence."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from certiquant._base.array_types import Floats
from certiquant._base.labels import Columns, in_row_order, listed, named_fields, with_names
from certiquant._base.option_model import Number, OptionModel, PerColumn
from certiquant._base.result_model import Record
from certiquant._result.fields import BallFields
from certiquant._result.worst_case import WorstCases
from certiquant.errors import OptionError

MAX_PIECES = 1_000
_DOUBTED = "Whether a warning about the ball may void these limits."
_SIDE = "One number for all columns, one per column, or some by name. Null means unbounded."


def _unbounded_as_none(infinity: float) -> BeforeValidator:
    def convert(limits: Any) -> Any:
        if isinstance(limits, list):
            return [None if limit == infinity else limit for limit in limits]
        if isinstance(limits, dict):
            return {name: None if limit == infinity else limit for name, limit in limits.items()}
        return None if limits == infinity else limits

    return BeforeValidator(convert)


Coefficients = Annotated[list[Number], Field(min_length=1)]
Slopes = ArrayLike | Mapping[str, float] | Sequence[ArrayLike | Mapping[str, float]]
Side = Number | PerColumn[Number | None] | None


class HalfSpace(OptionModel):
    """The points x with normal · x ≥ offset, in the units of the samples."""

    normal: PerColumn[Number] = Field(
        description="One number per column, or numbers by column name."
    )
    offset: Number

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return named_fields(values, "halfspace", "normal")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.normal.values() if isinstance(self.normal, dict) else self.normal):
            raise OptionError(
                "halfspace.normal is all zeros, which defines no half-space. "
                "Give at least one column a coefficient.",
                field="halfspace",
            )
        return self


class Box(OptionModel):
    """The points x with lower ≤ x ≤ upper, in the units of the samples."""

    lower: Annotated[Side, _unbounded_as_none(-math.inf)] = Field(None, description=_SIDE)
    upper: Annotated[Side, _unbounded_as_none(math.inf)] = Field(None, description=_SIDE)

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return named_fields(values, "box", "lower", "upper")


class ProbabilityQuery(OptionModel):
    """The probability of a half-space or a box, or of the outside of one."""

    kind: Literal["probability"]
    halfspace: HalfSpace | None = Field(
        None, description='The set normal · x ≥ offset, as {"normal": [...], "offset": ...}.'
    )
    box: Box | None = Field(
        None,
        description='The set lower ≤ x ≤ upper, as {"lower": [...], "upper": [...]}. '
        "Null means unbounded.",
    )
    complement: Annotated[bool, Field(strict=True)] = Field(
        False, description="If true, ask about everything outside the set."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.halfspace is None) == (self.box is None):
            raise OptionError(
                "A probability is about one set. Give either 'halfspace' or 'box'.",
                field="halfspace" if self.box is None else "box",
            )
        return self


class ExpectationQuery(OptionModel):
    """The expectation of the loss max over k of slopes[k] · x + offsets[k]."""

    kind: Literal["expectation"]
    slopes: Annotated[list[PerColumn[Number]], Field(min_length=1, max_length=MAX_PIECES)] = Field(
        description="One list per piece of the loss, each with one number per column. A piece may "
        "name its columns instead."
    )
    offsets: Coefficients = Field(description="A list with one number per piece of the loss.")

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return labelled_loss(values)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.slopes) != len(self.offsets):
            raise OptionError(
                f"'slopes' has {len(self.slopes)} pieces but 'offsets' has {len(self.offsets)}. "
                "Give one offset per piece.",
                field="offsets",
            )
        return self


Query = Annotated[ProbabilityQuery | ExpectationQuery, Field(discriminator="kind")]


class ProbabilityAnswer(Record):
    """Limits on a probability. They hold whenever the certificate does."""

    kind: Literal["probability"] = Field("probability", repr=False)
    nominal: float = Field(description="The probability under the weighted points.")
    lower: float = Field(description="The true probability is at least this.")
    upper: float = Field(description="The true probability is at most this.")
    doubted: bool = Field(False, description=_DOUBTED)


class ExpectationAnswer(Record):
    """A limit on an expectation. It holds whenever the certificate does."""

    kind: Literal["expectation"] = Field("expectation", repr=False)
    nominal: float = Field(description="The expectation under the weighted points.")
    upper: float = Field(
        description="The true expectation is at most this. Under an estimated domain, that is "
        "the expectation given that a sample lies inside the domain."
    )
    doubted: bool = Field(False, description=_DOUBTED)


Answer = Annotated[ProbabilityAnswer | ExpectationAnswer, Field(discriminator="kind")]


def parse_query(values: Mapping[str, Any]) -> Query:
    """Validate a query from Python or JSON. Raises OptionError, which names the field at fault."""
    kind = values.get("kind") if isinstance(values, Mapping) else None
    match kind:
        case str("probability"):
            return ProbabilityQuery.parse(values)
        case str("expectation"):
            return ExpectationQuery.parse(values)
    raise OptionError(
        "A query is an object whose 'kind' is 'probability' or 'expectation'. Give one of those.",
        field="kind",
    )


def labelled_loss(values: dict[str, Any]) -> dict[str, Any]:
    """A loss's fields, with the slopes' column names kept and the offsets in their order."""
    if "slopes" not in values:
        return values
    slopes = values["slopes"]
    if "offsets" in values and getattr(slopes, "ndim", 0) == 2:
        values = values | {"offsets": in_row_order(values["offsets"], slopes, "offsets")}
    return values | {"slopes": with_names(slopes, "slopes")}


def slopes_by_column(slopes: Sequence[Any], columns: Sequence[str]) -> list[Any]:
    """Slopes of one entry a column, from some that list their entries or name a few columns."""
    matcher = Columns(columns)
    arranged = [matcher.arrange(slope, "slopes", default=0.0) for slope in slopes]
    for index, slope in enumerate(arranged):
        if isinstance(slope, list) and len(slope) != len(columns):
            raise OptionError(
                f"slopes[{index}] has length {len(slope)}, but the columns are {listed(columns)}. "
                "Give one number per column, or name the columns; for several pieces, give a "
                "list of such slopes.",
                field="slopes",
            )
    return arranged


@overload
def answer(fields: BallFields, query: ProbabilityQuery) -> ProbabilityAnswer: ...
@overload
def answer(fields: BallFields, query: ExpectationQuery) -> ExpectationAnswer: ...
def answer(fields: BallFields, query: Query) -> ProbabilityAnswer | ExpectationAnswer:
    """Answer a query. Raises OptionError if it does not fit the certificate's columns."""
    everywhere = np.full(len(fields.scale), sys.float_info.max)
    lower, upper, outside_mass = -everywhere, everywhere, 0.0
    if domain := fields.domain:
        lower, upper, outside_mass = domain.lower, domain.upper, domain.outside_mass
    ball = WorstCases(
        points=fields.support_points,
        weights=fields.weights / math.fsum(fields.weights),
        epsilon=fields.epsilon,
        order=fields.order,
        norm=float(fields.norm),
        scale=fields.scale,
        lower=lower,
        upper=upper,
    )
    # The ball's arithmetic lets extreme inputs overflow, and errs on the safe side when they do.
    with np.errstate(all="ignore"):
        if isinstance(query, ExpectationQuery):
            found: Answer = _expectation(ball, query, fields.columns)
        else:
            found = _probability(ball, query, Columns(fields.columns), outside_mass)
    return found.model_copy(update={"doubted": fields.doubted})


def _probability(
    ball: WorstCases, query: ProbabilityQuery, columns: Columns, outside_mass: float
) -> ProbabilityAnswer:
    if query.halfspace:
        normal = columns.arrange(query.halfspace.normal, "halfspace.normal", default=0.0)
        _check_length(ball, normal, "halfspace.normal", "halfspace")
        region = ball.halfspace(np.array(normal), query.halfspace.offset)
    else:
        region = ball.box(*_corners(ball, query.box or Box(), columns))
    if query.complement:
        region = region.complement()
    elsewhere = ball.most_mass(region.to_outside) + outside_mass
    return ProbabilityAnswer(
        nominal=min(math.fsum(ball.weights[region.contains]), 1.0),
        lower=max(math.nextafter(1 - elsewhere, 0), 0.0) if elsewhere else 1.0,
        upper=min(ball.most_mass(region.to_inside) + outside_mass, 1.0),
    )


def _corners(ball: WorstCases, box: Box, columns: Columns) -> Floats:
    corners = []
    for name, side, infinity in (("lower", box.lower, -math.inf), ("upper", box.upper, math.inf)):
        side = columns.arrange(side, f"box.{name}", default=None)
        limits = side if isinstance(side, list) else [side] * len(ball.scale)
        _check_length(ball, limits, f"box.{name}", "box")
        corners.append([infinity if limit is None else limit for limit in limits])
    for position, (low, high) in enumerate(zip(*corners, strict=True)):
        if low > high:
            raise OptionError(
                f"box.lower ({low!r}) is above box.upper ({high!r}) at position {position}. "
                "Swap or correct them.",
                field="box",
            )
    return np.array(corners)


def _expectation(
    ball: WorstCases, query: ExpectationQuery, columns: list[str]
) -> ExpectationAnswer:
    slopes = slopes_by_column(query.slopes, columns)
    nominal, upper = ball.expectation(np.array(slopes), np.array(query.offsets))
    if not (math.isfinite(nominal) and math.isfinite(upper)):
        raise OptionError(
            "The loss is too large for floating point. Divide 'slopes' and 'offsets' by a "
            "common factor.",
            field="slopes",
        )
    return ExpectationAnswer(nominal=nominal, upper=upper)


def _check_length(ball: WorstCases, values: list[Any], name: str, field: str) -> None:
    if len(values) != len(ball.scale):
        raise OptionError(
            f"{name} has length {len(values)}, but the certificate's points have length "
            f"{len(ball.scale)}. Give one value per column, in the order of 'columns'.",
            field=field,
        )
