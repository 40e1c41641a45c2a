"""Scenarios through the route, the client and the command."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from certiquant import Client, LimitError, OptionError, Scenarios, certify
from tests.harness.service import CERTIQUANT
from tests.user import execute

pytestmark = pytest.mark.slow

RANDOM = np.random.default_rng(0)
HOURS = pd.DataFrame(
    {
        "at": pd.date_range("2023-01-01", periods=24 * 120, freq="h"),
        "load": RANDOM.gamma(9, 10, 24 * 120).round(2),
        "wind": RANDOM.random(24 * 120).round(3),
    }
)
DAYS = {"time": "at", "runs": "day", "window": "all", "scale": "domain", "seed": 0}
QUERY = {"size": 5, "real_rows": True, "extremes": {"load": "max"}}


def own_fields(scenarios):
    return scenarios.model_dump(mode="json", exclude={"certificate"})


def test_every_door_gives_the_same_days(service, tmp_path):
    HOURS.to_csv(path := tmp_path / "hours.csv", index=False)
    certificate = certify(path, **DAYS)
    local = certificate.scenarios(**QUERY)
    assert local.times[-1] == HOURS["at"][HOURS.load.idxmax()].floor("D").isoformat()
    certificate.save(tmp_path / "result.json")
    flags = ("--size=5", "--real-rows", "--extreme=load=max")
    command = (CERTIQUANT, "scenarios")
    printed = execute(*command, "result.json", "hours.csv", *flags, "-os.json", cwd=tmp_path)
    assert local.times[-1] in printed and Scenarios.load(tmp_path / "s.json") == local

    with Client(service.url) as client:
        remote = client.wait(job := client.submit(path, **DAYS))
        assert own_fields(remote.scenarios(**QUERY)) == own_fields(local)
        given = client.scenarios(job, points=local.windows, weights=local.weights)
        assert given.epsilon == pytest.approx(local.epsilon)
        with pytest.raises(OptionError, match="only 120 distinct"):
            client.scenarios(job, 121)
        with pytest.raises(LimitError, match="max_points"):
            client.scenarios(job, 10**6)

    reply = service.http.post(f"/v1/jobs/{job.id}/scenarios?format=csv", json=QUERY)
    assert "scenarios-" in reply.headers["content-disposition"]
    assert pd.read_csv(io.BytesIO(reply.content)).load.tolist() == local.table()["load"].tolist()
    (tmp_path / "points.json").write_text(json.dumps(local.windows[:2].tolist()))
    flags = ("--points=@points.json", "--weights=0.5,0.5", "--json", "--url", service.url)
    answer = json.loads(execute(*command, job.id, *flags, cwd=tmp_path))
    assert answer["epsilon"] == certificate.scenarios(points=local.windows[:2]).epsilon
