"""`certiquant assess` and `upper-limit`: limits on one loss, straight from files."""

from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

import typer

import certiquant
from certiquant._backend import Questions
from certiquant_app.cli import loss_flags
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, SampleFiles, local_limits, rereadable
from certiquant_app.cli.risk_summary import limit_summary, summary
from certiquant_app.cli.run_flags import parse_flags, with_row_flags

Url = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="Ask this service, not this process.")
]


@with_row_flags
def assess(
    files: SampleFiles,
    slope: loss_flags.Slopes = None,
    offset: loss_flags.Offsets = None,
    fixed: loss_flags.Fixed = False,
    loss_range: loss_flags.LossRange = None,
    threshold: loss_flags.Thresholds = None,
    level: loss_flags.Levels = None,
    curve: loss_flags.Curve = False,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: loss_flags.AsJson = False,
    **flags: str | bool | None,
) -> None:
    """Limit the probability, quantile, CVaR and mean of a loss, straight from samples.

    With one column, --slope may be left out. Exit codes: 2 a bad option, 3 bad data, 4 the service,
    1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        questions = Questions.parse(loss_flags.question_fields(threshold, level, curve))
        loss = loss_flags.loss_fields(slope, offset, loss_range)
        risk = _here_or_there("assess", url, api_key, stack)(
            rereadable(files, stack), loss.pop("slopes"), fixed=fixed, **loss, **parse_flags(flags)
        )
        report = risk.report(**dict(questions))
        print(report.model_dump_json() if as_json else summary(report), flush=True)
        print_warnings(report.warnings)


@with_row_flags
def upper_limit(
    files: SampleFiles,
    slope: loss_flags.Slopes = None,
    offset: loss_flags.Offsets = None,
    of: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="quantile, probability, cvar or mean. By default the quantile or, with "
            "--threshold, the probability.",
        ),
    ] = None,
    level: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="Of the quantile or CVaR, such as 0.99.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="Limit P(loss ≥ this).")
    ] = None,
    tries: Annotated[
        int, typer.Option(metavar="INTEGER", help="How many fixed designs you will choose among.")
    ] = 1,
    loss_range: loss_flags.LossRange = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: loss_flags.AsJson = False,
    **flags: str | bool | None,
) -> None:
    """Spend the whole of beta on one upper limit, for a loss chosen without these samples.

    With one column, --slope may be left out. Exit codes: 2 a bad option, 3 bad data, 4 the service,
    1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        of = of or ("quantile" if threshold is None else "probability")
        question = {"of": of, "level": level, "threshold": threshold, "tries": tries}
        loss = loss_flags.loss_fields(slope, offset, loss_range)
        limit = _here_or_there("upper_limit", url, api_key, stack)(
            rereadable(files, stack), loss.pop("slopes"), **loss, **question, **parse_flags(flags)
        )
        print(limit.model_dump_json() if as_json else limit_summary(limit), flush=True)
        print_warnings(limit.warnings)


def _here_or_there(name: str, url: str | None, api_key: str | None, stack: ExitStack) -> Any:
    if url is None:
        return partial(getattr(certiquant, name), limits=local_limits())
    return getattr(stack.enter_context(certiquant.Client(url, api_key)), name)
