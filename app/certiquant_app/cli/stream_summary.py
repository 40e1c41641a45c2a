"""What `certiquant stream` shows and writes: the record, the next outlook and the history."""

import csv
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from certiquant import Outlook, StreamHistory, StreamRecord
from certiquant._backend import rounded_up
from certiquant_app.cli.run_summary import printable, wrap

if TYPE_CHECKING:
    from certiquant import Stream

_MOST_STEPS = 50
_DIGITS = 6


def summary(stream: "Stream", added: int | None) -> str:
    record = stream.record
    new = "" if added is None else f", {added:,} of them new"
    parts = [f"{stream.rows:,} rows{new}; {record.closed:,} periods have closed."]
    if record.closed > record.first_period:
        parts.append(_record(record))
    return "\n\n".join([*parts, _outlook(stream.outlook, record), wrap(record.statement)])


def write_history(history: StreamHistory, path: Path) -> None:
    if path.suffix.lower() == ".json":
        path.write_text(history.model_dump_json(), "utf-8")
        return
    periods = np.repeat(history.first_period + np.arange(len(history)), history.steps).tolist()
    columns = {"step": [*range(history.start, history.start + len(periods))], "period": periods}
    fields = history.model_dump(mode="json", exclude={"values", "balls"})
    if history.times is not None:
        columns["time"] = fields["times"]
    for name in history.losses:
        for field in ("losses", "upper", "estimate"):
            columns[f"{name} {field.removesuffix('es')}"] = fields[field][name]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])


def _record(record: StreamRecord) -> str:
    rows = [["", "missed", "of", "rate", "worst excess", "allowed", "no limit", "unrecorded"]]
    rows[0].append("pinball")
    for name, tally in [*record.losses.items(), ("ball (periods)", record.ball)]:
        if tally:
            rows.append(
                [
                    name,
                    f"{tally.missed:,}",
                    f"{tally.recorded:,}",
                    _or_dash(tally.miss_rate, ".2%"),
                    f"{tally.worst_excess:,.1f}",
                    f"{tally.allowance:,.10g}",
                    _or_dash(tally.share_without_limit, ".2%"),
                    f"{tally.unrecorded:,}",
                    _or_dash(tally.pinball, ".4g"),
                ]
            )
    return _table(rows)


def _outlook(outlook: Outlook, record: StreamRecord) -> str:
    if outlook.period < record.first_period:
        return f"The stream is warming up: the first limits are for period {record.first_period}."
    lines = [f"Upper limits for period {outlook.period}:"]
    if outlook.upper:
        rows = [["step" if outlook.times is None else "time", *outlook.upper]]
        steps = len(next(iter(outlook.upper.values())))
        for step in range(min(steps, _MOST_STEPS)):
            label = outlook.times[step].isoformat(" ") if outlook.times else outlook.start + step
            cells = [
                _limit(outlook.upper[n][step], outlook.estimate[n][step]) for n in outlook.upper
            ]
            rows.append([str(label), *cells])
        lines.append(_table(rows))
        if steps > _MOST_STEPS:
            lines.append(f"... and {steps - _MOST_STEPS:,} more steps, which --json lists.")
    if ball := outlook.ball:
        radius, points = rounded_up(ball.epsilon, 4), len(ball.weights)
        lines.append(f"The ball has the radius {radius} about {points} points, which --json lists.")
    elif record.ball:
        lines.append("The ball has no radius in this period.")
    return "\n".join(lines)


def _limit(upper: float, estimate: float) -> str:
    if upper < math.inf:
        return rounded_up(float(upper), _DIGITS)
    return f"none (estimate {estimate:.{_DIGITS}g})" if estimate < math.inf else "none"


def _or_dash(number: float | None, form: str) -> str:
    return "-" if number is None else format(number, form)


def _table(rows: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        printable("   ".join([label.ljust(first), *map(str.rjust, cells, widths)]))
        for label, *cells in rows
    )
