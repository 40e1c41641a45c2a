import socket

import pytest
from fastapi.routing import iter_route_contexts

from certiquant_app.api.application import ROUTERS
from certiquant_app.api.server import run
from certiquant_worker.errors import SettingsError
from certiquant_worker.settings import Settings
from tests.app.api.calls import JOB, QUERY, csv, logged, problem, submit, upload
from tests.harness import LiveService

SECRETS = {name: f"secret-of-{name}" for name in ("ann", "bob", "cy", "di", "ed", "flo")}
ANN, BOB, CY, DI, ED, FLO = ({"Authorization": f"Bearer {key}"} for key in SECRETS.values())
PUBLIC = {
    "/",
    "/static/{path:path}",
    "/docs",
    "/docs/{path:path}",
    "/openapi.json",
    "/livez",
    "/readyz",
}
ROUTES = [
    (method, route.path)
    for router in ROUTERS
    for route in iter_route_contexts(router.routes)
    for method in route.methods
]
BODIES = {"queries": QUERY, "rows": {"samples": [[1.0]]}, "close": {"period": 1}}
REQUESTS_A_MINUTE = 250


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with LiveService(
        tmp_path_factory.mktemp("keyed"),
        workers=0,
        api_keys=",".join(f"{name}:{secret}" for name, secret in SECRETS.items()),
        max_requests_per_minute=REQUESTS_A_MINUTE,
        max_waiting_jobs=3,
        max_stored_bytes=100_000,
        log_level="debug",
    ) as live:
        yield live


@pytest.fixture(scope="module")
def anns(keyed):
    stream = keyed.http.post("/v1/streams", json={}, headers=ANN).raise_for_status()
    replies = {"jobs": submit(keyed, ANN), "datasets": upload(keyed, ANN), "streams": stream}
    return {kind: reply.json() for kind, reply in replies.items()}


def call(service, method, path, headers, records):
    if "{id}" in path:
        path = path.format(id=records[path.split("/")[2]]["id"])
    body = BODIES.get(path.rpartition("/")[2])
    path += "?keep=0" if method == "DELETE" and path.endswith("history") else ""
    return service.http.request(
        method, path.replace("{path:path}", "x"), headers=headers, json=body
    )


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_every_route_with_no_key_a_wrong_key_and_another_owners(keyed, anns, method, path):
    for header in (
        None,
        "Bearer wrong",
        "Bearer secret-of-an",
        "Basic secret-of-ann",
        b"Bearer \xe9",
    ):
        reply = call(keyed, method, path, header and {"Authorization": header}, anns)
        if path in PUBLIC:
            assert reply.status_code != 401
        else:
            problem(reply, 401, "unauthorized")
            assert reply.headers["www-authenticate"].startswith("Bearer")

    reply = call(keyed, method, path, BOB, anns)
    assert not any(record["id"] in reply.text for record in anns.values())
    if "{id}" in path:
        nobodys = {kind: {"id": "0" * 32} for kind in anns}
        absent = problem(call(keyed, method, path, BOB, nobodys), 404, "not_found")
        assert problem(reply, 404, "not_found")["detail"] == absent["detail"]
    for kind, record in anns.items():
        assert keyed.http.get(f"/v1/{kind}", headers=ANN).json()["items"][0]["id"] == record["id"]
    assert call(keyed, "GET", "/v1/jobs/{id}", ANN, anns).json()["status"] == "queued"


@pytest.mark.parametrize("field", ["dataset_id", "training_dataset_id"])
def test_another_owners_dataset_cannot_be_used(keyed, anns, field):
    body = (JOB if field.startswith("training") else {}) | {field: anns["datasets"]["id"]}
    assert problem(keyed.http.post("/v1/jobs", json=body, headers=BOB), 404)["field"] == field


def test_owners_do_not_share_idempotency_keys(keyed):
    key = {"Idempotency-Key": "common"}
    assert upload(keyed, BOB | key).json()["id"] != upload(keyed, FLO | key).json()["id"]


def over_quota(reply, code):
    problem(reply, 429, code)
    assert int(reply.headers["retry-after"]) >= 1


def test_waiting_jobs_are_limited_but_a_repeat_passes(keyed):
    def send(headers):
        return keyed.http.post("/v1/jobs", files={"file": ("a.csv", csv())}, headers=headers)

    ids = [send(CY | {"Idempotency-Key": str(number)}).json()["id"] for number in range(3)]
    over_quota(send(CY), "too_many_waiting_jobs")
    over_quota(keyed.http.post("/v1/jobs", json=JOB, headers=CY), "too_many_waiting_jobs")
    assert send(CY | {"Idempotency-Key": "2"}).json()["id"] == ids[2]
    assert send(FLO).status_code == 202


def test_stored_bytes_are_limited(keyed):
    replies = [keyed.http.post("/v1/datasets", content=csv(), headers=DI) for _ in range(20)]
    over_quota(replies[-1], "too_many_stored_bytes")
    keyed.http.delete(replies[0].headers["location"], headers=DI)
    assert upload(keyed, DI).status_code == 201


def test_the_request_rate_is_limited(keyed):
    replies = [keyed.http.get("/v1/jobs", headers=ED) for _ in range(REQUESTS_A_MINUTE + 1)]
    assert {reply.status_code for reply in replies[:-1]} == {200}
    over_quota(replies[-1], "rate_limited")
    assert keyed.http.get("/v1/jobs", headers=FLO).status_code == 200


def test_the_log_holds_ids_but_no_keys_or_samples(keyed):
    keyed.http.get(f"/v1/jobs?key={SECRETS['flo']}", headers={"Authorization": "Bearer secret-of"})
    keyed.http.get(f"/{SECRETS['flo']}")
    refused = keyed.http.post("/v1/datasets", content=b"a\n1\n2\n8675.309x\n4\n", headers=FLO)
    assert "8675.309" in refused.text
    job = submit(keyed, FLO, samples=[0.8675309] * 50)
    line = logged(keyed, job.headers["x-request-id"])
    assert (line["owner"], line["job_id"], line["status"]) == ("flo", job.json()["id"], 202)
    assert not any(text in keyed.output() for text in ("secret-of", "8675.309", "0.8675309"))


def test_with_keys_a_proxy_may_use_any_name(keyed):
    headers = FLO | {"Host": "inner.example", "Origin": "https://outer.example"}
    reply = keyed.http.get("/v1/jobs", headers=headers)
    assert reply.status_code == 200
    assert "access-control-allow-origin" not in reply.headers


def test_with_no_keys_only_loopback_is_bound(no_user_settings, tmp_path):
    # Should the check ever be lost, the server gets this socket and not the network.
    with socket.create_server(("127.0.0.1", 0)) as own, pytest.raises(SettingsError, match="keys"):
        run(Settings(host="0.0.0.0", data_dir=tmp_path), own)


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:80", "LAB.example:8000"])
def test_known_hosts_are_served(idle, host):
    headers = {"Host": host, "Origin": f"http://{host.lower()}"}
    assert idle.http.get("/v1/jobs", headers=headers).status_code == 200


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "127.0.0.1.example"])
def test_other_hosts_are_refused(idle, host):
    problem(idle.http.get("/v1/jobs", headers={"Host": host}), 403, "host_not_allowed")


@pytest.mark.parametrize("origin", ["https://other.example", "null", "http://127.0.0.1:1"])
def test_other_pages_cannot_post_a_form(idle, origin):
    files = {"file": ("a.csv", csv())}
    reply = idle.http.post("/v1/jobs", files=files, headers={"Origin": origin})
    problem(reply, 403, "origin_not_allowed")


def test_an_allowed_origin_may_call_and_read_errors(idle, keyed):
    origin = {"Origin": "https://plant.example"}
    asks = origin | {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,content-type,idempotency-key,prefer",
    }
    preflight = idle.http.options("/v1/jobs", headers=asks)
    accepted, refused = submit(idle, origin), idle.http.get("/v1/jobs/none", headers=origin)
    assert preflight.status_code == 200
    for reply in preflight, accepted, refused:
        assert reply.headers["access-control-allow-origin"] == origin["Origin"]
    assert "Location" in accepted.headers["access-control-expose-headers"]
    problem(keyed.http.options("/v1/jobs", headers=asks), 403, "origin_not_allowed")
