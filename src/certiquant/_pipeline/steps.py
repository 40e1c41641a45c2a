"""Options that are given for the input's columns, when a row is a window of several steps."""

from certiquant._options.run import Options
from certiquant._partition.domain import declared_box, refuse_rows_outside
from certiquant._table.table import Table


def over_steps(options: Options, source: Table, window: int) -> Options:
    """The options with a `domain` or `scale` of one number a column repeated over the steps."""
    width = len(source.columns)

    def repeated(numbers: object) -> object:
        return numbers * window if isinstance(numbers, list) and len(numbers) == width else numbers

    domain = options.domain and options.domain.model_copy(
        update={side: repeated(numbers) for side, numbers in options.domain}
    )
    return options.model_copy(update={"domain": domain, "scale": repeated(options.scale)})


def refuse_steps_outside(options: Options, source: Table) -> None:
    """A step outside a declared domain disproves it, whether or not the seed draws that step."""
    if options.domain is None:
        return
    lists = [numbers for _, numbers in options.domain if isinstance(numbers, list)]
    if all(len(numbers) == len(source.columns) for numbers in lists):
        refuse_rows_outside(declared_box(options.domain, source.columns), source)
