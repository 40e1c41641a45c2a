"""Request processes: their limits, their number, and their end."""

import gzip
import io
import resource
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from certiquant_app.api.content import MOST_HELD_BYTES
from tests.app.api.calls import FILE_PART, FORM_TYPE, csv, events, problem, submit, upload
from tests.harness import Api, RedisServer, is_gone, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="counts forked processes")

ROWS = b"[" + b"[0]," * 7_000_000 + b"[0]]"
BOMB = gzip.compress(ROWS, 1)
LARGE = b"a\n" + b"0.123456789012345\n" * 250_000
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def api(store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with Api(
        folder, redis_url=store.url, request_memory_bytes="256MiB", request_processes=1
    ) as api:
        yield api


def request_processes(api):
    (fork_server,) = psutil.Process(api.pid).children()
    return [process for process in fork_server.children() if not is_gone(process)]


def peak_megabytes(pid):
    with open(f"/proc/{pid}/status") as status:
        (kilobytes,) = [int(line.split()[1]) for line in status if line.startswith("VmHWM")]
    return kilobytes / 1000


@contextmanager
def growing_by_under(megabytes, pid):
    Path(f"/proc/{pid}/clear_refs").write_text("5")  # Resets the peak.
    before = peak_megabytes(pid)
    yield
    assert peak_megabytes(pid) - before < megabytes


def finished_job(service, rows, **options):
    file = io.BytesIO()
    np.save(file, rows)
    fields = {"method": "holdout", "seed": 1, **options}
    reply = service.http.post("/v1/jobs", files={"file": ("a.npy", file.getvalue())}, data=fields)
    job = service.wait(reply.raise_for_status().json()["id"])
    assert job["status"] == "succeeded", job["error"]
    return job, f"/v1/jobs/{job['id']}"


def held_upload(api, threads):
    """A large upload whose process is stopped, and that process."""
    for process in request_processes(api):
        process.kill()
    until(lambda: not request_processes(api))
    upload(api)
    (process,) = request_processes(api)
    process.suspend()
    reply = threads.submit(api.http.post, "/v1/datasets", content=LARGE)
    until(
        lambda: any(path.stat().st_size == len(LARGE) for path in api.data_dir.glob("scratch/*/*"))
    )
    api.http.get("/readyz")  # By the end of this, the upload has been handed over.
    return reply, process


@pytest.mark.parametrize(
    ("route", "request_parts"),
    [
        ("/v1/datasets", {"content": BOMB}),
        ("/v1/jobs", {"content": b'{"samples": %s}' % ROWS, "headers": JSON}),
        ("/v1/jobs", {"files": {"file": ("a.csv", csv()), "domain": (None, ROWS)}}),
    ],
    ids=["gzip", "inline", "form field"],
)
def test_a_body_past_the_memory_limit_is_refused_and_the_api_stays_small(api, route, request_parts):
    found = problem(api.http.post(route, **request_parts), 422, "memory_limit", "limit")
    assert "256 MiB" in found["detail"]
    assert peak_megabytes(api.pid) < 150
    assert not list(api.data_dir.glob("scratch/*"))
    upload(api)


def test_long_questions_and_long_replies_stay_out_of_the_api(service):
    _, path = finished_job(service, np.random.default_rng(0).random(2_000_000), size=2)
    with growing_by_under(15, service.api_pid):
        reply = service.http.get(f"{path}/assignments?format=csv")
    assert len(reply.content) == int(reply.headers["Content-Length"]) > 15e6
    assert reply.text.splitlines()[-1].startswith("1999999,")
    with growing_by_under(15, service.api_pid):
        reply = service.http.post(f"{path}/risk", json={"slopes": [0] * 600_000})
    assert "length 600000" in problem(reply, 422)["detail"]
    service.http.delete(path).raise_for_status()


def test_a_large_result_is_the_same_through_every_route(service):
    job, path = finished_job(service, np.random.default_rng(0).random((8000, 120)), size=500)
    download = service.http.get(f"{path}/result")
    assert len(download.content) > MOST_HELD_BYTES
    assert download.json() == job["result"]
    assert service.http.head(f"{path}/result").headers.get_list("Content-Length") == [
        str(len(download.content))
    ]
    assert list(events(service.http.get(f"{path}/events")))[-1] == ("done", job)


def test_a_part_with_an_endless_header_is_refused(api):
    body = FILE_PART.replace(b"a.csv", b"a" * 2**20) + csv() + b"\r\n--edge--\r\n"
    reply = api.http.post("/v1/datasets", content=body, headers={"Content-Type": FORM_TYPE})
    problem(reply, 400, "malformed_form")


def test_a_cap_set_by_the_system_is_a_clear_refusal_too(api):
    upload(api)
    for process in request_processes(api):
        process.rlimit(resource.RLIMIT_AS, (process.memory_info().vms + 2**26,) * 2)
    reply = api.http.post("/v1/jobs", content=b'{"samples": %s}' % ROWS, headers=JSON)
    assert "system allows" in problem(reply, 422, "memory_limit")["detail"]


def test_large_work_takes_turns_while_small_work_goes_on(api):
    with ThreadPoolExecutor() as threads:
        first, process = held_upload(api, threads)
        second = threads.submit(api.http.post, "/v1/datasets", content=LARGE)
        for _ in range(5):
            submit(api)
            upload(api)
        assert (first.done(), second.done(), len(request_processes(api))) == (False, False, 2)
        process.kill()
        assert problem(first.result(), 503, "request_interrupted")
        assert second.result().status_code == 201


def test_the_deadline_holds_and_no_process_outlives_the_api(store, tmp_path):
    with (
        Api(tmp_path, redis_url=store.url, request_deadline_seconds=3) as api,
        ThreadPoolExecutor() as threads,
    ):
        reply, process = held_upload(api, threads)
        problem(reply.result(), 422, "deadline_exceeded", "limit")
        until(lambda: is_gone(process), 20)

        held_upload(api, threads)
        family = api.descendants()
        api.kill()
        until(lambda: all(map(is_gone, family)), 20)


def test_requests_are_served_with_no_fork_server(store, tmp_path):
    with Api(tmp_path, redis_url=store.url) as api:
        (fork_server,) = api.descendants()
        fork_server.kill()
        until(lambda: is_gone(fork_server))
        upload(api)
        family = api.descendants()
        api.stop()
        until(lambda: all(map(is_gone, family)), 20)
