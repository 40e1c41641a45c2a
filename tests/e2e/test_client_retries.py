"""The Python client when requests and replies go astray."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import numpy as np
import pytest

from certiquant import Client, OptionError, ServiceError
from tests.faulty_proxy import faulty_proxy
from tests.harness import until
from tests.user import NOISE

ROWS = np.random.default_rng(0).uniform(-1, 1, (200, 2))
QUICK = {"size": 3, "method": "lp"}


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("certiquant.client._connection._FIRST_PAUSE", 0.01)


@pytest.fixture
def proxy(service):
    with faulty_proxy(service.url) as proxy:
        yield proxy


@pytest.fixture
def client(proxy):
    with Client(proxy.url, retry_for=60) as client:
        yield client


def problem(status, **headers):
    body = json.dumps({"status": status, "detail": "Come back later.", "code": "busy"}).encode()
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return status, {"Content-Type": "application/problem+json", **headers}, body


@pytest.mark.parametrize("samples", [ROWS, NOISE], ids=["array", "path"])
def test_a_submission_that_is_sent_many_times_makes_one_job(client, proxy, samples):
    before = {job.id for job in client.jobs()}
    faults = ["hang_up", "lose_reply", (502, {}, b"<h1>Bad gateway</h1>"), "cut_reply"]
    proxy.faults.extend(faults)
    certificate = client.certify(samples, **QUICK)
    posts = [request for request in proxy.seen if request.method == "POST"]
    assert len(posts) == len(faults) + 1
    assert len({(post.headers["Idempotency-Key"], len(post.body)) for post in posts}) == 1
    assert [job.epsilon for job in client.jobs() if job.id not in before] == [certificate.epsilon]


def test_two_calls_are_two_jobs(client):
    assert client.submit(ROWS, seed=1, **QUICK).id != client.submit(ROWS, seed=1, **QUICK).id


def test_lost_replies_neither_double_a_dataset_nor_fail_its_deletion(client, proxy):
    before = {dataset.id for dataset in client.datasets()}
    proxy.faults.append("lose_reply")
    dataset = client.upload(ROWS)
    assert {each.id for each in client.datasets()} - before == {dataset.id}
    proxy.faults.append("lose_reply")
    client.delete_dataset(dataset)
    assert {each.id for each in client.datasets()} <= before


@pytest.mark.parametrize("status", [429, 503, 507])
def test_retry_after_is_honoured(client, proxy, status):
    proxy.faults.append(problem(status, Retry_After="0.3"))
    client.metrics()
    first, second = proxy.seen
    assert second.time - first.time >= 0.3


@pytest.mark.parametrize(
    "when", ["3600", formatdate(time.time() + 86400, usegmt=True)], ids=["seconds", "date"]
)
def test_a_wait_beyond_the_clients_patience_is_raised_at_once(client, proxy, when):
    proxy.faults.append(problem(429, Retry_After=when))
    with pytest.raises(ServiceError, match="Come back later") as error:
        client.metrics()
    assert (error.value.status, error.value.code, len(proxy.seen)) == (429, "busy", 1)


def test_retries_end_and_a_long_wait_is_announced_once(proxy, caplog, monkeypatch):
    monkeypatch.setattr("certiquant.client._connection._QUIET_SECONDS", 0)
    proxy.faults.extend([problem(503, Retry_After="soon")] * 100)
    with Client(proxy.url, retry_for=0.5) as client, pytest.raises(ServiceError) as error:
        client.metrics()
    assert error.value.status == 503
    assert 1 < len(proxy.seen) < 20
    assert [record.levelname for record in caplog.records] == ["WARNING"]


def test_giving_up_on_a_service_names_the_job_that_it_accepted(proxy):
    proxy.faults.extend(["pass", "hang_up"])
    with Client(proxy.url, retry_for=0) as client:
        with pytest.raises(ServiceError) as error:
            client.certify(ROWS, **QUICK)
        assert f"Job {next(client.jobs()).id} was accepted" in str(error.value)


def test_a_refusal_is_not_retried(client, proxy):
    with pytest.raises(OptionError):
        client.certify(NOISE, columns=["absent"])
    assert len(proxy.seen) == 1


def test_progress_outlives_broken_streams(client, proxy):
    ends_early = (200, {"Content-Type": "text/event-stream"}, b": keep-alive\n\n")
    proxy.faults.extend(["pass", "cut_reply", "hang_up", ends_early, "pass", "lose_reply"])
    steps = []
    certificate = client.certify(ROWS, progress=lambda *step: steps.append(step), **QUICK)
    assert certificate.epsilon > 0
    assert steps[-1][1] == 1
    assert not proxy.faults


@pytest.mark.parametrize(
    ("reply", "cure"),
    [
        ((200, {}, b"<html>Welcome</html>"), "not what a certiquant service sends"),
        ((404, {}, b"Not found"), "Check the address"),
        ((301, {"Location": "https://localhost/v1/jobs"}, b""), "points to https://localhost"),
    ],
)
def test_some_other_server_is_named_as_such(client, proxy, reply, cure):
    proxy.faults.append(reply)
    with pytest.raises(ServiceError, match=cure):
        client.submit(ROWS)
    assert len(proxy.seen) == 1


def test_an_address_that_never_answers(monkeypatch):
    monkeypatch.setattr("certiquant.client._connection._FIRST_CONTACT_PATIENCE", 0.1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with Client(f"user:secret@127.0.0.1:{silent.getsockname()[1]}") as client:
            assert not client.is_live()
            with pytest.raises(ServiceError, match="that the service is running") as error:
                client.certify(ROWS)
    assert (error.value.code, error.value.status) == ("unreachable", None)
    assert "secret" not in str(error.value)


def test_a_proxy_in_the_environment_is_not_used_for_loopback(service, proxy, monkeypatch):
    monkeypatch.setenv("http_proxy", proxy.url)
    monkeypatch.delenv("no_proxy", raising=False)
    monkeypatch.delenv("NO_PROXY", raising=False)
    with Client(service.url) as client:
        assert client.is_live()
    assert not proxy.seen


@pytest.mark.parametrize(
    "variables", [{"no_proxy": "[::1]"}, {"all_proxy": "socks5://127.0.0.1:{port}"}], ids=str
)
def test_proxy_settings_that_do_not_apply_do_no_harm(service, proxy, monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value.format(port=proxy.url.rpartition(":")[2]))
    with Client(service.url) as client:
        assert client.is_live()


def test_certify_rides_out_a_killed_service(start_service):
    service, steps = start_service(workers=0), []
    with Client(service.url) as client, ThreadPoolExecutor(1) as pool:
        call = pool.submit(client.certify, ROWS, progress=lambda *step: steps.append(step), **QUICK)
        until(lambda: steps or call.done())
        service.environment["CERTIQUANT_WORKERS"] = "1"
        service.start()  # Kills it first.
        assert [call.result().epsilon] == [job.epsilon for job in client.jobs()]
