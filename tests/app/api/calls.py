"""Requests and checks that the API's tests share."""

import json
import socket
from contextlib import contextmanager
from http.client import HTTPResponse

import httpx
import numpy as np

from tests.harness import until

ROWS = np.random.default_rng(0).uniform(-1, 1, (400, 2)).round(6)
OPTIONS = {"domain": {"lower": -1, "upper": 1}, "size": 4, "seed": 1}
JOB = {"samples": ROWS.tolist(), **OPTIONS}
QUERY = {"kind": "probability", "halfspace": {"normal": [1, 0], "offset": 0.3}}
WAIT = {"Prefer": "wait=100"}

UPLOAD_CAP, JSON_CAP = 3_000_000, 200_000
FORM_TYPE = "multipart/form-data; boundary=edge"
FILE_PART = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'


def csv(rows=ROWS, header="a,b"):
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())]).encode()


def as_fields(options):
    return {name: json.dumps(value) for name, value in options.items()}


def submit(service, headers=None, **fields):
    return service.http.post("/v1/jobs", json=JOB | fields, headers=headers).raise_for_status()


def upload(service, headers=None, **fields):
    files = {"file": ("rows.csv", csv())}
    reply = service.http.post("/v1/datasets", files=files, data=fields, headers=headers)
    return reply.raise_for_status()


def problem(reply, status, code=None, kind=None):
    """The reply's problem, once it is seen to be a whole one."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    body = reply.json()
    assert body["status"] == status
    assert body["title"] and body["detail"] and "Traceback" not in body["detail"]
    assert code in (None, body["code"]), body
    assert kind is None or body["type"] == f"urn:certiquant:problem:{kind}", body
    return body


def events(reply):
    """The server-sent events of a streamed reply, as (name, data)."""
    name = None
    for line in reply.iter_lines():
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))


def logged(service, request_id):
    """A request's line in the log, which is written just after its reply."""
    return until(
        lambda: [line for line in service.log_lines("request") if line["request_id"] == request_id]
    )[0]


@contextmanager
def open_request(service, line, headers):
    """A connection on which the head of a request has been sent, and no more."""
    head = [f"{line} HTTP/1.1", "Host: localhost", *(f"{k}: {v}" for k, v in headers.items())]
    with socket.create_connection(("127.0.0.1", httpx.URL(service.url).port), 100) as connection:
        connection.sendall("\r\n".join([*head, "", ""]).encode())
        yield connection


def read_reply(connection):
    with HTTPResponse(connection) as reply:
        reply.begin()
        return httpx.Response(reply.status, headers=reply.getheaders(), content=reply.read())
