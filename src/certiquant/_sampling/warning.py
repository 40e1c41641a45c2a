"""The warning that rows look dependent, with its cure."""

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._result.fields import Sampling
from certiquant._sampling.dependence import Finding, find_dependence
from certiquant._sampling.run_column import LikelyRuns, likely_runs
from certiquant._sampling.series import KINDS, nats_for, paired, period, scores
from certiquant._sampling.spacing import FEWEST_KEPT, USE_A_STREAM, out_of_step
from certiquant._table.table import Dependence, Table

_PLOTTED_LAGS = 100
_SPECTRUM_ROWS = 2**16
_MOST_SEAMS = 2**12
_MOST_COMPARED = 2**15
_FEWEST_RUNS = 10
_USEFUL_RUNS = 30


def dependence_warning(rows: Table, sampling: Sampling | None = None) -> Notice | None:
    """Test the rows that a rule has left, or that none was applied to."""
    return examine(rows, sampling)[0]


def series_warning(series: Floats, name: str, sampling: Sampling | None = None) -> Notice | None:
    """Test one number a row, such as a loss. ``name`` is what the message calls it."""
    sampling = sampling or Sampling()
    if (found := find_dependence(series[:, None])) is None:
        return None
    cycle = None if found.spacing else _period(series)
    return _notice(_sign(found, name, cycle, sampling), found.spacing, None, len(series), sampling)


def repeated_noise(results: Floats, block: int) -> Notice | None:
    """Test a function's results for being alike at the same place in each block that it got.

    A simulator that seeds its own generator draws the same noise in every call. On all the rows at
    once it would be sound, so its author has no cause to suspect this.
    """
    if len(results) <= block:
        return None
    count = min(-(-len(results) // block), _MOST_COMPARED)
    places = np.arange(count)[:, None] * block + np.arange(min(block, _MOST_COMPARED // count))
    exists = places < len(results)
    series = np.zeros((len(KINDS), *places.shape))
    series[:, exists] = scores(results[places[exists], None])
    parts = series.cumsum(axis=1)[:, :-1], series[:, 1:]
    earlier, later = (part.reshape(len(KINDS), -1) for part in parts)
    # Each result is paired with all before it at its place, so chance acts as on so many rows.
    like_rows = exists.sum() ** 2 // (exists.sum(axis=1) @ np.arange(count))
    correlations, limits = paired(earlier, later, like_rows, nats_for(4))
    if (correlations <= limits).all():
        return None
    return Notice(
        code="serial_dependence",
        message=f"The function gets {block:,} rows a call, and its results look alike from one "
        "call to the next, so they are not independent. If it seeds a random generator of its own, "
        "each call repeats the same noise. Create the generator once, outside the function, or "
        "put the noise in the rows.",
    )


def examine(rows: Table, sampling: Sampling | None) -> tuple[Notice | None, Dependence | None]:
    """The warning and, where it rests on a column's correlations, what to plot."""
    sampling, count = sampling or Sampling(), len(rows.values)
    found = find_dependence(rows.values)
    runs = likely_runs(rows, is_dependent=found is not None) if _unit(sampling) == "row" else None
    if found:
        name = rows.columns[found.column]
        cycle = _period(rows.values[:, found.column])
        sign = _sign(found, f"column '{name}'", cycle, sampling)
        return _notice(sign, found.spacing, runs, count, sampling), _plot(found, name, cycle, runs)
    if runs:
        sign = (
            f"column '{rows.columns[runs.column]}' has a correlation of {runs.correlation:.2f} "
            f"from one row to the next with the same '{runs.name}'"
        )
        return _notice(sign, None, runs, count, sampling), None
    if sampling.window > 1 and (seam := _across_seams(rows, sampling.window)):
        return _notice(seam, 2, None, count, sampling), None
    return None, None


def _across_seams(rows: Table, window: int) -> str | None:
    """A window's last step lies far nearer to the next one's first than any two like steps do."""
    width, head = len(rows.columns) // window, rows.values[:_MOST_SEAMS]
    if len(head) < 2:
        return None
    ends, starts = scores(head[:-1, -width:]), scores(head[1:, :width])
    correlations, limits = paired(ends, starts, len(head), nats_for(4 * width))
    index = int((np.abs(correlations) / limits).argmax())
    if abs(correlations[index]) <= limits[index]:
        return None
    column = index // len(KINDS)
    return (
        f"'{rows.columns[column - width]}' has a correlation of {correlations[index]:.2f} with the "
        f"next '{rows.columns[column]}'"
    )


def _period(column: Floats) -> float | None:
    return period(scores(column[:_SPECTRUM_ROWS, None])[0])


def _unit(sampling: Sampling) -> str:
    return "run" if sampling.runs else "window" if sampling.window > 1 else "row"


def _sign(found: Finding, name: str, cycle: float | None, sampling: Sampling) -> str:
    unit = _unit(sampling)
    if found.kind == "sizes":
        name = f"the distance of {name} from its median"
    if found.lag is None:
        sign = f"{name} shifts from one long stretch of {unit}s to another"
    else:
        correlation = found.correlations[found.lags == found.lag][0]
        where = f"between {unit}s {found.lag:,} apart"
        if found.lag == 1:
            where = f"from one {unit} to the next"
        sign = f"{name} has a correlation of {correlation:.2f} {where}"
    return sign + (f", and repeats about every {cycle:g} {unit}s" if cycle else "")


def _notice(
    sign: str, spacing: int | None, runs: LikelyRuns | None, rows: int, sampling: Sampling
) -> Notice:
    unit = _unit(sampling)
    cure: dict[str, int | str] | None = None
    if spacing:
        if runs and runs.is_interleaved:
            spacing = out_of_step(spacing, runs.count)
        # Windows start window + thin - 1 steps apart.
        overhang = 0 if sampling.runs else sampling.window - 1
        cure = {"thin": spacing * (sampling.thin + overhang) - overhang}
        advice = f"For a time series, keep {unit}s far enough apart: try thin={cure['thin']}."
        if (left := -(-rows // spacing)) < FEWEST_KEPT:
            advice += f" That is a rough guess, and leaves only {left} {unit}s."
    else:
        advice = (
            f"No spacing was found that leaves enough {unit}s. For a series that cycles, "
            "certify the residuals of a model fitted on other rows."
        )
    if runs:
        subject = f"Column '{runs.name}' looks like a label of runs"
        if runs.name == "file":
            subject = "Each file may be a run"
        few = ", though so few say little" if runs.count < _USEFUL_RUNS else ""
        advice = (
            f"{subject}: if those {runs.count:,} runs are independent, set runs={runs.spelt} to "
            f"draw one row from each{few}. {advice}"
        )
        if runs.count >= (max(_USEFUL_RUNS, rows / spacing / 4) if spacing else _FEWEST_RUNS):
            cure = {"runs": runs.name}
    elif not sampling.runs:
        advice += " If the rows come from independent runs, mark those with 'runs'."
    return Notice(
        code="serial_dependence",
        message=f"The {unit}s look dependent: {sign}. The guarantee needs independent {unit}s. "
        f"{advice} Shuffling only hides dependence, unless the {unit}s were merely sorted. "
        f"{USE_A_STREAM}",
        cure=cure,
    )


def _plot(found: Finding, name: str, cycle: float | None, runs: LikelyRuns | None) -> Dependence:
    count = len(found.lags)
    spread = np.geomspace(1, count, _PLOTTED_LAGS - 1).astype(np.int64) - 1
    near = np.arange(min(count, _PLOTTED_LAGS))
    shown = np.unique([*near, *spread, *np.flatnonzero(found.lags == found.lag)])
    return Dependence(
        column=name,
        series=found.kind,
        lags=found.lags[shown].tolist(),
        correlations=found.correlations[shown].round(4).tolist(),
        limits=found.limits[shown].round(4).tolist(),
        spacing=found.spacing,
        period=cycle,
        run_column=runs.name if runs else None,
    )
