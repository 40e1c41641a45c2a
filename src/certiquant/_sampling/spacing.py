"""`thin="auto"`: a spacing at which rows look independent. It is a guess, never a proof."""

import math

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._sampling.run_column import likely_runs
from certiquant._sampling.series import KINDS, Correlogram, nats_for, period, scores_in_turn
from certiquant._table.table import Table
from certiquant.errors import DataError

FEWEST_KEPT = 100
"""A series shows its memory only if it is this many times as long."""

USE_A_STREAM = (
    "For a log that drifts, use a stream, which assumes nothing: certiquant.Stream in Python, or "
    "the command 'certiquant stream'."
)

_MOST_STEPS_PER_ROW = 8


def estimate_spacing(table: Table, unit: str = "rows") -> int:
    """The spacing in steps, gaps included, from every row. Raises DataError if none will do."""
    rows, width = table.values.shape
    steps = _steps(table)
    length = table.timeline.length(rows) if table.timeline.clock is None else int(steps[-1]) + 1
    if (lags := length // 4) == 0:
        return 1
    spacing, nats = 1, nats_for(width * lags)
    for first, series in scores_in_turn(table.values):
        for index, one in enumerate(series):
            on_steps = _with_gaps(one, steps, length)
            found = Correlogram.of(on_steps[None], lags, rows, nats)
            if (own := int(found.spacings()[0])) > max(1, length / FEWEST_KEPT):
                column = index // len(KINDS)
                cycle = period(_with_gaps(series[column * len(KINDS)], steps, length))
                raise _refusal(table, table.columns[first + column], own, cycle, unit)
            if own > spacing:
                spacing = out_of_step(own, int(np.abs(found.correlations).argmax()) + 1)
    return spacing


def out_of_step(spacing: int, cycle: int) -> int:
    """A multiple of the number of interleaved series would keep only one of them."""
    while math.gcd(spacing, cycle) > 1:
        spacing += 1
    return spacing


def _steps(table: Table) -> Integers:
    """Where each row lies. Long gaps are shortened, so that the length stays near the rows'."""
    steps, clock = table.timeline.steps(len(table.values)), table.timeline.clock
    if clock is None or clock.step is None:
        return steps
    moves = np.maximum(np.diff(clock.ticks()[steps]), 1)
    longest = max(len(steps) // 4, 1)
    while np.minimum(moves, longest).sum() > _MOST_STEPS_PER_ROW * len(steps):
        longest //= 2
    return np.append(0, np.minimum(moves, longest).cumsum())


def _with_gaps(series: Floats, steps: Integers, length: int) -> Floats:
    if length == len(series):
        return series
    on_steps = np.zeros(length)
    on_steps[steps] = series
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
        f"on other rows, or give a 'thin' that you can defend. {USE_A_STREAM}",
        code="no_spacing",
        field="thin",
        column=column,
    )
