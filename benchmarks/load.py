"""How fast a status read is while many clients wait or poll and every worker is busy.

    python -m benchmarks.load [--clients 200] [--seconds 20] [--workers 2]

It starts its own service on loopback. Each client keeps one job in the queue: half of them wait
with `Prefer: wait`, and half poll. Uploads of each kind are then added, for that many seconds
each, and compared with the same load and no uploads.
"""

import argparse
import asyncio
import gzip
import json
import random
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Coroutine
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.report import hardware, print_table
from benchmarks.samples import UNIT_CUBE, truncated_gaussian
from benchmarks.supervised import Supervised

POLL_SECONDS = 0.5
WARM_UP_SECONDS = 5
UPLOAD_PAUSE_SECONDS = 2
NO_UPLOADS = "no uploads"


@dataclass
class Tally:
    """What was seen in one phase."""

    seconds: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    statuses: Counter[int] = field(default_factory=Counter)
    outcomes: Counter[str] = field(default_factory=Counter)
    memory: list[float] = field(default_factory=list)
    running: list[float] = field(default_factory=list)


class Load:
    def __init__(self, service: Supervised, job: bytes) -> None:
        self.port = service.http.base_url.port
        self.api = service.members("api")[0]
        self.job = job
        self.tally = Tally()

    async def use(self, waits: bool) -> None:
        await asyncio.sleep(random.uniform(0, WARM_UP_SECONDS / 2))
        connection = await Connection.open(self)
        while True:
            job = json.loads(await connection.call("submit", "POST /v1/jobs", self.job))
            while job["status"] in ("queued", "running"):
                read = f"GET /v1/jobs/{job['id']}"
                if waits:
                    job = json.loads(await connection.call("wait", read, prefer="wait=10"))
                else:
                    await asyncio.sleep(POLL_SECONDS * random.uniform(0.5, 1.5))
                    job = json.loads(await connection.call("status read", read))
            self.tally.outcomes[job["status"]] += 1

    async def probe(self) -> None:
        connection = await Connection.open(self)
        while True:
            await connection.call("/livez", "GET /livez")
            self.tally.memory.append(self.api.memory_info().rss / 1e6)
            await asyncio.sleep(0.05)

    async def watch(self) -> None:
        connection = await Connection.open(self)
        while True:
            text = (await connection.call("/metrics", "GET /metrics")).decode()
            for family in text_string_to_metric_families(text):
                if family.name == "certiquant_running_jobs":
                    self.tally.running.append(family.samples[0].value)
            await asyncio.sleep(1)

    async def upload(self, route: str, body: bytes) -> None:
        connection = await Connection.open(self)
        while True:
            made = json.loads(await connection.call("upload", f"POST {route}", body))
            if "id" in made:
                await connection.call("delete", f"DELETE {route}/{made['id']}")
            await asyncio.sleep(UPLOAD_PAUSE_SECONDS)


@dataclass
class Connection:
    """Bare HTTP/1.1: hundreds of full clients would take the processor that we are measuring."""

    load: Load
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    @classmethod
    async def open(cls, load: Load) -> "Connection":
        return cls(load, *await asyncio.open_connection("127.0.0.1", load.port))

    async def call(self, kind: str, line: str, body: bytes = b"", prefer: str = "") -> bytes:
        started = time.perf_counter()
        self.writer.write(
            f"{line} HTTP/1.1\r\nHost: localhost\r\nPrefer: {prefer}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n".encode()
        )
        for start in range(0, len(body), 2**18):  # In one piece, it would stall the other clients.
            self.writer.write(body[start : start + 2**18])
            await self.writer.drain()
            await asyncio.sleep(0)
        first, *lines = (await self.reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
        headers = dict(line.lower().split(": ", 1) for line in lines)
        content = await self.reader.readexactly(int(headers.get("content-length", 0)))
        status = int(first.split()[1])
        self.load.tally.seconds[kind].append(time.perf_counter() - started)
        self.load.tally.statuses[status] += 1
        if status >= 400 and b"problem:limit" not in content:
            sys.exit(f"{line} got {status}: {content.decode()}")
        return content


async def run_for(seconds: float, *work: Coroutine[Any, Any, None]) -> None:
    """Run loops that never end of themselves, and raise what any of them does."""
    tasks = [asyncio.create_task(loop) for loop in work]
    ended, _ = await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    for task in ended:
        task.result()


async def measure(load: Load, clients: int, seconds: float) -> dict[str, Tally]:
    rows = truncated_gaussian(np.random.default_rng(1), 200_000, 10, 0.03).round(6).tolist()
    table = "\n".join(",".join(map(repr, row)) for row in rows).encode()
    inline = json.dumps({"samples": rows}).encode()
    # The most rows that fit: in the limit for inline JSON, and in a tiny gzip.
    densest = b'{"samples":[' + b"[0]," * (2**23 - 5) + b"[0]]}"
    packed = gzip.compress(b"[" + b"[0]," * 15_000_000 + b"[0]]")
    tallies: defaultdict[str, Tally] = defaultdict(Tally)

    async def phase(name: str, length: float, *more: Coroutine[Any, Any, None]) -> None:
        load.tally = tallies[name]
        await run_for(length, load.probe(), load.watch(), *more)

    async def phases() -> None:
        await asyncio.sleep(WARM_UP_SECONDS)
        await phase(NO_UPLOADS, seconds)
        await phase(
            f"{len(table) / 1e6:.0f} MB of CSV", seconds, load.upload("/v1/datasets", table)
        )
        with_json = f"{len(inline) / 1e6:.0f} MB of inline JSON"
        await phase(with_json, seconds, load.upload("/v1/jobs", inline))
        await phase(
            f"32 MiB of inline JSON, and {len(packed) / 1e3:.0f} kB of gzip that hold 60 MB",
            seconds,
            load.upload("/v1/jobs", densest),
            load.upload("/v1/datasets", packed),
        )

    users = [load.use(waits=number % 2 == 1) for number in range(clients)]
    await run_for(WARM_UP_SECONDS + 4 * seconds + 60, phases(), *users)
    return tallies


def summary(name: str, tally: Tally, peer: Tally) -> list[object]:
    median, tail = 1000 * np.percentile(tally.seconds["status read"], [50, 99])
    return [
        name,
        tally.statuses.total(),
        len(tally.seconds["upload"]),
        f"{tally.outcomes['succeeded']} of {tally.outcomes.total()}",
        f"{np.mean(tally.running):.1f}",
        f"{median:.1f}",
        f"{tail:.0f}",
        f"{tail / (1000 * np.percentile(peer.seconds['status read'], 99)):.1f}",
        f"{1000 * max(tally.seconds['/livez']):.0f}",
        f"{max(tally.memory) - peer.memory[0]:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=20, help="for each load")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    samples = truncated_gaussian(np.random.default_rng(0), 50_000, 5, 0.03)
    with Supervised(workers=arguments.workers) as service:
        reply = service.http.post("/v1/datasets", json=samples.tolist())
        job = {"dataset_id": reply.raise_for_status().json()["id"], "domain": UNIT_CUBE, "size": 50}
        load = Load(service, json.dumps(job).encode())
        tallies = asyncio.run(measure(load, arguments.clients, arguments.seconds))
    print(f"{arguments.clients} clients, {arguments.workers} workers. {hardware()}\n")
    header = ["Uploads", "Requests", "Uploads answered", "Jobs that succeeded", "Busy workers"]
    header += ["Status read, median (ms)", "99th percentile (ms)", "Against no uploads"]
    header += ["Slowest /livez (ms)", "Most growth of the API (MB)"]
    peer = tallies[NO_UPLOADS]
    print_table(header, (summary(name, tally, peer) for name, tally in tallies.items()))


if __name__ == "__main__":
    main()
