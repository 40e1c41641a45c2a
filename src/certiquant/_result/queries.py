"""Questions about every distribution within a certificate's radius. They cost no confidence."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, overload

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from certiquant._base.array_types import Floats
from certiquant._base.option_model import Number, OptionModel
from certiquant._base.result_model import Record
from certiquant._result.fields import CertificateFields
from certiquant._result.worst_case import Ball
from certiquant.errors import OptionError

MAX_PIECES = 1_000


def _unbounded_as_none(infinity: float) -> BeforeValidator:
    def convert(limits: Any) -> Any:
        if isinstance(limits, list):
            return [None if limit == infinity else limit for limit in limits]
        return None if limits == infinity else limits

    return BeforeValidator(convert)


Coefficients = Annotated[list[Number], Field(min_length=1)]
Side = Number | list[Number | None] | None


class HalfSpace(OptionModel):
    """The points x with normal · x ≥ offset, in the units of the samples."""

    normal: Coefficients = Field(description="One number per column.")
    offset: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.normal):
            raise OptionError(
                "halfspace.normal is all zeros, which defines no half-space. "
                "Give at least one column a coefficient.",
                field="halfspace",
            )
        return self


class Box(OptionModel):
    """The points x with lower ≤ x ≤ upper, in the units of the samples."""

    lower: Annotated[Side, _unbounded_as_none(-math.inf)] = Field(
        None, description="One number for all columns, or one per column. Null means unbounded."
    )
    upper: Annotated[Side, _unbounded_as_none(math.inf)] = Field(
        None, description="One number for all columns, or one per column. Null means unbounded."
    )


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
    slopes: Annotated[list[Coefficients], Field(min_length=1, max_length=MAX_PIECES)] = Field(
        description="One list per piece of the loss, each with one number per column."
    )
    offsets: Coefficients = Field(description="A list with one number per piece of the loss.")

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


class ExpectationAnswer(Record):
    """A limit on an expectation. It holds whenever the certificate does."""

    kind: Literal["expectation"] = Field("expectation", repr=False)
    nominal: float = Field(description="The expectation under the weighted points.")
    upper: float = Field(
        description="The true expectation is at most this. Under an estimated domain, that is "
        "the expectation given that a sample lies inside the domain."
    )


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


def in_column_order(value: Any, columns: list[str]) -> Any:
    """A set or slopes, with any pandas object that names the columns put in their order."""
    if hasattr(value, "iloc"):
        labels = [str(label) for label in value.axes[-1]]
        if sorted(labels) == sorted(columns):
            return value.to_numpy()[..., [labels.index(name) for name in columns]]
    elif isinstance(value, Mapping):
        return {key: in_column_order(each, columns) for key, each in value.items()}
    elif isinstance(value, list | tuple):
        return [in_column_order(each, columns) if hasattr(each, "iloc") else each for each in value]
    return value


@overload
def answer(certificate: CertificateFields, query: ProbabilityQuery) -> ProbabilityAnswer: ...
@overload
def answer(certificate: CertificateFields, query: ExpectationQuery) -> ExpectationAnswer: ...
def answer(certificate: CertificateFields, query: Query) -> ProbabilityAnswer | ExpectationAnswer:
    """Answer a query. Raises OptionError if it does not fit the certificate's columns."""
    ball = Ball(
        points=certificate.support_points,
        weights=certificate.weights / math.fsum(certificate.weights),
        epsilon=certificate.epsilon,
        order=certificate.order,
        norm=float(certificate.norm),
        scale=certificate.scale,
        lower=certificate.domain.lower,
        upper=certificate.domain.upper,
    )
    # The ball's arithmetic lets extreme inputs overflow, and errs on the safe side when they do.
    with np.errstate(all="ignore"):
        if isinstance(query, ExpectationQuery):
            return _expectation(ball, query)
        return _probability(ball, query, certificate.domain.outside_mass)


def _probability(ball: Ball, query: ProbabilityQuery, outside_mass: float) -> ProbabilityAnswer:
    if query.halfspace:
        _check_length(ball, query.halfspace.normal, "halfspace.normal", "halfspace")
        region = ball.halfspace(np.array(query.halfspace.normal), query.halfspace.offset)
    else:
        region = ball.box(*_corners(ball, query.box or Box()))
    if query.complement:
        region = region.complement()
    elsewhere = ball.most_mass(region.to_outside) + outside_mass
    return ProbabilityAnswer(
        nominal=min(math.fsum(ball.weights[region.contains]), 1.0),
        lower=max(math.nextafter(1 - elsewhere, 0), 0.0) if elsewhere else 1.0,
        upper=min(ball.most_mass(region.to_inside) + outside_mass, 1.0),
    )


def _corners(ball: Ball, box: Box) -> Floats:
    corners = []
    for name, side, infinity in (("lower", box.lower, -math.inf), ("upper", box.upper, math.inf)):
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


def _expectation(ball: Ball, query: ExpectationQuery) -> ExpectationAnswer:
    for index, slope in enumerate(query.slopes):
        _check_length(ball, slope, f"slopes[{index}]", "slopes")
    nominal, upper = ball.expectation(np.array(query.slopes), np.array(query.offsets))
    if not (math.isfinite(nominal) and math.isfinite(upper)):
        raise OptionError(
            "The loss is too large for floating point. Divide 'slopes' and 'offsets' by a "
            "common factor.",
            field="slopes",
        )
    return ExpectationAnswer(nominal=nominal, upper=upper)


def _check_length(ball: Ball, values: list[Any], name: str, field: str) -> None:
    if len(values) != len(ball.scale):
        raise OptionError(
            f"{name} has length {len(values)}, but the certificate's points have length "
            f"{len(ball.scale)}. Give one value per column, in the order of 'columns'.",
            field=field,
        )
