"""Reading a saved result, which must agree with itself."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from certiquant._base.result_model import Record
from certiquant.errors import DataError

Result = TypeVar("Result", bound=Record)


def read_json(kind: type[Result], path: str | os.PathLike[str], noun: str, code: str) -> Result:
    try:
        return kind.model_validate_json(Path(path).read_bytes())
    except ValidationError as error:
        fault = error.errors()[0]
        where = "".join(f"{step}: " for step in fault["loc"])
        raise DataError(
            f"{os.fspath(path)!r} is not {noun} in JSON ({where}{fault['msg']}). "
            "Load a .json file from `save`, or a job's downloaded result.",
            code=code,
        ) from None


def refuse_contradictions(
    result: Result,
    path: str | os.PathLike[str],
    contradictions: Callable[[Result], Iterator[str]],
    code: str,
) -> Result:
    if found := next(contradictions(result), None):
        raise DataError(
            f"{os.fspath(path)!r} contradicts itself: {found}. It was edited or damaged; "
            "download it again, or certify again.",
            code=code,
        )
    return result
