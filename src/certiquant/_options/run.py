"""The options of a run, defined once for the library, the routes, the command line and client."""

import contextlib
import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from certiquant._base.labels import Columns, in_row_order, named_fields, with_names
from certiquant._base.option_model import (
    Number,
    OptionModel,
    PerColumn,
    PositiveInteger,
    PositiveNumber,
)
from certiquant._options.reading import ReadOptions
from certiquant.errors import OptionError

SEED_LIMIT = 2**53
PAPER_INFLATION = 1.5
WEIGHT_SUM_TOLERANCE = 1e-6

Method = Literal["best", "holdout", "band", "milp", "lp", "relaxation"]
Solver = Literal["scip", "cbc"]
CellKind = Literal["covering", "paper"]


def _spell_norm(value: Any) -> Any:
    if isinstance(value, float):
        return "inf" if value == math.inf else int(value) if value.is_integer() else value
    return value


def _split_numbers(value: Any) -> Any:
    """Let a form or a flag spell a list as ``1,2``, and a list of one as a bare number."""
    if isinstance(value, str) and "," in value:
        with contextlib.suppress(ValueError):
            return [float(part) for part in value.split(",")]
    return [value] if type(value) in (int, float) else value


def _divisible(beta: float) -> float:
    if beta < 1e-300:
        raise ValueError("it should be at least 1e-300, so that its shares do not round to 0")
    return beta


def _as_rows(points: Any) -> Any:
    is_flat = isinstance(points, list) and not any(
        isinstance(point, list | dict) for point in points
    )
    return [[point] for point in points] if is_flat else points


Norm = Annotated[PositiveInteger | Literal["inf"], BeforeValidator(_spell_norm)]
Scale = Annotated[
    Literal["none", "domain"] | PerColumn[PositiveNumber],
    BeforeValidator(_split_numbers),
]
Beta = Annotated[Number, Field(gt=0, lt=1), AfterValidator(_divisible)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=SEED_LIMIT)]
NonNegative = Annotated[Number, Field(ge=0)]
Points = Annotated[list[PerColumn[Number]], Field(min_length=1), BeforeValidator(_as_rows)]


def labelled_points(values: dict[str, Any], option: str, per_point: str) -> dict[str, Any]:
    """Points with their columns' names kept, and one number for each in the points' order."""
    points = values.get("points")
    if per_point in values:
        values = values | {per_point: in_row_order(values[per_point], points, option)}
    # A series holds points of a single column, so its labels name rows.
    is_series = hasattr(points, "iloc") and getattr(points, "ndim", 0) == 1
    return values if is_series else named_fields(values, option, "points")


def _check_points(option: str, points: list[PerColumn[Number]], what: str, count: int) -> None:
    for index, point in enumerate(points):
        if len(point) != len(points[0]):
            raise OptionError(
                f"{option}.points[{index}] has {len(point)} coordinates but the first point has "
                f"{len(points[0])}. Give every point one coordinate per column.",
                field=option,
            )
    if count != len(points):
        raise OptionError(
            f"{option} has {len(points)} points but {count} {what}. Give one per point.",
            field=option,
        )


class DeclaredDomain(OptionModel):
    """A box known to hold every possible sample."""

    lower: Number | PerColumn[Number]
    upper: Number | PerColumn[Number]

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return named_fields(values, "domain", "lower", "upper")

    def in_order_of(self, columns: Columns) -> Self:
        """This domain with any numbers by name put in the order of the columns."""
        return self.parse(
            {side: columns.arrange(each, f"domain.{side}", extra=True) for side, each in self}
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        lower, upper = self.lower, self.upper
        if isinstance(lower, dict) or isinstance(upper, dict):
            return self  # Checked by `in_order_of`, once the columns are known.
        if not isinstance(lower, list):
            lower = [lower] * (len(upper) if isinstance(upper, list) else 1)
        if not isinstance(upper, list):
            upper = [upper] * len(lower)
        if len(lower) != len(upper):
            raise OptionError(
                f"domain.lower has {len(lower)} numbers but domain.upper has {len(upper)}. "
                "Give each as one number, or as one per column.",
                field="domain",
            )
        for position, (low, high) in enumerate(zip(lower, upper, strict=True)):
            if low > high:
                where = f" at position {position}" if len(lower) > 1 else ""
                raise OptionError(
                    f"domain.lower ({low!r}) is above domain.upper ({high!r}){where}. "
                    "Swap or correct them.",
                    field="domain",
                )
        return self


class OwnPartition(OptionModel):
    """Cells chosen without the certifying rows. The remainder is added."""

    points: Points = Field(description="The centres, in the units of the samples.")
    radii: list[NonNegative] = Field(description="One radius per centre, in the scaled metric.")

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return labelled_points(values, "partition", "radii")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_points("partition", self.points, "radii", len(self.radii))
        return self


class Candidate(OptionModel):
    """A distribution chosen without the certifying rows."""

    points: Points = Field(description="The scenarios, in the units of the samples.")
    weights: list[NonNegative] | None = Field(None, description="By default, equal.")

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return labelled_points(values, "candidate", "weights")

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.points if self.weights is None else self.weights)
        _check_points("candidate", self.points, "weights", count)
        if self.weights is not None and abs(sum(self.weights) - 1) > WEIGHT_SUM_TOLERANCE:
            raise OptionError(
                f"candidate.weights add up to {sum(self.weights):.9g}, not 1. "
                "Divide them by their sum.",
                field="candidate",
            )
        return self


class Options(ReadOptions):
    """Everything that shapes a certificate."""

    domain: DeclaredDomain | None = Field(
        None,
        description='A box known to hold every possible sample: {"lower": ..., "upper": ...}, '
        "each a number or one per column, in order or by name. By default it is estimated from "
        "the training rows.",
    )
    scale: Scale = Field(
        "none",
        description="Distances are the norm of (x - y) / scale: 'none', 'domain' for the box's "
        "widths, or one positive number per column, in order or by name.",
    )
    beta: Beta = Field(
        1e-6, description="The chance that the certificate is wrong, strictly between 0 and 1."
    )
    order: Annotated[Number, Field(ge=1)] = Field(
        2.0, description="The order of the Wasserstein distance: any number from 1 up."
    )
    norm: Norm = Field(
        2, description="The norm that measures distance: a positive integer or 'inf'."
    )
    size: PositiveInteger | Literal["auto"] = Field(
        "auto", description="The number of points, the remainder included, or 'auto'."
    )
    max_size: PositiveInteger = Field(200, description="The largest size that 'auto' tries.")
    target_epsilon: PositiveNumber | None = Field(
        None,
        description="With size 'auto', return the smallest size whose epsilon is at most this.",
    )
    method: Method = Field(
        "best",
        description="The bound to use. 'best' is the smallest of 'holdout', 'milp' and, for a "
        "single column, 'band'.",
    )
    solver: Solver = Field("scip", description="The branch-and-bound solver behind 'milp'.")
    gap: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.01, description="Solvers stop within this relative distance of their best epsilon."
    )
    time_limit: PositiveNumber = Field(
        30.0,
        description="Seconds of solving for the whole job. When they run out, the result is a "
        "looser valid bound.",
    )
    training_size: PositiveInteger | None = Field(
        None,
        description="The number of rows that shape the cells and so cannot certify them. "
        "By default a fifth of the rows, up to 5,000 or ten a point if that is more. An estimated "
        "domain may take up to half of them, and needs about 20 rows in all and 4 more a column.",
    )
    inflation: PositiveNumber | None = Field(
        None,
        description="Gives each cell a radius, as in the paper, widened by this factor. By default "
        "every row goes to its nearest point, but 'milp', 'lp' and 'relaxation' take 1.5.",
    )
    seed: Seed | None = Field(
        None,
        description="An integer from 0 to 2^53 - 1 that repeats a run; by default drawn at random. "
        "Trying seeds and keeping the best epsilon voids the guarantee.",
    )
    partition: OwnPartition | None = Field(
        None, description='Your own cells: {"points": ..., "radii": ...}. The remainder is added.'
    )
    candidate: Candidate | None = Field(
        None, description='Your own distribution to certify: {"points": ..., "weights": ...}.'
    )
    proof: Annotated[bool, Field(strict=True)] = Field(
        False,
        description="Keep a proof, with which `verify` confirms the radius. It changes no figure.",
    )

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        scale = {"scale": with_names(values["scale"], "scale")} if "scale" in values else {}
        return super()._keep_labels(values) | scale

    @property
    def cell_kind(self) -> CellKind | None:
        """The options alone decide it, so it needs no share of beta."""
        if self.candidate:
            return None
        needs_radii = self.method in ("milp", "lp", "relaxation")
        return "paper" if needs_radii or self.partition or self.inflation else "covering"

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.partition and self.candidate:
            raise OptionError("Give 'partition' or 'candidate', not both.", field="candidate")
        if (self.partition or self.candidate) and self.size != "auto":
            own = "partition" if self.partition else "candidate"
            raise OptionError(f"'{own}' fixes the number of points. Remove 'size'.", field="size")
        if self.candidate and self.method not in ("best", "holdout", "band"):
            raise OptionError(
                f"Method '{self.method}' needs cells, which a candidate lacks. "
                "Use 'holdout' or 'best'.",
                field="method",
            )
        return self
