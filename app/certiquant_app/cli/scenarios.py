"""`certiquant scenarios`: points for an optimiser, from a saved certificate or from a job."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from certiquant import Certificate, OptionError, Scenarios
from certiquant._backend import format_of, rounded_up
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, CertificateName, ServiceUrl, rereadable
from certiquant_app.cli.run_flags import parse_flags, text_or_file, with_reading_flags
from certiquant_app.cli.run_summary import printable, wrap

_MOST_LISTED = 32


@with_reading_flags
def scenarios(
    certificate: CertificateName,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE", help="The samples that were certified; - for standard input."
        ),
    ] = None,
    size: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Fit exactly this many scenarios.")
    ] = None,
    real_rows: Annotated[
        bool, typer.Option("--real-rows", help="Choose actual rows or windows, and not means.")
    ] = False,
    extreme: Annotated[
        list[str] | None,
        typer.Option(
            "--extreme",
            "--extremes",
            metavar="COLUMN=END",
            help="Keep the row with a column's peak, as in load=max or wind=min. May repeat.",
        ),
    ] = None,
    points: Annotated[
        str | None,
        typer.Option(metavar="JSON", help="Certify your own points instead: JSON, or @FILE."),
    ] = None,
    weights: Annotated[
        str | None,
        typer.Option(metavar="JSON", help="Their weights, as in 0.7,0.3; JSON; or @FILE."),
    ] = None,
    training_file: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="The separate training rows, if any. May repeat."),
    ] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write .json, .csv, .npz or .mat. May repeat."
        ),
    ] = None,
    url: ServiceUrl = None,
    api_key: ApiKey = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the scenarios as JSON, not a summary.")
    ] = False,
    **flags: str | bool | None,
) -> None:
    """Make weighted scenarios with a certified radius, or certify those of another program.

    Exit codes: 2 a bad option, 3 rows that are faulty or not the certificate's, 4 the service,
    1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        options = parse_flags(flags)
        for path in output or ():
            format_of(path)
        query: dict[str, Any] = {
            "size": size,
            "real_rows": real_rows,
            "extremes": _extremes(extreme or []),
            "points": _numbers(points, "points"),
            "weights": _numbers(weights, "weights"),
        }
        if url is not None:
            if files or training_file or options:
                raise OptionError("The service holds a job's rows. With --url, name no samples.")
            from certiquant.client import Client

            result = stack.enter_context(Client(url, api_key)).scenarios(certificate, **query)
        elif files or size is None:
            result = Certificate.load(certificate).scenarios(
                samples=rereadable(files, stack) if files else None,
                training_samples=rereadable(training_file, stack) if training_file else None,
                **query,
                **options,
            )
        else:
            raise OptionError(
                "Name a certificate and then its samples, as in `certiquant scenarios result.json "
                "noise.csv --size 8`. For a job on a service, give its id and --url."
            )
        print(result.model_dump_json() if as_json else _summary(result), flush=True)
        print_warnings(result.warnings)
        for path in output or ():
            result.save(path)


def _extremes(texts: list[str]) -> dict[str, list[str]]:
    ends: dict[str, list[str]] = {}
    for text in texts:
        if text.lstrip().startswith("{") and isinstance(named := _numbers(text, "extremes"), dict):
            pairs = named.items()
        else:
            name, _, end = text.rpartition("=")
            pairs = ({name: end} if name else {end: "max"}).items()
        for name, end in pairs:
            ends.setdefault(name, []).extend(end if isinstance(end, list) else [end])
    return ends


def _numbers(text: str | None, flag: str) -> Any:
    if text is None:
        return None
    text = text_or_file(text, flag).strip()
    try:
        return json.loads(text if text.startswith(("[", "{")) else f"[{text}]")
    except (ValueError, RecursionError) as error:
        raise OptionError(f"--{flag} is not JSON: {error}. Put it in single quotes.") from None


def _summary(result: Scenarios) -> str:
    headline = f"epsilon = {rounded_up(result.epsilon)}{'  (IN DOUBT)' if result.doubted else ''}"
    lines = [headline, "", wrap(result.statement), ""]
    if result.mean_error is not None and result.quantization_error is not None:
        errors = result.mean_error.reshape(result.window, -1).mean(axis=0)
        if result.kind != "fitted":
            named = zip(result.step_columns, errors, strict=True)
            lines.append(wrap(", ".join(f"{n} {e:+.3g}" for n, e in named), "mean error  "))
        lines += [wrap(f"{result.quantization_error:.4g} from the rows", "distance    "), ""]
    per_point: dict[str, Any] = {"weight": np.char.mod("%.4f", result.weights)}
    per_point |= {
        heading: ["" if each in (None, -1) else str(each) for each in result[name]]
        for heading, name in (("index", "indices"), ("time", "times"))
        if result[name] is not None
    }
    # The means over a window's steps.
    for name, column in zip(result.step_columns[:6], result.windows.mean(axis=1).T, strict=False):
        per_point[f"{'mean ' if result.window > 1 else ''}{name[:20]} "] = np.char.mod(
            "%.5g", column
        )
    columns = [[heading.strip(), *cells[:_MOST_LISTED]] for heading, cells in per_point.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    lines += [printable("  ".join(cells)) for cells in zip(*padded, strict=True)]
    if (more := len(result.weights) - _MOST_LISTED) > 0:
        lines.append(f"and {more:,} more; -o writes them all")
    return "\n".join(lines)
