"""A worker's deadline, memory limit and draining, on real processes."""

import signal

import numpy as np
import pytest

from certiquant._options.run import Options
from certiquant.readers import read_table
from certiquant_worker.service import Service
from tests.harness import Worker, is_gone, until
from tests.harness.jobs import ENDLESS, QUICK, SAMPLES, idle_job_process


@pytest.fixture
def backend(settings):
    with Service(settings) as service:
        yield service


@pytest.fixture
def worker_with(settings, redis_url, tmp_path):
    return lambda **own: Worker(tmp_path, redis_url=redis_url, data_dir=settings.data_dir, **own)


def submit(backend, options, samples=SAMPLES):
    return backend.submit("a", read_table(samples), Options.parse(options))


def ended(backend, job):
    return until(lambda: (now := backend.job("a", job.id)).has_ended and now)


def test_a_job_fails_cleanly_at_its_deadline(backend, worker_with):
    with worker_with(job_deadline_seconds=3) as worker:
        process = idle_job_process(worker.pid)
        job = ended(backend, submit(backend, ENDLESS))
        assert (job.status, job.error.code, job.attempt) == ("failed", "deadline_exceeded", 1)
        assert "3 s" in job.error.message
        assert is_gone(process)
        assert ended(backend, submit(backend, QUICK)).status == "succeeded"

        timed_out = ended(backend, submit(backend, ENDLESS | {"size": 100, "time_limit": 1e-3}))
        assert backend.result(timed_out).bounds["milp"].status == "time_limit"
        figures = backend.metrics()
        assert figures.solver_timeouts == 1
        assert figures.outcomes == {"succeeded": 2, "failed": 1, "canceled": 0}
        assert figures.stage_counts["queued"] == 3
        assert {"loading", "partitioning", "solving", "storing"} <= set(figures.stage_seconds)


def test_a_job_fails_cleanly_at_its_memory_limit(backend, worker_with):
    wide = np.random.default_rng(0).uniform(-1, 1, (1_000_000, 40))
    dataset = backend.create_dataset("a", read_table(wide))
    # Choosing columns copies the mapped file into the job process's own memory.
    greedy = Options.parse(QUICK | {"size": 200, "columns": list(range(39))})
    with worker_with(job_memory_bytes="320MiB"):
        job = ended(backend, backend.submit("a", dataset.id, greedy))
        assert (job.status, job.error.code, job.attempt) == ("failed", "memory_limit", 1)
        assert "320 MiB" in job.error.message
        assert ended(backend, submit(backend, QUICK)).status == "succeeded"
    backend.delete_dataset("a", dataset.id)


def test_sigterm_lets_the_job_at_hand_finish_and_takes_no_other(backend, worker_with):
    with worker_with(drain_seconds=600) as worker:
        process = idle_job_process(worker.pid)
        process.suspend()
        first, second = submit(backend, QUICK), submit(backend, QUICK)
        until(lambda: backend.job("a", first.id).status == "running")
        worker.popen.send_signal(signal.SIGTERM)
        process.resume()
        assert worker.popen.wait(60) == 0
    assert backend.job("a", first.id).status == "succeeded"
    assert backend.job("a", second.id).attempt == 0
    assert backend.metrics().workers == 0
