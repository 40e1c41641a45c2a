"""Limits on a loss, as the library returns them and the service sends them."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from certiquant._base.array_types import Matrix, Vector
from certiquant._base.result_model import Notice, Record
from certiquant._result.fields import RowCounts, Sampling


def _null_as(infinity: float) -> BeforeValidator:
    return BeforeValidator(lambda limit: infinity if limit is None else limit)


def _finite_or_null(limit: Any) -> float | None:
    return limit if math.isfinite(limit) else None


_IN_JSON = PlainSerializer(_finite_or_null, when_used="json")
Lower = Annotated[float, _null_as(-math.inf), _IN_JSON]
Upper = Annotated[float, _null_as(math.inf), _IN_JSON]
Quantity = Literal["quantile", "probability", "cvar", "mean"]

NO_TOP = Notice(
    code="unbounded_loss",
    message="No number of rows limits a mean or a CVaR unless the loss has a known top: one rare "
    "outcome could outweigh them all. Give 'loss_range' or, with slopes, 'domain'; or ask for a "
    "quantile or a probability, which need neither.",
)

_AT_EDGE = (
    "Whether that limit is only the end of the loss's range on the domain, or infinite: the rows "
    "add nothing to it. Always false for a probability."
)


class Estimate(Record):
    """A quantity's value on the rows, and limits on its true value."""

    nominal: float = Field(description="The value on the rows themselves.")
    lower: Lower = Field(
        description="The true value is at least this. Minus infinity is null in JSON."
    )
    upper: Upper = Field(description="The true value is at most this. Infinity is null in JSON.")
    lower_at_edge: bool = Field(False, description=_AT_EDGE, repr=False)
    upper_at_edge: bool = Field(False, description=_AT_EDGE, repr=False)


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

    def _shown(self, *names: str) -> Any:
        # The statement would bury the numbers, but a doubt must show.
        yield from ((name, self[name]) for name in names)
        if self.doubted:
            yield "doubted", True
        if self.warnings:
            yield "warnings", [notice.code for notice in self.warnings]


class LossRecord(Record):
    """The loss that a result is about."""

    slopes: Matrix | None = Field(None, description="One row a piece, in the order of `columns`.")
    offsets: Vector | None = None
    function: str | None = Field(None, description="The name of the function, if it was one.")
    range: tuple[float | None, float | None] | None = Field(
        None, description="The `loss_range` that was declared."
    )


class LossDomain(Record):
    """The box that limits on a loss rest on."""

    lower: Vector
    upper: Vector
    source: Literal["declared", "estimated"]


class RowOrigin(Record):
    """What `verify` needs to find a result's rows again. A certificate has the same fields."""

    domain: LossDomain | None
    rows: RowCounts
    sampling: Sampling | None
    draw_rule: int
    separate_training: Literal["none", "used", "ignored"]
    options: dict[str, Any] = Field(description="Those for reading that are not the default.")


class _Provenance(Record):
    # Absent from the replies of releases before 0.2.0.
    loss: LossRecord | None = None
    columns: list[str] | None = None
    input_sha256: str | None = Field(None, description="A digest of the rows, as a certificate's.")
    seed: int | None = None
    options: dict[str, Any] | None = Field(
        None,
        description="With the loss and the same samples, these keywords repeat the call. Null "
        "where the rows are a certificate's.",
    )
    origin: RowOrigin | None = None
    version: str | None = Field(None, description="The release of certiquant that made it.")


class RiskAnswer(_Assumptions, Estimate):
    """One answer about a loss, with what it assumes."""

    def __repr_args__(self) -> Any:
        return self._shown("nominal", "lower", "upper")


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
    domain_range: tuple[Lower, Upper] = Field(
        description="The loss stays within this, by the domain and `loss_range`; an unknown end "
        "is null in JSON. Under an estimated domain with no `loss_range`, the mean and CVaR are "
        "those of the loss clipped to it."
    )
    fixed: bool = Field(description="Whether the loss was taken as chosen without these rows.")
    beta: float = Field(description="The chance that any of the limits is wrong.")
    rows: int = Field(description="The rows that the limits rest on.")


class RiskReport(_Provenance, _Assumptions, _Figures):
    """Limits on one loss. They all hold together, with confidence 1 - beta."""


class _OneFigure(Record):
    of: Quantity
    level: float | None
    threshold: float | None
    nominal: float = Field(description="The value on the rows themselves.")
    upper: Upper = Field(description="The true value is at most this. Infinity is null in JSON.")
    upper_at_edge: bool = Field(description=_AT_EDGE)
    rows_needed: int | None = Field(
        description="If the rows are too few to limit the quantile, how many would do."
    )
    tries: int = Field(description="How many such limits hold together.")
    beta: float = Field(description="The chance that any of those limits is wrong.")
    rows: int = Field(description="The rows that the limit rests on.")


class UpperLimit(_Provenance, _Assumptions, _OneFigure):
    """One upper limit on a loss, from `upper_limit`. It holds with confidence 1 - beta."""

    def __repr_args__(self) -> Any:
        asked = [name for name in ("level", "threshold") if self[name] is not None]
        edge = ["upper_at_edge"] if self.upper_at_edge and self.upper < math.inf else []
        return self._shown("of", *asked, "nominal", "upper", *edge)


def limit_digits(nominal: float, limit: float) -> int:
    """Enough significant digits to show the gap between the two, even near 1.7e9."""
    if not math.isfinite(limit):
        return 4
    ratio = abs(limit) / abs(limit - nominal) if limit != nominal else 1e9
    return min(3 + int(math.log10(max(ratio, 10))), 15)
