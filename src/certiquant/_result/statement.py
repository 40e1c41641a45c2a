"""The guarantee and its assumptions, in plain words."""

from decimal import ROUND_CEILING, Context, Decimal

from certiquant._options.run import Options
from certiquant._result.fields import Domain, RowCounts


def rounded_up(value: float, digits: int = 4) -> str:
    """A bound as text. Rounding it down would claim more than was proved."""
    rounded = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(
        Decimal(repr(float(value)))
    )
    return f"{float(rounded):.{digits}g}"


def statement(
    *,
    epsilon: float,
    points: int,
    options: Options,
    domain: Domain,
    rows: RowCounts,
    separate_training: bool,
) -> str:
    subject = "the distribution of the complete rows" if rows.dropped else "the true distribution"
    if domain.source == "estimated":
        subject += ", conditioned on the estimated domain,"
    metric = "L-infinity norm" if options.norm == "inf" else f"L{options.norm} norm"
    if options.scale != "none":
        metric += ", columns divided by " + (
            "the domain's widths" if options.scale == "domain" else "the given scale"
        )
    these = "this point" if points == 1 else f"these {points:,} weighted points"
    promise = (
        f"With probability at least 1 - {options.beta!r}, {subject} lies within Wasserstein "
        f"distance {rounded_up(epsilon)} (order {options.order:.15g}, {metric}) of {these}"
    )
    assumption = "This assumes that the rows are independent draws from one distribution"
    if domain.source == "estimated":
        promise += (
            f", and the probability outside that domain is at most "
            f"{rounded_up(domain.outside_mass, 2)}; nothing is claimed about how far outside"
        )
    else:
        assumption += " that never leaves the declared domain"
    if separate_training:
        assumption += ", and independent of the training rows"
    if options.candidate or options.partition:
        own = "candidate" if options.candidate else "partition"
        assumption += f", and that the {own} was chosen without looking at them"
    if rows.dropped:
        were = "row was" if rows.dropped == 1 else "rows were"
        assumption += f"; {rows.dropped:,} incomplete {were} dropped"
    return f"{promise}. {assumption}."
