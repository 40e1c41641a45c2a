"""The commands that run the service: `serve`, `api` and `worker`."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from certiquant_worker.errors import OutageError, SettingsError

if TYPE_CHECKING:
    from certiquant_worker.settings import Settings

log = logging.getLogger(__name__)

_EXIT_BAD_SETTINGS = 2

Host = Annotated[
    str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
]
Port = Annotated[
    int | None, typer.Option(help="The port; 0 for any free one.", show_default="8000")
]
DataDir = Annotated[
    Path | None, typer.Option(help="Where data is kept.", show_default="./certiquant-data")
]


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    workers: Annotated[
        int | None, typer.Option(help="How many jobs can run at once.", show_default="2")
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Submit an example, and print its certificate.")
    ] = False,
) -> None:
    """Run the whole service: the API, workers and an embedded Redis-compatible server.

    Other settings are CERTIQUANT_* environment variables. With CERTIQUANT_REDIS_URL, that server
    is used instead of the embedded one.
    """
    with _configured(host=host, port=port, data_dir=data_dir, workers=workers) as settings:
        from certiquant_app.supervisor.serve import serve as supervise

        supervise(settings, demo=demo)


def api(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    listener: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the HTTP API alone. Needs CERTIQUANT_REDIS_URL."""
    with _configured(host=host, port=port, data_dir=data_dir) as settings:
        from certiquant_app.supervisor.claims import listen, url_of

        settings.check_binding()
        _warn_of_typos()
        if listener is None:
            listening = listen(settings.host, settings.port)
        else:
            listening = socket.socket(fileno=listener)
        log.info("api listening", extra={"url": url_of(listening)})
        from certiquant_app.api.server import run

        run(settings, listening)


def worker(
    data_dir: DataDir = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Only check that a worker of this host is alive; exit 1 if not."
        ),
    ] = False,
) -> None:
    """Run one worker alone. Needs CERTIQUANT_REDIS_URL, and the same storage as the API."""
    with _configured(data_dir=data_dir) as settings:
        if check:
            is_well = _has_live_worker(settings)
        else:
            settings.require_redis_url()  # Before imports that take seconds.
            from certiquant_worker.execution.runner import run_worker

            is_well = run_worker(settings)
    raise typer.Exit(0 if is_well else 1)


@contextmanager
def _configured(**flags: Any) -> Iterator["Settings"]:
    from certiquant_worker.logs import configure_logging
    from certiquant_worker.settings import Settings

    try:
        if os.name != "posix":
            raise SettingsError("The service needs Linux or macOS. On Windows, use WSL or Docker.")
        settings = Settings.load(**flags)
        configure_logging(settings.log_level)
        yield settings
    except SettingsError as error:
        typer.echo(f"Error: {error.message}", err=True)
        raise typer.Exit(_EXIT_BAD_SETTINGS) from None


def _warn_of_typos() -> None:
    from certiquant_worker.settings import misspelt_variables

    for name, meant in misspelt_variables().items():
        log.warning(f"{name} is not a setting of the service. Did you mean {meant}?")


def _has_live_worker(settings: "Settings") -> bool:
    from certiquant_worker.state.database import Database
    from certiquant_worker.state.workers import live_workers

    try:
        count = len(live_workers(Database(settings), on_this_host=True))
    except OutageError as error:
        typer.echo(error.message, err=True)
        return False
    typer.echo(f"Workers alive on this host: {count}")
    return count > 0
