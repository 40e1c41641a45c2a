import asyncio
import gzip
import json
import random

import pytest
from starlette.requests import Request

from certiquant_app.api import bodies
from certiquant_app.api.problems import Refusal
from tests.app.api.calls import (
    FILE_PART,
    FORM_TYPE,
    JOB,
    JSON_CAP,
    UPLOAD_CAP,
    csv,
    logged,
    open_request,
    problem,
    read_reply,
    submit,
)
from tests.harness import until

LINES = b"0.25,0.75\n" * 10_000
BODIES = [
    pytest.param("/v1/jobs", FORM_TYPE, FILE_PART, UPLOAD_CAP, id="job form"),
    pytest.param("/v1/datasets", FORM_TYPE, FILE_PART, UPLOAD_CAP, id="dataset form"),
    pytest.param("/v1/datasets", "text/csv", b"a,b\n", UPLOAD_CAP, id="raw"),
    pytest.param("/v1/jobs", "application/json", b"{", JSON_CAP, id="json"),
]


def in_flight(service):
    return list((service.data_dir / "scratch").glob("*/*"))


def post_form(service, body):
    return service.http.post("/v1/jobs", content=body, headers={"Content-Type": FORM_TYPE})


@pytest.mark.parametrize(("route", "media_type", "opening", "cap"), BODIES)
def test_a_declared_excess_is_refused_before_it_is_sent(idle, route, media_type, opening, cap):
    headers = {"Content-Type": media_type, "Content-Length": 10**15, "Expect": "100-continue"}
    with open_request(idle, f"POST {route}", headers) as connection:
        found = problem(read_reply(connection), 413, "body_too_large", "limit")
    assert f"{cap:,} bytes" in found["detail"]


@pytest.mark.parametrize(("route", "media_type", "opening", "cap"), BODIES)
def test_a_chunked_excess_is_refused_before_it_ends(idle, route, media_type, opening, cap):
    headers = {"Content-Type": media_type, "Transfer-Encoding": "chunked"}
    with open_request(idle, f"POST {route}", headers) as connection:
        for chunk in [opening, *[LINES] * (cap // len(LINES))]:
            connection.sendall(b"%x\r\n%s\r\n" % (len(chunk), chunk))
        problem(read_reply(connection), 413, "body_too_large", "limit")
    assert not in_flight(idle)


@pytest.mark.parametrize(("route", "media_type", "opening", "cap"), BODIES[:3])
def test_an_upload_that_is_cut_off_leaves_nothing(idle, request, route, media_type, opening, cap):
    before = idle.http.get(route).json()
    request_id = request.node.callspec.id.replace(" ", "-")
    headers = {"Content-Type": media_type, "Content-Length": cap, "X-Request-Id": request_id}
    with open_request(idle, f"POST {route}", headers) as connection:
        connection.sendall(opening + LINES * 15)
        until(lambda: any(path.stat().st_size for path in in_flight(idle)))
    assert logged(idle, request_id)["code"] == "upload_cut_off"
    assert not in_flight(idle)
    assert idle.http.get(route).json() == before


@pytest.mark.parametrize(
    "body",
    [
        FILE_PART + csv(),
        FILE_PART + csv() + b"\r\n--edge\r\n",
        b"no boundary at all",
        b"--edge\r\nContent-Type: text/csv\r\n\r\n1\r\n--edge--\r\n",
        b"--edge\r\n\x00\x01\r\n\r\n1\r\n--edge--\r\n",
    ],
    ids=["no end", "no last boundary", "no parts", "no name", "garbled header"],
)
def test_a_form_that_is_not_whole_is_refused(idle, body):
    problem(post_form(idle, body), 400, "malformed_form")
    assert not in_flight(idle)


@pytest.mark.parametrize(
    ("parts", "status", "words"),
    [
        ([("size", (None, "2")), ("size", (None, "3"))], 422, "more than once"),
        ([("training_file", (None, "noise.csv"))], 422, "training_file=@PATH"),
        ([("samples", (None, "[1, 2]"))], 422, "'file'"),
        ([("data", ("a.npy", b"\x93NUMPY"))], 422, "'file'"),
        ([("partition", (None, " " * (JSON_CAP + 1)))], 413, f"{JSON_CAP:,}"),
        ([("file", ("a.csv", "1"))] * 1000, 422, "1,000 files"),
        ([(f"f{number}", (None, "1")) for number in range(201)], 422, "200 fields"),
    ],
    ids=["repeat", "no @", "samples", "misnamed file", "long text", "many files", "many fields"],
)
def test_a_faulty_form_is_told_the_cure(idle, parts, status, words):
    reply = idle.http.post("/v1/jobs", files=[("file", ("a.csv", csv())), *parts])
    assert words in problem(reply, status)["detail"]


def test_an_option_may_come_from_a_file(idle):
    files = {"file": ("a.csv", csv()), "domain": ("domain.json", '{"lower": -2, "upper": 2}')}
    job = idle.http.post("/v1/jobs", files=files).json()
    assert job["options"]["domain"] == {"lower": -2, "upper": 2}


@pytest.mark.parametrize(
    ("content", "limit"),
    [(LINES, "5,000"), (gzip.compress(b"1" + b" " * 2 * UPLOAD_CAP), f"{UPLOAD_CAP:,}")],
    ids=["rows", "expansion"],
)
def test_limits_on_the_table_are_stated(idle, content, limit):
    reply = idle.http.post("/v1/datasets", content=content)
    assert limit in problem(reply, 422, kind="limit")["detail"]


def test_a_file_name_is_only_text(idle):
    part = FILE_PART.replace(b"a.csv", "../../\u202e\x1b<b>é.csv".encode())
    assert post_form(idle, part + csv() + b"\r\n--edge--\r\n").json()["name"] == "<b>é.csv"
    assert not list(idle.data_dir.parent.rglob("*é.csv"))


@pytest.mark.parametrize(
    ("media_type", "whole"),
    [
        (
            "application/json",
            b'{"samples": [[1, 2.5], [3e1, -4]], "missing": ["a\\"b"], "thin": 1}',
        ),
        (
            FORM_TYPE,
            FILE_PART + b"a,b\n1,2\n3,4\n\r\n--edge\r\n"
            b'Content-Disposition: form-data; name="size"\r\n\r\n2\r\n--edge--\r\n',
        ),
    ],
    ids=["json", "form"],
)
def test_a_damaged_body_ends_in_a_job_or_a_refusal(idle, media_type, whole):
    chance, statuses = random.Random(0), set()
    for _ in range(200):
        body = bytearray(whole)
        for _ in range(chance.randint(1, 2)):
            start = chance.randrange(len(body))
            scrap = chance.choices(whole + b"\x00\xff", k=chance.randrange(3))
            body[start : start + chance.randrange(3)] = scrap
        reply = idle.http.post(
            "/v1/jobs", content=bytes(body), headers={"Content-Type": media_type}
        )
        statuses.add(reply.status_code)
    assert statuses == {202, 400, 422}
    assert not in_flight(idle)


def test_chunked_json_is_the_same_submission(idle):
    headers = {"Idempotency-Key": "chunked", "Content-Type": "application/json"}
    chunks = (part.encode() for part in json.dumps(JOB, indent=0).splitlines())
    chunked = idle.http.post("/v1/jobs", content=chunks, headers=headers)
    assert chunked.json()["id"] == submit(idle, headers).json()["id"]
    assert not in_flight(idle)


def test_a_body_that_stalls_is_given_up(monkeypatch):
    monkeypatch.setattr(bodies, "STALL_SECONDS", 0.01)
    request = Request({"type": "http", "headers": []}, receive=asyncio.Event().wait)
    with pytest.raises(Refusal) as raised:
        asyncio.run(bodies.read_whole(request, bodies.Cap(100, "The body", "Send less.")))
    assert raised.value.problem.status == 408
