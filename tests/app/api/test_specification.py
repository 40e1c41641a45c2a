"""For a longer search: SCHEMATHESIS_EXAMPLES=500 scripts/test -k schemathesis --timeout 0"""

import json
import os
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from openapi_spec_validator import validate

from certiquant_app.api.application import ROUTERS
from certiquant_app.api.specification import examples
from certiquant_app.api.specification.document import build_document, to_text
from tests.app.api.calls import WAIT, submit
from tests.harness.processes import clean_environment
from tests.real_data import ROOT

PUBLISHED = (ROOT / "openapi" / "openapi.json").read_text()
DOCUMENT = json.loads(PUBLISHED)


def check(value, schema_name):
    jsonschema.validate(value, DOCUMENT | {"$ref": f"#/components/schemas/{schema_name}"})


def test_the_published_file_is_current():
    is_current = to_text(build_document(ROUTERS)) == PUBLISHED
    assert is_current, "openapi/openapi.json is stale: run scripts/openapi"


def test_the_served_document_is_the_published_one_and_is_valid(idle):
    served = idle.http.get("/openapi.json").json()
    assert served == build_document(ROUTERS)
    validate(served)


def test_operation_ids_never_change():
    assert {
        operation["operationId"]: f"{method.upper()} {path}"
        for path, operations in DOCUMENT["paths"].items()
        for method, operation in operations.items()
    } == {
        "submit_job": "POST /v1/jobs",
        "list_jobs": "GET /v1/jobs",
        "get_job": "GET /v1/jobs/{id}",
        "delete_job": "DELETE /v1/jobs/{id}",
        "cancel_job": "POST /v1/jobs/{id}/cancel",
        "follow_job": "GET /v1/jobs/{id}/events",
        "list_events": "GET /v1/events",
        "download_result": "GET /v1/jobs/{id}/result",
        "download_proof": "GET /v1/jobs/{id}/proof",
        "make_scenarios": "POST /v1/jobs/{id}/scenarios",
        "query_result": "POST /v1/jobs/{id}/queries",
        "assess_risk": "POST /v1/jobs/{id}/risk",
        "assess_rows": "POST /v1/risk",
        "find_upper_limit": "POST /v1/upper-limit",
        "download_assignments": "GET /v1/jobs/{id}/assignments",
        "assign_rows": "POST /v1/jobs/{id}/assignments",
        "check_result": "POST /v1/jobs/{id}/checks",
        "sample_rows": "GET /v1/jobs/{id}/sample",
        "create_stream": "POST /v1/streams",
        "list_streams": "GET /v1/streams",
        "get_stream": "GET /v1/streams/{id}",
        "append_rows": "POST /v1/streams/{id}/rows",
        "close_periods": "POST /v1/streams/{id}/close",
        "get_history": "GET /v1/streams/{id}/history",
        "forget_history": "DELETE /v1/streams/{id}/history",
        "delete_stream": "DELETE /v1/streams/{id}",
        "upload_dataset": "POST /v1/datasets",
        "list_datasets": "GET /v1/datasets",
        "get_dataset": "GET /v1/datasets/{id}",
        "delete_dataset": "DELETE /v1/datasets/{id}",
        "check_liveness": "GET /livez",
        "check_readiness": "GET /readyz",
        "get_metrics": "GET /metrics",
    }


@pytest.mark.parametrize("name", examples.REPLIES)
def test_example_replies_fit_their_schemas(name):
    check(examples.REPLIES[name], name)


@pytest.mark.parametrize("name", examples.JOB_REQUESTS)
def test_example_requests_succeed(service, name):
    body = dict(examples.JOB_REQUESTS[name]["value"])
    check(body, "JobRequest")
    if "dataset_id" in body:
        body["dataset_id"] = service.http.post("/v1/datasets", content=examples.CSV).json()["id"]
    job = service.http.post("/v1/jobs", json=body, headers=WAIT).json()
    assert job["status"] == "succeeded", job
    check(job, "Job")
    for query in examples.QUERIES.values():
        check(query["value"], "Query")
        service.http.post(f"/v1/jobs/{job['id']}/queries", json=query["value"]).raise_for_status()
    for example in examples.ASSIGNMENTS.values():
        check(example["value"], "AssignmentRequest")
        reply = service.http.post(f"/v1/jobs/{job['id']}/assignments", json=example["value"])
        check(reply.json(), "Assignments")
    for example in examples.CHECKS.values():
        check(example["value"], "CheckRequest")
        reply = service.http.post(f"/v1/jobs/{job['id']}/checks", json=example["value"])
        check(reply.json(), "Check")
    for risk in examples.RISKS.values():
        check(risk["value"], "RiskQuery")
        reply = service.http.post(f"/v1/jobs/{job['id']}/risk", json=risk["value"])
        check(reply.json(), "RiskReport")


def test_example_requests_for_limits_succeed(idle):
    for path, given, request, reply in (
        ("/v1/risk", examples.ASSESSMENTS, "AssessRequest", "RiskReport"),
        ("/v1/upper-limit", examples.UPPER_LIMITS, "UpperLimitRequest", "UpperLimit"),
    ):
        for example in given.values():
            check(example["value"], request)
            check(idle.http.post(path, json=example["value"]).raise_for_status().json(), reply)


def test_schemathesis_finds_no_500_and_no_departure(start_service, tmp_path):
    live = start_service(api_keys="explorer,keeper")
    finished = submit(live, WAIT | {"Authorization": "Bearer keeper"}).json()
    if count := os.environ.get("SCHEMATHESIS_EXAMPLES"):
        effort = ["--max-examples", count]
    else:
        effort = ["--max-examples", "10", "--seed", "1", "--phases", "examples,fuzzing,stateful"]
    run = subprocess.run(
        [
            Path(sys.executable).with_name("schemathesis"),
            *("--config-file", Path(__file__).with_name("schemathesis.toml")),
            *("run", f"{live.url}/openapi.json", *effort),
            *("--request-timeout", "100", "--suppress-health-check", "all"),
        ],
        env=clean_environment() | {"FINISHED_JOB": finished["id"]},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    reached = {line["route"] for line in live.log_lines("request") if line["status"] < 300}
    assert {"/v1/jobs/{id}/queries", "/v1/jobs/{id}/result", "/v1/datasets"} <= reached
    assert not [line for line in live.log_lines() if "traceback" in line]
