"""Limits straight from rows, through the routes, the client and the command line."""

import json

import numpy as np
import pandas as pd
import pytest

from certiquant import Client, DataError, OptionError, assess, split, upper_limit
from tests.harness.service import CERTIQUANT
from tests.user import NOISE, curl, execute

pytestmark = pytest.mark.slow

FRAME = pd.read_csv(NOISE)
LOSS = {"position": 0.8, "speed": 0.6}
FLAGS = ["--slope=position=0.8,speed=0.6", "--loss-range=,1.4", "--beta=0.01", "--json"]
GIVEN = {"loss_range": [None, 1.4], "beta": 0.01}


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


def test_every_door_gives_the_same_upper_limit_and_makes_no_job(service, client):
    given, jobs = {"of": "cvar", "level": 0.9, "tries": 3, **GIVEN}, list(client.jobs())
    expected, dataset = upper_limit(NOISE, LOSS, **given), client.upload(NOISE)
    for samples in NOISE, FRAME, dataset:
        assert client.upper_limit(samples, LOSS, **given) == expected
    for rows in {"samples": FRAME.to_dict("list")}, {"dataset_id": dataset.id}:
        reply = service.http.post("/v1/upper-limit", json=rows | given | {"slopes": LOSS})
        assert reply.json() == expected.to_dict()
    flags = [*FLAGS, "--of=cvar", "--level=0.9", "--tries=3"]
    for where in [], ["--url", service.url]:
        printed = execute(CERTIQUANT, "upper-limit", NOISE, *flags, *where)
        assert json.loads(printed) == expected.to_dict()
    assert [job.id for job in client.jobs()] == [job.id for job in jobs]


def test_every_door_gives_the_same_report(service, client):
    asked = {"thresholds": [0.5], "levels": [0.95]}
    expected = assess(NOISE, LOSS, fixed=True, **GIVEN).report(**asked)
    assert client.assess(FRAME, LOSS, fixed=True, **GIVEN).report(**asked) == expected
    fields = {"slopes": LOSS, "fixed": True, **GIVEN, **asked}
    form = [f"-F{name}={json.dumps(value)}" for name, value in fields.items()]
    assert curl(f"-Ffile=@{NOISE}", *form, f"{service.url}/v1/risk") == expected.to_dict()
    flags = [*FLAGS, "--fixed", "--threshold=0.5", "--level=0.95"]
    assert json.loads(execute(CERTIQUANT, "assess", NOISE, *flags)) == expected.to_dict()


def test_a_remote_risk_keeps_its_draw_and_notices_other_rows(service):
    rows = np.random.default_rng(0).normal(size=(300, 4, 1))
    with Client(service.url) as client:
        risk = client.assess(rows, runs=0)
    assert risk.report(levels=[0.5]) == risk.report(levels=[0.5])
    rows += 1
    with pytest.raises(DataError, match="have changed"):
        risk.quantile(0.5)


def test_a_function_stays_in_this_process(client):
    def loss(rows):
        return rows[:, 0] ** 2

    certificate = client.certify(NOISE, size=2, domain={"lower": -1, "upper": 1}, seed=0)
    with pytest.raises(OptionError, match="as 'samples'"):
        certificate.risk(loss, fixed=True)
    with pytest.raises(DataError, match="do not match"):
        certificate.risk(loss, fixed=True, samples=FRAME[::-1])
    here = certificate.risk(loss, fixed=True, samples=NOISE).quantile(0.9)
    assert here.upper == assess(NOISE, loss, fixed=True).quantile(0.9).upper
    with pytest.raises(OptionError, match="never receives code"):
        client.upper_limit(NOISE, loss, level=0.9)
    assert certificate.risk([1, 0], loss_range=(-1, 0.9)).cvar(0.9999).upper == 0.9


def test_a_blank_last_score_is_doubted_on_the_service_too(client, tmp_path):
    path = tmp_path / "scores.csv"
    path.write_text(FRAME["speed"].to_csv(index=False) + "\n")
    for samples in path, client.upload(path):
        assert client.upper_limit(samples, level=0.9).doubted


def test_the_commands_plan_and_split(tmp_path):
    assert execute(CERTIQUANT, "rows-needed", "--level=0.99", "--beta=0.05") == "299\n"
    paths = tmp_path / "design.csv", tmp_path / "rest.csv"
    execute(CERTIQUANT, "split", NOISE, "--window=2", "--design", paths[0], "--rest", paths[1])
    for path, part in zip(paths, split(FRAME, window=2), strict=True):
        assert pd.read_csv(path).equals(part.reset_index(drop=True))
