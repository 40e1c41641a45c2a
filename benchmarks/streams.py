"""Streams beside a rolling quantile, quantile tracking and MAPIE's adaptive conformal regressor.

python -m benchmarks.streams [limits] [mapie] [lead] [balls] [speed] [age]
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from mapie.regression import TimeSeriesRegressor
from sklearn.linear_model import LinearRegression

from benchmarks.report import hardware, print_table
from benchmarks.samples import DATA_FOLDER, gas_turbine_files
from certiquant import Stream
from certiquant._base.array_types import Floats
from certiquant.readers import read_table

GRID = DATA_FOLDER / "smard_2022_hourly.csv"
WARMUP = 960
LEVELS = (0.95, 0.99)
MAPIE_ROWS = 7800  # All that the shortest log has. MAPIE takes a millisecond a row.


@dataclass(frozen=True)
class Case:
    name: str
    series: Floats
    period: int
    cycles: list[int] | None = None


def turbine() -> Floats:
    return read_table(gas_turbine_files()).values


def grid() -> Floats:
    return read_table(GRID).values


def cases() -> Iterator[Case]:
    emissions, load = turbine(), grid()[:, 0]
    yield Case("Turbine NOX", emissions[:, -1], 1)
    yield Case("Turbine NOX", emissions[:, -1], 24)
    yield Case("Turbine CO", emissions[:, -2], 24)
    yield Case("Grid load", load, 1, [24, 168])
    yield Case("Grid load", load, 24, [24, 168])
    oil = read_table(DATA_FOLDER / "wti_daily.csv").values[:, 0]
    yield Case("Oil price, daily fall", -np.diff(oil), 1)
    yield Case("Independent Gaussian", np.random.default_rng(0).normal(size=20_000), 1)


# Each method gives a limit for every row after the warm-up.
def ours(case: Case, level: float, burst: float = 5) -> Floats:
    warmup = WARMUP // case.period
    stream = Stream(level=level, period=case.period, burst=burst, cycles=case.cycles, warmup=warmup)
    stream.append(case.series)
    return stream.history().upper["x0"][WARMUP:]


def rolling(case: Case, level: float) -> Floats:
    window = pd.Series(case.series).rolling(max(1000, 100 * case.period), min_periods=1)
    return np.repeat(window.quantile(level).to_numpy()[WARMUP - 1 : -1 : case.period], case.period)


def lags(case: Case) -> Floats:
    """The seven newest values that are known for every step of a period, and each cycle's."""
    backs = {*range(case.period, case.period + 7), *(case.cycles or [])}
    backs |= {cycle + case.period for cycle in case.cycles or []}
    return np.column_stack([np.roll(case.series, back) for back in sorted(backs)])


def tracking(case: Case, level: float) -> Floats:
    """Angelopoulos, Candès and Tibshirani (2023), on the errors of a linear model of lags."""
    inputs, fitted = lags(case), slice(200, WARMUP)
    centres = LinearRegression().fit(inputs[fitted], case.series[fitted]).predict(inputs)
    errors = case.series - centres
    margin, upper = np.quantile(errors[fitted], level), np.empty(len(errors))
    for start in range(WARMUP, len(errors), case.period):
        rows = slice(start, start + case.period)
        upper[rows] = centres[rows] + margin
        rate = 0.1 * np.abs(errors[start - 100 : start]).max()
        margin += rate * (np.mean(errors[rows] > margin) - (1 - level))
    return upper[WARMUP:]


def mapie_steps(case: Case, level: float) -> Iterator[Floats]:
    """The upper end of an interval that leaves 1 - level on each side, a period at a time."""
    inputs, series, confidence = lags(case), case.series, round(2 * level - 1, 6)
    model = LinearRegression().fit(inputs[200:WARMUP], series[200:WARMUP])
    regressor = TimeSeriesRegressor(model, method="aci", cv="prefit")
    regressor.fit(inputs[200:WARMUP], series[200:WARMUP])
    options = {"confidence_level": confidence}
    for start in range(WARMUP, len(series), case.period):
        x, y = inputs[start : start + case.period], series[start : start + case.period]
        yield regressor.predict(x, allow_infinite_bounds=True, **options)[1][:, 1, 0]
        regressor.adapt_conformal_inference(x, y, gamma=0.005 / case.period, **options)
        regressor.update(x, y)


def mapie(case: Case, level: float) -> Floats:
    return np.concatenate(list(mapie_steps(case, level)))


def measures(case: Case, level: float, upper: Floats) -> tuple[float, float, float, float]:
    """The pinball loss, the miss rate, the burst in periods, and the share with no limit."""
    came = case.series[WARMUP:]
    excess = came - np.where(np.isinf(upper), case.series.max(), upper)
    surplus = np.append(0, ((came > upper) - (1 - level)).reshape(-1, case.period).mean(1).cumsum())
    return (
        float(np.maximum(level * excess, (level - 1) * excess).mean()),
        float(np.mean(came > upper)),
        float((surplus - np.minimum.accumulate(surplus)).max()),
        float(np.isinf(upper).mean()),
    )


def compare(methods: dict[str, Callable[[Case, float], Floats]], most_rows: int) -> None:
    """Pinball losses are over the first method's."""

    def rows(level: float) -> Iterator[list[object]]:
        for case in cases():
            periods = min(len(case.series) - WARMUP, most_rows) // case.period
            series = case.series[: WARMUP + periods * case.period]
            case = Case(case.name, series, case.period, case.cycles)
            found = [measures(case, level, method(case, level)) for method in methods.values()]
            cells = [f"{loss / found[0][0]:.3f}, {m:.1%}, {b:.1f}" for loss, m, b, _ in found]
            none = [f"{name} {f[3]:.2%}" for name, f in zip(methods, found, strict=True) if f[3]]
            yield [case.name, case.period, *cells, ", ".join(none)]

    for level in LEVELS:
        print(f"Level {level}: pinball loss, missed, burst")
        print_table(["Series", "Period", *methods, "No limit"], rows(level))


def lead() -> None:
    def row(name: str, log: Any, **options: Any) -> list[str]:
        cells = [name]
        for lead, burst in ((1, 5), (2, 5), (2, 8)):
            stream = Stream(lead=lead, burst=burst, warmup=41 - lead, **options)
            stream.append(log)
            tally = stream.record.losses[stream.columns[0]]
            cells.append(f"{tally.pinball:.3g}, {tally.share_without_limit:.1%}")
        return cells

    rows = [row(case.name, case.series, period=24) for case in cases() if case.period == 24]
    days = {"time": ["Datum", "Anfang"], "time_zone": "Europe/Berlin", "step": "1h"}
    rows.append(row("Grid load, by local days", GRID, period="day", **days))
    print_table(["Pinball loss, no limit", "`lead` 1", "`lead` 2", "`lead` 2, `burst` 8"], rows)


def balls() -> None:
    def row(name: str, values: Floats) -> list[object]:
        stream = Stream({}, period=24, size=20, warmup=40)
        start = time.process_time()
        stream.append(values)
        seconds, tally = time.process_time() - start, stream.record.ball
        radii = [ball.epsilon if ball else np.inf for ball in stream.history(40).balls or []]
        assert tally
        figures = f"{tally.miss_rate:.1%}", f"{tally.worst_excess:.1f}", f"{np.median(radii):.2f}"
        return [name, *figures, f"{tally.share_without_limit:.2%}", f"{seconds:.1f}"]

    logs = {"Turbine, 11 columns": turbine(), "Its 3 weather columns": turbine()[:, :3]}
    logs["Grid and residual load"] = grid()[:, :2]
    header = ["Series", "Missed", "Burst", "Median radius", "No radius", "Seconds"]
    print_table(header, (row(*log) for log in logs.items()))


def median_seconds(step: Callable[[int], Any], count: int) -> float:
    stamps = [time.perf_counter()]
    for number in range(count):
        step(number)
        stamps.append(time.perf_counter())
    return float(np.median(np.diff(stamps)))


def speed() -> None:
    nox = turbine()[:, -1]
    steps = mapie_steps(Case("", nox, 1), 0.95)
    peer = median_seconds(lambda _: next(steps), 500)
    times = np.datetime64("2011-01-01T00") + np.arange(len(nox)).astype("m8[h]")
    local = pd.DatetimeIndex(times).tz_localize("UTC").tz_convert("Europe/Berlin")
    forms: dict[str, tuple[Stream, Callable[[Any], Any]]] = {
        "An array": (Stream(), lambda n: nox[n, None]),
        "A dict": (Stream({"nox": {"NOX": 1}}), lambda n: {"NOX": nox[n]}),
        "A dict with its time": (Stream(time="t"), lambda n: {"t": times[n], "NOX": nox[n]}),
        "The same in a zone": (
            Stream(time="t", time_zone="Europe/Berlin"),
            lambda n: {"t": local[n], "NOX": nox[n]},
        ),
        "Its time as other text": (
            Stream(time="t"),
            lambda n: {"t": np.datetime_as_string(times[n], "m"), "NOX": nox[n]},
        ),
    }

    def row(name: str, stream: Stream, form: Callable[[Any], Any]) -> list[str]:
        stream.append(form(slice(3000)))
        rows = [form(number) for number in range(3000, 3300)]
        seconds = median_seconds(lambda number: stream.append(rows[number]), len(rows))
        return [name, f"{seconds * 1e6:.0f}", f"{seconds / peer:.3f}"]

    print(f"MAPIE's step: {peer * 1e6:.0f} µs")
    print_table(["One row", "µs", "Over MAPIE's"], (row(n, *form) for n, form in forms.items()))
    start = time.process_time()
    Stream().append(nox)
    print(f"All {len(nox):,} rows of NOX, one step ahead: {time.process_time() - start:.2f} s\n")


def age() -> None:
    random, stream = np.random.default_rng(0), Stream()

    def row(rows: int) -> list[str]:
        while stream.rows < rows:
            stream.append(random.normal(size=min(10**6, rows - stream.rows)))
        seconds = median_seconds(lambda _: stream.append(random.normal()), 2000)
        return [f"{rows:,}", f"{len(stream._state.to_bytes()):,}", f"{seconds * 1e6:.0f}"]

    print_table(["Rows", "Bytes of state", "µs for one more"], map(row, (10**4, 10**6, 10**7)))


PARTS: dict[str, Callable[[], None]] = {
    "limits": lambda: compare({"Rolling": rolling, "Tracking": tracking, "Ours": ours}, 10**9),
    "mapie": lambda: compare(
        {"MAPIE": mapie, "Ours": ours, "Ours, burst 30": partial(ours, burst=30)}, MAPIE_ROWS
    ),
    "lead": lead,
    "balls": balls,
    "speed": speed,
    "age": age,
}

if __name__ == "__main__":
    if not gas_turbine_files():
        sys.exit(f"The public logs are not in {DATA_FOLDER}. Set CERTIQUANT_TEST_DATA.")
    warnings.filterwarnings("ignore", module="mapie")
    print(hardware(), end="\n\n")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
