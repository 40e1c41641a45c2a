"""One caller cannot stall the rest, with slow work or with connections."""

import select
import signal
import socket
import sys
from contextlib import ExitStack

import httpx
import psutil
import pytest

from tests.app.api.calls import open_request, problem, read_reply, submit
from tests.harness import Api, RedisServer, is_gone, until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

ANN, BOB = ({"Authorization": f"Bearer {secret}"} for secret in ("one", "two"))
# The real API, with one more route whose work is endless, and a short wait for headers.
PROGRAM = """
import resource, sys
from certiquant_app.api import access, application, connections, intake
from certiquant_app.cli import main

resource.setrlimit(resource.RLIMIT_NOFILE, (256, 400))
connections.HEADER_SECONDS = 2

def spin(payload):
    while True:
        pass

@application.ROUTERS[0].post("/spin")
async def spinning(call: access.Admitted):
    await intake.run_on_body(call, spin)

main()
"""


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with RedisServer(tmp_path_factory.mktemp("redis")) as store:
        api = Api(folder, redis_url=store.url, api_keys="ann:one,bob:two", drain_seconds=1)
        api.command = [sys.executable, "-c", PROGRAM, "api"]
        with api:
            yield api


def spin(api, stack, key):
    headers = key | {"Content-Type": "application/json", "Content-Length": 2}
    connection = stack.enter_context(open_request(api, "POST /v1/jobs/spin", headers))
    connection.sendall(b"{}")
    return connection


def spinners(api):
    def is_spinning(process):
        try:
            return process.status() == psutil.STATUS_RUNNING and process.cpu_times().user > 0.7
        except psutil.NoSuchProcess:
            return False

    (fork_server,) = psutil.Process(api.pid).children()
    return list(filter(is_spinning, fork_server.children()))


def silent(api):
    return socket.create_connection(("127.0.0.1", httpx.URL(api.url).port), 60)


def test_slow_work_leaves_room_for_small_work_and_stops_with_its_caller(api):
    with ExitStack() as stack:
        for _ in range(5):
            spin(api, stack, ANN)
        submit(api, BOB)
        submit(api, ANN)
        until(lambda: len(spinners(api)) == 2)
        spin(api, stack, BOB)
        working = until(lambda: len(found := spinners(api)) == 3 and found)
        assert all(process.nice() > psutil.Process(api.pid).nice() for process in working)
        cores = psutil.Process(api.pid).cpu_affinity()
        assert all(process.cpu_affinity() == (cores[1:] or cores) for process in working)
    until(lambda: all(map(is_gone, working)))
    until(lambda: [line.get("code") for line in api.log_lines("request")].count("caller_gone") == 6)
    submit(api, ANN)
    assert not spinners(api)


def test_silent_connections_displace_each_other_and_no_admitted_request(api):
    assert psutil.Process(api.pid).rlimit(psutil.RLIMIT_NOFILE) == (400, 400)
    job = submit(api, ANN).json()["id"]
    with ExitStack() as stack:
        waiting = stack.enter_context(
            open_request(api, f"GET /v1/jobs/{job}", ANN | {"Prefer": "wait=100"})
        )
        api.http.get("/readyz")
        for _ in range(450):
            stack.enter_context(silent(api))
        api.http.close()
        api.http = httpx.Client(base_url=api.url, trust_env=False, timeout=60)
        assert api.http.get("/livez").status_code == 200
        api.http.post(f"/v1/jobs/{job}/cancel", headers=ANN).raise_for_status()
        assert read_reply(waiting).json()["status"] == "canceled"
    assert 0 < len(api.log_lines("connection limit reached")) <= 20
    assert "out of system resource" not in api.output()


def test_headers_that_never_end_are_timed_out(api):
    with silent(api) as mute, silent(api) as slow:
        slow.sendall(b"GET /livez HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert read_reply(slow).status_code == 200
        slow.sendall(b"GET /livez HTTP/1.1\r\n")
        assert mute.recv(1) == slow.recv(1) == b""


def test_one_key_holds_at_most_half_of_the_open_requests(api):
    with ExitStack() as stack:
        wait = "GET /v1/events", ANN | {"Prefer": "wait=100"}
        waits = [stack.enter_context(open_request(api, *wait)) for _ in range(91)]
        (refused,), _, _ = select.select(waits, [], [], 60)
        problem(read_reply(refused), 429, "too_many_open_requests")
        problem(api.http.get("/v1/jobs", headers=ANN), 429, "too_many_open_requests")
        assert api.http.get("/v1/jobs", headers=BOB).status_code == 200
    until(lambda: api.http.get("/v1/jobs", headers=ANN).status_code == 200)


def test_requests_that_outlast_the_drain_are_told_to_come_again(api):
    with ExitStack() as stack:
        working = spin(api, stack, ANN)
        headers = BOB | {"Content-Type": "application/json", "Content-Length": 10**6}
        sending = stack.enter_context(open_request(api, "POST /v1/jobs", headers))
        until(lambda: spinners(api))
        api.stop(signal.SIGTERM)
        for connection in (working, sending):
            problem(reply := read_reply(connection), 503, "shutting_down")
            assert reply.headers["Retry-After"] == "1"
    assert not list(api.data_dir.glob("scratch/*"))
