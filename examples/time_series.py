"""Four ways to certify a logged series, each from something that the engineer knows.

The logs are generated, so that each limit can be set beside the truth.

    python examples/time_series.py
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

import certiquant
from certiquant import Certificate

Array = NDArray[np.float64]

LEVEL = 0.95
HORIZON = 6
HOURS = 24


def wind(steps: int, random: np.random.Generator) -> Array:
    """A disturbance that keeps nine tenths of itself each step, driven by skewed gusts."""
    gusts = random.beta(2, 5, steps + 200) - 2 / 7
    return np.asarray(lfilter([1], [1, -0.9], gusts))[200:]


def daily_load(days: int, random: np.random.Generator) -> Array:
    """As (days, hours). Each day has a level of its own, and all peak at noon."""
    shape = np.sin(np.pi * np.arange(HOURS) / HOURS)
    load: Array = random.uniform(40, 80, (days, 1)) * shape + random.uniform(0, 10, (days, HOURS))
    return load


def report(name: str, certificate: Certificate, slopes: Array, truth: Array) -> None:
    """The limits on a quantile of slopes · row, beside its value on fresh draws."""
    answer = certificate.risk(slopes, fixed=True).quantile(LEVEL)
    true = np.quantile(truth.reshape(len(truth), -1) @ slopes, LEVEL)
    rows = certificate.rows.training + certificate.rows.certifying + certificate.rows.outside
    print(
        f"{name:<10} {rows:>7,} rows   limits {answer.lower:7.3f} to {answer.upper:7.3f}   "
        f"true {true:7.3f}   {'IN DOUBT' if certificate.doubted else ''}".rstrip()
    )


def main() -> None:
    random = np.random.default_rng(0)
    log, fresh, one = wind(200_000, random), wind(3_000_000, random), np.ones(1)
    print(f"The {LEVEL:.0%} quantile of each quantity:")

    # Taken as they are, the rows seem to say more than they do.
    report("untreated", certiquant.certify({"wind": log}, size=10, seed=0), one, fresh)

    # The wind forgets its past, but nobody knows how soon.
    spaced = certiquant.certify({"wind": log}, thin="auto", size=10, seed=0)
    report("spaced", spaced, one, fresh)

    # A model's residuals are independent if it is right. It is fitted on rows of its own.
    fitting, rest = log[:20_000], log[20_000:]
    kept = (fitting[1:] @ fitting[:-1]) / (fitting[:-1] @ fitting[:-1])
    gusts = certiquant.certify({"gust": rest[1:] - kept * rest[:-1]}, size=10, seed=0)
    report("residuals", gusts, one, fresh[1:] - kept * fresh[:-1])

    # A predictive controller needs the wind over its horizon: wind[0] to wind[5]. The loss is
    # the drift that they cause in a state that keeps eight tenths of itself each step.
    ahead = certiquant.certify({"wind": log}, window=HORIZON, thin="auto", size=10, seed=0)
    report(
        "horizon", ahead, np.geomspace(0.8 ** (HORIZON - 1), 1, HORIZON), fresh.reshape(-1, HORIZON)
    )

    # Days are independent, and their hours are not. The loss is a day's mean load.
    table = {"day": np.repeat(np.arange(2000), HOURS), "load": daily_load(2000, random).ravel()}
    days = certiquant.certify(table, runs="day", window="all", size=10, seed=0)
    report("days", days, np.full(HOURS, 1 / HOURS), daily_load(100_000, random))

    print(f"\n{ahead.statement}")


if __name__ == "__main__":
    main()
