"""A check gives the same answer through every door."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from certiquant import Client, DataError, ServiceError
from tests.harness.processes import clean_environment
from tests.harness.service import CERTIQUANT
from tests.user import curl


def draw(seed, shift=0.0):
    return pd.DataFrame(np.random.default_rng(seed).random((900, 2)) + shift, columns=["a", "b"])


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture(scope="module")
def job(client):
    job = client.submit(draw(0), domain={"lower": 0, "upper": 2}, size=8, seed=0)
    client.wait(job)
    return client.job(job)


def test_every_door_agrees(service, client, job, tmp_path):
    rows, path = draw(1, 0.8)[["b", "a"]].assign(gaps=[1.0, np.nan] * 450), tmp_path / "new.csv"
    rows.to_csv(path, index=False)
    expected = job.result.check(rows, seed=1, beta=0.01)
    assert expected.refuted
    dataset = client.upload(rows, columns=["b", "a"])
    for source in (rows, path, dataset):
        assert client.check(job, source, seed=1, beta=0.01) == expected
    assert job.result.check(dataset, seed=1, beta=0.01) == expected
    url = f"{service.url}/v1/jobs/{job.id}/checks"
    assert curl("-F", f"file=@{path}", "-F", "seed=1", "-F", "beta=0.01", url) == expected.to_dict()
    body = {"samples": rows[["a", "b"]].to_numpy().tolist(), "seed": 1, "beta": 0.01}
    assert service.http.post(url, json=body).json() == expected.to_dict()


def test_runs_of_an_array_reach_the_service(client):
    def runs(seed):
        return np.random.default_rng(seed).random((200, 3, 2))

    certificate = client.wait(job := client.submit(runs(0), runs=0, window="all", size=3, seed=0))
    check = client.check(job, runs(1), seed=1)
    assert check == certificate.check(runs(1), seed=1) and check.rows == 200


def test_faults_are_named(service, client, job):
    with pytest.raises(DataError, match="the certificate has 'a', 'b'"):
        client.check(job, client.upload(np.zeros((5, 3))))
    with pytest.raises(ServiceError) as caught:
        client.check("0" * 32, draw(1))
    assert caught.value.status == 404
    for body, field in (({}, "samples"), ({"samples": ["/etc/hostname"]}, "samples")):
        reply = service.http.post(f"/v1/jobs/{job.id}/checks", json=body)
        assert (reply.status_code, reply.json()["field"]) == (422, field)


def test_the_command_exits_with_5_when_refuted(service, job, tmp_path):
    job.result.save(tmp_path / "result.json")

    def run(rows, *arguments):
        return subprocess.run(
            [CERTIQUANT, "check", *arguments],
            input=rows.to_csv(index=False),
            cwd=tmp_path,
            env=clean_environment(),
            capture_output=True,
            text=True,
        )

    fresh = run(draw(1), "result.json", "-")
    assert fresh.returncode == 0 and fresh.stdout.startswith("Not refuted")
    stale = run(draw(1, 0.8), job.id, "-", "--url", service.url, "--json")
    assert stale.returncode == 5 and json.loads(stale.stdout)["reason"] == "distance"
    assert run(draw(1)[["a"]], "result.json", "-").returncode == 3
