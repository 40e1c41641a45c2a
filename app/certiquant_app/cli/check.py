"""`certiquant check`: whether new rows refute a saved certificate or that of a job."""

from contextlib import ExitStack
from typing import Annotated

import typer

from certiquant import Certificate
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import EXIT_REFUTED, errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, CertificateName, ServiceUrl, rereadable
from certiquant_app.cli.run_flags import parse_flags, with_reading_flags
from certiquant_app.cli.run_summary import wrap


@with_reading_flags
def check(
    certificate: CertificateName,
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE", help="New rows; - for standard input. Several files are stacked."
        ),
    ],
    beta: Annotated[
        float | None,
        typer.Option(
            metavar="NUMBER", help="The chance of a false alarm. By default, the certificate's."
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="INTEGER", help="Repeats a check.")] = None,
    url: ServiceUrl = None,
    api_key: ApiKey = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the service's JSON reply, not a sentence.")
    ] = False,
    **flags: str | bool | None,
) -> None:
    """Check on new rows whether a certificate has gone stale.

    Exit codes: 0 not refuted, 5 refuted; 2 a bad option, 3 bad data, 4 the service, 1 anything
    else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        options, rows = parse_flags(flags), rereadable(files, stack)
        if url is None:
            result = Certificate.load(certificate).check(rows, beta=beta, seed=seed, **options)
        else:
            from certiquant.client import Client

            client = stack.enter_context(Client(url, api_key))
            result = client.check(certificate, rows, beta=beta, seed=seed, **options)
        print(result.model_dump_json() if as_json else wrap(result.statement), flush=True)
        print_warnings(result.warnings)
    if result.refuted:
        raise typer.Exit(EXIT_REFUTED)
