"""Which scenarios are wanted, as Python, the route and the command line ask for them."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from certiquant._base.array_types import Floats
from certiquant._base.labels import Columns, with_names
from certiquant._base.option_model import Number, OptionModel, PerColumn, PositiveInteger
from certiquant._options.limits import Limits
from certiquant._options.run import WEIGHT_SUM_TOLERANCE, NonNegative, Points, labelled_points
from certiquant.errors import LimitError, OptionError

End = Literal["max", "min"]
Extremes = Mapping[Any, End | Sequence[End]]

_LARGEST = 1e100


def _form(points: Any) -> str:
    first = points[0] if isinstance(points, list) and points else None
    has_steps = isinstance(first, list) and first and isinstance(first[0], list | dict)
    return "by step" if has_steps else "as rows"


class ScenarioQuery(OptionModel):
    """Give `size` to have scenarios fitted to the rows, or `points` to certify your own."""

    size: PositiveInteger | None = Field(
        None, description="The number of scenarios, those kept by `extremes` included."
    )
    real_rows: StrictBool = Field(
        False, description="Make each scenario an actual row or window, and not a mean of some."
    )
    extremes: PerColumn[End | list[End] | None] | None = Field(
        None,
        description='Keep the row that holds a column\'s peak, at any step of a window: {"load": '
        '"max"}. A column takes "max", "min" or a list of both.',
    )
    points: (
        Annotated[
            Annotated[Points, Tag("as rows")]
            | Annotated[list[list[PerColumn[Number]]], Tag("by step")],
            Discriminator(_form),
        ]
        | None
    ) = Field(
        None,
        description="Your own scenarios, which may have been made from the same rows: as (point, "
        "column), or as (point, step, column) for windows.",
    )
    weights: list[NonNegative] | None = Field(
        None, description="The probabilities of `points`. By default, equal."
    )

    @classmethod
    def of(cls, *values: Any) -> Self:
        """From Python's arguments, in the order of the fields."""
        return cls.parse(dict(zip(cls.model_fields, values, strict=True)))

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        points = values.get("points")
        if hasattr(points, "columns") and getattr(getattr(points, "index", 0), "nlevels", 1) == 2:
            values["points"] = _one_row_a_point(points)
        if "extremes" in values:
            values["extremes"] = with_names(values["extremes"], "extremes")
        return labelled_points(values, "points", "weights")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.points is None:
            if self.weights is not None:
                raise OptionError("'weights' belong to 'points'. Give those too.", field="points")
            if self.size is None:
                raise OptionError(
                    "Give 'size', the number of scenarios to fit, or your own 'points'.",
                    field="size",
                )
            return self
        for name in ("size", "real_rows", "extremes"):
            if getattr(self, name):
                raise OptionError(
                    f"'{name}' shapes fitted scenarios, but 'points' gives your own. Remove one.",
                    field=name,
                )
        if self.weights is not None and len(self.weights) != len(self.points):
            raise OptionError(
                f"There are {len(self.points):,} points but {len(self.weights):,} weights. Give "
                "one per point.",
                field="weights",
            )
        if self.weights is not None and abs(sum(self.weights) - 1) > WEIGHT_SUM_TOLERANCE:
            raise OptionError(
                f"The weights add up to {sum(self.weights):.9g}, not 1. Divide them by their sum.",
                field="weights",
            )
        return self

    def check_limit(self, limits: Limits) -> None:
        field, count = ("size", self.size) if self.size else ("points", len(self.points or ()))
        if count > limits.max_points:
            raise LimitError(
                f"'{field}' asks for {count:,} scenarios; the limit is {limits.max_points:,}. "
                "Ask for fewer, or raise the limit max_points.",
                field=field,
            )

    def peaks(self, steps: Sequence[str]) -> dict[str, list[End]]:
        """The ends to keep, for each of these columns that has any."""
        ends: list[Any] = Columns(steps).arrange(self.extremes or {}, "extremes", default=None)
        if len(ends) != len(steps):
            raise OptionError(
                f"'extremes' has {len(ends):,} entries for {len(steps):,} columns. Name the "
                f'columns, as in {{"{steps[0]}": "max"}}.',
                field="extremes",
            )
        named = zip(steps, ends, strict=True)
        return {name: end if isinstance(end, list) else [end] for name, end in named if end}

    def own(self, columns: Sequence[str], steps: Sequence[str]) -> tuple[Floats, Floats]:
        """The given points in the order of ``columns``, and weights that add up to 1."""
        given: list[Any] = self.points or []
        shape = (len(columns) // len(steps), len(steps))
        if _form(given) == "by step":
            arrange = Columns(steps).arrange
            rows = [[arrange(step, "points") for step in point] for point in given]
            fits = all(len(row) == shape[0] and {*map(len, row)} == {shape[1]} for row in rows)
        else:
            arrange = Columns(columns).arrange
            rows = [arrange(point, "points") for point in given]
            fits = all(len(row) == len(columns) for row in rows)
        if not fits:
            raise OptionError(
                f"Each of 'points' must have {len(columns):,} numbers"
                + (f", or {shape[0]:,} steps of {shape[1]:,} columns." if shape[0] > 1 else "."),
                field="points",
            )
        points = np.array(rows, np.float64).reshape(len(rows), -1)
        if np.abs(points).max() > _LARGEST:
            raise OptionError(
                f"'points' has a number beyond {_LARGEST:g}. Check its units.", field="points"
            )
        weights = np.array(self.weights or [1.0] * len(points))
        return points, weights / math.fsum(weights)


def _one_row_a_point(frame: Any) -> Any:
    """A pandas frame that is indexed by point and step, as tsam's is, with a window's columns."""
    if not frame.index.is_unique:
        raise OptionError(
            "'points' gives some step of a point twice. Give it once.", field="points"
        )
    wide = frame.unstack().reindex(frame.index.unique(0))
    return wide.set_axis([f"{name}[{step}]" for name, step in wide.columns], axis=1)
