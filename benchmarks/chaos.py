"""Submit jobs and feed streams while parts of the service are killed and its storage vanishes.

    python -m benchmarks.chaos [--jobs 2000] [--seed 0]

Among the sound jobs are others whose stored samples have been damaged. Exits with 1 if a sound job
was lost, starved, doubled or given another result than an undisturbed run of its seed gives, if a
damaged one did not fail with its cause, if a stream lost a row, counted one twice or published
another outlook than an undisturbed run, or if a process outlived the service. Settings are the
defaults, but for a short queue and no cap on attempts: an innocent job may well be hit three times.
"""

import argparse
import io
import random
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

import certiquant
from benchmarks.chaos_streams import OPTIONS, Feeder
from benchmarks.report import hardware, print_table
from benchmarks.samples import UNIT_CUBE, truncated_gaussian
from benchmarks.supervised import Supervised, call

# Each victim's share of the kills.
VICTIMS = {"job process": 4, "valkey": 3, "api": 3, "request process": 2, "worker": 2, "serve": 1}
# Counted in jobs and not in seconds, so that a slow machine meets no more faults than a fast one.
MEAN_JOBS_BETWEEN_KILLS = 15
OUTAGE_CHANCE = 0.15  # That a kill falls within an outage of storage.
LONGEST_OUTAGE_SECONDS = 6
SOUND_JOBS_PER_DAMAGED = 20
MOST_WAITING = 50
STARVED_SECONDS = 120
SAMPLES = truncated_gaussian(np.random.default_rng(0), 500, 2, 0.02)

DAMAGES: list[tuple[str, Callable[[bytes], bytes | None], str]] = [
    ("samples.npy", lambda content: content[: len(content) // 2], "file_damaged"),
    ("samples.npy", lambda content: b"", "file_damaged"),
    ("samples.npy", lambda content: content[:-8] + bytes(8), "file_damaged"),
    ("samples.json", lambda content: content[:40], "file_damaged"),
    ("samples.npy", lambda content: None, "file_missing"),
]

Json = dict[str, Any]


def options_of(index: int) -> Json:
    """Small enough that no time limit comes near."""
    method = ("best", "holdout", "milp", "lp", "relaxation")[index % 5]
    return {"domain": UNIT_CUBE, "size": 3 + index % 8, "order": 1 + index % 2, "method": method}


def upload(service: Supervised) -> tuple[str, Path]:
    """A new dataset's id and folder."""
    file = io.BytesIO()
    np.save(file, SAMPLES)
    id = service.http.post("/v1/datasets", content=file.getvalue()).raise_for_status().json()["id"]
    return id, service.data_dir / "storage" / "datasets" / id


def damaged_datasets(service: Supervised) -> dict[str, str]:
    """For each one's id, the code with which its jobs should fail."""
    codes = {}
    for name, damage, code in DAMAGES:
        id, folder = upload(service)
        if (content := damage((folder / name).read_bytes())) is None:
            (folder / name).unlink()
        else:
            (folder / name).write_bytes(content)
        codes[id] = code
    return codes


def job_bodies(jobs: int, dataset: str, damaged: list[str]) -> list[Json]:
    bodies = []
    for index in range(jobs):
        source = {"dataset_id": dataset} if index % 3 else {"samples": SAMPLES.tolist()}
        bodies.append(source | options_of(index))
        turn, rest = divmod(index, SOUND_JOBS_PER_DAMAGED)
        if not rest:
            bodies.append({"dataset_id": damaged[turn % len(damaged)]} | options_of(index))
    return bodies


def submit(http: httpx.Client, deadline: float, index: int, body: Json) -> Any:
    return call(
        http, deadline, "POST", "/v1/jobs", json=body, headers={"Idempotency-Key": str(index)}
    )


def last_seen(http: httpx.Client, deadline: float, job: Json) -> Any:
    with suppress(TimeoutError):
        while job and job["status"] in ("queued", "running"):
            job = call(http, deadline, "GET", f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=5"})
    return job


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


@contextmanager
def storage_away(service: Supervised, seconds: float) -> Iterator[None]:
    """As with a lost mount, from a little before until a little after."""
    storage, aside = service.data_dir / "storage", service.data_dir / "aside"
    storage.rename(aside)
    time.sleep(seconds / 2)
    yield
    time.sleep(seconds / 2)
    aside.rename(storage)


def seconds_taken(job: Json) -> float:
    start, end = (datetime.fromisoformat(job[name]) for name in ("created_at", "finished_at"))
    return (end - start).total_seconds()


def verdict(body: Json, accepted: Json, job: Json | None, codes: dict[str, str]) -> str:
    if job is None:
        return "lost"
    if job["status"] in ("queued", "running") or seconds_taken(job) > STARVED_SECONDS:
        return "starved"
    if code := codes.get(job["dataset_id"]):
        return "refused" if job["error"] and job["error"]["code"] == code else "mistaken"
    if job["status"] != "succeeded":
        print(f"Job {job['id']} failed: {job['error']}", file=sys.stderr)
        return "failed"
    options = {name: body[name] for name in options_of(0)}
    expected = certiquant.certify(SAMPLES, **options, seed=accepted["options"]["seed"])
    got, wanted = untimed(job["result"]), untimed(expected.to_dict())
    if fields := [name for name in wanted if got.get(name) != wanted[name]]:
        print(f"{options} (seed {expected.seed}) differs in {', '.join(fields)}", file=sys.stderr)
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
    parser = argparse.ArgumentParser(
        description="Jobs and streams under random SIGKILLs and outages."
    )
    parser.add_argument("--jobs", type=int, default=2000, help="sound ones")
    parser.add_argument("--seed", type=int, default=0, help="of the choice of faults")
    arguments = parser.parse_args()
    jobs, chance = arguments.jobs, random.Random(arguments.seed)
    kills: Counter[str | None] = Counter()
    family: set[psutil.Process] = set()
    outages = 0

    with (
        Supervised(max_attempts=1000, max_waiting_jobs=MOST_WAITING) as service,
        ThreadPoolExecutor(1) as pool,
        ThreadPoolExecutor(len(OPTIONS)) as feeding,
        ExitStack() as on_exit,
    ):
        on_exit.callback((stop := threading.Event()).set)
        feeders = [Feeder(service.http, kind) for kind in OPTIONS]
        codes = damaged_datasets(service)
        bodies = job_bodies(jobs, upload(service)[0], list(codes))
        started = time.monotonic()
        deadline = started + 300 + jobs
        feeds = [feeding.submit(feeder.feed, deadline, stop) for feeder in feeders]
        accepted = [
            pool.submit(submit, service.http, deadline, *each) for each in enumerate(bodies)
        ]
        for submission in accepted:
            if chance.random() > 1 / MEAN_JOBS_BETWEEN_KILLS:
                continue
            submission.result()
            time.sleep(chance.uniform(0, 0.1))  # So that kills meet every step of a submission.
            family.update(process for role in VICTIMS for process in service.members(role))
            with ExitStack() as outage:
                if chance.random() < OUTAGE_CHANCE:
                    outages += 1
                    outage.enter_context(
                        storage_away(service, chance.uniform(0, LONGEST_OUTAGE_SECONDS))
                    )
                kills[kill_one(service, chance)] += 1
        pairs = [
            (job.result(), last_seen(service.http, deadline, job.result())) for job in accepted
        ]
        seconds = time.monotonic() - started
        stop.set()
        for feed in feeds:
            feed.result()
        with certiquant.Client(str(service.http.base_url), retry_for=120) as client:
            streams = sum((feeder.judge(client) for feeder in feeders), Counter[str]())
        listed = count_jobs(service.http, time.monotonic() + 60)
        metrics = service.http.get("/metrics").text
    orphans = sum(map(is_alive, family))
    verdicts = Counter(
        verdict(body, *pair, codes) for body, pair in zip(bodies, pairs, strict=True)
    )
    endings, damaged = total(metrics, "certiquant_jobs_total"), len(bodies) - jobs
    rows = streams["rows"], streams["held"], total(metrics, "certiquant_stream_rows_total")
    waits = [seconds_taken(job) for _, job in pairs if job and job["finished_at"]]

    print(hardware(), end="\n\n")
    print_table(
        ["Figure", "Value"],
        [
            ("Jobs accepted", f"{jobs} sound and {damaged} damaged, in {seconds:.0f} s"),
            ("SIGKILLs", ", ".join(f"{kills[role]} {role}" for role in VICTIMS)),
            ("Outages of storage", outages),
            ("Attempts cut short", total(metrics, "certiquant_requeues_total")),
            ("Jobs listed; final states recorded", f"{listed}; {endings}"),
            ("Sound jobs equal to an undisturbed run", verdicts["equal"]),
            ("Damaged jobs that failed with their cause", verdicts["refused"]),
            *((kind.capitalize(), verdicts[kind]) for kind in ("different", "failed", "lost")),
            (f"Starved: not ended {STARVED_SECONDS} s after acceptance", verdicts["starved"]),
            (
                "From acceptance to the end",
                f"median {np.median(waits):.1f} s, most {max(waits):.0f} s",
            ),
            (
                "Appends to streams; of those, backfills",
                f"{streams['appends']}; {streams['backfills']}",
            ),
            ("Rows sent; held; counted by the metrics", "; ".join(map(str, rows))),
            ("Replies with a wrong count of rows", streams["miscounted"]),
            (
                "Outlooks in replies; different from an undisturbed run's",
                f"{streams['outlooks']}; {streams['different']}",
            ),
            (
                f"Streams whose history differs, over {streams['periods']} periods",
                streams["other_histories"],
            ),
            ("Processes left behind", orphans),
        ],
    )
    is_whole = (verdicts["equal"], verdicts["refused"]) == (jobs, damaged)
    is_whole &= len(set(rows)) == 1
    is_whole &= not any(streams[fault] for fault in ("miscounted", "different", "other_histories"))
    return 0 if is_whole and listed == endings == len(bodies) and not orphans else 1


if __name__ == "__main__":
    sys.exit(main())
