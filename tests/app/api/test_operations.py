from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

from tests.app.api.calls import JOB, WAIT, csv, events, logged, problem, submit
from tests.harness import Api, until
from tests.real_data import ROOT


def metrics(service):
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(service.http.get("/metrics").text)
        for sample in family.samples
    }


def test_ready_needs_a_worker_and_live_does_not(service, idle):
    assert service.http.get("/readyz").json() == idle.http.get("/livez").json() == {"status": "ok"}
    assert "worker" in problem(idle.http.get("/readyz"), 503, "not_ready")["detail"]


def test_head_works_where_get_does(idle):
    head, get = idle.http.head("/livez"), idle.http.get("/livez")
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == get.headers["content-length"]


def test_a_callers_request_id_is_kept_if_it_is_plain(idle):
    reply = idle.http.get("/v1/jobs/none", headers={"X-Request-Id": "trace-17"})
    assert reply.headers["x-request-id"] == reply.json()["request_id"] == "trace-17"
    line = logged(idle, "trace-17")
    assert (line["route"], line["status"], line["code"]) == ("/v1/jobs/{id}", 404, "not_found")
    odd = idle.http.get("/livez", headers={"X-Request-Id": '"} {"level": "error'})
    assert odd.headers["x-request-id"].isalnum()


def test_metrics_count_requests_by_route_and_jobs_by_outcome(service, finished):
    counted = ("certiquant_http_requests_total", "GET", "/v1/jobs/{id}", "200")
    before = metrics(service)
    service.http.get(f"/v1/jobs/{finished['id']}")
    after = metrics(service)
    assert after[counted] == before[counted] + 1
    assert after["certiquant_jobs_total", "succeeded"] >= 1
    assert any(key[0] == "certiquant_stage_seconds_sum" and after[key] > 0 for key in after)
    manual = (ROOT / "docs" / "operations.md").read_text()
    for family in text_string_to_metric_families(service.http.get("/metrics").text):
        if family.name.startswith("certiquant") and not family.name.endswith("_created"):
            assert f"`{family.name}" in manual


def test_metrics_show_the_queue(idle):
    before = metrics(idle)
    submit(idle)
    after = metrics(idle)
    assert after["certiquant_queue_depth",] == before["certiquant_queue_depth",] + 1
    assert after["certiquant_queue_age_seconds",] > 0


def test_outages_pass_and_a_shutdown_answers_those_who_wait(redis_server, tmp_path):
    def later(reply, status):
        problem(reply, status)
        assert int(reply.headers["retry-after"]) >= 1

    with Api(tmp_path, redis_url=redis_server.url) as api, ThreadPoolExecutor() as pool:
        path = submit(api).headers["location"]

        redis_server.client.config_set("maxmemory", 1)
        later(api.http.post("/v1/datasets", content=csv()), 507)
        redis_server.kill()
        later(api.http.post("/v1/jobs", json=JOB), 503)
        assert metrics(api)["certiquant_redis_up",] == 0
        redis_server.start()
        until(lambda: api.answers(path))

        waiting = pool.submit(api.http.get, path, headers=WAIT)
        with api.http.stream("GET", f"{path}/events") as stream:
            until(lambda: metrics(api)["certiquant_http_open_requests",] == 3)
            api.stop()
            assert [name for name, _ in events(stream)] == ["progress"]
        assert waiting.result().json()["status"] == "queued"
