"""A flag for every field of `Options`, so that the options stay defined in one place."""

import inspect
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from certiquant import AffineLoss, Options, ReadOptions, StreamOptions
from certiquant._backend import ROW_RULES, RowOptions
from certiquant.errors import OptionError

Command = TypeVar("Command", bound=Callable[..., None])

_METAVARS = {int: "INTEGER", float: "NUMBER", str: "TEXT", list: "LIST"}
_WIDEST_METAVAR = 20


def with_option_flags(command: Command) -> Command:
    """Show typer the command's ``**flags`` as one keyword for each option that it lacks."""
    names = sorted(Options.model_fields, key=lambda name: name in ReadOptions.model_fields)
    return _with_flags(command, Options, names)


def with_reading_flags(command: Command) -> Command:
    """The same for the options that say how samples are read."""
    return _with_flags(command, ReadOptions, list(ReadOptions.model_fields))


def with_row_flags(command: Command) -> Command:
    """The same for those, and the few that limits on a loss take without a certificate."""
    names = sorted(RowOptions.model_fields, key=lambda name: name in ReadOptions.model_fields)
    return _with_flags(command, RowOptions, names)


def with_stream_flags(command: Command) -> Command:
    """The same for a stream's options."""
    names = sorted(StreamOptions.model_fields, key=lambda name: name in ReadOptions.model_fields)
    return _with_flags(command, StreamOptions, [name for name in names if name not in ROW_RULES])


def _with_flags(command: Command, model: type[ReadOptions], names: list[str]) -> Command:
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    flags = [
        _flag(name, model.model_fields[name], model is Options)
        for name in names
        if name not in signature.parameters
    ]
    command.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
    return command


def parse_flags(
    flags: Mapping[str, str | bool | None], model: type[ReadOptions] = Options
) -> dict[str, Any]:
    """The options that were given, checked and as keywords."""
    texts = {}
    for name, value in flags.items():
        if isinstance(value, bool):
            texts[name] = json.dumps(value)
        elif value is not None:
            is_structured = _kinds(model.model_fields[name].annotation) == ["JSON"]
            texts[name] = text_or_file(value, name) if is_structured else value
    return model.parse_text(texts).model_dump(exclude_unset=True)


def text_or_file(value: str, option: str) -> str:
    """The value or, after an @, the text of the file that it names."""
    if not value.startswith("@"):
        return value
    try:
        return Path(value[1:]).expanduser().read_text("utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise OptionError(
            f"Cannot read {value[1:]!r} for '{option}': {reason}. Name a JSON file after the @.",
            field=option,
        ) from None


def _flag(name: str, field: FieldInfo, certifies: bool) -> inspect.Parameter:
    spelling = name.replace("_", "-")
    kinds = _kinds(field.annotation)
    is_switch = kinds == ["BOOLEAN"]
    declaration = f"--{spelling}"
    if is_switch and field.default is not False:
        declaration += f"/--no-{spelling}"
    text = field.description or ""
    if kinds == ["JSON"]:
        text += " JSON text, or @FILE."
    metavar = "|".join(kinds)
    if len(metavar) > _WIDEST_METAVAR:
        metavar = "CHOICE"
        if not all(kind in text for kind in kinds):
            text += f" One of: {', '.join(kinds)}."
    if field.default is not None and not is_switch:
        text += f" By default, {field.default!r}."
    own_panel = "Certificate" if certifies else None
    option = typer.Option(
        declaration,
        help=text,
        metavar=None if is_switch else metavar,
        show_default=False,
        rich_help_panel="Reading" if name in ReadOptions.model_fields else own_panel,
    )
    kind: Any = bool | None if is_switch else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _kinds(annotation: Any) -> list[str]:
    """The forms that a value may take, as help shows them."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return [str(choice) for choice in arguments]
    if (origin or annotation) in _METAVARS:
        return [_METAVARS[origin or annotation]]
    if origin is dict and arguments[1] is AffineLoss:
        return ["JSON"]
    if annotation is bool:
        return ["BOOLEAN"]
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return ["JSON"]
    members = arguments[:1] if origin is Annotated else arguments
    return list(dict.fromkeys(kind for member in members for kind in _kinds(member)))
