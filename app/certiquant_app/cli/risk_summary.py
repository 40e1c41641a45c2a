"""What the commands about a loss show: its limits, rounded outward, and their statement."""

import math

from certiquant import Estimate, RiskReport, UpperLimit
from certiquant._backend import limit_digits, rounded_down, rounded_up
from certiquant_app.cli.run_summary import wrap

_DIGITS = 4


def summary(report: RiskReport) -> str:
    # A loss near 1.7e9 needs more digits before its limits differ at all.
    least, most = report.range
    offset = max(-least, most) / (most - least) if most > least else 1
    digits = min(_DIGITS + int(math.log10(max(offset, 1))), 15)
    rows = [("", "at least", "nominal", "at most")]
    for each in [*report.probabilities, *report.curve]:
        threshold = repr(each.threshold).removesuffix(".0")
        rows.append((f"P(loss >= {threshold})", *_cells(each, _DIGITS)))
    for name, estimates in (("quantile", report.quantiles), ("CVaR", report.cvars)):
        rows += [(f"{name} at {each.level!r}", *_cells(each, digits)) for each in estimates]
    rows.append(("mean", *_cells(report.mean, digits)))
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = "\n".join(
        "   ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in rows
    )
    parts = [table, wrap(report.statement)]
    # A doubt comes before the numbers that it may void.
    return "\n\n".join(reversed(parts) if report.doubted else parts)


def limit_summary(limit: UpperLimit) -> str:
    label = {
        "quantile": f"quantile at {limit.level!r}",
        "probability": f"P(loss >= {repr(limit.threshold).removesuffix('.0')})",
        "cvar": f"CVaR at {limit.level!r}",
        "mean": "mean",
    }[limit.of]
    digits = limit_digits(limit.nominal, limit.upper)
    figures = f"at most {rounded_up(limit.upper, digits)} (nominal {limit.nominal:.{digits}g})"
    parts = [f"{label}: {figures}", wrap(limit.statement)]
    return "\n\n".join(reversed(parts) if limit.doubted else parts)


def _cells(estimate: Estimate, digits: int) -> tuple[str, str, str]:
    return (
        rounded_down(estimate.lower, digits),
        f"{estimate.nominal:.{digits}g}",
        rounded_up(estimate.upper, digits),
    )
