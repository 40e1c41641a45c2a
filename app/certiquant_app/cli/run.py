"""`certiquant run`: one job, in this process or on a service."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import certiquant
from certiquant import (
    Certificate,
    Limits,
    OptionError,
    Options,
)
from certiquant._backend import format_of, independent_rows, parse_query
from certiquant.readers import NamedFile, read_table
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import ApiKey, rereadable
from certiquant_app.cli.run_flags import parse_flags, text_or_file, with_option_flags
from certiquant_app.cli.run_summary import progress_bar, summary

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@with_option_flags
def run(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE",
            help="Samples, one to a row; - for standard input. "
            "Files with the same columns are stacked.",
        ),
    ],
    training_file: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Separate rows to shape the cells. May repeat."),
    ] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Run on this service, not in this process."),
    ] = None,
    api_key: ApiKey = None,
    name: Annotated[str | None, typer.Option(help="With --url, a name for the job.")] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=TEXT", help="With --url, a label for the job. May repeat."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the whole result as JSON, not a summary.")
    ] = False,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the result as .json, .csv, .npz or .mat. May repeat.",
        ),
    ] = None,
    proof: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save a proof for `certiquant verify`, as .npz."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the result as .png, .svg or .pdf.")
    ] = None,
    query: Annotated[
        list[str] | None,
        typer.Option(
            metavar="JSON",
            help="Bound a probability or an expectation over the ball. JSON text, or @FILE. "
            "May repeat.",
        ),
    ] = None,
    **flags: str | bool | None,
) -> None:
    """Certify the samples in files: weighted points, and a Wasserstein radius about them.

    Exit codes: 2 a bad option, 3 bad or too much data, 4 the service, 1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        # Whatever can be checked is checked before the work starts.
        options = parse_flags(flags | {"proof": True if proof else None})
        queries = [_parse_query(text) for text in query or ()]
        _check_destinations(output or [], plot, proof, inputs=[*files, *(training_file or ())])
        labels = _parse_labels(label or [])
        if url is None and (name or labels):
            raise OptionError("--name and --label are for a job on a service. Give --url too.")
        samples = rereadable(files, stack)
        training_samples = rereadable(training_file, stack) if training_file else None

        with progress_bar("starting" if url is None else "uploading") as progress:
            certify: Callable[..., Certificate]
            if url is None:
                certify = partial(certiquant.certify, limits=_limits())
            else:
                client = stack.enter_context(certiquant.Client(url, api_key))
                certify = partial(client.certify, name=name, labels=labels)
            certificate = certify(
                samples, training_samples=training_samples, progress=progress, **options
            )

        # Each step runs even if an earlier one fails, so that a finished result is never lost.
        with ExitStack() as steps:
            if plot:
                steps.callback(_draw, certificate, samples, options, plot)
            if proof:
                steps.callback(certificate.save_proof, proof)
            for path in output or ():
                steps.callback(certificate.save, path)
            _report(certificate, queries, as_json)


def _limits() -> Limits:
    """The same settings limit a run in this process as limit a service."""
    from certiquant_worker.errors import SettingsError
    from certiquant_worker.settings import Settings

    try:
        return Settings.load().limits
    except SettingsError as error:
        raise OptionError(error.message) from None


def _parse_labels(texts: list[str]) -> dict[str, str]:
    labels = {key: text for key, equals, text in (each.partition("=") for each in texts) if equals}
    if len(labels) < len(texts):
        raise OptionError("Write each --label as KEY=TEXT, with a key of its own.", field="labels")
    return labels


def _parse_query(text: str) -> dict[str, Any]:
    try:
        query: dict[str, Any] = json.loads(text_or_file(text, "query"))
    except (json.JSONDecodeError, RecursionError) as error:
        raise OptionError(
            f"--query is not JSON: {error}. Put it in single quotes, as in "
            """'{"kind": "probability", "halfspace": {"normal": [1, 0], "offset": 0.3}}'."""
        ) from None
    parse_query(query)
    return query


def _check_destinations(
    outputs: list[Path], plot: Path | None, proof: Path | None, inputs: list[str]
) -> None:
    for path in outputs:
        format_of(path)
    if proof and (proof.suffix.lower() != ".npz" or proof.resolve() in map(Path.resolve, outputs)):
        raise OptionError(f"Cannot save the proof as {proof.name!r}. Name a .npz file of its own.")
    if plot:
        if plot.suffix.lower() not in _PLOT_SUFFIXES:
            raise OptionError(f"Cannot draw into {plot.name!r}. End it in .png, .svg or .pdf.")
        try:
            import certiquant.plot  # noqa: F401
        except ModuleNotFoundError as error:
            raise OptionError(str(error)) from None
    for path in filter(None, [*outputs, plot, proof]):
        if not path.parent.is_dir():
            fault = "its folder does not exist"
        elif path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            fault = "it is a folder, or is not writable"
        elif path.exists() and any(os.path.exists(f) and path.samefile(f) for f in inputs):
            fault = "it holds the samples"
        else:
            continue
        raise OptionError(f"Cannot write {str(path)!r}: {fault}. Choose another path.")


def _report(certificate: Certificate, queries: list[dict[str, Any]], as_json: bool) -> None:
    answers: list[dict[str, Any]] = []
    try:
        answers.extend({"query": query, **certificate.query(query).to_dict()} for query in queries)
    finally:
        if as_json:
            print(json.dumps(certificate.to_dict() | ({"queries": answers} if queries else {})))
        else:
            print(summary(certificate, answers))
        sys.stdout.flush()
        print_warnings(certificate.warnings)


def _draw(
    certificate: Certificate, samples: list[str | NamedFile], options: dict[str, Any], path: Path
) -> None:
    from certiquant.plot import plot

    chosen = Options.parse(options)
    table = read_table(samples, chosen, _limits())
    rows, _ = independent_rows(table, chosen, certificate.seed, like=certificate.sampling)
    plot(certificate, rows.values).savefig(path)
