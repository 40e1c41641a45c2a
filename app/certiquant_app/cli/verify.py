"""`certiquant verify`: whether a saved result follows from its rows."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import certiquant
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import EXIT_REFUTED, EXIT_UNCONFIRMED, errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, ServiceUrl, rereadable
from certiquant_app.cli.run_flags import parse_flags, with_reading_flags
from certiquant_app.cli.run_summary import progress_bar, wrap


@with_reading_flags
def verify(
    certificate: Annotated[
        str,
        typer.Argument(
            metavar="RESULT",
            help="The JSON of a certificate, scenarios, a risk report, an upper limit or a "
            "stream's history, or a stream's state file; with --url, a job's id.",
        ),
    ],
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]...", help="Its rows; - for standard input. None for a stream."
        ),
    ] = None,
    proof: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="From `certiquant run --proof`. With --url, the job's by default."
        ),
    ] = None,
    training_file: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="The separate training rows, if there were any."),
    ] = None,
    url: ServiceUrl = None,
    api_key: ApiKey = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdict as JSON.")] = False,
    **flags: str | bool | None,
) -> None:
    """Check on this machine that a result follows from its rows.

    Exit codes: 0 confirmed, 5 failed, 7 nothing failed but something is left open; 2 a bad option,
    3 an unreadable file, 4 the service, 1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        options, rows = parse_flags(flags), rereadable(files, stack) if files else None
        training = rereadable(training_file, stack) if training_file else None
        result: certiquant.Certificate | str = certificate
        evidence: Path | bytes | None = proof
        if url is not None:
            client = stack.enter_context(certiquant.Client(url, api_key))
            result = client.wait(certificate)
            if proof is None and client.job(certificate).options.get("proof"):
                evidence = client.proof(certificate)
        with progress_bar("reading") as progress:
            verdict = certiquant.verify(
                result,
                rows,
                proof=evidence,
                training_samples=training,
                progress=progress,
                **options,
            )
        text = "\n\n".join(map(wrap, verdict.statement.splitlines()))
        print(verdict.model_dump_json() if as_json else text, flush=True)
        print_warnings(verdict.warnings)
    if not verdict.confirmed:
        raise typer.Exit(EXIT_REFUTED if verdict.failures else EXIT_UNCONFIRMED)
