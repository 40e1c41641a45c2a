import gzip

import numpy as np
import pytest

from certiquant import Client, certify
from tests.app.api.calls import OPTIONS, ROWS, csv, problem, submit, upload
from tests.real_data import real_file


def test_the_reply_shows_how_the_file_was_read(idle):
    text = "when;flow;level\n2024-01-01;1,5;7\n2024-01-02;2,5;-3\n2024-01-03;;4\n2024-01-04;0,5;1\n"
    files = {"file": ("log.csv", text)}
    reply = idle.http.post("/v1/datasets", files=files, data={"drop_incomplete": "true"})
    dataset = reply.json()
    assert (reply.status_code, dataset["name"]) == (201, "log.csv")
    assert (dataset["rows"], dataset["dropped"]) == (3, 1)
    ranges = [(column["name"], column["min"], column["max"]) for column in dataset["columns"]]
    assert ranges == [("flow", 0.5, 2.5), ("level", -3, 7)]
    assert [column["name"] for column in dataset["left_out"]] == ["when"]
    assert dataset["warnings"]
    assert idle.http.get(reply.headers["location"]).json() == dataset
    assert idle.http.get("/v1/datasets", params={"limit": 1}).json()["items"] == [dataset]


@pytest.mark.parametrize(
    ("content", "headers"),
    [
        (csv(), {}),
        (csv(), {"Content-Type": "application/x-www-form-urlencoded"}),
        (gzip.compress(csv()), {"Content-Encoding": "gzip"}),
    ],
    ids=["no type", "curl's default type", "gzip"],
)
def test_a_raw_body_takes_options_from_the_query(idle, content, headers):
    parameters = {"name": "runs 1/2", "columns": '["b"]', "thin": 4}
    reply = idle.http.post("/v1/datasets", content=content, params=parameters, headers=headers)
    dataset = reply.json()
    assert (dataset["name"], dataset["rows"]) == ("runs 1/2", 100)
    assert [column["max"] for column in dataset["columns"]] == [ROWS[::4, 1].max()]


def test_options_of_a_job_are_refused_at_upload_and_the_reverse(idle):
    files = {"file": ("a.csv", csv())}
    at_upload = idle.http.post("/v1/datasets", files=files, data={"beta": "0.1"})
    assert "when you submit a job" in problem(at_upload, 422)["detail"]
    at_submission = idle.http.post(
        "/v1/jobs", json={"dataset_id": upload(idle).json()["id"], "sheet": 1}
    )
    assert "when you upload" in problem(at_submission, 422)["detail"]


def test_an_option_in_both_the_form_and_the_query_is_refused(idle):
    files = {"file": ("a.csv", csv())}
    reply = idle.http.post("/v1/datasets?thin=2", files=files, data={"thin": "3"})
    problem(reply, 422, "repeated_option")


def test_a_dataset_stays_while_a_job_needs_it(idle):
    dataset = upload(idle)
    path = dataset.headers["location"]
    job = submit(idle, samples=None, dataset_id=dataset.json()["id"])
    problem(idle.http.delete(path), 409, "dataset_in_use")
    idle.http.post(f"{job.headers['location']}/cancel")
    assert idle.http.delete(path).status_code == 204
    problem(idle.http.get(path), 404, "not_found")


@pytest.mark.parametrize(
    ("names", "fields", "shape"),
    [
        ([f"gt_{year}.csv" for year in range(2011, 2016)], {}, (36_733, 11)),
        (["Folds5x2_pp.csv"], {}, (9568, 5)),
        (["Folds5x2_pp.xlsx"], {}, (9568, 5)),
        (["AirQualityUCI.csv"], {}, (9357, 13)),
        (["AirQualityUCI.csv"], {"missing": "-200", "drop_incomplete": "true"}, (827, 13)),
        (["Skin_NonSkin.txt"], {}, (245_057, 4)),
        (["datatraining.txt"], {}, (8143, 6)),
    ],
)
def test_real_files_are_read_whole(service, names, fields, shape):
    files = [("file", (name, real_file(name).read_bytes())) for name in names]
    dataset = service.http.post("/v1/datasets", files=files, data=fields).json()
    assert (dataset["rows"], len(dataset["columns"])) == shape


@pytest.mark.parametrize(
    ("at_upload", "of_job"),
    [
        ({"thin": 2}, {"thin": 3}),
        ({"columns": ["c", "b"]}, {"columns": [1]}),
        ({"missing": -200, "drop_incomplete": True}, {"missing": {"b": 99}}),
    ],
)
def test_a_certificate_of_a_dataset_has_the_options_that_repeat_it_from_the_file(
    service, tmp_path, at_upload, of_job
):
    rows = np.column_stack([ROWS, ROWS[::-1, 0]])
    if "missing" in at_upload:
        rows[[3, 50], 1], rows[[7, 90], 1] = -200, 99
    path = tmp_path / "rows.csv"
    path.write_bytes(csv(rows, "a,b,c"))
    with Client(service.url) as client:
        dataset = client.upload(path, **at_upload)
        remote = client.certify(dataset, **OPTIONS, **of_job, drop_incomplete=True)
    local = certify(path, **remote.options)
    assert (local.input_sha256, local.epsilon) == (remote.input_sha256, remote.epsilon)
