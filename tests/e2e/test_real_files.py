"""Public data sets through the service, read as their sources describe them."""

import json

import pytest

from tests.real_data import gas_turbine_files, real_file


def upload(service, paths):
    files = [("file", (path.name, path.read_bytes())) for path in paths]
    return service.http.post("/v1/datasets", files=files).raise_for_status().json()


def certify(service, **request):
    reply = service.http.post("/v1/jobs", json={"size": 4, "method": "lp", "seed": 1, **request})
    job = service.wait(reply.raise_for_status().json()["id"])
    assert job["status"] == "succeeded", json.dumps(job["error"])
    return job["result"]


@pytest.mark.parametrize(
    ("name", "rows", "columns", "first"),
    [
        ("gas turbine", 36_733, 11, ("AT", -6.2348, 37.103)),
        ("Folds5x2_pp.xlsx", 9_568, 5, ("AT", 1.81, 37.11)),
        ("Folds5x2_pp.csv", 9_568, 5, ("AT", 1.81, 37.11)),
        ("AirQualityUCI.csv", 9_357, 13, ("CO(GT)", -200, 11.9)),
        ("Skin_NonSkin.txt", 245_057, 4, ("x0", 0, 255)),
        ("datatraining.txt", 8_143, 6, ("Temperature", 19, 23.18)),
    ],
)
def test_the_dataset_shows_the_right_reading(service, name, rows, columns, first):
    dataset = upload(service, gas_turbine_files() if name == "gas turbine" else [real_file(name)])
    assert (dataset["rows"], len(dataset["columns"])) == (rows, columns)
    assert tuple(dataset["columns"][0][key] for key in ("name", "min", "max")) == first


def test_jobs_on_the_air_quality_dataset_use_its_complete_rows(service):
    dataset = upload(service, [real_file("AirQualityUCI.csv")])
    assert "likely_missing_marker" in [warning["code"] for warning in dataset["warnings"]]
    names = [column["name"] for column in dataset["columns"]]
    for columns, complete in ((names, 827), ([n for n in names if n != "NMHC(GT)"], 6_941)):
        result = certify(
            service, dataset_id=dataset["id"], columns=columns, missing=-200, drop_incomplete=True
        )
        rows = result["rows"]
        assert rows["training"] + rows["certifying"] + rows["outside"] == complete
        assert rows["dropped"] == 9_357 - complete
        assert "complete" in result["statement"]
        assert "likely_missing_marker" not in [warning["code"] for warning in result["warnings"]]
