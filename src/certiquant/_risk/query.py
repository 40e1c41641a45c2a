"""A loss and the questions about it, as Python, the route and the command line take them."""

import difflib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Discriminator, Field, StrictBool, Tag, model_validator

from certiquant._base.array_types import Floats
from certiquant._base.option_model import Number, OptionModel
from certiquant._result.queries import MAX_PIECES
from certiquant.errors import OptionError

_MOST_QUESTIONS = 1_000
_LARGEST = 1e100
_LEAST_TAIL = 1e-12

Slopes = ArrayLike | Mapping[str, float] | Sequence[ArrayLike | Mapping[str, float]]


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


Coefficient = Annotated[Number, AfterValidator(_check_size)]
Slope = Annotated[list[Coefficient], Field(min_length=1)] | dict[str, Coefficient]
Level = Annotated[
    Number,
    AfterValidator(_check_level),
    Field(json_schema_extra={"minimum": _LEAST_TAIL, "maximum": 1 - _LEAST_TAIL}),
]


class LossQuery(OptionModel):
    """The loss max over k of slopes[k] · x + offsets[k], in the units of the samples."""

    slopes: (
        Annotated[list[Slope], Field(min_length=1, max_length=MAX_PIECES), Tag("a list")]
        | Annotated[Slope | Coefficient, Tag("one slope")]
    ) = Field(
        discriminator=Discriminator(_form),
        description="One slope per piece of the loss. A slope has one number per column, or names "
        'its columns, as in {"CO": 1}. A single slope needs no outer list.',
    )
    offsets: list[Coefficient] | Coefficient = Field(
        0, description="One number for all pieces, or one per piece."
    )
    fixed: StrictBool = Field(
        False,
        description="Your word that the loss was chosen without these rows or their certificate. "
        "The limits are then tighter.",
    )

    @model_validator(mode="wrap")
    @classmethod
    def _keep_labels(cls, values: Any, validate: Any) -> Any:
        if isinstance(values, dict) and "slopes" in values:
            values = values | {"slopes": by_name(values["slopes"])}
        return validate(values)

    def pieces(self, columns: list[str]) -> tuple[Floats, Floats]:
        """The slopes, of shape (pieces, columns), and the offsets."""
        given: Any = self.slopes if isinstance(self.slopes, list | dict) else [self.slopes]
        if isinstance(given, dict) or isinstance(given[0], float):
            given = [given]
        slopes = np.array([per_column(slope, columns) for slope in given])
        if isinstance(self.offsets, list) and len(self.offsets) != len(slopes):
            raise OptionError(
                f"'slopes' has {len(slopes)} pieces but 'offsets' has {len(self.offsets)}. "
                "Give one offset per piece, or a single number.",
                field="offsets",
            )
        return slopes, np.full(len(slopes), self.offsets, np.float64)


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


def by_name(slopes: Any, depth: int = 1) -> Any:
    """Labelled pandas objects as mappings, since their order need not be the columns'."""
    if hasattr(slopes, "iloc") and (labels := list(slopes.axes[-1])) != list(range(len(labels))):
        names = [str(label) for label in labels]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise OptionError(
                f"A slope names the column {repeated[0][:60]!r} more than once. Give each one "
                "number.",
                field="slopes",
            )
        slopes = slopes.set_axis(names, axis=slopes.ndim - 1)
        return slopes.to_dict() if slopes.ndim == 1 else slopes.to_dict("records")
    if depth and isinstance(slopes, list | tuple):
        return [by_name(slope, depth - 1) for slope in slopes]
    return slopes


def per_column(slope: list[Any] | dict[str, Any], columns: list[str]) -> list[Any]:
    """One entry a column, from a slope that lists them or names some."""
    if isinstance(slope, list):
        if len(slope) != len(columns):
            raise OptionError(
                f"A slope has length {len(slope)}, but the certificate's columns are "
                f"{_listed(columns)}. Give one number per column, or name the columns; for "
                "several pieces, give a list of such slopes.",
                field="slopes",
            )
        return slope
    if unknown := sorted(slope.keys() - columns):
        name = unknown[0][:60]
        close = [column for column in columns if column.lower() == name.lower()]
        close += difflib.get_close_matches(name, columns, n=1)
        cure = f"Did you mean {close[0]!r}?" if close else f"Use one of {_listed(columns)}."
        raise OptionError(f"The certificate has no column {name!r}. {cure}", field="slopes")
    return [slope.get(name, 0.0) for name in columns]


def _listed(columns: list[str]) -> str:
    more = f", ... ({len(columns):,} in all)" if len(columns) > 12 else ""
    return ", ".join(columns[:12]) + more
