"""What one key's flood costs another key's small requests and jobs.

    python -m benchmarks.fairness [--seconds 10] [--callers 8]

It starts its own service on loopback. Each flood is compared with the idle spell just before it.
It exits with 1 if a median grows more than threefold, or if a job misses the next free worker.
"""

import argparse
import io
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import httpx
import numpy as np

from benchmarks.report import hardware, print_table
from benchmarks.supervised import Supervised

MOST_SLOWDOWN = 3
QUEUED_JOBS = 40
OPTIONS: dict[str, Any] = {"size": 4, "method": "holdout", "seed": 1}
RANDOM = np.random.default_rng(0)

Request = Callable[[], object]


class Key:
    def __init__(self, service: Supervised, secret: str) -> None:
        self._url, self._headers = service.http.base_url, {"Authorization": f"Bearer {secret}"}
        self.connect()

    def connect(self) -> None:
        self.http = httpx.Client(
            base_url=self._url, headers=self._headers, timeout=600, trust_env=False
        )

    def call(self, method: str, path: str, **request: Any) -> Any:
        reply = self.http.request(method, f"/v1/{path}", **request).raise_for_status()
        return reply.content and reply.json()

    def upload(self, rows: np.ndarray[Any, Any]) -> str:
        np.save(file := io.BytesIO(), rows)
        return str(self.call("POST", "datasets", content=file.getvalue())["id"])

    def submit(self, **fields: Any) -> str:
        return f"jobs/{self.call('POST', 'jobs', json=OPTIONS | fields)['id']}"

    def stream(self, **options: Any) -> str:
        return f"streams/{self.call('POST', 'streams', json=options)['id']}"

    def ended(self, job: str) -> Any:
        return self.call("GET", job, headers={"Prefer": "wait=300"})

    def certified(self, rows: int, columns: int, **options: Any) -> str:
        job = self.submit(dataset_id=self.upload(RANDOM.random((rows, columns))), **options)
        if error := self.ended(job)["error"]:
            raise RuntimeError(error["detail"])
        return job


def small_requests(key: Key) -> dict[str, Request]:
    job, rows = key.certified(2000, 2), RANDOM.random((50, 2)).tolist()
    query = {"kind": "probability", "halfspace": {"normal": [1, 0], "offset": 0.9}}
    limit = {"samples": rows, "slopes": [1, 1], "of": "probability", "threshold": 1.5}
    stream = key.stream()
    return {
        "read": lambda: key.call("GET", job),
        "query": lambda: key.call("POST", f"{job}/queries", json=query),
        "risk": lambda: key.call("POST", f"{job}/risk", json={"slopes": [1, RANDOM.random()]}),
        "check": lambda: key.call("POST", f"{job}/checks", json={"samples": rows[:20]}),
        "upper limit": lambda: key.call("POST", "upper-limit", json=limit),
        "append": lambda: key.call("POST", f"{stream}/rows", json={"samples": rows[:1]}),
        "submit": lambda: key.submit(samples=rows),
    }


def floods(key: Key) -> dict[str, Request]:
    tall, wide = key.certified(1_000_000, 10), key.certified(2000, 1000, size=200)
    slopes = RANDOM.integers(-9, 10, (500, 1000)).tolist()
    query = httpx.Request(
        "POST", "", json={"kind": "expectation", "slopes": slopes, "offsets": [0] * 500}
    )
    text = b"a,b\n" + b"0.123456789,0.987654321\n" * 1_500_000

    stored = {"dataset_id": key.call("GET", tall)["dataset_id"]}
    log = {"samples": RANDOM.random((2000, 10)).tolist()}

    def risk(path: str, seconds: float, **fields: Any) -> object:
        loss = {"slopes": RANDOM.random((300, 10)).tolist(), "offsets": [0] * 300}
        return key.call("POST", path, json=loss | fields, timeout=seconds)

    def append() -> object:
        key.call("POST", f"{(stream := key.stream())}/rows", json=log)
        return key.call("DELETE", stream)

    def upload() -> object:
        return key.call("DELETE", f"datasets/{key.call('POST', 'datasets', content=text)['id']}")

    return {
        "slow risks": lambda: risk(f"{tall}/risk", 10),
        "slow risks, hung up on after 1 s": lambda: risk(f"{tall}/risk", 1),
        "slow risks with no job": lambda: risk("risk", 10, **stored),
        "1,000 scenarios": lambda: key.call(
            "POST", f"{tall}/scenarios", json={"size": 1000}, timeout=10
        ),
        "2,000-row appends": append,
        "500-piece queries on 1,000 columns": lambda: key.call(
            "POST", f"{wide}/queries", content=query.content, headers=query.headers, timeout=10
        ),
        "36 MB uploads": upload,
    }


@contextmanager
def flooding(key: Key, request: Request, callers: int) -> Iterator[None]:
    """From another process: in this one, the callers would hold up the timing with the GIL."""
    context = multiprocessing.get_context("fork")
    stop = context.Event()

    def repeat(_: int) -> None:
        while not stop.is_set():
            with suppress(httpx.TimeoutException):
                request()

    def flood() -> None:
        key.connect()
        with ThreadPoolExecutor(callers) as threads:
            list(threads.map(repeat, range(callers)))

    process = context.Process(target=flood)
    process.start()
    try:
        yield
    finally:
        stop.set()
        process.join()
    if process.exitcode:
        raise RuntimeError("The flood failed, so it shows nothing.")


def timed(requests: dict[str, Request], seconds: float) -> np.ndarray[Any, Any]:
    """Milliseconds, as (rounds, requests)."""
    rounds, end = list[list[float]](), time.monotonic() + seconds
    while time.monotonic() < end:
        rounds.append([])
        for request in requests.values():
            started = time.perf_counter()
            request()
            rounds[-1].append(1000 * (time.perf_counter() - started))
        time.sleep(0.1)
    return np.array(rounds)


def jobs_that_went_first(flood: Key, calm: Key) -> int:
    """How many of a long queue of one key's jobs start while another key's job waits."""
    dataset = flood.upload(RANDOM.random((300_000, 10)))
    queued = [flood.submit(dataset_id=dataset, size=100) for _ in range(QUEUED_JOBS)]
    own = calm.ended(calm.submit(samples=RANDOM.random((50, 2)).tolist()))
    starts = [flood.call("POST", f"{job}/cancel")["started_at"] for job in queued]
    if all(starts):
        raise RuntimeError("The queue ran dry, so it shows nothing.")
    return sum(own["created_at"] < start < own["started_at"] for start in starts if start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="The length of each flood.")
    parser.add_argument("--callers", type=int, default=8, help="Those who flood at once.")
    arguments = parser.parse_args()
    print(hardware(), end="\n\n")
    with Supervised(api_keys="flood:one,calm:two") as service:
        flood, calm = Key(service, "one"), Key(service, "two")
        small, rows, worst = small_requests(calm), [], 0.0
        timed(small, 1)
        for name, request in floods(flood).items():
            idle = np.median(timed(small, arguments.seconds / 3), axis=0)
            with flooding(flood, request, arguments.callers):
                times = timed(small, arguments.seconds)
            busy = np.median(times, axis=0)
            worst = max(worst, *(busy / idle))
            cells = [f"{a:.0f} → {b:.0f} ({b / a:.1f}×)" for a, b in zip(idle, busy, strict=True)]
            rows.append([name, *cells, f"{times.max():.0f}"])
        print_table(["Flood; median ms, idle → flooded", *small, "slowest of all"], rows)
        passed = jobs_that_went_first(flood, calm)
    print(f"The machine's load average was {os.getloadavg()[1]:.1f}.")
    print(f"Of {QUEUED_JOBS} queued jobs, {passed} started while the other key's job waited.")
    sys.exit(bool(worst > MOST_SLOWDOWN or passed))


if __name__ == "__main__":
    main()
