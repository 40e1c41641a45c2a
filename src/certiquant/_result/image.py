"""A ball sent through a Lipschitz function: a ball in one column, and the limits that it gives."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from certiquant._base.array_types import Floats, Vector
from certiquant._base.labels import Columns, with_names
from certiquant._base.option_model import Number, OptionModel, PerColumn
from certiquant._base.result_model import Record
from certiquant._base.row_function import RowFunction, evaluate
from certiquant._geometry.lengths import lengths
from certiquant._result.fields import BallFields
from certiquant._result.statement import resting_on, rounded_up
from certiquant.errors import DataError, OptionError

Lipschitz = ArrayLike | Mapping[Any, float]

_Constant = Annotated[Number, Field(ge=0, le=1e100)]
# A function that just attains its constant may pass it by its own rounding.
_LENIENCE = 1e-6
_ROUNDING = 1e-15


class ImageEstimate(Record):
    """A quantity's value on the weighted points, and limits on its true value.

    Under an estimated domain, that is its value given that a sample lies inside the domain.
    """

    nominal: float = Field(description="The value on the weighted points.")
    lower: float = Field(description="The true value is at least this.")
    upper: float = Field(description="The true value is at most this.")
    doubted: bool = Field(description="Whether a warning may void the ball's guarantee.")


class Image(Record):
    """A function's values at a ball's points, and how far its true distribution is from them."""

    values: Vector = Field(description="The function's value at each point of positive weight.")
    weights: Vector = Field(description="The probability of each value.")
    epsilon: float = Field(description="The Wasserstein radius, in the units of the function.")
    order: float = Field(description="The order of the Wasserstein distance.")
    statement: str = Field(description="The guarantee and its assumptions, in plain words.")
    doubted: bool = Field(description="Whether a warning may void the ball's guarantee.")

    def mean(self) -> ImageEstimate:
        """Limits on the function's mean: that of the values, give or take epsilon.

        >>> image = certificate.propagate(lambda x: np.sin(x[:, 0]), lipschitz=1)
        >>> image.mean().lower < 1 - np.cos(1).item() < image.mean().upper
        True
        """
        return self.cvar(0)

    def cvar(self, level: float) -> ImageEstimate:
        """Limits on the mean of the function's highest share 1 - ``level``.

        They lie epsilon / (1 - level) ** (1 / order) either side of the values' own.

        >>> image = certificate.propagate(lambda x: x[:, 0] ** 2, lipschitz=[2, 0])
        >>> image.cvar(0.5).lower < 7 / 12 < image.cvar(0.5).upper
        True
        """
        tail = 1 - _Level.parse({"level": level}).level
        ranked = np.argsort(-self.values, kind="stable")
        shares = np.diff(np.minimum(self.weights[ranked].cumsum(), tail), prepend=0) / tail
        nominal = math.fsum(shares * self.values[ranked])
        rounding = _ROUNDING * (len(shares) + 1) * float(np.abs(self.values).max())
        margin = self.epsilon / tail ** (1 / self.order) + rounding
        return ImageEstimate(
            nominal=nominal, lower=nominal - margin, upper=nominal + margin, doubted=self.doubted
        )


class _Level(OptionModel):
    level: Annotated[Number, Field(ge=0, lt=1)] = Field(description="From 0 to below 1.")


class _Constants(OptionModel):
    lipschitz: _Constant | PerColumn[_Constant] = Field(
        description="The most that the function changes per unit of distance: one number, or one "
        "per column."
    )

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {"lipschitz": with_names(values["lipschitz"], "lipschitz")}


def image_of(ball: BallFields, function: RowFunction, lipschitz: Lipschitz) -> Image:
    if not callable(function):
        raise OptionError(
            "'function' must take an (n, d) array of points and return n numbers.", field="function"
        )
    given, norm = _Constants.parse({"lipschitz": lipschitz}).lipschitz, float(ball.norm)
    if isinstance(given, float):
        slopes, measure = np.full(len(ball.columns), given), norm
        constant = given * float(ball.scale.max())
        claim = f"by at most {given:.15g} per unit of distance in that norm, in your own units"
    else:
        slopes, measure = _per_column(given, ball.columns), 1.0
        constant = float(
            lengths(slopes * ball.scale, math.inf if norm == 1 else 1 / (1 - 1 / norm))
        )
        claim = "per unit of each column by at most that column's given constant"

    used = np.flatnonzero(ball.weights > 0)

    def fault(point: int, complaint: str) -> DataError:
        return DataError(f"At point {used[point]}, {complaint}", code="invalid_function")

    values = evaluate(function, ball.support_points[used], fault)
    _refuse_contradiction(ball, used, values, slopes, measure)
    epsilon = constant * ball.epsilon * (1 + _ROUNDING * (len(slopes) + 1))
    where, given_inside = "everywhere", ""
    if ball.domain:
        where = "on a set that holds the domain and the points"
        if ball.domain.source == "estimated":
            given_inside = ", given a sample inside the estimated domain,"
    return Image(
        values=values,
        weights=ball.weights[used],
        epsilon=epsilon,
        order=ball.order,
        statement=resting_on(
            ball,
            f"The distribution of the function's value{given_inside} lies within Wasserstein "
            f"distance {rounded_up(epsilon)} of its values at the points, whenever the claim below "
            f"holds. This takes your word that {where} it changes {claim}.",
        ),
        doubted=ball.doubted,
    )


def _per_column(given: list[float] | dict[str, float], columns: list[str]) -> Floats:
    """Numbers for the columns of one step stand for every step of a window."""
    steps = list(dict.fromkeys(re.sub(r"\[\d+\]$", "", name) for name in columns))
    window = len(columns) // len(steps)
    is_window = columns == [f"{name}[{step}]" for step in range(window) for name in steps]
    names = steps if is_window and len(given) <= len(steps) else columns
    numbers = Columns(names).arrange(given, "lipschitz")
    if len(numbers) != len(names):
        raise OptionError(
            f"'lipschitz' has {len(numbers):,} numbers, but there are {len(names):,} columns. "
            "Give one number, or one per column.",
            field="lipschitz",
        )
    return np.tile(np.array(numbers, np.float64), len(columns) // len(names))


def _refuse_contradiction(
    ball: BallFields, used: Any, values: Floats, slopes: Floats, measure: float
) -> None:
    points, rounding = ball.support_points[used], 1e3 * _ROUNDING * np.abs(values).max()
    for first in range(len(points) - 1):
        allowed = lengths((points[first + 1 :] - points[first]) * slopes, measure)
        changes = np.abs(values[first + 1 :] - values[first])
        excess = changes - allowed * (1 + _LENIENCE) - rounding
        if excess[worst := int(excess.argmax())] > 0:
            raise OptionError(
                f"The function changes by {changes[worst]:.6g} between the points {used[first]} "
                f"and {used[first + 1 + worst]}, where 'lipschitz' allows {allowed[worst]:.6g}. "
                "Give a constant that holds on the whole domain. If the function jumps or is "
                "noisy there is none: use `certiquant.assess` on the rows instead.",
                code="lipschitz_refuted",
                field="lipschitz",
            )
