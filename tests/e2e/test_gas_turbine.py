"""Real files, from disk to a worst-case probability, by every way in but the browser."""

import json

import numpy as np
import pytest

from certiquant import Client
from tests.real_data import gas_turbine_files
from tests.user import curl, curl_job, flags, run_json, untimed

# The chance that NOX, the last column, is 110 mg/m³ or more.
QUERY = {"kind": "probability", "halfspace": {"normal": [0] * 10 + [1], "offset": 110}}


@pytest.fixture(scope="module")
def rows():
    return np.vstack([np.loadtxt(f, delimiter=",", skiprows=1) for f in gas_turbine_files()])


def test_curl_the_client_and_the_command_line_agree(service, rows, tmp_path):
    files, options = gas_turbine_files(), {"scale": "domain", "size": 50, "seed": 7}

    job = curl_job(service.url, files, options)
    certificate = untimed(job["result"])
    answer = curl(
        *("-H", "Content-Type: application/json", "-d", json.dumps(QUERY)),
        f"{service.url}/v1/jobs/{job['id']}/queries",
    )
    assert sum(certificate["rows"].values()) == len(rows) == 36_733
    assert answer["lower"] <= np.mean(rows[:, -1] >= 110) <= answer["upper"] < 1

    with Client(service.url) as client:
        fetched = client.certify(files, **options)
    assert untimed(fetched) == certificate
    assert fetched.query(QUERY).to_dict() == answer

    picture = tmp_path / "turbine.png"
    for where in (["--plot", picture], ["--url", service.url]):
        printed = run_json(*files, *flags(options), "--query", json.dumps(QUERY), *where)
        assert printed.pop("queries") == [{"query": QUERY, **answer}]
        assert untimed(printed) == certificate
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_papers_setting_gives_the_papers_radius(service, rows):
    # Figueiredo, Adams and Laurenti (arXiv 2602.08063) report 0.76.
    options = {
        "domain": {"lower": rows.min(axis=0).tolist(), "upper": rows.max(axis=0).tolist()},
        "scale": "domain",
        "size": 100,
        "training_size": 5000,
        "order": 2,
        "method": "milp",
        "seed": 0,
    }
    assert 0.70 <= curl_job(service.url, gas_turbine_files(), options)["result"]["epsilon"] <= 0.80
