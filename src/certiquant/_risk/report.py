"""Limits on a loss, as the library returns them and the service sends them."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer

from certiquant._base.result_model import Notice, Record


def _null_as(infinity: float) -> BeforeValidator:
    return BeforeValidator(lambda limit: infinity if limit is None else limit)


def _finite_or_null(limit: Any) -> float | None:
    return limit if math.isfinite(limit) else None


_IN_JSON = PlainSerializer(_finite_or_null, when_used="json")


class Estimate(Record):
    """A quantity's value on the rows, and limits on its true value."""

    nominal: float = Field(description="The value on the rows themselves.")
    lower: Annotated[float, _null_as(-math.inf), _IN_JSON] = Field(
        description="The true value is at least this. Minus infinity is null in JSON."
    )
    upper: Annotated[float, _null_as(math.inf), _IN_JSON] = Field(
        description="The true value is at most this. Infinity is null in JSON."
    )


class ProbabilityEstimate(Estimate):
    """The probability that the loss is at least the threshold."""

    threshold: float


class LevelEstimate(Estimate):
    """A quantile or a CVaR."""

    level: float
    rows_needed: int | None = Field(
        None,
        description="If the rows are too few to limit this level, about how many would do. The "
        "limit is then the domain's, or infinite.",
    )


class _Assumptions(Record):
    statement: str = Field(description="The guarantee and its assumptions, in plain words.")
    warnings: list[Notice] = Field(description="About the rows, the loss and these questions.")
    doubted: bool = Field(description="Whether a warning may void the guarantee.")


class RiskAnswer(_Assumptions, Estimate):
    """One answer about a loss, with what it assumes."""

    def __repr_args__(self) -> Any:
        # The statement would bury the numbers, but a doubt must show.
        yield from (("nominal", self.nominal), ("lower", self.lower), ("upper", self.upper))
        if self.doubted:
            yield "doubted", True
        if self.warnings:
            yield "warnings", [notice.code for notice in self.warnings]


class _Figures(Record):
    mean: Estimate
    probabilities: list[ProbabilityEstimate] = Field(description="One per threshold, in order.")
    quantiles: list[LevelEstimate] = Field(description="The value at risk, one per level.")
    cvars: list[LevelEstimate] = Field(
        description="The mean of the worst 1 - level of the outcomes, one per level."
    )
    curve: list[ProbabilityEstimate] = Field(
        description="If asked for: probabilities at rising thresholds that span the rows' losses."
    )
    range: tuple[float, float] = Field(description="The least and the greatest loss of a row.")
    domain_range: tuple[float, float] = Field(
        description="The loss stays within this on the domain. Under an estimated domain, the mean "
        "and CVaR are those of the loss clipped to it."
    )
    fixed: bool = Field(description="Whether the loss was taken as chosen without these rows.")
    beta: float = Field(description="The chance that any of the limits is wrong.")
    rows: int = Field(description="The rows that the limits rest on.")


class RiskReport(_Assumptions, _Figures):
    """Limits on one loss. They all hold together, with confidence 1 - beta."""
