"""`certiquant rows-needed` and `split`: planning an experiment, and dividing its rows."""

import csv
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import certiquant
from certiquant_app.cli.doubt import print_warnings
from certiquant_app.cli.exits import errors_as_exit_codes
from certiquant_app.cli.inputs import SampleFiles, local_limits, rereadable
from certiquant_app.cli.run_flags import parse_flags, with_reading_flags


def rows_needed(
    level: Annotated[float, typer.Option(metavar="NUMBER", help="Of the quantile, such as 0.99.")],
    beta: Annotated[
        float, typer.Option(metavar="NUMBER", help="The chance that the limit is wrong.")
    ] = 1e-6,
    tries: Annotated[
        int, typer.Option(metavar="INTEGER", help="How many fixed designs you will choose among.")
    ] = 1,
) -> None:
    """Print the fewest rows from which upper-limit can limit a quantile."""
    with errors_as_exit_codes():
        print(certiquant.rows_needed(level, beta, tries))


@with_reading_flags
def split(
    files: SampleFiles,
    design: Annotated[Path, typer.Option(metavar="FILE", help="A new CSV file, to design on.")],
    rest: Annotated[Path, typer.Option(metavar="FILE", help="A new CSV file, to certify with.")],
    share: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="The design's. By default, a third.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="INTEGER", help="Repeats a split.")] = None,
    **flags: str | bool | None,
) -> None:
    """Divide samples at random, after any spacing, and never within a run or a window.

    Exit codes: 2 a bad option, 3 bad data, 1 anything else.
    """
    with errors_as_exit_codes(), ExitStack() as stack:
        if design.exists() or rest.exists() or design.resolve() == rest.resolve():
            raise certiquant.OptionError("--design and --rest must name two files that are new.")
        parts = certiquant.split(
            rereadable(files, stack),
            1 / 3 if share is None else share,
            seed=seed,
            limits=local_limits(),
            **parse_flags(flags),
        )
        for path, part in zip((design, rest), parts, strict=True):
            with path.open("x", newline="", encoding="utf-8") as file:
                writer = csv.writer(file)
                writer.writerow(part.columns)
                writer.writerows(row.tolist() for row in part.values)
            print(f"{path}: {len(part.values):,} rows", flush=True)
        print_warnings(parts[1].warnings)
