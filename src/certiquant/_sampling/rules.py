"""From a series, or several, to rows that are independent if the user's assumption holds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Integers
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._result.fields import Sampling
from certiquant._sampling.spacing import estimate_spacing
from certiquant._statistics.draws import DRAW_RULE, one_of_each_run
from certiquant._table.clock import CALENDAR
from certiquant._table.table import Table
from certiquant._table.timeline import NO_LABEL, Timeline, numbered
from certiquant.errors import DataError, LimitError, OptionError


def independent_rows(
    table: Table,
    options: ReadOptions,
    seed: int,
    *,
    like: Sampling | None = None,
    limits: Limits | None = None,
    is_training: bool = False,
    draw_rule: int = DRAW_RULE,
) -> tuple[Table, Sampling]:
    """Apply `runs`, `window` and `thin` to a table that was read with the same options.

    Which rows are kept depends on the seed, the labels and the gaps, and on the values only
    through an estimated spacing. With ``like``, such a spacing is that of an earlier result.
    Separate training rows get other random numbers, or they would tell which steps certify.
    """
    has_runs, estimated = table.timeline.runs is not None, options.thin == "auto"
    # A table that an earlier release stored for a job does not record the job's spacing.
    read_thin = options.reading_step(has_runs=has_runs)
    if like and read_thin <= table.timeline.thin:
        table = thinned_to(table, like.stride if estimated else row_spacing(like))
    clock, stride = table.timeline.clock, max(table.timeline.thin, read_thin)
    time = dict(clock.options) if clock else None
    if time and "series" in time:
        time["columns"] = [*time.get("columns", ()), *table.columns]
    if not has_runs and options.window == 1 and not estimated:
        return table, Sampling(thin=stride, time=time)
    if clock and options.window != 1 and "step" not in clock.options:
        raise DataError(
            "The times come in uneven steps, so consecutive ones cannot be told. Set 'step' to "
            "the time between rows, or step=row to take the rows as they come.",
            code="uneven_steps",
            field="step",
        )
    if options.window != 1 or not has_runs:
        _check_gaps_are_known(table)
    spacing = options.thin if isinstance(options.thin, int) else like.thin if like else None
    if not has_runs:
        if options.window == "all":
            raise OptionError(
                "window=all makes one row of each run, but nothing marks runs. Set 'runs', or "
                "give 'window' a number of steps.",
                field="window",
            )
        spacing = spacing or estimate_spacing(table)
        rows = _as_rows(table, _spaced_windows(table, options.window, spacing), limits)
        return rows, Sampling(
            window=options.window, thin=spacing, estimated=estimated, stride=stride, time=time
        )

    places, first, choices, window = _windows_of_runs(table, options.window)
    runs, count = np.flatnonzero(choices), len(choices)
    drawn = one_of_each_run(seed, choices[runs], is_training=is_training, rule=draw_rule)
    starts = first[(choices.cumsum() - choices)[runs] + drawn]
    windows = places[starts[:, None] + np.arange(window)]
    if spacing is None:
        spacing = estimate_spacing(_as_rows(table, windows, limits), "runs")
    rows = _as_rows(table, windows[runs % spacing == 0], limits)
    return rows, Sampling(
        runs=len(rows.values),
        window=windows.shape[1],
        thin=spacing,
        estimated=estimated,
        run_label=table.timeline.runs,
        whole_runs=options.window == "all",
        short_runs=-(-count // spacing) - len(rows.values),
        stride=stride,
        time=time,
    )


def row_spacing(sampling: Sampling) -> int:
    """One row in so many of the input was kept, before any runs or windows."""
    is_plain = sampling.runs is None and sampling.window == 1
    return sampling.stride * (sampling.thin if is_plain else 1)


def thinned_to(table: Table, spacing: int) -> Table:
    """With its rows at least so far apart in the input. It may have been thinned before."""
    return table.thinned(-(-spacing // table.timeline.thin))


def rule_options(sampling: Sampling | None) -> dict[str, Any]:
    """The options that give a result's rule again, with that result's sampling as ``like``."""
    if sampling is None:
        return {}
    rule = {
        "runs": sampling.run_label,
        "window": "all" if sampling.whole_runs else sampling.window,
        "thin": "auto" if sampling.estimated else sampling.thin,
    }
    if sampling.runs is None and sampling.window == 1 and not sampling.estimated:
        del rule["thin"]  # It follows from ``like``, which allows for a table thinned before.
    rule = {name: value for name, value in rule.items() if value != getattr(ReadOptions(), name)}
    return rule | (sampling.time or {})


def step_columns(columns: Sequence[str], sampling: Sampling | None) -> list[str]:
    """The input's columns, from those of a result whose rows may be windows."""
    if sampling is None or sampling.window == 1:
        return list(columns)
    return [name.removesuffix("[0]") for name in columns[: len(columns) // sampling.window]]


def _check_gaps_are_known(table: Table) -> None:
    if not table.knows_gaps:
        raise DataError(
            "These samples were stored without the places of their incomplete rows, which "
            "'window' and thin=auto must count. Upload the file again.",
            code="unknown_gaps",
        )


def _spaced_windows(table: Table, window: int, spacing: int) -> Integers:
    """The rows of each complete window on a grid of steps, as (windows, steps)."""
    timeline, rows = table.timeline, len(table.values)
    steps = timeline.steps(rows)
    if timeline.clock:
        first = timeline.clock.starts(steps, window, spacing)
    else:
        first = np.flatnonzero(steps[: max(0, rows - window + 1)] % (window + spacing - 1) == 0)
        start, end = steps[first], steps[first + window - 1]
        first = first[(end - start == window - 1) & (timeline.files(start) == timeline.files(end))]
    if not len(first):
        raise DataError(
            f"No window of {window:,} steps fits the {rows:,} rows without a gap or the end of a "
            "file in it. Lower 'window', or give a longer series.",
            code="window_too_long",
            field="window",
        )
    windows: Integers = first[:, None] + np.arange(window)
    return windows


def _windows_of_runs(table: Table, window: int | str) -> tuple[Integers, Integers, Integers, int]:
    """The rows run by run, where complete windows start among them, how many each run has, and
    their length."""
    timeline = table.timeline
    labels = numbered(timeline.run_labels)
    if (count := int(labels.max())) < 2:
        raise DataError(
            f"All rows belong to one run, as {_marker(timeline)} tells, and a run gives only one "
            "row. Give many independent runs or, for one long series, leave out 'runs' and set "
            "thin=auto.",
            code="too_few_runs",
            field="runs",
        )
    # The steps of the first run, then those of the second, and so on.
    steps = labels.argsort(kind="stable")[np.count_nonzero(labels == NO_LABEL) :]
    runs = labels[steps] - 1
    lengths = np.bincount(runs)
    rows = steps if timeline.complete is None else (timeline.complete.cumsum() - 1)[steps]
    is_whole = not isinstance(window, int)
    window = window if isinstance(window, int) else _common_length(table, lengths, rows)
    first = np.flatnonzero(starts_a_window(timeline, labels, steps, window))
    first = first[lengths[runs[first]] == window] if is_whole else first
    if not len(first):
        cause = f"is longer than every run: the longest has {lengths.max():,}"
        if window <= lengths.max():
            cause = "has a gap or the end of a file in it, wherever it lies in a run"
        raise DataError(
            f"A window of {window:,} steps {cause}. Lower 'window', or check 'runs'.",
            code="window_too_long",
            field="window",
        )
    return rows, first, np.bincount(runs[first], minlength=count), window


def starts_a_window(
    timeline: Timeline, labels: Integers, steps: Integers, window: int
) -> NDArray[np.bool_]:
    """For the steps in order of their runs, whether so many complete ones follow in a row."""
    complete = np.ones(len(labels), np.bool_) if timeline.complete is None else timeline.complete
    complete = complete[steps]
    if window == 1:
        return complete
    # A step without a label may belong to any run, so it is a gap in all.
    stretch = np.cumsum(labels == NO_LABEL)[steps] + timeline.files(steps)
    follows = (np.diff(labels[steps]) == 0) & (np.diff(stretch) == 0) & complete[1:] & complete[:-1]
    if timeline.clock:
        follows &= timeline.clock.take(steps).moves() == 1
    links = np.append(0, follows.cumsum())
    within: Integers = links[window - 1 :] - links[: max(0, len(links) - window + 1)]
    return within > window - 2


def _common_length(table: Table, lengths: Integers, rows: Integers) -> int:
    usual, timeline = int(np.bincount(lengths).argmax()), table.timeline
    if timeline.clock and (period := CALENDAR.get(str(timeline.runs))):
        # Days that are cut short, or lengthened by a change of the clocks, are left out.
        most = round(period / timeline.clock.step) if timeline.clock.step else usual
        return int(lengths[lengths <= most].max(initial=1))
    if len(odd := np.flatnonzero(lengths != usual)):
        raise table.fault(
            max(0, rows[lengths[: odd[0]].sum()]),
            None,
            f"the run that starts here has {lengths[odd[0]]:,} steps, where most have {usual:,}, "
            f"and window=all needs runs of equal length. Set window={usual} to draw so many "
            "steps from each run that has them, or cut the runs to one length.",
            code="ragged_runs",
        )
    return usual


def _marker(timeline: Timeline) -> str:
    return f"axis {timeline.runs}" if isinstance(timeline.runs, int) else f"'{timeline.runs}'"


def _as_rows(table: Table, windows: Integers, limits: Limits | None) -> Table:
    """One row a window, step after step. It is known by the line of its first step."""
    count, window = windows.shape
    if limits and window * len(table.columns) > limits.max_columns:
        raise LimitError(
            f"A window of {window:,} steps makes {window * len(table.columns):,} columns; the "
            f"limit is {limits.max_columns:,}. Lower 'window', or raise the limit max_columns.",
            field="window",
        )
    if window == 1 and count == len(table.values) and table.timeline.runs is None:
        return table
    timeline, length = table.timeline, len(table.values)
    starts = timeline.steps(length)[windows[:, 0]]
    bare = replace(timeline, labels={}, stamps={}, label_texts={}, runs=None)
    rows = table.take(windows[:, 0], bare.take(starts, length))
    if window == 1:
        return rows
    return replace(
        rows,
        values=table.values[windows].reshape(count, -1),
        columns=tuple(f"{name}[{step}]" for step in range(window) for name in table.columns),
        positions=(),
        left_out=(),
    )
