"""The flags that give a loss and the questions about it, which several commands share."""

import json
from typing import Annotated, Any

import typer

from certiquant import OptionError
from certiquant_app.cli.run_flags import text_or_file

_USUAL_LEVEL = 0.95

Slopes = Annotated[
    list[str] | None,
    typer.Option(
        "--slope",
        "--slopes",
        metavar="SLOPE",
        help="A column's name; names and weights, as in CO=1,NOX=0.5; one number per column, "
        "as in 0.8,0.6; JSON; or @FILE. Repeat it for the maximum of several pieces.",
    ),
]
Offsets = Annotated[
    list[float] | None,
    typer.Option(metavar="NUMBER", help="Added to every piece, or given once per piece."),
]
LossRange = Annotated[
    str | None,
    typer.Option(
        metavar="BOTTOM,TOP",
        help="Known to hold the loss, for its mean and CVaR. Leave an unknown end empty: ,10.",
    ),
]
Fixed = Annotated[
    bool, typer.Option("--fixed", help="The loss was chosen without these rows: tighter limits.")
]
Thresholds = Annotated[
    list[float] | None, typer.Option(metavar="NUMBER", help="Limit P(loss ≥ this). May repeat.")
]
Levels = Annotated[
    list[float] | None,
    typer.Option(
        metavar="NUMBER",
        help="Limit the quantile and the CVaR at this level. May repeat. With no other "
        f"question, {_USUAL_LEVEL}.",
    ),
]
Curve = Annotated[bool, typer.Option("--curve", help="Also give the whole exceedance curve.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's JSON reply instead.")]


def loss_fields(
    slope: list[str] | None, offset: list[float] | None, loss_range: str | None
) -> dict[str, Any]:
    return {
        "slopes": [piece for text in slope for piece in slope_pieces(text)] if slope else None,
        "offsets": offset if offset and len(offset) > 1 else (offset or [0])[0],
        "loss_range": None if loss_range is None else _ends(loss_range),
    }


def question_fields(
    threshold: list[float] | None, level: list[float] | None, curve: bool
) -> dict[str, Any]:
    levels = level or ([] if threshold or curve else [_USUAL_LEVEL])
    return {"thresholds": threshold or [], "levels": levels, "curve": curve}


def _ends(text: str) -> list[float | None]:
    parts = [part.strip() for part in text.strip("[]() ").split(",")]
    try:
        bottom, top = (None if part in ("", "null", "None") else float(part) for part in parts)
    except ValueError:
        raise OptionError(
            f"--loss-range {text!r} is not two numbers. Write 0,10, or ,10 for a top only.",
            field="loss_range",
        ) from None
    return [bottom, top]


def slope_pieces(text: str) -> list[Any]:
    """The slopes that one --slope gives."""
    text = text_or_file(text, "slope").strip()
    if text.startswith(("[", "{")):
        try:
            given = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise OptionError(f"--slope is not JSON: {error}. Put it in single quotes.") from None
        is_list_of_slopes = isinstance(given, list) and given and isinstance(given[0], list | dict)
        return given if is_list_of_slopes else [given]
    parts = text.split(",")
    try:
        if "=" not in text:
            return [[float(part) for part in parts]]
        pairs = [part.rsplit("=", 1) for part in parts]
        weights = {name.strip(): float(weight) for name, weight in pairs}
    except ValueError:
        return [{text: 1}]
    if len(weights) < len(pairs):
        raise OptionError(f"--slope {text!r} names a column twice. Give each one weight.")
    return [weights]
