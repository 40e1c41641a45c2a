"""Names and labels, lists filtered by them, the feed of ends, and the size of replies."""

import gzip
import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.app.api.calls import JOB, WAIT, csv, problem, submit, upload

pytestmark = pytest.mark.slow


def listed(service, route="jobs", **filters):
    page = service.http.get(f"/v1/{route}", params=filters).raise_for_status().json()
    return [item["id"] for item in page["items"]]


def cancel(service, id):
    service.http.post(f"/v1/jobs/{id}/cancel").raise_for_status()


def test_jobs_are_found_by_name_label_status_and_dataset(idle):
    batch, dataset = uuid.uuid4().hex, upload(idle, labels='{"site": "a=b"}').json()
    first = submit(idle, name="Pump 1", labels={"batch": batch, "site": "north"}).json()
    assert (first["name"], first["labels"]) == ("Pump 1", {"batch": batch, "site": "north"})
    second = submit(idle, name="Pump 10", labels={"batch": batch}).json()["id"]
    fields = {"name": "2011", "labels": f'{{"batch": "{batch}"}}', "dataset_id": dataset["id"]}
    third = idle.http.post("/v1/jobs", files={k: (None, v) for k, v in fields.items()}).json()
    assert third["name"] == "2011"
    first, third, ours = first["id"], third["id"], f"batch={batch}"
    cancel(idle, second)

    assert listed(idle, label=ours) == [third, second, first]
    assert listed(idle, label=[ours, "site"]) == listed(idle, label=ours, name="Pump 1") == [first]
    assert listed(idle, label=[ours, "site=south"]) == []
    assert listed(idle, label=ours, name_contains="pump") == [second, first]
    assert listed(idle, label=ours, status="queued") == [third, first]
    assert listed(idle, label=ours, status=["canceled", "failed"]) == [second]
    assert listed(idle, dataset_id=dataset["id"]) == [third]
    assert listed(idle, "datasets", label="site=a=b") == [dataset["id"]]
    page = idle.http.get("/v1/jobs", params={"label": ours, "limit": 2}).json()
    assert listed(idle, label=ours, cursor=page["next_cursor"]) == [first]


@pytest.mark.parametrize(
    "naming",
    [
        {"name": 7},
        {"name": "x" * 201},
        {"name": "two\nlines"},
        {"name": "\ud800"},
        {"labels": ["a"]},
        {"labels": {"a": 1}},
        {"labels": {"a=b": "c"}},
        {"labels": {str(number): "" for number in range(33)}},
    ],
)
def test_a_faulty_name_or_label_is_refused(idle, naming):
    body, headers = json.dumps(JOB | naming), {"Content-Type": "application/json"}
    found = problem(idle.http.post("/v1/jobs", content=body, headers=headers), 422, kind="option")
    assert [found["field"]] == list(naming)


def test_the_feed_wakes_a_waiter_and_resumes_where_it_was_left(idle):
    start = idle.http.get("/v1/events").json()
    assert start["items"] == []
    ids = [submit(idle).json()["id"] for _ in range(3)]
    with ThreadPoolExecutor() as threads:
        after = {"after": start["last_id"]}
        waiting = threads.submit(idle.http.get, "/v1/events", params=after, headers=WAIT)
        cancel(idle, ids[2])
        first = waiting.result().json()
    assert [(each["job"]["id"], each["job"]["status"]) for each in first["items"]] == [
        (ids[2], "canceled")
    ]
    idle.http.delete(f"/v1/jobs/{ids[2]}").raise_for_status()
    cancel(idle, ids[0])
    cancel(idle, ids[1])
    rest = idle.http.get("/v1/events", params={"after": first["last_id"]}).json()
    assert [each["job"]["id"] for each in rest["items"]] == ids[:2]
    assert rest["last_id"] == rest["items"][-1]["id"] == start["last_id"] + 3
    beyond = {"after": rest["last_id"] + 1}
    problem(idle.http.get("/v1/events", params=beyond), 422, "invalid_cursor")


def test_a_page_of_wide_datasets_ends_early_and_misses_none(idle):
    header = ",".join(f"{number}".rjust(110, "x") for number in range(2000))
    body = gzip.compress("\n".join([header, *[",".join(["1"] * 2000)] * 2]).encode())
    ids = [idle.http.post("/v1/datasets?name=wide", content=body).json()["id"] for _ in range(6)]
    first = idle.http.get("/v1/datasets?name=wide")
    assert len(first.content) < 2 * 2**20
    rest = listed(idle, "datasets", name="wide", cursor=first.json()["next_cursor"])
    assert rest and [each["id"] for each in first.json()["items"]] + rest == ids[::-1]
    job = idle.http.post("/v1/jobs", json={"dataset_id": ids[0], "window": 2})
    assert "4,000 columns" in problem(job, 422, kind="limit")["detail"]
    for id in ids:
        idle.http.delete(f"/v1/datasets/{id}").raise_for_status()


def test_a_window_that_cannot_fit_makes_no_job(idle):
    before = listed(idle)
    reply = idle.http.post("/v1/jobs", files={"file": ("a.csv", csv())}, data={"window": 1000000})
    assert problem(reply, 422, "window_too_long")["field"] == "window"
    assert listed(idle) == before
