import asyncio
import json

import httpx
import pytest

from certiquant_app.api.application import create_app
from certiquant_worker.service import Service
from tests.app.api.calls import JOB, OPTIONS, as_fields, csv, problem

JSON = {"Content-Type": "application/json"}


def post_json(service, text):
    return service.http.post("/v1/jobs", content=text, headers=JSON)


@pytest.mark.parametrize(
    ("options", "field", "kind"),
    [
        ({"betta": 0.1}, "betta", "option"),
        ({"beta": 1}, "beta", "option"),
        ({"beta": ""}, "beta", "option"),
        ({"domain": {"lower": 1, "upper": 0}}, "domain", "option"),
        ({"size": 5000}, "size", "limit"),
        ({"dataset_id": "both"}, "dataset_id", "option"),
    ],
)
def test_a_bad_option_gets_422_in_either_form_and_makes_no_job(idle, options, field, kind):
    before = idle.http.get("/v1/jobs").json()
    fields, files = as_fields(OPTIONS | options), {"file": ("a.csv", csv())}
    for reply in (
        idle.http.post("/v1/jobs", json=JOB | options),
        idle.http.post("/v1/jobs", files=files, data=fields),
    ):
        assert problem(reply, 422, kind=kind)["field"] == field
    assert idle.http.get("/v1/jobs").json() == before


@pytest.mark.parametrize(
    ("text", "status", "code"),
    [
        (b"", 400, "malformed_json"),
        (b'{"samples": [1, 2', 400, "malformed_json"),
        (b'{"samples": "\xff"}', 400, "malformed_json"),
        (b'{"seed": ' + b"9" * 5000 + b"}", 400, "malformed_json"),
        (b"[[1, 2]]", 422, "invalid_request"),
        (b"{}", 422, "invalid_request"),
        (b'{"dataset_id": 5}', 422, "invalid_request"),
        (b'{"dataset_id": "\\ud800"}', 404, "not_found"),
        (b'{"samples": [1], "size": 2, "size": 3}', 422, "repeated_option"),
        (b'{"samples": [1], "\\ud800": 1}', 422, None),
        (b'{"file": "a.csv"}', 422, "unknown_option"),
        (b'{"samples": ' + b"[" * 100_000, 422, "nested_too_deeply"),
        (b'{"sheet": "\\\\", "samples": ' + b"[" * 17, 422, "nested_too_deeply"),
        (b'{"samples": [1], "size": "\\"' + b"[" * 100 + b'"}', 422, "invalid_option"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_faulty_json(idle, text, status, code):
    problem(post_json(idle, text), status, code)


def test_an_object_with_too_many_keys_is_refused(service):
    reply = service.http.post("/v1/jobs", json=dict.fromkeys(map(str, range(100_001))))
    assert "100,000 keys" in problem(reply, 422, kind="limit")["detail"]


@pytest.mark.parametrize("cell", ["NaN", "Infinity", "1e999", "null", '"abc"'])
def test_a_bad_cell_of_inline_rows_is_placed(idle, cell):
    reply = post_json(idle, f'{{"samples": [[1, 2], [3, 4], [5, {cell}], [7, 8]]}}')
    found = problem(reply, 422, kind="data")
    assert (found["row"], found["column"]) == (2, "x1")


def test_a_ragged_row_is_placed(idle):
    found = problem(post_json(idle, '{"samples": [[1, 2], [3], [5, 6]]}'), 422, kind="data")
    assert found["row"] == 1


def test_a_bad_cell_of_a_training_file_is_placed(idle):
    files = {"file": ("a.csv", csv()), "training_file": ("b.csv", "a,b\n1,2\n3,oops\n5,6\n")}
    found = problem(idle.http.post("/v1/jobs", files=files), 422, kind="data")
    assert (found["line"], found["column"]) == (3, "b")
    assert "training_file" in found["detail"]


@pytest.mark.parametrize(
    ("start", "code"),
    [("1700000000000000", "inexact_integer"), ("1700000000.000000", "inexact_number")],
)
def test_inline_digits_are_not_lost_to_floats(idle, start, code):
    cells = ", ".join(f"{start}{n}" for n in (864, 394, 776, 911))
    assert problem(post_json(idle, f'{{"samples": [{cells}]}}'), 422, code)["row"] == 0


@pytest.mark.parametrize("field", ["samples", "training_samples"])
@pytest.mark.parametrize("wrap", [str, lambda path: [str(path)]], ids=["text", "list"])
def test_inline_samples_cannot_name_a_file_of_the_server(idle, tmp_path, field, wrap):
    (tmp_path / "private.csv").write_bytes(csv())
    reply = post_json(idle, json.dumps(JOB | {field: wrap(tmp_path / "private.csv")}))
    assert problem(reply, 422, "wrong_shape")["field"] == field


@pytest.mark.parametrize(
    ("target", "code", "field"),
    [
        ("GET /v1/jobs?state=failed", "unknown_parameter", "state"),
        ("GET /v1/jobs?limit=1&limit=2", "repeated_option", "limit"),
        ("GET /v1/jobs?limit=0", "invalid_parameter", "limit"),
        ("GET /v1/datasets?cursor=nonsense", None, "cursor"),
        ("GET /v1/jobs/any/result?format=xml", "invalid_parameter", "format"),
        ("POST /v1/jobs?size=5", "unknown_parameter", "size"),
        ("POST /v1/datasets?thin=0", "invalid_option", "thin"),
    ],
)
def test_faulty_query_parameters(idle, target, code, field):
    assert problem(idle.http.request(*target.split()), 422, code, "option")["field"] == field


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({}, "unsupported_media_type"),
        ({"Content-Type": "text/csv"}, "unsupported_media_type"),
        (JSON | {"Content-Encoding": "gzip"}, "unsupported_encoding"),
    ],
)
def test_other_media_get_415(idle, headers, code):
    problem(idle.http.post("/v1/jobs", content=json.dumps(JOB), headers=headers), 415, code)


def test_unknown_paths_and_methods_get_problems(idle):
    for path in "/nothing", "/v1/jobs/", "/static/nothing.js", "/docs/%2e%2e/server.py":
        problem(idle.http.get(path), 404, "not_found")
    reply = idle.http.put("/v1/jobs/any")
    problem(reply, 405, "method_not_allowed")
    assert reply.headers["allow"] == "DELETE, GET, HEAD"


def test_a_fault_of_our_own_gets_a_500_that_leaks_nothing(settings, caplog):
    class Faulty(Service):
        def jobs(self, *arguments):
            raise ValueError("secret detail")

    async def list_jobs(app):
        async with app.router.lifespan_context(app) as state:
            transport = httpx.ASGITransport(lambda scope, *io: app(scope | {"state": state}, *io))
            return await httpx.AsyncClient(transport=transport).get("http://localhost/v1/jobs")

    reply = asyncio.run(list_jobs(create_app(settings, Faulty(settings))))
    assert problem(reply, 500, "internal_error")["request_id"] == reply.headers["x-request-id"]
    assert "secret" not in reply.text
    assert [record.exc_info[0] for record in caplog.records if record.exc_info] == [ValueError]
