"""`thin="auto"`: a spacing at which rows look independent. It is a guess, never a proof."""

import math

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._sampling.run_column import likely_runs
from certiquant._sampling.series import KINDS, Correlogram, nats_for, period, scores_in_turn
from certiquant._table.table import Table
from certiquant.errors import DataError

FEWEST_KEPT = 100
"""A series shows its memory only if it is this many times as long."""


def estimate_spacing(table: Table, unit: str = "rows") -> int:
    """The spacing in steps, gaps included, from every row. Raises DataError if none will do."""
    rows, width = table.values.shape
    length = table.timeline.length(rows)
    if (lags := length // 4) == 0:
        return 1
    spacing, nats = 1, nats_for(width * lags)
    for first, series in scores_in_turn(table.values):
        for index, one in enumerate(series):
            on_steps = _with_gaps(one, table)
            found = Correlogram.of(on_steps[None], lags, rows, nats)
            if (own := int(found.spacings()[0])) > max(1, length / FEWEST_KEPT):
                column = index // len(KINDS)
                cycle = period(_with_gaps(series[column * len(KINDS)], table))
                raise _refusal(table, table.columns[first + column], own, cycle, unit)
            if own > spacing:
                spacing = out_of_step(own, int(np.abs(found.correlations).argmax()) + 1)
    return spacing


def out_of_step(spacing: int, cycle: int) -> int:
    """A multiple of the number of interleaved series would keep only one of them."""
    while math.gcd(spacing, cycle) > 1:
        spacing += 1
    return spacing


def _with_gaps(series: Floats, table: Table) -> Floats:
    if (complete := table.timeline.complete) is None:
        return series
    on_steps = np.zeros(len(complete))
    on_steps[complete] = series
    return on_steps


def _refusal(table: Table, column: str, spacing: int, cycle: float | None, unit: str) -> DataError:
    cause = "It may drift, or be sorted."
    if cycle:
        cause = f"It repeats about every {cycle:g} {unit}."
    runs = "Set 'runs' if the rows come from independent runs"
    if unit == "runs":
        runs = "Mark longer runs that are independent"
    elif likely := likely_runs(table, is_dependent=True):
        runs += f" (perhaps runs={likely.spelt}, which marks {likely.count:,})"
    return DataError(
        f"No spacing can be estimated: column '{column}' would need about {spacing:,} {unit} to "
        f"forget its past, which leaves fewer than {FEWEST_KEPT} of the {len(table.values):,}. "
        f"{cause} {runs}, set 'window' to whole cycles, certify the residuals of a model fitted "
        "on other rows, or give a 'thin' that you can defend.",
        code="no_spacing",
        field="thin",
        column=column,
    )
