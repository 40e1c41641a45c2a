"""The warning of dependence: how often it is right, how often wrong, and what it costs.

python -m benchmarks.dependence [alarms | power | time] [--trials N]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.processes import autoregression, garch_returns, sticky
from benchmarks.report import print_table
from certiquant import certify
from certiquant._sampling.warning import dependence_warning
from certiquant.readers import read_table

Draw = Callable[[np.random.Generator, int], Any]


def _categories(random: np.random.Generator, rows: int) -> Any:
    kind = random.integers(max(2, rows // 20), size=rows)
    return np.column_stack([kind, kind % 7 + random.normal(size=rows), random.random(rows) < 0.05])


def _shuffled_runs(random: np.random.Generator, rows: int) -> Any:
    labels = random.permutation(np.arange(rows) // 10)
    values = np.empty(rows)
    values[labels.argsort(kind="stable")] = autoregression(0.9)(random, rows // 10, 10).ravel()
    return np.column_stack([labels, values])


INDEPENDENT: dict[str, Draw] = {
    "normal": lambda random, rows: random.normal(size=(rows, 2)),
    "Cauchy": lambda random, rows: random.standard_cauchy((rows, 2)),
    "lognormal": lambda random, rows: random.lognormal(0, 2, rows),
    "dice": lambda random, rows: random.integers(6, size=(rows, 2)),
    "7% events": lambda random, rows: random.random((rows, 2)) < 0.07,
    "0.5% events": lambda random, rows: random.random((rows, 2)) < 0.005,
    "categories": _categories,
}
DEPENDENT: dict[str, Draw] = {
    "AR(1) at 0.2": lambda random, rows: autoregression(0.2)(random, 1, rows)[0],
    "AR(1) at 0.9": lambda random, rows: autoregression(0.9)(random, 1, rows)[0],
    "At one value 93% of the time": lambda random, rows: (
        sticky(0.98, 0.07)(random, 1, rows)[0] > 0.5
    ),
    "A sticky state of 1%": lambda random, rows: sticky(0.98, 0.01)(random, 1, rows)[0],
    "GARCH returns": lambda random, rows: garch_returns(random, rows // 500, 500).ravel(),
    "10 sticky series, interleaved": lambda random, rows: sticky(0.98)(
        random, 10, rows // 10
    ).T.ravel(),
    "Labelled runs, interleaved at random": _shuffled_runs,
    "A drift of 0.3 deviations": lambda random, rows: random.normal(np.linspace(0, 0.3, rows)),
    "One column follows another": lambda random, rows: np.lib.stride_tricks.sliding_window_view(
        random.normal(size=rows + 1), 2
    ),
}


def warned(draw: Draw, rows: int, trials: int) -> int:
    random = np.random.default_rng(rows)
    return sum(
        dependence_warning(read_table(draw(random, rows))) is not None for _ in range(trials)
    )


def _counts(kinds: dict[str, Draw], trials: dict[int, int]) -> None:
    print_table(
        ["Sets that drew the warning", *(f"{rows:,} rows" for rows in trials)],
        (
            [name, *(f"{warned(draw, rows, count)} of {count}" for rows, count in trials.items())]
            for name, draw in kinds.items()
        ),
    )


def _processor_seconds(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    def once() -> float:
        start = time.process_time()
        work(*arguments, **options)
        return time.process_time() - start

    return min(once(), once())


def _costs() -> Iterator[list[str]]:
    for shape in (10_000, 2), (100_000, 100), (1_000_000, 10), (10_000_000, 1):
        table = read_table(np.random.default_rng(0).random(shape))
        own = _processor_seconds(dependence_warning, table)
        whole = _processor_seconds(certify, table, size=100, seed=0)
        yield [f"{shape[0]:,} x {shape[1]}", f"{own * 1000:.0f} ms", f"{own / whole:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["alarms", "power", "time"])
    parser.add_argument("--trials", type=int, default=40)
    arguments = parser.parse_args()
    trials = arguments.trials
    if arguments.part in (None, "alarms"):
        _counts(INDEPENDENT, {100: 25 * trials, 2_000: 25 * trials, 100_000: 2 * trials})
    if arguments.part in (None, "power"):
        _counts(DEPENDENT, dict.fromkeys((2_000, 20_000, 200_000), trials))
    if arguments.part in (None, "time"):
        print_table(["Samples", "Processor time of the test", "Share of `certify`"], _costs())


if __name__ == "__main__":
    main()
