"""Jobs whose length is known, and ways to catch one while it runs."""

import numpy as np
import psutil

import certiquant
from tests.harness.processes import is_gone, until

SAMPLES = np.clip(np.random.default_rng(0).normal(0, 0.25, (3000, 2)), -1, 1)
QUICK = {"domain": {"lower": -1, "upper": 1}, "size": 6, "method": "lp"}
# Closing the gap on this many cells takes a solver far longer than any test lasts.
ENDLESS = QUICK | {
    "size": 500,
    "method": "milp",
    "order": 1,
    "gap": 0,
    "time_limit": 3000,
    "seed": 1,
}


def post(api, options=QUICK, headers=None):
    return api.http.post("/v1/jobs", json={"samples": SAMPLES.tolist(), **options}, headers=headers)


def submit(api, options=QUICK):
    """The new job, as the 202 reply gave it."""
    reply = post(api, options)
    assert reply.status_code == 202, reply.text
    return reply.json()


def read(api, job):
    return api.http.get(f"/v1/jobs/{job['id']}").raise_for_status().json()


def until_running(api, job, stage=None):
    def is_running():
        now = read(api, job)
        assert now["status"] in ("queued", "running"), now
        return now["status"] == "running" and stage in (None, now["progress"]["stage"])

    until(is_running)


def idle_job_process(worker_pid):
    """The job process of a worker with nothing to do, once it waits for an order."""

    def waiting():
        processs = [child for child in psutil.Process(worker_pid).children() if not is_gone(child)]
        return processs and processs[0].status() == psutil.STATUS_SLEEPING and processs[0]

    return until(waiting)


def assert_undisturbed(api, accepted):
    """The job succeeds, with the result that its first seed gives in this process."""
    job = api.wait(accepted["id"])
    assert job["status"] == "succeeded", job["error"]
    expected = certiquant.certify(SAMPLES, **QUICK, seed=accepted["options"]["seed"])
    assert job["result"]["seed"] == expected.seed
    assert job["result"]["epsilon"] == expected.epsilon
    assert job["result"]["support_points"] == expected.support_points.tolist()
