"""Many live streams on one service: each gets an hourly row, and all days close together.

    python -m benchmarks.live_streams [--streams 1000] [--callers 4]

The peer is a request to the same service that stores nothing. At the end the service is killed,
and it exits with 1 unless every stream then has the outlook of one that was run in this process.
"""

import argparse
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

import certiquant
from benchmarks.chaos import total
from benchmarks.report import hardware, print_table
from benchmarks.supervised import Supervised, call

OPTIONS: dict[str, Any] = {
    "losses": {"error": {"load": 1, "forecast": -1}},
    "time": "at",
    "step": "1h",
    "period": "day",
}
HOURS = 14 * 24
TIMES = [str(np.datetime64("2026-03-01T00:00") + 60 * hour) for hour in range(HOURS)]


def records(number: int, hours: slice) -> list[dict[str, Any]]:
    loads = np.random.default_rng(number).normal(900, 20, HOURS)[hours].round(1).tolist()
    rows = zip(TIMES[hours], loads, strict=True)
    return [{"at": at, "load": load, "forecast": 900} for at, load in rows]


def cpu_seconds(service: Supervised) -> float:
    seconds = 0.0
    for process in psutil.Process(service.process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])  # With that of children that have ended.
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description="Many live streams on one service.")
    parser.add_argument("--streams", type=int, default=1000)
    parser.add_argument("--callers", type=int, default=4)
    arguments = parser.parse_args()
    numbers, paths, figures = range(arguments.streams), {}, []

    with Supervised() as service, ThreadPoolExecutor(arguments.callers) as pool:

        def post(path: str, body: Any) -> Any:
            return service.http.post(path, json=body).raise_for_status().json()

        def create(number: int) -> None:
            paths[number] = f"/v1/streams/{post('/v1/streams', OPTIONS)['id']}"

        def append(hours: slice) -> Callable[[int], Any]:
            return lambda n: post(f"{paths[n]}/rows", {"samples": records(n, hours)})

        def peer(number: int) -> None:
            rows = np.random.default_rng(number).normal(size=50).tolist()
            post("/v1/upper-limit", {"samples": rows, "level": 0.5})

        def measure(name: str, request: Callable[[int], Any]) -> None:
            def timed(number: int) -> float:
                asked = time.perf_counter()
                request(number)
                return time.perf_counter() - asked

            started, before = time.perf_counter(), cpu_seconds(service)
            median, tail = np.percentile(list(pool.map(timed, numbers)), [50, 99]) * 1000
            rate = len(numbers) / (time.perf_counter() - started)
            cpu = (cpu_seconds(service) - before) / len(numbers) * 1000
            figures.append((name, rate, median, tail, cpu))

        list(pool.map(peer, range(20)))  # The request processes start, and load their modules.
        for stream in pool.map(lambda _: post("/v1/streams", OPTIONS), range(20)):
            service.http.delete(f"/v1/streams/{stream['id']}")
        measure("The peer: an upper limit from 50 rows", peer)
        measure("Make a stream", create)
        measure("Append two weeks", append(slice(-2)))
        measure("Append a row", append(slice(-2, -1)))
        measure("Append the row that closes the day", append(slice(-1, None)))

        charged = total(service.http.get("/metrics").text, "certiquant_stream_memory_bytes")
        memory = service.members("valkey")[0].memory_info().rss
        disk = sum(path.stat().st_size for path in service.data_dir.rglob("*") if path.is_file())
        for process in [*service.members("valkey"), *service.members("serve")]:
            process.kill()
        service.process.wait()
        killed = time.monotonic()
        service.launch()
        call(service.http, killed + 300, "GET", paths[0])
        restart, kept = time.monotonic() - killed, {}
        measure(
            "Read a stream",
            lambda n: kept.update({n: service.http.get(paths[n]).json()["outlook"]}),
        )

    equal = sum(
        kept[n] == certiquant.Stream(**OPTIONS).append(records(n, slice(None))).to_dict()
        for n in numbers
    )
    print(hardware(), end="\n\n")
    print_table(
        [
            "Request",
            "A second",
            "Median (ms)",
            "99th percentile (ms)",
            "CPU (ms)",
            "Against the peer",
        ],
        [
            (name, *(f"{each:.0f}" for each in rest), f"{cpu:.1f}", f"{cpu / figures[0][-1]:.1f}")
            for name, *rest, cpu in figures
        ],
    )
    print_table(
        ["Figure", "Value"],
        [
            ("Charged as memory", f"{charged / 1e6:.0f} MB"),
            ("Memory of Redis's process", f"{memory / 1e6:.0f} MB"),
            ("The data folder, with Redis's log", f"{disk / 1e6:.0f} MB"),
            ("From a SIGKILL of the service to the first outlook", f"{restart:.0f} s"),
            ("Outlooks then equal to an undisturbed run's", f"{equal} of {len(numbers)}"),
        ],
    )
    return 0 if equal == len(numbers) else 1


if __name__ == "__main__":
    sys.exit(main())
