"""Speed and memory, each beside a peer that is timed in the same run with the same threads.

python -m benchmarks.speed [--only PART ...] [--baseline PYTHON] [--processor-time]
"""

import argparse
import multiprocessing
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import KMeans

from benchmarks import solvers
from benchmarks.baseline import Baseline, add_baseline_flag
from benchmarks.report import hardware, print_table
from benchmarks.samples import UNIT_CUBE, gas_turbine_files, paper_options, truncated_gaussian
from benchmarks.supervised import Supervised
from certiquant import Client, certify
from certiquant._base.array_types import Floats
from certiquant.readers import read_table

Row = tuple[str, str, str, str, str]
Clock = Callable[[], float]
_VARIANCE = 0.02
_DEFAULT_CALLS = [(10_000, 2), (100_000, 10), (1_000_000, 2)]
_DEFAULT_CALL_SEEDS = 6
_SCENARIO_CASES = [(365, 48, 8), (10_000, 2, 8), (10_000, 48, 32), (100_000, 10, 32), (10**6, 2, 8)]
_EXAMPLE = Path(__file__).parent.parent / "examples" / "noise.csv"
# Rows, columns, size, and whether the points are given as a candidate.
_GROWTH_CASES = [
    (10**5, 10, 100, False),
    (10**6, 10, 100, False),
    (10**7, 10, 100, False),
    (92_477, 784, 100, False),
    (10**6, 100, 500, False),
    (10**5, 10, 1_000, False),
    (10**5, 10, 2_000, False),
    (10**7, 2, 100, False),
    (10**7, 1, 100, False),
    (10**7, 1, 100, True),
]


def median_seconds(
    *works: Callable[[], object], repeats: int = 7, clock: Clock = time.perf_counter
) -> list[float]:
    """Timed in turns after a warm-up, so that a drift in the machine's speed hits all alike."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, times in zip(works, seconds, strict=True):
            # OpenMP and BLAS threads spin for a while after their work, at the next one's expense.
            time.sleep(0.2)
            started = clock()
            work()
            times.append(clock() - started)
    return [statistics.median(times[1:]) for times in seconds]


def _problem(rows: int, columns: int, size: int) -> tuple[Floats, dict[str, Any]]:
    random = np.random.default_rng(0)
    samples, training = (truncated_gaussian(random, n, columns, _VARIANCE) for n in (rows, 5_000))
    return samples, {"training_samples": training, "domain": UNIT_CUBE, "size": size, "seed": 0}


def _ratio(work: str, ours: float, peer: str, theirs: float, target: str) -> Row:
    return work, f"{ours:.3f} s", f"{peer}: {theirs:.3f} s", f"{ours / theirs:.2f}", target


def _against_k_means(rows: int, columns: int, size: int) -> Iterator[Row]:
    samples, options = _problem(rows, columns, size)
    started = time.perf_counter()
    model = KMeans(size, n_init=1, random_state=0).fit(samples)
    fit = time.perf_counter() - started
    ours, predict = median_seconds(
        lambda: certify(samples, **options), lambda: model.predict(samples)
    )
    work = f"`certify`, {rows:,} x {columns}, size {size}"
    yield _ratio(work, ours, "`KMeans.predict`", predict, "at most 12; aim for 4")
    peer, ratio = f"`KMeans.fit`: {fit:.1f} s", f"{fit / ours:.1f} times faster"
    yield work, f"{ours:.3f} s", peer, ratio, "20 times faster"


def k_means() -> Iterator[Row]:
    yield from _against_k_means(1_000_000, 10, 100)
    yield from _against_k_means(100_000, 100, 200)


def _faiss_k_means(samples: Floats, size: int) -> None:
    import faiss

    single = samples.astype(np.float32)
    model = faiss.Kmeans(single.shape[1], size)
    model.train(single)
    model.index.search(single, 1)


def default_call(baseline: str | None, clock: Clock) -> Iterator[Row]:
    """Means over seeds, since a call's time depends on whether its tuning decides to probe."""
    with Baseline(baseline) if baseline else nullcontext() as other:
        for rows, columns in _DEFAULT_CALLS:
            seconds, radii = [], []
            for seed in range(_DEFAULT_CALL_SEEDS):
                samples = np.random.default_rng(seed).normal(size=(rows, columns))
                result = certify(samples, seed=seed)
                works: list[Callable[[], object]] = [
                    partial(certify, samples, seed=seed),
                    partial(_faiss_k_means, samples, len(result.weights)),
                ]
                if other:
                    works.append(partial(other.certify, samples, seed=seed))
                seconds.append(median_seconds(*works, repeats=1, clock=clock))
                if other:
                    radii.append((result.epsilon, other.results[-1].epsilon))
            work = f"`certify(rows)`, {rows:,} x {columns}"
            ours, peer, *before = np.mean(seconds, axis=0)
            yield _ratio(work, ours, "faiss k-means and assignment", peer, "aim for 2")
            if other:
                least = min(each[2] / each[0] for each in seconds)
                yield _gain(work, ours, before[0], "4 times faster", f"; least {least:.1f}")
                now, then = max(radii, key=lambda pair: pair[0] / pair[1])
                highest = f"{now / then:.3f}, the highest"
                yield work, f"ε {now:.4f}", f"ε {then:.4f}", highest, "at most 1.01"


def scenarios(clock: Clock) -> Iterator[Row]:
    """The peer has scikit-learn's defaults, and so one start."""
    for rows, columns, size in _SCENARIO_CASES:
        samples = np.random.default_rng(0).normal(size=(rows, columns))
        certificate, model = certify(samples, seed=0), KMeans(size, random_state=0)
        ours, peer = median_seconds(
            partial(certificate.scenarios, size),
            partial(model.fit, samples),
            repeats=1,
            clock=clock,
        )
        work = f"`scenarios({size})`, {rows:,} x {columns}"
        yield _ratio(work, ours, "`KMeans.fit`", peer, "at most 1")


def start_up(baseline: str | None) -> Iterator[Row]:
    def command(python: str, *arguments: str) -> Callable[[], object]:
        return partial(subprocess.run, [python, *arguments], check=True, capture_output=True)

    def run(python: str) -> Callable[[], object]:
        return command(python, str(Path(python).with_name("certiquant")), "run", str(_EXAMPLE))

    others = [run(baseline)] if baseline else []
    ours, imports, *before = median_seconds(
        run(sys.executable),
        command(sys.executable, "-c", "import sklearn.cluster"),
        *others,
        repeats=3,
    )
    work = "`certiquant run examples/noise.csv`"
    yield _ratio(work, ours, "importing `sklearn.cluster`", imports, "none")
    if before:
        yield _gain(work, ours, before[0], "2 times faster")


def _gain(work: str, ours: float, before: float, target: str, remark: str = "") -> Row:
    ratio = f"{before / ours:.1f} times faster{remark}"
    return work, f"{ours:.3f} s", f"the baseline: {before:.2f} s", ratio, target


def norms() -> Iterator[Row]:
    samples, options = _problem(1_000_000, 10, 100)
    l1, l2, maximum = median_seconds(
        lambda: certify(samples, norm=1, **options),
        lambda: certify(samples, norm=2, **options),
        lambda: certify(samples, norm="inf", **options),
        repeats=3,
    )
    yield _ratio("L1 norm, 1,000,000 x 10", l1, "L2", l2, "at most 3")
    yield _ratio("L-infinity norm, 1,000,000 x 10", maximum, "L2", l2, "at most 3")


def gas_turbine() -> Iterator[Row]:
    if not (files := gas_turbine_files()):
        return
    automatic, fixed = median_seconds(
        lambda: certify(files, scale="domain", seed=0),
        lambda: certify(files, scale="domain", seed=0, size=100),
    )
    yield _ratio("Gas turbine, automatic size", automatic, "size 100", fixed, "at most 6")

    table, options = read_table(files), paper_options(files)
    options["seed"] = 0
    with Supervised() as service, Client(str(service.http.base_url)) as client:
        dataset = client.upload(files)
        started = time.perf_counter()
        client.certify(dataset, **options)
        first = time.perf_counter() - started
        remote, local = median_seconds(
            lambda: client.certify(dataset, **options), lambda: certify(table, **options)
        )
    yield _ratio("Gas turbine, stored, over HTTP", remote, "in process", local, "at most 1.3")
    yield _ratio("The first job after a start", first, "later jobs", remote, "no compiling")


def _time_and_peak(rows: int, columns: int, size: int, is_candidate: bool) -> tuple[float, float]:
    """Seconds for one run, and this process's peak resident bytes, samples and imports included."""
    samples, options = _problem(rows, columns, size)
    if is_candidate:
        points = np.random.default_rng(1).uniform(-0.5, 0.5, (options.pop("size"), columns))
        options["candidate"] = {"points": points.tolist()}
    (seconds,) = median_seconds(lambda: certify(samples, **options), repeats=1)
    # getrusage would report the parent's peak, which survives an exec.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return seconds, int(peak) * 1024


def growth() -> Iterator[Row]:
    rates = []
    for rows, columns, size, is_candidate in _GROWTH_CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, peak = fresh.submit(_time_and_peak, rows, columns, size, is_candidate).result()
        work = f"{rows:,} x {columns}, {'a candidate of ' if is_candidate else ''}size {size}"
        allowed = 2 * 8 * rows * columns + 500e6
        rates.append(seconds / (rows * columns * size))
        peer = "time per row, column and point at 100,000 x 10"
        if columns >= 10:  # Fewer columns are no growth from the first shape.
            yield work, f"{seconds:.2f} s", peer, f"{rates[-1] / rates[0]:.2f}", "at most 1"
        peer = f"twice the samples plus 500 MB: {allowed / 1e6:,.0f} MB"
        yield work, f"{peak / 1e6:,.0f} MB", peer, f"{peak / allowed:.2f}", "below 1"


def main() -> None:
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "default-call": lambda: default_call(arguments.baseline, clock),
        "scenarios": lambda: scenarios(clock),
        "start-up": lambda: start_up(arguments.baseline),
        "k-means": k_means,
        "norms": norms,
        "gas-turbine": gas_turbine,
        "solvers": solvers.table_rows,
        "growth": growth,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    add_baseline_flag(parser)
    parser.add_argument(
        "--processor-time",
        action="store_true",
        help="for default-call and scenarios on a busy machine; set OMP_NUM_THREADS=1 too",
    )
    arguments = parser.parse_args()
    if arguments.processor_time and arguments.baseline:
        parser.error("--processor-time would miss the baseline, which runs in another process")
    clock: Clock = time.process_time if arguments.processor_time else time.perf_counter
    print(hardware(), end="\n\n")
    print_table(solvers.HEADER, (row for part in arguments.only for row in parts[part]()))


if __name__ == "__main__":
    main()
