"""Options by column, where the rows that are kept may be windows of the source's steps."""

from collections.abc import Sequence

from certiquant._base.labels import Columns
from certiquant._options.run import Options


def in_column_order(options: Options, source: Sequence[str], kept: Sequence[str]) -> Options:
    """The options with numbers by name as lists. A domain or scale may name the steps' columns."""
    columns = Columns(kept)
    steps = columns if list(source) == list(kept) else Columns(source)

    def meant(*numbers: object) -> Columns:
        names = {name for each in numbers if isinstance(each, dict) for name in each}
        is_whole = len(names) >= len(kept) and not names >= set(source)
        return columns if is_whole or names & set(kept) else steps

    changes: dict[str, object] = {}
    if domain := options.domain:
        changes["domain"] = domain.in_order_of(meant(domain.lower, domain.upper))
    changes["scale"] = meant(options.scale).arrange(options.scale, "scale", extra=True)
    for name in ("partition", "candidate"):
        if own := getattr(options, name):
            points = [columns.arrange(point, f"{name}.points") for point in own.points]
            changes[name] = own.model_copy(update={"points": points})
    return options.model_copy(update=changes)


def over_steps(options: Options, source: Sequence[str], window: int) -> Options:
    """The options with a `domain` or `scale` of one number a column repeated over the steps."""
    width = len(source)

    def repeated(numbers: object) -> object:
        return numbers * window if isinstance(numbers, list) and len(numbers) == width else numbers

    domain = options.domain and options.domain.model_copy(
        update={side: repeated(numbers) for side, numbers in options.domain}
    )
    return options.model_copy(update={"domain": domain, "scale": repeated(options.scale)})
