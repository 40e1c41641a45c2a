"""Request processes: their limits, their number, and their end."""

import gzip
import resource
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.app.api.calls import csv, problem, submit, upload
from tests.harness import Api, RedisServer, is_gone, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="counts forked processes")

ROWS = b"[" + b"[0]," * 7_000_000 + b"[0]]"
BOMB = gzip.compress(ROWS, 1)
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


def held_upload(api, threads):
    """A compressed upload whose process is stopped, and that process."""
    for process in request_processes(api):
        process.kill()
    until(lambda: not request_processes(api))
    upload(api)
    (process,) = request_processes(api)
    process.suspend()
    reply = threads.submit(api.http.post, "/v1/datasets", content=gzip.compress(csv()))
    until(lambda: any(path.stat().st_size for path in api.data_dir.glob("scratch/*/*")))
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
    with open(f"/proc/{api.pid}/status") as status:
        (peak_kilobytes,) = [int(line.split()[1]) for line in status if line.startswith("VmHWM")]
    assert peak_kilobytes < 150_000
    assert not list(api.data_dir.glob("scratch/*"))
    upload(api)


def test_a_cap_set_by_the_system_is_a_clear_refusal_too(api):
    upload(api)
    for process in request_processes(api):
        process.rlimit(resource.RLIMIT_AS, (process.memory_info().vms + 2**26,) * 2)
    reply = api.http.post("/v1/jobs", content=b'{"samples": %s}' % ROWS, headers=JSON)
    assert "system allows" in problem(reply, 422, "memory_limit")["detail"]


def test_large_work_takes_turns_while_small_work_goes_on(api):
    with ThreadPoolExecutor() as threads:
        first, process = held_upload(api, threads)
        second = threads.submit(api.http.post, "/v1/datasets", content=gzip.compress(csv()))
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
