"""A short tour that touches every dependency. `scripts/floors` runs it on their lowest versions."""

import cvxpy as cp
import h5py
import numpy as np
import pandas as pd
import pytest
import typer
from scipy.io import savemat

import certiquant
from certiquant.optimize import worst_case_mean
from certiquant.readers import read_table
from certiquant_app.cli.commands import app
from tests.harness.service import CERTIQUANT
from tests.user import NOISE, execute, run_json, untimed


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_the_help_of_each_command(command):
    assert "Usage" in execute(CERTIQUANT, *command.split(), "--help")


def test_the_command_and_the_service_give_one_certificate(service, tmp_path):
    flags = ("--size=6", "--method=milp", "--gap=0", "--seed=1", "--plot=ball.png", "-oball.mat")
    local = run_json(NOISE, *flags, cwd=tmp_path)
    assert local["bounds"]["milp"]["status"] == "optimal"
    assert {path.name for path in tmp_path.iterdir()} == {"ball.png", "ball.mat"}
    with certiquant.Client(service.url) as client:
        remote = client.certify(NOISE, size=6, method="milp", gap=0, seed=1)
        assert untimed(remote) == untimed(local)
        assert client.certify(NOISE).epsilon < remote.epsilon
        assert "/v1/jobs" in client.openapi()["paths"]
        assert "certiquant_" in client.metrics()


def test_a_certificate_answers_and_optimises():
    certificate = certiquant.certify(NOISE, size=6, seed=1)
    ball = certificate.expectation([[1, 0]], [0]).upper
    assert certificate.risk([1, 0]).mean().upper < ball
    problem = cp.Problem(cp.Minimize(worst_case_mean(certificate, [[1, 0]])))
    assert problem.solve() == pytest.approx(ball, rel=1e-3)


def write_hdf5(frame, path):
    with h5py.File(path, "w") as file:
        file["rows"] = frame.to_numpy()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("rows.csv", lambda frame, path: frame.to_csv(path, index=False, encoding="cp1252")),
        ("rows.parquet", lambda frame, path: frame.to_parquet(path)),
        ("rows.xlsx", lambda frame, path: frame.to_excel(path, index=False)),
        ("rows.h5", write_hdf5),
        ("rows.mat", lambda frame, path: savemat(path, {"rows": frame.to_numpy()})),
    ],
)
def test_each_parser_reads_a_file(name, write, tmp_path):
    frame = pd.DataFrame(np.arange(60).reshape(30, 2) / 4, columns=["durée", "température"])
    write(frame, tmp_path / name)
    assert read_table(tmp_path / name).values.tolist() == frame.to_numpy().tolist()
