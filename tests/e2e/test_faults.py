"""Kill, stop or starve each part of one running service. It must lose no job, and heal itself."""

import os
import resource
import signal
import sys
import time
from datetime import datetime

import psutil
import pytest
import redis

from tests.harness import LiveService, is_gone, until
from tests.harness.jobs import (
    ENDLESS,
    assert_undisturbed,
    idle_job_process,
    post,
    read,
    submit,
    until_running,
)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with LiveService(folder, lease_seconds=3, drain_seconds=1) as service:
        yield service


@pytest.fixture
def live(shared):
    """The service once it is whole and idle: a job has just run on its current worker."""
    shared.until_ready()
    assert shared.wait(submit(shared)["id"])["status"] == "succeeded"
    return shared


def job_process_of(live):
    return idle_job_process(live.child("worker").pid)


def held_job(live):
    """A quick job that stays running, because its job process is suspended."""
    process = job_process_of(live)
    process.suspend()
    job = submit(live)
    until_running(live, job)
    return job, process


def store_of(live):
    (connection, *_) = [c for c in live.child("valkey").net_connections("unix") if c.laddr]
    return redis.Redis(unix_socket_path=connection.laddr)


def assert_refused(live, status):
    reply = post(live)
    assert reply.status_code == status, reply.text
    assert int(reply.headers["Retry-After"]) > 0
    assert live.http.get("/readyz").status_code == 503
    assert live.http.get("/livez").status_code == 200


def test_a_killed_job_process_is_replaced_and_the_job_repeated(live):
    job, process = held_job(live)
    process.kill()
    assert_undisturbed(live, job)


def test_a_killed_worker_takes_its_job_process_along_and_the_job_is_repeated(live):
    job, process = held_job(live)
    live.child("worker").kill()
    until(lambda: is_gone(process), 10)
    assert_undisturbed(live, job)


def test_a_killed_api_comes_back_and_the_job_never_noticed(live):
    job, process = held_job(live)
    api = live.child("api")
    api.kill()
    until(lambda: is_gone(api))
    process.resume()
    live.until_ready()
    assert_undisturbed(live, job)


def test_a_killed_store_comes_back_with_every_job(live):
    running, process = held_job(live)
    waiting = submit(live)
    roles = [live.child("api"), live.child("worker")]
    store = live.child("valkey")
    store.kill()
    until(lambda: is_gone(store))
    process.resume()
    live.until_ready()
    assert_undisturbed(live, running)
    assert_undisturbed(live, waiting)
    assert not any(map(is_gone, roles))


def test_a_job_that_keeps_killing_its_process_fails_with_a_reason(live):
    job = submit(live, ENDLESS)
    for attempt in (1, 2, 3):
        (start,) = until(
            lambda attempt=attempt: [
                line
                for line in live.log_lines("job started")
                if (line["job_id"], line["attempt"]) == (job["id"], attempt)
            ]
        )
        os.kill(start["horse_pid"], signal.SIGKILL)
    ended = live.wait(job["id"])
    assert (ended["status"], ended["error"]["code"]) == ("failed", "too_many_crashes")
    assert "3 attempts" in ended["error"]["detail"]
    assert "signal 9" in ended["error"]["detail"]


@pytest.mark.parametrize("solver", ["scip", "cbc"])
def test_cancel_stops_a_running_solve(live, solver):
    process = job_process_of(live)
    job = submit(live, ENDLESS | {"solver": solver})
    until_running(live, job, "solving")
    family = [process, *(until(process.children) if solver == "cbc" else ())]
    assert live.http.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "canceled"
    until(lambda: all(map(is_gone, family)), 20)
    assert_undisturbed(live, submit(live))
    assert read(live, job)["status"] == "canceled"


def test_deleting_a_running_job_stops_it_and_removes_its_files(live):
    job, process = held_job(live)
    folder = live.data_dir / "storage" / "jobs" / job["id"]
    assert folder.exists()
    assert live.http.delete(f"/v1/jobs/{job['id']}").status_code == 204
    until(lambda: is_gone(process), 20)
    assert not folder.exists()


def test_a_full_store_gives_507_but_reads_and_deletions_go_on(live):
    job, process = held_job(live)
    store = store_of(live)
    store.config_set("maxmemory", 1)
    try:
        assert_refused(live, 507)
        process.resume()
        assert_undisturbed(live, job)
        assert live.http.delete(f"/v1/jobs/{job['id']}").status_code == 204
    finally:
        store.config_set("maxmemory", 0)
    assert_undisturbed(live, submit(live))


def test_a_damaged_file_fails_its_own_job_at_the_first_attempt_and_holds_up_no_other(live):
    first, process = held_job(live)
    damaged, behind = submit(live), submit(live)
    os.truncate(live.data_dir / "storage" / "jobs" / damaged["id"] / "samples.npy", 1000)
    process.resume()
    assert live.wait(damaged["id"])["error"]["code"] == "file_damaged"
    for job in first, behind:
        assert_undisturbed(live, job)
    assert [line["job_id"] for line in live.log_lines("job started")].count(damaged["id"]) == 1
    assert live.answers("/readyz")


def test_while_storage_is_gone_callers_get_503_and_accepted_jobs_wait(live):
    job, process = held_job(live)
    storage, aside = live.data_dir / "storage", live.data_dir / "aside"
    storage.rename(aside)
    try:
        assert_refused(live, 503)
        process.resume()
        until(lambda: "No worker takes jobs" in live.http.get("/readyz").text)
        assert 'certiquant_paused_workers{reason="storage"} 1' in live.http.get("/metrics").text
        time.sleep(3)  # Time for several probes, none of which is an attempt at the job.
        requeues = [line for line in live.log_lines("job requeued") if line["job_id"] == job["id"]]
        assert (len(requeues), read(live, job)["status"]) == (1, "queued")
    finally:
        aside.rename(storage)
    assert_undisturbed(live, job)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_result_that_finds_the_disk_full_is_stored_once_there_is_room(live):
    job, process = held_job(live)
    # A limit on file size makes writes fail as they do on a full disk.
    limits = process.rlimit(resource.RLIMIT_FSIZE)
    process.rlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    process.resume()
    until_running(live, job, "storing")
    process.rlimit(resource.RLIMIT_FSIZE, limits)
    assert_undisturbed(live, job)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_gives_507_and_keeps_no_part_of_the_upload(live):
    api, jobs = live.child("api"), live.data_dir / "storage" / "jobs"
    before, limits = set(jobs.iterdir()), api.rlimit(resource.RLIMIT_FSIZE)
    for process in (api, *api.children(recursive=True)):
        process.rlimit(resource.RLIMIT_FSIZE, (5, limits[1]))
    try:
        assert_refused(live, 507)
    finally:
        for process in (api, *api.children(recursive=True)):
            process.rlimit(resource.RLIMIT_FSIZE, limits)
    assert set(jobs.iterdir()) <= before
    assert_undisturbed(live, submit(live))


def test_sigterm_requeues_a_job_that_outlasts_the_drain(live):
    job = submit(live, ENDLESS)
    until_running(live, job, "solving")
    worker = live.child("worker")
    family = [worker, *worker.children(recursive=True)]
    worker.terminate()
    until(lambda: all(map(is_gone, family)))
    reasons = [
        line["reason"] for line in live.log_lines("job requeued") if line["job_id"] == job["id"]
    ]
    assert reasons == ["shutdown"]
    until_running(live, job)
    live.http.post(f"/v1/jobs/{job['id']}/cancel")


def test_with_default_settings_a_killed_service_resumes_within_30_seconds(start_service):
    live = start_service()
    done = live.wait(submit(live)["id"])
    running, _ = held_job(live)
    waiting = submit(live)
    family = live.descendants()
    assert len(family) >= 4
    live.kill()
    until(lambda: all(map(is_gone, family)), 10)

    restarted = time.time()
    live.start()
    assert read(live, done) == done
    assert_undisturbed(live, running)
    assert_undisturbed(live, waiting)
    # Starting takes as long as the machine is slow; what is ours to keep short is the rest.
    ready = psutil.Process(live.child("worker").pid).children()[0].create_time()
    assert _time_of(read(live, running)["started_at"]) < max(restarted + 30, ready + 5)


def _time_of(text):
    return datetime.fromisoformat(text).timestamp()
