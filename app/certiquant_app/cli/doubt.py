"""A command's warnings, and the flag that turns a doubt among them into an exit code."""

import functools
import inspect
import sys
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Annotated, Any

import typer

from certiquant import Notice
from certiquant_app.cli.exits import EXIT_DOUBTED
from certiquant_app.cli.run_summary import printable

_was_doubted = ContextVar("was_doubted", default=False)
_Flag = Annotated[
    bool,
    typer.Option(
        "--fail-on-doubt",
        help=f"After the output, exit with code {EXIT_DOUBTED} if a warning may void the result.",
    ),
]


def print_warnings(warnings: Sequence[Notice]) -> None:
    for notice in warnings:
        print(printable(f"warning: {notice.message} [{notice.code}]"), file=sys.stderr)
        if notice.may_void:
            _was_doubted.set(True)


def with_doubt_flag(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def flagged(*, fail_on_doubt: bool, **arguments: Any) -> None:
        _was_doubted.set(False)
        command(**arguments)
        if fail_on_doubt and _was_doubted.get():
            raise typer.Exit(EXIT_DOUBTED)

    signature = inspect.signature(command)
    flag = inspect.Parameter(
        "fail_on_doubt", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Flag
    )
    parameters = [*signature.parameters.values(), flag]
    flagged.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = command.__annotations__ | {flag.name: _Flag}
    return flagged
