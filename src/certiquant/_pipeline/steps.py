"""Options and errors, where a rule has made the rows differ from the steps of the input."""

from collections.abc import Iterator
from contextlib import contextmanager

from certiquant._base.labels import Columns
from certiquant._options.run import Options
from certiquant._partition.domain import declared_box, refuse_rows_outside
from certiquant._table.table import Table
from certiquant.errors import DataError


def in_column_order(options: Options, source: Table, kept: Table) -> Options:
    """The options with numbers by name as lists. A domain or scale may name the steps' columns."""
    columns = Columns(kept.columns)
    steps = columns if source.columns == kept.columns else Columns(source.columns)

    def meant(*numbers: object) -> Columns:
        names = {name for each in numbers if isinstance(each, dict) for name in each}
        is_whole = len(names) >= len(kept.columns) and not names >= set(source.columns)
        return columns if is_whole or names & set(kept.columns) else steps

    changes: dict[str, object] = {}
    if domain := options.domain:
        changes["domain"] = domain.in_order_of(meant(domain.lower, domain.upper))
    changes["scale"] = meant(options.scale).arrange(options.scale, "scale", extra=True)
    for name in ("partition", "candidate"):
        if own := getattr(options, name):
            points = [columns.arrange(point, f"{name}.points") for point in own.points]
            changes[name] = own.model_copy(update={"points": points})
    return options.model_copy(update=changes)


def over_steps(options: Options, source: Table, window: int) -> Options:
    """The options with a `domain` or `scale` of one number a column repeated over the steps."""
    width = len(source.columns)

    def repeated(numbers: object) -> object:
        return numbers * window if isinstance(numbers, list) and len(numbers) == width else numbers

    domain = options.domain and options.domain.model_copy(
        update={side: repeated(numbers) for side, numbers in options.domain}
    )
    return options.model_copy(update={"domain": domain, "scale": repeated(options.scale)})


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
