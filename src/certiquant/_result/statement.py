"""The guarantee and its assumptions, in plain words."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, Context, Decimal

from certiquant._base.result_model import DOUBTS, Notice
from certiquant._options.run import Options
from certiquant._result.fields import BallFields, Domain, RowCounts, Sampling


def rounded_up(value: float, digits: int = 4) -> str:
    """A bound as text. Rounding it down would claim more than was proved."""
    rounded = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(
        Decimal(repr(float(value)))
    )
    return f"{float(rounded):.{digits}g}"


def rounded_down(value: float, digits: int = 4) -> str:
    """The same for a lower limit."""
    return f"{0.0 - float(rounded_up(-value, digits)):.{digits}g}"


def statement(
    *,
    epsilon: float,
    points: int,
    options: Options,
    domain: Domain,
    rows: RowCounts,
    sampling: Sampling,
    separate_training: bool,
    warnings: Iterable[Notice],
) -> str:
    certified = subject(sampling)
    if domain.source == "estimated":
        certified += ", conditioned on the estimated domain,"
    metric = "L-infinity norm" if options.norm == "inf" else f"L{options.norm} norm"
    if options.scale != "none":
        metric += ", columns divided by " + (
            "the domain's widths" if options.scale == "domain" else "the given scale"
        )
    these = "this point" if points == 1 else f"these {points:,} weighted points"
    promise = (
        f"With probability at least 1 - {options.beta!r}, {certified} lies within Wasserstein "
        f"distance {rounded_up(epsilon)} (order {options.order:.15g}, {metric}) of {these}"
    )
    assumed = f"This assumes that {assumption(sampling)}"
    if domain.source == "estimated":
        promise += (
            f", and the probability outside that domain is at most "
            f"{rounded_up(domain.outside_mass, 2)}; nothing is claimed about how far outside"
        )
    else:
        assumed += " that never leaves the declared domain"
    if separate_training:
        assumed += ", and independent of the training rows"
    if options.candidate or options.partition:
        own = "candidate" if options.candidate else "partition"
        assumed += f", and that the {own} was chosen without looking at them"
    if rows.dropped:
        were = "row was" if rows.dropped == 1 else "rows were"
        assumed += f"; {rows.dropped:,} incomplete {were} dropped"
    return with_doubts(f"{promise}. {assumed}.{rule(sampling)}", warnings)


def subject(sampling: Sampling | None) -> str:
    """The distribution that the kept rows are drawn from.

    A spacing that falls in step with a cycle keeps independent rows that are unlike the others, so
    the claim is about the kept ones. `rule` says when they stand for all. The claim is about
    complete rows even if none was dropped, since rare gaps may not show in a sample.
    """
    sampling = sampling or Sampling()
    kept, stride = "kept " if sampling.thin > 1 else "", sampling.stride
    apart = f" that lie {stride:,} rows apart" if stride > 1 else ""
    if sampling.whole_runs:
        return f"the distribution of a complete {kept}run of {sampling.window:,} steps{apart}"
    window = f"window of {sampling.window:,} {'' if apart else 'consecutive '}steps{apart}"
    if sampling.runs:
        part = window if sampling.window > 1 else "kept row" if apart else "row"
        run = "run that has one" if sampling.short_runs else "run"
        return f"the distribution of a random complete {part} of a random {kept}{run}"
    if sampling.window > 1:
        return f"the distribution of a complete kept {window}"
    return f"the distribution of the complete {'kept ' if apart else kept}rows"


def assumption(sampling: Sampling | None) -> str:
    """What makes the kept rows independent, as a clause."""
    sampling = sampling or Sampling()
    kept = "kept " if sampling.thin > 1 or sampling.estimated else ""
    if sampling.runs:
        return f"the {sampling.runs:,} {kept}runs are independent draws from one population of runs"
    unit = "windows" if sampling.window > 1 else "rows"
    return f"the {kept}{unit} are independent draws from one distribution"


def rule(sampling: Sampling | None) -> str:
    """Sentences on how the rows were kept, each after a space. None if all were."""
    sampling = sampling or Sampling()
    text, spacing = "", sampling.thin
    if time := sampling.time:
        text = f" Rows were put in the order of {' and '.join(map(repr, time['time']))}"
        step = time.get("step", "row")
        text += (
            "." if step == "row" else f", in steps of {'a weekday' if step == 'weekday' else step}."
        )
    if sampling.stride > 1:
        text += f" One row in {sampling.stride:,} was kept in reading, and each is a step."
    if sampling.runs:
        label = sampling.run_label
        marker = f"axis {label}" if isinstance(label, int) else f"'{label}'"
        text += f" Runs are told apart by {marker}"
        text += f", and one in {spacing:,} was kept." if spacing > 1 else "."
        if not sampling.whole_runs:
            part = "window" if sampling.window > 1 else "row"
            text += f" One {part} was drawn from each, so each counts equally, whatever its length."
        if sampling.short_runs:
            length = "too short, too long" if sampling.whole_runs and time else "too short"
            text += f" Runs left out as {length} or incomplete: {sampling.short_runs:,}."
    elif sampling.window > 1 or spacing > 1:
        kept, unit, gaps = f"One row in {spacing:,} was kept", "rows", ""
        if sampling.window > 1:
            kept, unit = f"Windows start {sampling.window + spacing - 1:,} steps apart", "windows"
        elif not (sampling.estimated or (time and time.get("step", "row") != "row")):
            # Counting only the complete rows lets the gaps choose which are kept.
            kept = f"One complete row in {spacing:,} was kept"
            gaps = ", and if any gaps in it have nothing to do with its values"
        memory = f"forgets its past within {spacing:,} steps" if spacing > 1 else "has no memory"
        text += (
            f" {kept}. The kept {unit} are independent, and stand for all, if the series neither "
            f"drifts nor cycles and {memory}{gaps}."
        )
    if sampling.estimated:
        text += (
            f" The spacing of {spacing:,} was estimated from the same rows, which is no proof: the "
            "guarantee holds only if the kept rows are independent."
        )
    return text


def doubt(warnings: Iterable[Notice]) -> str | None:
    """Why the guarantee may not hold, if a warning says so, as a sentence without its stop."""
    reasons = [DOUBTS.get(each.code, f"of {each.code}") for each in warnings if each.may_void]
    if not reasons:
        return None
    return f"In doubt: the guarantee may not hold because {' and '.join(dict.fromkeys(reasons))}"


def resting_on(ball: BallFields, claim: str) -> str:
    """A claim that follows from a ball's own, which comes after it. Any doubts stay in front."""
    doubts = with_doubts("", ball.warnings)
    return f"{doubts}{claim} {ball.statement.removeprefix(doubts)}"


def with_doubts(text: str, warnings: Iterable[Notice]) -> str:
    """A statement, behind the reasons to doubt it."""
    return f"{reasons} (see the warnings). {text}" if (reasons := doubt(warnings)) else text
