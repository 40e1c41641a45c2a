"""`certiquant assign`: which row goes to which point of a saved certificate or that of a job."""

import sys
from contextlib import ExitStack
from typing import Annotated

import typer

from certiquant import Certificate, OptionError
from certiquant._backend import as_csv
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, CertificateName, ServiceUrl, rereadable
from certiquant_app.cli.run_flags import parse_flags, with_reading_flags


@with_reading_flags
def assign(
    certificate: CertificateName,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE", help="Rows; - for standard input. With --url, by default the job's own."
        ),
    ] = None,
    url: ServiceUrl = None,
    api_key: ApiKey = None,
    **flags: str | bool | None,
) -> None:
    """Print each row's cell as CSV: the index of its point, or -1 outside the domain.

    Exit codes: 2 a bad option, 3 bad data, 4 the service, 1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        options, rows = parse_flags(flags), rereadable(files, stack) if files else None
        if url is not None:
            from certiquant.client import Client

            client = stack.enter_context(Client(url, api_key))
            cells, result = client.assign(certificate, rows, **options), client.wait(certificate)
        elif rows:
            result = Certificate.load(certificate)
            cells = result.assign(rows, **options)
        else:
            raise OptionError(
                "Name a certificate and then the rows, as in `certiquant assign result.json "
                "noise.csv`. For a job on a service, give its id and --url."
            )
        sys.stdout.writelines(as_csv(cells))
        sys.stdout.flush()
        print_warnings([notice for notice in result.warnings if notice.may_void])
