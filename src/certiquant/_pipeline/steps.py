"""Errors, where a rule has made the rows differ from the steps of the input."""

from collections.abc import Iterator
from contextlib import contextmanager

from certiquant._options.run import Options
from certiquant._partition.domain import declared_box, refuse_rows_outside
from certiquant._table.table import Table
from certiquant.errors import DataError


@contextmanager
def blaming_the_rule(source: Table, kept: Table) -> Iterator[None]:
    """Say why the rows are too few, to a user who gave many."""
    try:
        yield
    except DataError as error:
        if error.code != "too_few_rows" or kept is source:
            raise
        raise DataError(
            f"Each run or window gives one row, so 'runs', 'window' and 'thin' made "
            f"{len(kept.values):,} of the {len(source.values):,}. Give more runs or a longer "
            f"series, or lower 'window' or 'thin'. {error.message}",
            code=error.code,
        ) from None


def refuse_steps_outside(options: Options, source: Table) -> None:
    """A step outside a declared domain disproves it, whether or not the seed draws that step."""
    if options.domain is None:
        return
    lists = [numbers for _, numbers in options.domain if isinstance(numbers, list)]
    if all(len(numbers) == len(source.columns) for numbers in lists):
        refuse_rows_outside(declared_box(options.domain, source.columns), source)
