"""What several commands take: a certificate, files of samples, and a service with its key."""

import shutil
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from certiquant.readers import NamedFile

CertificateName = Annotated[
    str,
    typer.Argument(
        metavar="CERTIFICATE", help="A .json file from `certiquant run -o`; with --url, a job's id."
    ),
]
ServiceUrl = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="Ask this service about a job.")
]
ApiKey = Annotated[
    str | None,
    typer.Option(metavar="KEY", envvar="CERTIQUANT_API_KEY", help="The service's API key."),
]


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
