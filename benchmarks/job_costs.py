"""What one job costs each part of the service, for sizing a deployment.

    python -m benchmarks.job_costs [--repeats 20]

Jobs run one at a time on one worker with one thread, and each client waits with `Prefer: wait`.
"""

import argparse
import io
import json
import statistics
import time
from typing import Any

import numpy as np
import redis

from benchmarks.report import hardware, print_table
from benchmarks.samples import UNIT_CUBE, truncated_gaussian
from benchmarks.supervised import Supervised

ROLES = ("job process", "worker", "api", "valkey")
# Rows, columns, size, and whether the samples are uploaded with each job.
CASES = [(40_000, 10, 100, False), (40_000, 10, 100, True), (1_000_000, 10, 100, False)]
HEADER = [
    "Job", "Reply, s", "Job process CPU, s", "Worker CPU, ms", "API CPU, ms", "Redis CPU, ms",
    "Redis commands", "Redis memory, kB", "Storage, kB", "Job process memory, MB",
]  # fmt: skip


def readings(service: Supervised, store: redis.Redis) -> dict[str, float]:
    facts: Any = store.info()
    files = (path for path in (service.data_dir / "storage").rglob("*") if path.is_file())
    cpu = {role: sum(sum(p.cpu_times()[:2]) for p in service.members(role)) for role in ROLES}
    # A job process that has been replaced counts among its worker's children.
    cpu["job process"] += sum(sum(worker.cpu_times()[2:4]) for worker in service.members("worker"))
    # Uploads are parsed in processes below the API's.
    below = (child for api in service.members("api") for child in api.children(recursive=True))
    cpu["api"] += sum(sum(child.cpu_times()[:4]) for child in below)
    return cpu | {
        "commands": facts["total_commands_processed"],
        "memory": sum(store.memory_usage(key) or 0 for key in store.scan_iter(count=1000)),
        "keys": store.dbsize(),
        "storage": sum(path.stat().st_size for path in files),
    }


def measure(
    service: Supervised, store: redis.Redis, case: tuple[int, int, int, bool], repeats: int
) -> list[object]:
    rows, columns, size, is_uploaded = case
    file = io.BytesIO()
    np.save(file, truncated_gaussian(np.random.default_rng(0), rows, columns, 0.02))
    request: dict[str, Any]
    if is_uploaded:
        fields = {"domain": json.dumps(UNIT_CUBE), "size": str(size)}
        request = {"files": {"file": ("samples.npy", file.getvalue())}, "data": fields}
    else:
        dataset = service.http.post("/v1/datasets", content=file.getvalue()).json()
        request = {"json": {"dataset_id": dataset["id"], "domain": UNIT_CUBE, "size": size}}

    def run() -> float:
        started = time.perf_counter()
        job = service.http.post("/v1/jobs", headers={"Prefer": "wait=50"}, **request).json()
        if job.get("status") != "succeeded":
            raise RuntimeError(f"The job did not succeed: {job}")
        return time.perf_counter() - started

    run()
    before = readings(service, store)
    seconds = [run() for _ in range(repeats)]
    after = readings(service, store)
    after["commands"] -= before["keys"]  # Our own look at each key.
    each = {name: (after[name] - before[name]) / repeats for name in before}
    memory = max(
        (process.memory_info().rss for process in service.members("job process")), default=0
    )
    return [
        f"{rows:,} x {columns}, {'uploaded' if is_uploaded else 'dataset'}",
        f"{statistics.median(seconds):.2f}",
        f"{each['job process']:.2f}",
        *(f"{1000 * each[role]:.0f}" for role in ROLES[1:]),
        f"{each['commands']:.0f}",
        f"{each['memory'] / 1000:.1f}",
        f"{each['storage'] / 1000:,.0f}",
        f"{memory / 1e6:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="The cost of a job to each part of the service.")
    parser.add_argument("--repeats", type=int, default=20)
    repeats = parser.parse_args().repeats
    print(hardware(), end="\n\n")
    with Supervised(workers=1, threads=1) as service:
        (valkey,) = service.members("valkey")
        path = next(link.laddr for link in valkey.net_connections("unix") if link.laddr)
        with redis.Redis(unix_socket_path=path) as store:
            print_table(HEADER, (measure(service, store, case, repeats) for case in CASES))


if __name__ == "__main__":
    main()
