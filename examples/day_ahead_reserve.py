"""A reserve for each hour of tomorrow, against the error of a load forecast that drifts.

The reserve is bought before today has ended, so it rests on the days up to yesterday: lead=2.

    python examples/day_ahead_reserve.py
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter

import certiquant

Array = NDArray[np.float64]

DAYS, WARMUP, LEVEL = 730, 60, 0.95


def forecast_and_load() -> tuple[Array, Array]:
    """In MW. The error is widest at noon and in winter, and a new customer biases year two."""
    hours, random = np.arange(24 * DAYS), np.random.default_rng(0)
    daily, yearly = -np.cos(2 * np.pi * hours / 24), np.cos(2 * np.pi * hours / (24 * 365))
    forecast = 900 + 200 * daily + 100 * yearly
    noise = lfilter([0.6], [1, -0.8], random.normal(size=len(hours)))
    error = 20 * (1 + 0.6 * daily) * (1 + 0.5 * yearly) * noise + 40 * (hours > 24 * 450)
    return forecast, forecast + error


def report(name: str, reserve: Array, error: Array) -> None:
    short = error > reserve
    worst = sliding_window_view(short, 24 * 30).mean(axis=1).max()
    print(
        f"{name:17} {np.maximum(reserve, 0).mean():5.1f} MW on average, short in "
        f"{short.mean():.1%} of hours, and in {worst:.1%} of the worst 30 days'"
    )


def main() -> None:
    forecast, load = forecast_and_load()
    times = np.datetime64("2023-01-01T00:00") + np.arange(len(load)).astype("m8[h]")
    stream = certiquant.Stream(
        {"shortfall": {"load": 1, "forecast": -1}},
        level=LEVEL, time="time", step="1h", period="day", lead=2, warmup=WARMUP - 1,
    )  # fmt: skip
    outlook = stream.append({"time": times, "load": load, "forecast": forecast})

    history = stream.history(WARMUP)
    upper, error = history.upper["shortfall"], load - forecast
    # With no limit nothing is promised. Here the estimate stands in, and its misses are counted.
    reserve = np.where(np.isfinite(upper), upper, history.estimate["shortfall"])
    rolling = [
        np.quantile(error[24 * max(day - 101, 0) : 24 * (day - 1)], LEVEL)
        for day in range(WARMUP, DAYS)
    ]
    report("Stream", reserve, error[24 * WARMUP :])
    report("Rolling quantile", np.repeat(rolling, 24), error[24 * WARMUP :])
    print(f"Days with no limit: {stream.record.losses['shortfall'].periods_without_limit}")
    assert outlook.times
    print(f"Reserve for {outlook.times[0]:%Y-%m-%d}:", *np.ceil(outlook.upper["shortfall"]))
    print(stream.record.statement)


if __name__ == "__main__":
    main()
