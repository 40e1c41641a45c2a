"""`certiquant risk`: limits on one loss, from a saved certificate and its rows or from a job."""

from contextlib import ExitStack
from typing import Annotated

import typer

from certiquant import Certificate, OptionError
from certiquant._backend import RiskQuery
from certiquant_app.cli import loss_flags
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, CertificateName, ServiceUrl, rereadable
from certiquant_app.cli.risk_summary import summary
from certiquant_app.cli.run_flags import parse_flags, with_reading_flags


@with_reading_flags
def risk(
    certificate: CertificateName,
    slope: loss_flags.Slopes,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE", help="The samples that were certified; - for standard input."
        ),
    ] = None,
    offset: loss_flags.Offsets = None,
    fixed: loss_flags.Fixed = False,
    loss_range: loss_flags.LossRange = None,
    threshold: loss_flags.Thresholds = None,
    level: loss_flags.Levels = None,
    curve: loss_flags.Curve = False,
    training_file: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="The separate training rows, if any. May repeat."),
    ] = None,
    url: ServiceUrl = None,
    api_key: ApiKey = None,
    as_json: loss_flags.AsJson = False,
    **flags: str | bool | None,
) -> None:
    """Limit the probability, quantile, CVaR and mean of a loss, from the rows of a certificate.

    Exit codes: 2 a bad option, 3 rows that are faulty or not the certificate's, 4 the service,
    1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        options = parse_flags(flags)
        given = loss_flags.loss_fields(slope, offset, loss_range)
        query = RiskQuery.parse(given | loss_flags.question_fields(threshold, level, curve))
        loss = query.model_dump(include={"offsets", "loss_range"}, exclude_none=True)
        loss["fixed"] = fixed
        if url is not None:
            if files or training_file or options:
                raise OptionError("The service holds a job's rows. With --url, name no samples.")
            from certiquant.client import Client

            client = stack.enter_context(Client(url, api_key))
            limits = client.risk(certificate, query.slopes, **loss)
        elif files:
            limits = Certificate.load(certificate).risk(
                query.slopes,
                **loss,
                samples=rereadable(files, stack),
                training_samples=rereadable(training_file, stack) if training_file else None,
                **options,
            )
        else:
            raise OptionError(
                "Name a certificate and then its samples, as in `certiquant risk result.json "
                "noise.csv`; `certiquant run noise.csv -o result.json` makes one. For a job on a "
                "service, give its id and --url."
            )
        report = limits.report(thresholds=query.thresholds, levels=query.levels, curve=curve)
        print(report.model_dump_json() if as_json else summary(report), flush=True)
        print_warnings(report.warnings)
