"""Has a release write a data folder, and records its replies, for later releases to match.

    python -m tests.worker.stored_sample CHECKOUT NAME

Run it once for each release. Never rewrite an older folder.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.harness import LiveService

FOLDER = Path(__file__).with_name("stored")
FOR_CENTURIES = 1e10
ROWS = np.random.default_rng(0).beta(2, 5, (400, 2)).round(3)
BOX = {"lower": 0, "upper": 1}
HALFSPACE = {"normal": [1, 0], "offset": 0.6}


def ask(live, method, path, body=None):
    reply = live.http.request(method, f"/v1/{path}", json=body, headers={"Prefer": "wait=100"})
    return reply.raise_for_status().json()


def fill(live):
    """The requests that must be answered alike, each with its reply."""
    lines = [f"r{index // 4},{a},{b}" for index, (a, b) in enumerate(ROWS)]
    lines[7] = "r1,-200,0.5"
    text = "\n".join(["shift,a,b", *lines])

    def upload(**reading):
        reading |= {"name": "log.csv", "missing": "-200", "drop_incomplete": True}
        return live.http.post("/v1/datasets", params=reading, content=text).json()["id"]

    def job(**fields):
        return "jobs/" + ask(live, "POST", "jobs", {"seed": 7, "size": 4} | fields)["id"]

    dataset, thinned, gone = upload(), upload(thin=2), upload()
    jobs = [
        job(dataset_id=dataset, domain=BOX),
        job(dataset_id=dataset, size="auto", max_size=10, scale="domain", norm="inf", order=1),
        job(dataset_id=dataset, domain=BOX, runs="shift"),
        job(dataset_id=dataset, domain=BOX, thin=3, method="milp"),
        job(dataset_id=thinned, domain=BOX),
        job(samples=ROWS[:200].tolist(), training_samples=ROWS[200:].tolist()),
        job(samples=ROWS[np.argsort(ROWS[:, 0])].tolist(), domain=BOX),
        job(dataset_id=dataset, domain=BOX, size="auto", candidate={"points": ROWS[:3].tolist()}),
    ]
    windowed, orphan = job(dataset_id=dataset, domain=BOX, window=2), job(dataset_id=gone)
    failed = job(dataset_id=dataset, domain={"lower": 0, "upper": 0.5})
    live.http.delete(f"/v1/datasets/{gone}").raise_for_status()

    requests = [("GET", path) for path in (*jobs, windowed, orphan, failed)]
    requests += [("GET", f"datasets/{id}") for id in (dataset, thinned)]
    for path in jobs:
        requests += [
            ("GET", f"{path}/sample?rows=3"),
            ("POST", f"{path}/queries", {"kind": "probability", "halfspace": HALFSPACE}),
            ("POST", f"{path}/risk", {"slopes": [1, -1], "thresholds": [0.3], "levels": [0.6]}),
        ]
    requests += [
        ("POST", f"{windowed}/risk", {"slopes": [1, 0, -1, 0]}),
        ("POST", f"{jobs[0]}/checks", {"samples": (1 - ROWS[:60]).tolist()}),
        *(("GET", f"{path}/assignments") for path in (jobs[0], jobs[2], windowed)),
    ]
    return [[request, ask(live, *request)] for request in requests]


def main(checkout, name):
    with tempfile.TemporaryDirectory() as scratch:

        def serve(workers):
            live = LiveService(Path(scratch), workers=workers, retention_seconds=FOR_CENTURIES)
            parts = (str(Path(checkout, part).resolve()) for part in ("src", "worker", "app"))
            live.environment["PYTHONPATH"] = ":".join(parts)
            live.command = [sys.executable, "-P", "-m", "certiquant_app.cli", "serve"]
            return live

        with serve(workers=1) as live:
            replies = fill(live)
            live.stop()
        with serve(workers=0) as live:
            body = {"samples": ROWS[:100].tolist(), "size": 3}
            queued = live.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "last"})
            live.stop()
        for part in ("storage", "valkey/appendonlydir"):
            shutil.copytree(live.data_dir / part, FOLDER / name / part)
    contents = {"replies": replies, "queued": {"id": queued.json()["id"], "body": body}}
    (FOLDER / name / "contents.json").write_text(json.dumps(contents) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
