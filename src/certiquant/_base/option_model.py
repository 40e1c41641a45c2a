"""How options are validated, whether they come from Python, JSON, a form or a command line."""

import difflib
import functools
import json
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import CoreSchema, ErrorDetails

from certiquant._base.lasting_model import LastingModel
from certiquant.errors import OptionError

# Strict, so that true or "1" is never taken for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
PositiveNumber = Annotated[Number, Field(gt=0)]
PositiveInteger = Annotated[int, Field(strict=True, ge=1, le=2**53)]
Position = Annotated[int, Field(strict=True, ge=0, le=2**53)]


def _form(value: Any) -> str | None:
    return "by name" if isinstance(value, dict) else "in order" if isinstance(value, list) else None


Entry = TypeVar("Entry")
# One entry a column. The two forms are told apart first, so that an error is about the one meant.
PerColumn = Annotated[
    Annotated[list[Entry], Field(min_length=1), Tag("in order")]
    | Annotated[dict[str, Entry], Tag("by name")],
    Discriminator(_form, custom_error_type="list_type"),
]

_DEEPEST_OPTION = 4
_LONGEST_QUOTE = 60


def _fail_fast(schema: object) -> None:
    """Stop each list at its first fault: a million faults would take gigabytes to report."""
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "dict"):
            schema["fail_fast"] = True
        schema = list(schema.values())
    if isinstance(schema, list | tuple):
        for part in schema:
            _fail_fast(part)


class OptionModel(LastingModel):
    """Immutable options that refuse unknown names and accept NumPy values."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        _fail_fast(schema)
        return schema

    @model_validator(mode="before")
    @classmethod
    def _accept_arrays(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return _plain(values, _DEEPEST_OPTION)
        # A model within this one does the same for its own fields, and needs their labels.
        within = _fields_with_models(cls)
        return {
            name: value if name in within else _plain(value, _DEEPEST_OPTION - 1)
            for name, value in cls._keep_labels(dict(values)).items()
        }

    @classmethod
    def _keep_labels(cls, values: dict[str, Any]) -> dict[str, Any]:
        """For fields whose labels matter: apply `with_names` or `in_row_order` here."""
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate Python or JSON values. Raises OptionError, which names the field at fault."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise cls._explain(error.errors()) from None

    @classmethod
    def parse_text(cls, fields: Mapping[str, str]) -> Self:
        """Validate options given as text: JSON where it parses, else the text itself."""
        return cls.parse({name: _from_text(text) for name, text in fields.items()})

    @classmethod
    def _explain(cls, faults: list[ErrorDetails]) -> OptionError:
        first = faults[0]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, OptionError):
            return cause
        if not first["loc"]:
            return OptionError(f"The options are not valid: {first['msg']}.")
        name = str(first["loc"][0])
        if name not in cls.model_fields:
            return cls._unknown(name)
        # A union reports one fault a branch; the deepest one came closest to a match.
        fault = max((f for f in faults if f["loc"][0] == name), key=_closeness)
        meaning = cls.model_fields[name].description or ""
        return OptionError(f"{_describe(fault)} {meaning}".rstrip(), field=name)

    @classmethod
    def _unknown(cls, name: str) -> OptionError:
        close = difflib.get_close_matches(name[:_LONGEST_QUOTE], cls.model_fields, n=1)
        known = ", ".join(sorted(cls.model_fields))
        cure = f"Did you mean '{close[0]}'?" if close else f"Remove it; the options are: {known}."
        return OptionError(
            f"Unknown option {_quote(name)}. {cure}",
            code="unknown_option",
            field=name[:_LONGEST_QUOTE].encode(errors="replace").decode(),
        )


@functools.cache
def _fields_with_models(model: type[OptionModel]) -> set[str]:
    return {
        name
        for name, field in model.model_fields.items()
        for kind in get_args(field.annotation)
        if isinstance(kind, type) and issubclass(kind, OptionModel)
    }


def _closeness(fault: ErrorDetails) -> tuple[int, bool]:
    return len(fault["loc"]), not fault["type"].endswith(("_type", "literal_error"))


def _describe(fault: ErrorDetails) -> str:
    name, *inner = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return f"Option '{name}' has an unknown key {_quote(inner[-1])}."
    if fault["type"] == "missing":
        return f"Option '{name}' lacks the key '{inner[-1]}'." if inner else f"Give '{name}'."
    path = str(name)
    for step in inner:
        if isinstance(step, int):
            path += f"[{step}]"
        elif step.isidentifier() and step not in {"float", "int", "str", "bool"}:
            path += f".{step}"
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "model_type":
        reason = "it should be an object"
    return f"Option '{path}' cannot be {_quote(fault['input'])}: {reason}."


def _quote(value: Any) -> str:
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "this value"
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."


def _plain(value: Any, depth: int) -> Any:
    if type(value) in (float, int, str):
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "to_numpy"):
        return value.to_numpy().tolist()
    if depth and isinstance(value, Mapping):
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    if depth and isinstance(value, list | tuple | range):
        return [_plain(item, depth - 1) for item in value]
    return value


def _from_text(text: str) -> Any:
    try:
        # "NaN" and "Infinity" stay text: they are not JSON, and are common missing-value markers.
        return json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        pass
    if text.strip().lower() in {"true", "false"}:
        return text.strip().lower() == "true"
    if any(character.isdigit() for character in text) and "_" not in text:
        try:
            return float(text)  # ".05" and "+1" are numbers to people, though not to JSON.
        except ValueError:
            pass
    return text
