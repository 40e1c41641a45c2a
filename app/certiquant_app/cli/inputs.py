"""What several commands take: a certificate, files of samples, and a service with its key."""

import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from certiquant import Limits, OptionError
from certiquant.readers import NamedFile

CertificateName = Annotated[
    str,
    typer.Argument(
        metavar="CERTIFICATE", help="A .json file from `certiquant run -o`; with --url, a job's id."
    ),
]
SampleFiles = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE",
        help="Samples, one to a row; - for standard input. Several files are stacked.",
    ),
]
ServiceUrl = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="Ask this service about a job.")
]
ApiKey = Annotated[
    str | None,
    typer.Option(metavar="KEY", envvar="CERTIQUANT_API_KEY", help="The service's API key."),
]


def local_limits() -> Limits:
    """The same settings limit a command in this process as limit a service."""
    if not any(name.upper().startswith("CERTIQUANT_") for name in os.environ):
        return Limits()  # Loading the settings would take a tenth of a short command's time.
    from certiquant_worker.errors import SettingsError
    from certiquant_worker.settings import Settings

    try:
        return Settings.load().limits
    except SettingsError as error:
        raise OptionError(error.message) from None


def rereadable(paths: Sequence[str], stack: ExitStack) -> list[str | NamedFile]:
    """The paths, with standard input and pipes copied: the samples may be read twice."""
    files: list[str | NamedFile] = []
    for path in paths:
        if path != "-" and not Path(path).is_fifo():
            files.append(path)
            continue
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "samples")
        source = sys.stdin.fileno() if path == "-" else path
        with open(source, "rb", closefd=path != "-") as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        files.append(NamedFile(copy, "stdin" if path == "-" else Path(path).name))
    return files
