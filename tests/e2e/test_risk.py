"""Limits on a loss through the route, the client and the command line."""

import json
import math
import pickle
import subprocess

import numpy as np
import pytest

from certiquant import Certificate, Client, OptionError, ServiceError, certify
from tests.harness.processes import clean_environment
from tests.harness.service import CERTIQUANT
from tests.user import NOISE, execute

QUICK = {"size": 4, "seed": 1, "method": "relaxation"}
ROWS = np.random.default_rng(0).normal(size=(1000, 3))
QUESTIONS = {"thresholds": [0.5], "levels": [0.95, 0.9999]}


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


def test_every_door_gives_the_same_limits(service, client, tmp_path):
    here = certify(NOISE, **QUICK)
    first = here.columns[0]
    loss = {"slopes": [[0.8, 0.6], {first: -1}], "offsets": [0, -0.1]}
    expected = here.risk(**loss).report(**QUESTIONS)
    assert expected.quantiles[1].upper == math.inf

    job = client.submit(NOISE, **QUICK)
    there = client.wait(job)
    assert there.risk(**loss).report(**QUESTIONS) == expected
    assert client.job(job).result.risk(**loss).cvar(0.95) == here.risk(**loss).cvar(0.95)
    assert client.risk(job.id, **loss).curve() == here.risk(**loss).curve()
    reply = service.http.post(f"/v1/jobs/{job.id}/risk", json=loss | QUESTIONS)
    assert reply.json() == expected.to_dict()
    fixed = client.risk(job, **loss, fixed=True).mean()
    assert fixed == here.risk(**loss, fixed=True).mean() and fixed.upper < expected.mean.upper

    there.save(saved := tmp_path / "result.json")
    flags = ["--slope=0.8,0.6", f"--slope={first}=-1", "--offset=0", "--offset", "-0.1", "--json"]
    flags += ["--threshold=0.5", "--level=0.95", "--level=0.9999"]
    for source in [saved, NOISE], [job.id, "--url", service.url]:
        assert json.loads(execute(CERTIQUANT, "risk", *source, *flags)) == expected.to_dict()


def test_a_certificate_outlives_its_client_and_pickles_without_it(service):
    with Client(service.url) as client:
        certificate = client.certify(ROWS, training_samples=ROWS[:50] / 2, **QUICK)
    assert certificate.risk([1, 0, 1]).rows == 1000
    with pytest.raises(OptionError, match="'samples'"):
        pickle.loads(pickle.dumps(certificate)).risk([1, 0, 1])


def test_every_door_gives_ignored_training_rows_their_share_of_beta(client, tmp_path):
    expected = certify(NOISE, beta=0.0025, **QUICK).risk([1, 1]).report(levels=[0.95]).quantiles
    there = client.certify(NOISE, training_samples=NOISE, beta=0.25, **QUICK)
    assert there.risk([1, 1]).report(levels=[0.95]).quantiles == expected
    there.save(saved := tmp_path / "result.json")
    printed = json.loads(execute(CERTIQUANT, "risk", saved, NOISE, "--slope=1,1", "--json"))
    assert printed["quantiles"] == [expected[0].to_dict()]


def test_long_work_gives_the_same_limits(client):
    slopes = np.random.default_rng(1).normal(size=(30, 3))
    expected = certify(ROWS, **QUICK).risk(slopes).mean()
    assert client.certify(ROWS, **QUICK).risk(slopes).mean() == expected


def test_a_deleted_dataset_gives_no_answer_even_for_a_loss_that_was_kept(client):
    dataset, options = client.upload(ROWS), {"columns": [2, 0], "thin": 2, "window": 2, **QUICK}
    risk = client.certify(dataset, **options).risk([1, 2, 0, 1])
    assert risk.quantile(0.5) == certify(ROWS, **options).risk([1, 2, 0, 1]).quantile(0.5)
    client.delete_dataset(dataset)
    with pytest.raises(ServiceError, match="has been deleted") as caught:
        risk.quantile(0.5)
    assert (caught.value.code, caught.value.status) == ("rows_gone", 409)


def test_the_route_names_the_field_at_fault(service, client):
    client.wait(job := client.submit(ROWS, **QUICK))
    for body, field in [
        ({}, "slopes"),
        ({"slopes": [1, 0]}, "slopes"),
        ({"slopes": {"x0": 1}, "levels": [95]}, "levels"),
        ({"slopes": {"x0": 1}, "threshold": 1}, "threshold"),
    ]:
        reply = service.http.post(f"/v1/jobs/{job.id}/risk", json=body)
        assert (reply.status_code, reply.json()["field"]) == (422, field)


def test_the_command_rounds_outward_and_refuses_other_rows(tmp_path):
    np.save(samples := tmp_path / "rows.npy", ROWS + 1.7e9)
    certify(samples, **QUICK).save(saved := tmp_path / "result.json")
    exact = Certificate.load(saved).risk({"x1": 1}, samples=samples).quantile(0.95)
    lines = execute(CERTIQUANT, "risk", saved, samples, "--slope", "x1").splitlines()
    lower, _, upper = map(float, lines[1].removeprefix("quantile at 0.95").split())
    assert exact.lower - 0.02 < lower <= exact.lower and exact.upper <= upper < exact.upper + 0.02

    np.save(samples, ROWS)
    command = [CERTIQUANT, "risk", saved, samples, "--slope", "x1"]
    failed = subprocess.run(command, env=clean_environment(), capture_output=True, text=True)
    assert (failed.returncode, failed.stdout) == (3, "")
    assert "input_sha256" in failed.stderr
