"""Rows get the same cells through every door."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from certiquant import Client, OptionError
from tests.harness.processes import clean_environment
from tests.harness.service import CERTIQUANT

FRAME = pd.DataFrame(np.random.default_rng(0).random((301, 2)), columns=["a", "b"])
FRAME.loc[[0, 7, 8], "b"] = np.nan
OPTIONS = {"size": 6, "seed": 0, "drop_incomplete": True, "method": "holdout"}


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


def test_every_door_agrees(service, client, tmp_path):
    certificate = client.wait(job := client.submit(FRAME, **OPTIONS))
    expected = certificate.assign(FRAME).tolist()
    assert len(expected) == 301 and expected[7] == -1 and len(set(expected)) > 4
    certificate.save(tmp_path / "result.json")
    FRAME[["b", "a"]].to_csv(path := tmp_path / "rows.csv", index=False)
    dataset = client.upload(path, drop_incomplete=True)
    for rows in (None, FRAME.to_numpy(), path, dataset):
        assert client.assign(job, rows).tolist() == expected
    assert certificate.assign(dataset).tolist() == expected
    with pytest.raises(OptionError, match="Give those too"):
        client.assign(job, sheet=1)

    text = pd.DataFrame({"cell": expected}).to_csv(index_label="row")
    assert service.http.get(f"/v1/jobs/{job.id}/assignments?format=csv").text == text
    for arguments, status, output in (
        (["result.json", "rows.csv"], 0, text),
        ([job.id, "--url", service.url], 0, text),
        (["result.json"], 2, ""),
    ):
        done = subprocess.run(
            [CERTIQUANT, "assign", *arguments],
            cwd=tmp_path,
            env=clean_environment(),
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stdout) == (status, output)


@pytest.mark.parametrize("stored", [False, True])
def test_a_thinned_jobs_own_rows_keep_their_places(client, stored):
    source = client.upload(FRAME, drop_incomplete=True) if stored else FRAME
    certificate = client.wait(job := client.submit(source, thin=3, **OPTIONS))
    kept, expected = FRAME.dropna().index[::3], np.full(301, -1)
    expected[kept] = certificate.assign(FRAME.loc[kept])
    assert client.assign(job).tolist() == expected.tolist()
    assert client.assign(job, FRAME).tolist() == certificate.assign(FRAME).tolist()


def test_runs_of_an_array_reach_the_service(client):
    runs = np.random.default_rng(1).random((60, 3, 2))
    certificate = client.wait(job := client.submit(runs, runs=0, window="all", **OPTIONS))
    expected = certificate.assign(runs).tolist()
    for rows in (None, runs, runs.reshape(60, 6)):
        assert client.assign(job, rows).tolist() == expected
