import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import certiquant
from tests.app.api.calls import (
    JOB,
    OPTIONS,
    ROWS,
    WAIT,
    as_fields,
    csv,
    events,
    logged,
    open_request,
    problem,
    submit,
    upload,
)
from tests.harness import until


def outcome(reply):
    assert reply.status_code == 200, reply.text
    job = reply.json()
    assert job["status"] == "succeeded", job["error"]
    return job["result"]


def numbers(result):
    return [result[name] for name in ("epsilon", "support_points", "weights", "rows")]


def test_a_job_gives_what_the_library_does(finished):
    assert numbers(finished["result"]) == numbers(certiquant.certify(ROWS, **OPTIONS).to_dict())
    assert finished["epsilon"] == finished["result"]["epsilon"]
    assert finished["progress"]["fraction"] == 1
    assert finished["started_at"] and finished["finished_at"] and finished["expires_at"]


def test_stacked_files_and_a_dataset_agree_with_inline_rows(service, finished):
    halves = [("file", ("one.csv", csv(ROWS[:150]))), ("file", ("two.csv", csv(ROWS[150:])))]
    form = service.http.post("/v1/jobs", files=halves, data=as_fields(OPTIONS), headers=WAIT)
    stored = submit(service, WAIT, samples=None, dataset_id=upload(service).json()["id"])
    assert numbers(outcome(form)) == numbers(outcome(stored)) == numbers(finished["result"])
    assert (form.json()["name"], stored.json()["name"]) == ("one.csv and 1 more", "rows.csv")


def test_training_rows_come_in_three_ways(service):
    training = ROWS[:100] / 2
    files = {"file": ("a.csv", csv()), "training_file": ("b.csv", csv(training))}
    stored = service.http.post("/v1/datasets", content=csv(training)).json()["id"]
    inline, form, mixed = map(
        outcome,
        [
            submit(service, WAIT, training_samples=training.tolist()),
            service.http.post("/v1/jobs", files=files, data=as_fields(OPTIONS), headers=WAIT),
            service.http.post(
                "/v1/jobs",
                files={"file": files["file"]},
                data=as_fields(OPTIONS) | {"training_dataset_id": stored, "delimiter": "comma"},
                headers=WAIT,
            ),
        ],
    )
    assert numbers(inline) == numbers(form) == numbers(mixed)
    assert (inline["rows"]["training"], inline["rows"]["certifying"]) == (100, 400)


def test_reading_options_apply_once(service):
    thinned = upload(service, thin="2").json()["id"]
    for fields, kept in [
        ({"thin": 2}, 200),
        ({"samples": None, "dataset_id": thinned}, 200),
        ({"samples": None, "dataset_id": thinned, "thin": 2}, 100),
    ]:
        rows = outcome(submit(service, WAIT, **fields))["rows"]
        assert rows["training"] + rows["certifying"] == kept


def test_a_failed_job_holds_a_problem_that_names_the_line(service):
    rows = ROWS.copy()
    rows[7, 1] = 3
    files = {"file": ("a.csv", csv(rows))}
    reply = service.http.post("/v1/jobs", files=files, data=as_fields(OPTIONS), headers=WAIT)
    job = reply.json()
    assert (reply.status_code, job["status"], job["result"]) == (200, "failed", None)
    error = job["error"]
    assert (error["type"], error["status"]) == ("urn:certiquant:problem:data", 422)
    assert (error["code"], error["line"], error["column"]) == ("outside_domain", 9, "b")
    problem(service.http.get(f"/v1/jobs/{job['id']}/result"), 409, "job_failed")


def test_a_submission_is_accepted_with_its_location(idle):
    reply = submit(idle, seed=None)
    job = reply.json()
    assert (reply.status_code, job["status"]) == (202, "queued")
    assert idle.http.get(reply.headers["location"]).json() == job
    assert isinstance(job["options"]["seed"], int) and job["options"]["beta"] == 1e-6
    assert not {"owner", "fingerprint", "idempotency_digest"} & job.keys()


def test_a_wait_that_runs_out_gives_202(idle):
    started = time.monotonic()
    reply = submit(idle, {"Prefer": "respond-async, wait=0.3"})
    assert time.monotonic() - started >= 0.3
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")


def test_cancel_wakes_a_waiter_and_may_be_repeated(idle):
    path = submit(idle).headers["location"]
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(idle.http.get, path, headers=WAIT)
        canceled = idle.http.post(f"{path}/cancel").json()
        assert canceled["status"] == "canceled"
        assert waiting.result().json() == canceled
    assert idle.http.post(f"{path}/cancel").json() == canceled
    problem(idle.http.get(f"{path}/result"), 409, "job_canceled")


def test_a_wait_ends_when_its_caller_hangs_up(idle):
    path = submit(idle).headers["location"]
    with open_request(idle, f"GET {path}", {"Prefer": "wait=300", "X-Request-Id": "hung-up"}):
        until(lambda: "certiquant_http_open_requests 2.0" in idle.http.get("/metrics").text)
    assert logged(idle, "hung-up")["seconds"] < 300


def test_a_deleted_job_is_gone(idle):
    job = submit(idle)
    path = job.headers["location"]
    assert list(idle.data_dir.rglob(job.json()["id"]))
    assert idle.http.delete(path).status_code == 204
    problem(idle.http.get(path), 404, "not_found")
    problem(idle.http.delete(path), 404, "not_found")
    assert not list(idle.data_dir.rglob(job.json()["id"]))


def test_pages_run_newest_first_and_skip_nothing(idle):
    ids = [submit(idle).json()["id"] for _ in range(5)]
    first = idle.http.get("/v1/jobs", params={"limit": 2}).json()
    submit(idle)
    second = idle.http.get("/v1/jobs", params={"limit": 3, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]
    assert "result" not in first["items"][0]


def test_events_end_with_the_whole_job(service):
    path = submit(service).headers["location"]
    with service.http.stream("GET", f"{path}/events") as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        *steps, last = events(reply)
    assert {name for name, _ in steps} == {"progress"}
    assert np.all(np.diff([step["progress"]["fraction"] for _, step in steps]) >= 0)
    assert last == ("done", service.http.get(path).json())
    assert last[1]["result"]


@pytest.mark.parametrize(
    ("method", "tail", "ending"),
    [("POST", "/cancel", ("done", "canceled")), ("DELETE", "", ("error", 404))],
)
def test_events_come_as_things_happen(idle, method, tail, ending):
    path = submit(idle).headers["location"]
    with idle.http.stream("GET", f"{path}/events") as reply:
        stream = events(reply)
        assert next(stream)[1]["status"] == "queued"
        idle.http.request(method, path + tail)
        name, data = list(stream)[-1]
    assert (name, data["status"]) == ending


def test_repeats_that_arrive_at_once_make_one_job(idle):
    key = {"Idempotency-Key": "at-once"}
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: submit(idle, key, seed=None), range(6)))
    assert len({reply.json()["id"] for reply in replies}) == 1
    for other in {"seed": None, "size": 5}, {"seed": None, "samples": ROWS[1:].tolist()}:
        reply = idle.http.post("/v1/jobs", json=JOB | other, headers=key)
        problem(reply, 422, "idempotency_key_reused")


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/datasets"])
def test_a_repeated_form_is_the_same_whatever_its_boundary(idle, route):
    request = {"files": {"file": ("a.csv", csv())}, "headers": {"Idempotency-Key": route}}
    first, second = (idle.http.post(route, **request) for _ in range(2))
    assert first.request.headers["content-type"] != second.request.headers["content-type"]
    assert first.json()["id"] == second.json()["id"]
