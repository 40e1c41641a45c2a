"""The options as keyword arguments, for editors and type checkers.

The models validate and describe them. These types are wider, as they cover what a caller may pass
before it is normalised. A test keeps the two lists equal.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal, TypedDict, TypeVar, get_args

from numpy.typing import NDArray

from certiquant._options.run import Candidate, DeclaredDomain, Method, Options, OwnPartition, Solver

Function = TypeVar("Function", bound=Callable[..., Any])
_Markers = Sequence[float | str] | float | str


class ReadKeywords(TypedDict, total=False):
    """The fields of `ReadOptions`, for annotating ``**options: Unpack[ReadKeywords]``."""

    columns: Sequence[str | int] | NDArray[Any] | str | int | None
    missing: _Markers | Mapping[str, _Markers] | None
    drop_incomplete: bool
    time: Sequence[str | int] | str | int | None
    time_zone: str | None
    time_format: str | None
    step: str | float | timedelta | None
    series: str | int | None
    runs: str | int | None
    window: int | Literal["all"]
    thin: int | Literal["auto"]
    sheet: str | int | None
    array: Sequence[str | int] | str | int | None
    transpose: bool | None
    table: int | None
    header: bool | None
    first_line: int | None
    last_line: int | None
    delimiter: Literal["comma", "semicolon", "tab", "space", "pipe", "none"] | str | None
    decimal: Literal["point", "comma", ".", ","] | None
    thousands: Literal["comma", "point", "space", "apostrophe", "none"] | str | None
    encoding: str | int | None


class SeededKeywords(ReadKeywords, total=False):
    seed: int | None


class RowKeywords(SeededKeywords, total=False):
    """The options of `assess` and `upper_limit` that `certify` has too."""

    domain: Mapping[str, Any] | DeclaredDomain | None
    beta: float


class Keywords(RowKeywords, total=False):
    """The fields of `Options`, for annotating ``**options: Unpack[Keywords]``."""

    scale: Literal["none", "domain"] | Sequence[float] | Mapping[str, float] | NDArray[Any] | float
    order: float
    norm: float | Literal["inf"]
    size: int | Literal["auto"]
    max_size: int
    target_epsilon: float | None
    method: Method
    solver: Solver
    gap: float
    time_limit: float
    training_size: int | None
    inflation: float | None
    partition: Mapping[str, Any] | OwnPartition | None
    candidate: Mapping[str, Any] | Candidate | None
    proof: bool


def lists_options(function: Function) -> Function:
    """Spell out a final ``**options: Unpack[...]`` for `help` and notebooks, with the defaults."""
    signature = inspect.signature(function)
    *named, options = signature.parameters.values()
    (keywords,) = get_args(options.annotation)
    listed = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=Options.model_fields[name].default,
            annotation=annotation,
        )
        for name, annotation in keywords.__annotations__.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *listed])
    return function
