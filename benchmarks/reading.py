"""Reading a clean CSV against pyarrow's reader, and how time and memory grow with the rows.

python -m benchmarks.reading [--rows 1000000] [--repeats 5] [--columns 10] [--time iso|dotted]

With --time, the rows have a column of times, which both readers convert.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.report import hardware, print_table
from certiquant.readers import ReadOptions, preload, read_table

COLUMNS = 10
READERS = ("certiquant", "pyarrow")
SPELLINGS = {"iso": "%Y-%m-%d %H:%M:%S", "dotted": "%d.%m.%Y %H:%M:%S"}


def read(reader: str, path: Path, spelling: str | None) -> Any:
    if reader == "certiquant":
        return read_table(path, ReadOptions.parse({"time": "time"} if spelling else {}))
    parsers = [SPELLINGS[spelling]] if spelling == "dotted" else None
    return csv.read_csv(path, convert_options=csv.ConvertOptions(timestamp_parsers=parsers))


def write_csv(path: Path, rows: int, columns: int, spelling: str | None) -> None:
    """With times, it is a log: a row every 10 seconds, and numbers with four decimals."""
    generator = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, rows, 100_000):
            block = generator.normal(size=(columns, min(100_000, rows - start)))
            cells = {f"c{n}": each.round(4) if spelling else each for n, each in enumerate(block)}
            if spelling:
                times = np.datetime64("2020-01-01", "s") + 10 * (start + np.arange(block.shape[1]))
                cells = {"time": pc.strftime(pa.array(times), SPELLINGS[spelling]), **cells}
            options = csv.WriteOptions(include_header=not start, quoting_style="none")
            csv.write_csv(pa.table(cells), file, options)


def peak_memory() -> int:
    if (status := Path("/proc/self/status")).exists():
        # On Linux, getrusage also counts the peak of the process that started this one.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def measure(reader: str, path: Path, spelling: str | None) -> tuple[float, float, float]:
    """Seconds, processor seconds, and MiB above what the imports took."""
    preload()
    before = psutil.Process().memory_info().rss
    start, processor = time.perf_counter(), time.process_time()
    read(reader, path, spelling)
    seconds = time.perf_counter() - start
    return seconds, time.process_time() - processor, (peak_memory() - before) / 2**20


def compare(path: Path, spelling: str | None, repeats: int) -> dict[str, list[float]]:
    """The best of several runs, each in a fresh process, with the readers taking turns."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = [
            [pool.apply(measure, (name, path, spelling)) for name in READERS]
            for _ in range(repeats)
        ]
    return dict(zip(READERS, np.min(runs, axis=0).tolist(), strict=True))


def time_array(rows: int) -> tuple[float, float]:
    """Milliseconds to take an array in memory, and for NumPy to check that it is finite."""
    array = np.random.default_rng(0).normal(size=(rows, COLUMNS))

    def best(action: Callable[[], object]) -> float:
        times = []
        for _ in range(7):
            start = time.perf_counter()
            action()
            times.append(time.perf_counter() - start)
        return 1000 * min(times)

    return best(lambda: read_table(array)), best(lambda: np.isfinite(array).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--columns", type=int, default=COLUMNS)
    parser.add_argument("--time", choices=SPELLINGS)
    arguments = parser.parse_args()
    print(hardware(), end="\n\n")
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples.csv")
        for rows in (arguments.rows // 10, arguments.rows, arguments.rows * 10):
            write_csv(path, rows, arguments.columns, arguments.time)
            results[rows] = compare(path, arguments.time, arguments.repeats)
    print_table(
        ["Rows", "Reader", "Seconds", "Processor seconds", "MiB", "Time against pyarrow"],
        (
            [
                f"{rows:,}",
                name,
                f"{s:.3f}",
                f"{cpu:.3f}",
                f"{mib:.0f}",
                f"{s / both['pyarrow'][0]:.2f}",
            ]
            for rows, both in results.items()
            for name, (s, cpu, mib) in both.items()
        ),
    )
    ours = {rows: both["certiquant"] for rows, both in results.items()}
    print_table(
        ["Ten times the rows", "Time grows", "Memory grows"],
        (
            [
                f"{rows:,} to {10 * rows:,}",
                *(f"{ours[10 * rows][n] / ours[rows][n]:.1f}" for n in (0, 2)),
            ]
            for rows in ours
            if 10 * rows in ours
        ),
    )
    taken, checked = time_array(arguments.rows)
    print(f"An array of {arguments.rows:,} rows: {taken:.1f} ms; numpy.isfinite: {checked:.1f} ms")


if __name__ == "__main__":
    main()
