"""`certiquant risk`: limits on one loss, from a saved certificate and its rows or from a job."""

import json
from contextlib import ExitStack
from typing import Annotated, Any

import typer

from certiquant import Certificate, OptionError
from certiquant._risk.query import RiskQuery
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, CertificateName, ServiceUrl, rereadable
from certiquant_app.cli.risk_summary import summary
from certiquant_app.cli.run_flags import parse_flags, text_or_file, with_reading_flags
from certiquant_app.cli.run_summary import print_warnings

_USUAL_LEVEL = 0.95


@with_reading_flags
def risk(
    certificate: CertificateName,
    slope: Annotated[
        list[str],
        typer.Option(
            "--slope",
            "--slopes",
            metavar="SLOPE",
            help="A column's name; names and weights, as in CO=1,NOX=0.5; one number per column, "
            "as in 0.8,0.6; JSON; or @FILE. Repeat it for the maximum of several pieces.",
        ),
    ],
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE", help="The samples that were certified; - for standard input."
        ),
    ] = None,
    offset: Annotated[
        list[float] | None,
        typer.Option(metavar="NUMBER", help="Added to every piece, or given once per piece."),
    ] = None,
    fixed: Annotated[
        bool,
        typer.Option("--fixed", help="The loss was chosen without these rows: tighter limits."),
    ] = False,
    threshold: Annotated[
        list[float] | None,
        typer.Option(metavar="NUMBER", help="Limit P(loss ≥ this). May repeat."),
    ] = None,
    level: Annotated[
        list[float] | None,
        typer.Option(
            metavar="NUMBER",
            help="Limit the quantile and the CVaR at this level. May repeat. With no other "
            f"question, {_USUAL_LEVEL}.",
        ),
    ] = None,
    curve: Annotated[
        bool, typer.Option("--curve", help="Also give the whole exceedance curve.")
    ] = False,
    training_file: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="The separate training rows, if any. May repeat."),
    ] = None,
    url: ServiceUrl = None,
    api_key: ApiKey = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the service's JSON reply, not a table.")
    ] = False,
    **flags: str | bool | None,
) -> None:
    """Limit the probability, quantile, CVaR and mean of a loss, from the rows of a certificate.

    Exit codes: 2 a bad option, 3 rows that are faulty or not the certificate's, 4 the service,
    1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        options = parse_flags(flags)
        query = RiskQuery.parse(
            {
                "slopes": [piece for text in slope for piece in _pieces(text)],
                "offsets": offset if offset and len(offset) > 1 else (offset or [0])[0],
                "thresholds": threshold or [],
                "levels": level or ([] if threshold or curve else [_USUAL_LEVEL]),
            }
        )
        if url is not None:
            if files or training_file or options:
                raise OptionError("The service holds a job's rows. With --url, name no samples.")
            from certiquant.client import Client

            client = stack.enter_context(Client(url, api_key))
            limits = client.risk(certificate, query.slopes, query.offsets, fixed=fixed)
        elif files:
            limits = Certificate.load(certificate).risk(
                query.slopes,
                query.offsets,
                fixed=fixed,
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


def _pieces(text: str) -> list[Any]:
    """The slopes that one --slope gives."""
    text = text_or_file(text, "slope").strip()
    if text.startswith(("[", "{")):
        try:
            given = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise OptionError(f"--slope is not JSON: {error}. Put it in single quotes.") from None
        is_list_of_slopes = isinstance(given, list) and given and isinstance(given[0], list | dict)
        return given if is_list_of_slopes else [given]
    parts = text.split(",")
    try:
        if "=" not in text:
            return [[float(part) for part in parts]]
        pairs = [part.rsplit("=", 1) for part in parts]
        weights = {name.strip(): float(weight) for name, weight in pairs}
    except ValueError:
        return [{text: 1}]
    if len(weights) < len(pairs):
        raise OptionError(f"--slope {text!r} names a column twice. Give each one weight.")
    return [weights]
