"""`certiquant stream`: a backtest on a file, or one turn of a scheduled job with a state file."""

import glob
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from certiquant import ConflictError, OptionError, StreamOptions
from certiquant._backend import APPEND_OPTIONS
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import rereadable
from certiquant_app.cli.loss_flags import slope_pieces
from certiquant_app.cli.run_flags import parse_flags, with_stream_flags
from certiquant_app.cli.stream_summary import summary, write_history

if TYPE_CHECKING:
    from certiquant import Stream


@with_stream_flags
def stream(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="The log; - for standard input. Files are stacked."),
    ] = None,
    loss: Annotated[
        list[str] | None,
        typer.Option(
            "--loss",
            "--slope",
            metavar="[NAME:]SLOPE",
            help="A column's name, or names and weights, as in error:load=1,forecast=-1. May "
            "repeat. By default each column is a loss.",
        ),
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Keep the stream here between runs. Rows that it holds already count once.",
        ),
    ] = None,
    start: Annotated[
        int | None,
        typer.Option(
            metavar="INTEGER",
            help="Without --time, the number of the first row. By default 0: the whole log so far.",
        ),
    ] = None,
    close: Annotated[
        str | None,
        typer.Option(
            metavar="PERIOD|TIME",
            help="Then close the periods up to this number, or those that end by an ISO time or "
            "'now', although rows are absent.",
        ),
    ] = None,
    keep: Annotated[
        int | None,
        typer.Option(metavar="INTEGER", help="Keep only so many periods of history in the state."),
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each step's limits and losses, as .csv or .json."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the options, outlooks and record as JSON.")
    ] = False,
    **flags: str | bool | None,
) -> None:
    """Limit the next period of a log that drifts, and show how such limits have done on it.

    Exit codes: 2 a bad option, 3 rows that are faulty or at odds with those held, 1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        given = parse_flags(flags, StreamOptions)
        if loss:
            given["losses"] = _losses(loss, given.get("losses") or {})
        if history and history.suffix.lower() not in (".csv", ".json"):
            raise OptionError("--history writes a .csv or a .json file. End its name in one.")
        if not (files or (state and state.exists())):
            raise OptionError("Name a log, or with --state the file of a stream that exists.")
        sources = rereadable(files or [], stack)
        if state:
            stack.enter_context(_locked(state))
        held, reading = _open(state, given)
        before = held.rows, held.record.closed
        if sources:
            _append(held, sources, start, reading)
        added = held.rows - before[0]
        if close is not None:
            held.close(**_closing(close))
        if history:
            write_history(held.history(), history)
        if keep is not None:
            held.forget(keep)
        if state and (keep is not None or before != (held.rows, held.record.closed)):
            held.save(state)
        print(_as_json(held) if as_json else summary(held, added if state else None), flush=True)
        print_warnings(held.warnings)


def _losses(texts: list[str], losses: dict[str, Any]) -> dict[str, Any]:
    for text in texts:
        name, colon, slope = text.partition(":")
        is_named = colon and not text.startswith(("{", "[", "@")) and "=" not in name
        name, slope = (name, slope) if is_named else (text, text)
        if name in losses:
            raise OptionError(f"Two losses are called {name!r}. Give each its own NAME:.")
        pieces = slope_pieces(slope)
        losses = losses | {name: pieces if len(pieces) > 1 else pieces[0]}
    return losses


@contextmanager
def _locked(state: Path) -> Iterator[None]:
    """A second run waits for the first. The lock is beside the state, which saving replaces."""
    state = state.resolve()
    with open(f"{state}.lock", "a") as lock:
        if os.name == "posix":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
            # What a run that was killed had begun to save.
            for partial in state.parent.glob(f".{glob.escape(state.name)}.{'?' * 8}.partial"):
                partial.unlink()
        yield


def _open(state: Path | None, given: Mapping[str, Any]) -> tuple["Stream", dict[str, Any]]:
    """The stream, and the reading options that are for this run alone."""
    from certiquant import Stream

    if state is None or not state.exists():
        return Stream(**given), {}
    held = Stream.load(state)
    reading = {name: value for name, value in given.items() if name in APPEND_OPTIONS}
    own = held.options.model_dump()
    asked = StreamOptions.parse({**own, **given}).model_dump()
    for name in sorted(given.keys() - reading.keys()):
        if asked[name] != own[name]:
            raise OptionError(
                f"The stream in {str(state)!r} has {name}={json.dumps(own[name])}, and its options "
                "never change. Leave that one out, or name a new state file."
            )
    return held, reading


def _append(held: "Stream", sources: Any, start: int | None, reading: dict[str, Any]) -> None:
    is_from_top = start is None and not held.options.time
    try:
        held.append(sources, start=0 if is_from_top else start, **reading)
    except ConflictError as error:
        if is_from_top:
            error.message += f" If the file has only new rows, give --start {held.rows}."
        raise


def _closing(text: str) -> dict[str, Any]:
    if text.isdecimal():
        return {"period": int(text)}
    try:
        return {"until": datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)}
    except ValueError:
        raise OptionError(
            f"--close cannot be {text!r}. Give a period's number, 'now', or a time such as "
            "2024-03-01T06:00."
        ) from None


def _as_json(held: "Stream") -> str:
    outlooks = [outlook.to_dict() for outlook in held.outlooks]
    options = held.options.model_dump(mode="json")
    found = {"rows": held.rows, "outlook": outlooks[-1], "outlooks": outlooks}
    return json.dumps({"options": options, **found, "record": held.record.to_dict()})
