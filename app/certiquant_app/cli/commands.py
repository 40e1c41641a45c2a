"""The subcommands. Each imports what it needs, so that --help is quick."""

from typing import Annotated

import typer

from certiquant import __version__
from certiquant_app.cli.assign import assign
from certiquant_app.cli.check import check
from certiquant_app.cli.doubt import with_doubt_flag
from certiquant_app.cli.limits import assess, upper_limit
from certiquant_app.cli.planning import rows_needed, split
from certiquant_app.cli.risk import risk
from certiquant_app.cli.roles import api, serve, worker
from certiquant_app.cli.run import run
from certiquant_app.cli.scenarios import scenarios
from certiquant_app.cli.stream import stream
from certiquant_app.cli.verify import verify

app = typer.Typer(
    name="certiquant",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_SHORT_COMMANDS = (
    upper_limit,
    assess,
    rows_needed,
    split,
    run,
    risk,
    scenarios,
    stream,
    check,
    assign,
    verify,
)
for command in _SHORT_COMMANDS:
    app.command()(command if command is rows_needed else with_doubt_flag(command))
for role in (serve, api, worker):
    app.command()(role)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"certiquant {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Weighted points and a certified Wasserstein radius from samples."""
