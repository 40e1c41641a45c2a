"""A loss and the questions about it, as Python, the route and the command line take them."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, StrictBool, Tag

from certiquant._base.array_types import Floats
from certiquant._base.option_model import Number, OptionModel, PerColumn
from certiquant._result.queries import MAX_PIECES, labelled_loss, slopes_by_column
from certiquant.errors import OptionError

_MOST_QUESTIONS = 1_000
_LARGEST = 1e100
_LEAST_TAIL = 1e-12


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
Slope = PerColumn[Coefficient]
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

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return labelled_loss(values)

    def pieces(self, columns: list[str]) -> tuple[Floats, Floats]:
        """The slopes, of shape (pieces, columns), and the offsets."""
        given: Any = self.slopes if isinstance(self.slopes, list | dict) else [self.slopes]
        if isinstance(given, dict) or isinstance(given[0], float):
            given = [given]
        slopes = np.array(slopes_by_column(given, columns))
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
