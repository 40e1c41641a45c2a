import numpy as np
import pytest

import certiquant
from certiquant_app.api.specification import examples
from tests.app.api.calls import WAIT, csv, problem
from tests.app.api.test_specification import check

LOG = np.random.default_rng(0).normal(size=(40_000, 2)).cumsum(axis=0).round(3)
HOURLY = {"time": "at", "step": "1h", "period": "day", "warmup": 1}


def create(service, **options):
    reply = service.http.post("/v1/streams", json=options)
    assert reply.status_code == 201, reply.text
    return reply.headers["Location"]


def append(service, path, rows, **fields):
    return service.http.post(f"{path}/rows", json={"samples": np.asarray(rows).tolist(), **fields})


def hours(first, stop):
    times = np.datetime64("2026-03-01T00:00") + np.arange(first, stop) * np.timedelta64(1, "h")
    return [{"at": str(at), "x": x} for at, x in zip(times, LOG[first:stop, 0], strict=True)]


def assert_same(stream, local):
    assert stream["rows"] == local.rows
    assert stream["outlooks"] == [outlook.to_dict() for outlook in local.outlooks]
    assert (stream["outlook"], stream["record"]) == (stream["outlooks"][-1], local.record.to_dict())


def test_each_reply_and_the_history_are_the_librarys(service):
    options = {"period": 6, "size": 3, "lead": 2}
    path, local = create(service, name="walk", **options), certiquant.Stream(**options)
    assert_same(service.http.get(path).json(), local)
    for rows in np.split(LOG[:1000], [1, 4, 6, 200, 205, 700, 990]):
        local.append(rows)
        assert_same(append(service, path, rows).raise_for_status().json(), local)
    assert_same(service.http.get(path).json(), local)
    for first, stop in (0, 999), (-3, 999), (30, 120), (5, -160), (50, 20):
        page = service.http.get(f"{path}/history", params={"first": first, "stop": stop}).json()
        assert page == local.history(first, stop).to_dict() | {"next_period": None}
    (listed,) = service.http.get("/v1/streams", params={"name": "walk"}).json()["items"]
    assert (listed["rows"], listed["record"]) == (1000, local.record.to_dict())
    assert service.http.delete(path).status_code == 204
    problem(service.http.get(path), 404)
    assert not list(service.data_dir.glob(f"storage/streams/{listed['id']}*"))


def test_conflicts_name_the_row_and_change_nothing(service):
    path = create(service, period=5)
    before = append(service, path, LOG[:1003], start=0).json()
    assert append(service, path, LOG[:1003], start=0).json()["rows"] == 1003
    changed = np.vstack([LOG[:2], LOG[2] + 1, LOG[3:1010]])
    assert problem(append(service, path, changed, start=0), 409, "changed_row")["row"] == 2
    gap = problem(append(service, path, LOG[1004:1005], start=1004), 409, "gap_in_rows")
    assert "the next one is 1003" in gap["detail"]
    form = {"files": {"file": ("log.csv", csv(changed))}, "data": {"start": "0"}}
    assert problem(service.http.post(f"{path}/rows", **form), 409, "changed_row")["line"] == 4
    after = service.http.get(path).json()
    assert all(after[name] == before[name] for name in ("rows", "outlook", "record", "updated_at"))


def test_a_dead_sensors_periods_are_closed_and_its_late_rows_refused(service):
    path = create(service, **HOURLY)
    append(service, path, hours(0, 60)).raise_for_status()
    for _ in range(2):
        closed = service.http.post(f"{path}/close", json={"until": "2026-03-06T00:00"}).json()
        assert (closed["closed"], closed["record"]["losses"]["x"]["unrecorded"]) == (5, 60)
    late = problem(append(service, path, hours(59, 61)), 409, "late_row")
    assert late["row"] == 1 and "2026-03-03 12:00" in late["detail"]
    assert append(service, path, hours(120, 121)).json()["rows"] == 61
    problem(service.http.post(f"{path}/close", json={}), 422, kind="option")


def test_rows_with_no_times_or_start_count_once_by_their_key(service):
    path = create(service)

    def send(rows, key):
        headers = {"Idempotency-Key": key}
        return service.http.post(f"{path}/rows", json={"samples": rows}, headers=headers)

    assert [send([1.5, 2], key).json()["rows"] for key in "abab"] == [2, 4, 4, 4]
    problem(send([1.5, 3], "a"), 422, "idempotency_key_reused")


@pytest.mark.slow
def test_a_long_append_runs_on_a_worker_and_is_no_job(service):
    path, local = create(service), certiquant.Stream()
    append(service, path, LOG[:50]).raise_for_status()
    jobs = service.http.get("/v1/jobs").json()
    reply = append(service, path, LOG, start=0)
    assert (reply.status_code, reply.headers["Location"]) == (202, path)
    check(reply.json(), "Stream")
    assert (reply.json()["rows"], reply.json()["backfill"]["rows"]) == (50, len(LOG))
    local.append(LOG)
    stream = service.http.get(path, headers=WAIT).json()
    assert stream["backfill"] is None
    assert_same(stream, local)
    assert service.http.get("/v1/jobs").json() == jobs
    page = service.http.get(f"{path}/history").json()
    assert 0 < (stop := page.pop("next_period")) < len(LOG)
    assert page == local.history(0, stop).to_dict()
    assert append(service, path, LOG, start=0).status_code == 200


@pytest.mark.parametrize("reading", [{}, {"time": "at"}])
def test_a_dataset_is_appended_by_its_times(service, reading):
    text = "at,x\n" + "".join(f"{row['at']},{row['x']}\n" for row in hours(0, 80))
    dataset = service.http.post("/v1/datasets", content=text, params=reading).json()
    local, path = certiquant.Stream(**HOURLY), create(service, **HOURLY)
    local.append(hours(0, 80))
    reply = service.http.post(f"{path}/rows", json={"dataset_id": dataset["id"]})
    assert reply.status_code == 200, reply.text
    assert_same(reply.json(), local)


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("", {"samples": [1, 2]}, "samples"),
        ("", {"lead": 9}, "burst"),
        ("", {"period": 50_000, "losses": {str(n): [1] for n in range(2)}}, None),
        ("/rows", {"samples": [1], "level": 0.5}, "level"),
        ("/rows", {"samples": [1], "start": -1}, "start"),
        ("/rows", {"samples": ["log.csv"]}, "samples"),
        ("/close", {"until": "soon"}, "until"),
    ],
)
def test_faulty_requests_name_their_cause(service, route, body, field):
    path = create(service) + route if route else "/v1/streams"
    assert problem(service.http.post(path, json=body), 422).get("field") == field


def test_the_specifications_examples_succeed(service):
    for example in examples.STREAMS.values():
        check(example["value"], "StreamRequest")
        check(service.http.get(create(service, **example["value"])).json(), "Stream")
    path = create(service, **examples.STREAMS["counted"]["value"])
    for route, bodies in ("rows", examples.APPENDS), ("close", examples.CLOSINGS):
        for example in bodies.values():
            check(service.http.post(f"{path}/{route}", json=example["value"]).json(), "Stream")
    check(service.http.get(f"{path}/history").json(), "HistoryPage")
    check(service.http.get("/v1/streams").json(), "StreamPage")
