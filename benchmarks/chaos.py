"""Submit jobs while parts of the service are killed at random, then check every one.

    python -m benchmarks.chaos [--jobs 500] [--seed 0]

Exits with 1 if a job was lost, stuck, doubled or given another result than an undisturbed run of
its seed gives, or if a process outlived the service. Settings are the defaults, except that
attempts are not capped: here an innocent job may well be hit three times.
"""

import argparse
import io
import random
import re
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import httpx
import numpy as np
import psutil

import certiquant
from benchmarks.report import hardware, print_table
from benchmarks.samples import UNIT_CUBE, truncated_gaussian
from benchmarks.supervised import Supervised

# Each victim's share of the kills.
VICTIMS = {"job process": 4, "valkey": 3, "api": 3, "worker": 2, "serve": 1}
MEAN_SECONDS_BETWEEN_KILLS = 1.0
SECONDS_BETWEEN_SUBMISSIONS = 0.05
SAMPLES = truncated_gaussian(np.random.default_rng(0), 4_000, 2, 0.02)

Json = dict[str, Any]


def options_of(index: int) -> Json:
    """Small enough that no time limit comes near."""
    method = ("best", "holdout", "milp", "lp", "relaxation")[index % 5]
    return {"domain": UNIT_CUBE, "size": 10 + index % 41, "order": 1 + index % 2, "method": method}


def call(http: httpx.Client, deadline: float, method: str, path: str, **request: Any) -> Any:
    """The reply's JSON, after as many tries as it takes. None for 404."""
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            reply = http.request(method, path, **request)
            if reply.status_code == 404:
                return None
            if reply.status_code != 503:
                return reply.raise_for_status().json()
        time.sleep(0.1)
    raise TimeoutError(f"{method} {path} got no answer in time")


def submit_and_collect(http: httpx.Client, jobs: int, deadline: float) -> list[tuple[Json, Any]]:
    """Each job as it was accepted, and as it was last seen."""
    file = io.BytesIO()
    np.save(file, SAMPLES)
    key = {"Idempotency-Key": "samples"}
    dataset = call(http, deadline, "POST", "/v1/datasets", content=file.getvalue(), headers=key)
    accepted = []
    for index in range(jobs):
        source = {"dataset_id": dataset["id"]} if index % 3 else {"samples": SAMPLES.tolist()}
        body, key = source | options_of(index), {"Idempotency-Key": str(index)}
        accepted.append(call(http, deadline, "POST", "/v1/jobs", json=body, headers=key))
        time.sleep(SECONDS_BETWEEN_SUBMISSIONS)

    def last_seen(job: Json) -> Any:
        with suppress(TimeoutError):
            while job and job["status"] in ("queued", "running"):
                path = f"/v1/jobs/{job['id']}"
                job = call(http, deadline, "GET", path, headers={"Prefer": "wait=5"})
        return job

    return [(job, last_seen(job)) for job in accepted]


def kill_one(service: Supervised, chance: random.Random) -> str | None:
    (role,) = chance.choices(list(VICTIMS), list(VICTIMS.values()))
    if not (members := service.members(role)):
        return None
    with suppress(psutil.NoSuchProcess):
        chance.choice(members).kill()
    if role == "serve":
        service.process.wait()
        service.launch()
    return role


def verdict(index: int, accepted: Json, job: Json | None) -> str:
    if job is None:
        return "lost"
    if job["status"] != "succeeded":
        return "stuck" if job["status"] in ("queued", "running") else "failed"
    expected = certiquant.certify(SAMPLES, **options_of(index), seed=accepted["options"]["seed"])
    got, wanted = untimed(job["result"]), untimed(expected.to_dict())
    if fields := [name for name in wanted if got.get(name) != wanted[name]]:
        print(f"Job {index} (seed {expected.seed}) differs in {', '.join(fields)}", file=sys.stderr)
    return "different" if fields else "equal"


def untimed(result: Json) -> Json:
    bounds = {name: bound | {"seconds": None} for name, bound in result["bounds"].items()}
    return result | {"bounds": bounds}


def count_jobs(http: httpx.Client, deadline: float) -> int:
    count, query = 0, {"limit": "200"}
    while True:
        page = call(http, deadline, "GET", "/v1/jobs", params=query)
        count += len(page["items"])
        if not page["next_cursor"]:
            return count
        query["cursor"] = page["next_cursor"]


def total(metrics: str, name: str) -> int:
    return round(sum(map(float, re.findall(rf"^{name}\S* (\S+)$", metrics, re.MULTILINE))))


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def main() -> int:
    parser = argparse.ArgumentParser(description="Jobs under random SIGKILLs.")
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0, help="of the choice of victims")
    arguments = parser.parse_args()
    jobs, chance = arguments.jobs, random.Random(arguments.seed)
    kills: Counter[str | None] = Counter()
    family: set[psutil.Process] = set()

    with Supervised(max_attempts=1000) as service, ThreadPoolExecutor(1) as pool:
        started = time.monotonic()
        client = pool.submit(submit_and_collect, service.http, jobs, started + 120 + 2 * jobs)
        while not client.done():
            time.sleep(chance.uniform(0, 2 * MEAN_SECONDS_BETWEEN_KILLS))
            if not service.members("job process"):
                continue  # Workers take seconds to start, and must get some work done.
            family.update(process for role in VICTIMS for process in service.members(role))
            kills[kill_one(service, chance)] += 1
        pairs, seconds = client.result(), time.monotonic() - started
        time.sleep(1)  # Lets the last kill take effect.
        listed = count_jobs(service.http, time.monotonic() + 60)
        metrics = service.http.get("/metrics").text
    orphans = sum(map(is_alive, family))
    verdicts = Counter(verdict(index, *pair) for index, pair in enumerate(pairs))
    endings = total(metrics, "certiquant_jobs_total")

    print(hardware(), end="\n\n")
    print_table(
        ["Figure", "Value"],
        [
            ("Jobs accepted", f"{jobs} in {seconds:.0f} s"),
            ("SIGKILLs", ", ".join(f"{kills[role]} {role}" for role in VICTIMS)),
            ("Attempts cut short", total(metrics, "certiquant_requeues_total")),
            ("Jobs listed; final states recorded", f"{listed}; {endings}"),
            ("Equal to an undisturbed run", verdicts["equal"]),
            *(
                (kind.capitalize(), verdicts[kind])
                for kind in ("different", "failed", "stuck", "lost")
            ),
            ("Processes left behind", orphans),
        ],
    )
    return 0 if verdicts["equal"] == listed == endings == jobs and not orphans else 1


if __name__ == "__main__":
    sys.exit(main())
