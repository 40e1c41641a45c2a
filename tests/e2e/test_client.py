"""The Python client against a live service."""

import io
import json
import os
import re
import sys
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import certiquant
from certiquant import Certificate, Client, DataError, LimitError, OptionError, ServiceError
from certiquant.client import RemoteStream
from tests.harness import LiveService
from tests.real_data import ROOT
from tests.user import NOISE, curl_job, execute, flags, run_json, untimed

ROWS = np.random.default_rng(0).uniform(-1, 1, (300, 2))
QUICK = {"size": 4, "seed": 1, "method": "lp"}
KEY = "a-key-for-these-tests"


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture(scope="module")
def idle_service(tmp_path_factory):
    """Needs a key, has small limits, and has no worker, so that its jobs stay queued."""
    folder = tmp_path_factory.mktemp("idle")
    with LiveService(
        folder, workers=0, api_keys=KEY, max_rows=1000, max_upload_bytes=10**6
    ) as live:
        yield live


@pytest.fixture
def idle_client(idle_service):
    with Client(idle_service.url, KEY) as client:
        yield client


def untidy_frame():
    frame = pd.DataFrame(
        {
            "when": pd.date_range("2020-01-01", periods=len(ROWS)),
            "Δp": ROWS[:, 0],
            "label": "pump",
            2011: ROWS[:, 1].astype(object),
            "n": np.arange(len(ROWS)),
        }
    )
    frame.loc[[3, 40], "Δp"] = np.nan, -999
    return frame


SOURCES = {
    "array": (ROWS, {}),
    "one column": (ROWS[:, 0], {"norm": np.inf, "domain": {"lower": np.array([-1]), "upper": 1}}),
    "strided float32": (ROWS.astype(np.float32).T.copy().T[::-1], {"columns": [1]}),
    "integers": ((ROWS * 1000).astype(int), {"scale": (1, 2), "thin": 3}),
    "lists": (ROWS.tolist(), {"training_samples": ROWS[:50] * 0.99}),
    "transposed": (ROWS.T, {"transpose": True, "training_samples": ROWS[:50].T * 0.99}),
    "records": ([{"a": a, "b": b} for a, b in ROWS], {}),
    "unnamed frame": (pd.DataFrame(ROWS), {}),
    "untidy frame": (untidy_frame(), {"missing": -999, "drop_incomplete": True, "thin": 2}),
    "frame's columns": (untidy_frame(), {"columns": ["2011", 4]}),
    "arrow": (pa.table({"a": ROWS[:, 0], "text": ["t"] * len(ROWS)}), {}),
    "path": (NOISE, {"thin": 10}),
    "paths": ([str(NOISE), NOISE], {"columns": "speed", "training_samples": NOISE, "thin": 7}),
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_client_gives_the_librarys_certificate(client, name):
    samples, options = SOURCES[name]
    remote = client.certify(samples, **options, **QUICK)
    assert isinstance(remote, Certificate)
    assert untimed(remote) == untimed(certiquant.certify(samples, **options, **QUICK))
    if name == "untidy frame":
        assert (remote.columns, remote.rows.dropped) == (["Δp", "2011", "n"], 2)
        assert {"columns_left_out", "likely_row_number"} <= {w.code for w in remote.warnings}


def test_every_way_in_agrees_on_an_untidy_file(service, client, tmp_path):
    path = tmp_path / 'Meßwerte "1".csv'
    untidy_frame().to_csv(path, sep=";", decimal=",", index=False, columns=["when", "Δp", "n"])
    options = {"missing": -999, "drop_incomplete": True, "size": 5, "seed": 2}
    local = untimed(certiquant.certify(path, **options))
    assert (local["columns"], local["rows"]["dropped"]) == (["Δp", "n"], 2)
    assert "columns_left_out" in {warning["code"] for warning in local["warnings"]}
    assert untimed(client.certify(path, **options)) == local
    assert untimed(curl_job(service.url, [path], options)["result"]) == local
    assert untimed(run_json(path, "--url", service.url, *flags(options))) == local


def test_a_large_candidate_fits_in_the_form(client):
    random = np.random.default_rng(1)
    options = {"candidate": {"points": random.random((300, 200))}, "seed": 1}
    options["domain"] = {"lower": 0, "upper": 1}
    certificate = client.certify(random.random((100, 200)), **options)
    assert np.array_equal(certificate.support_points, options["candidate"]["points"])


@pytest.mark.parametrize(
    ("samples", "options", "kind"),
    [
        (ROWS, {"betta": 0.1}, OptionError),
        (ROWS, {"scale": [1, 2, 3]}, OptionError),
        (NOISE, {"columns": ["sped"]}, OptionError),
        (untidy_frame(), {}, DataError),
        (ROWS, {"domain": {"lower": -0.5, "upper": 1}, "thin": 2}, DataError),
        (NOISE, {"domain": {"lower": -0.5, "upper": 1}}, DataError),
        (ROWS[:1], {}, DataError),
        (ROOT / "absent.csv", {}, DataError),
        (object(), {}, DataError),
    ],
)
def test_errors_are_the_librarys_own(client, samples, options, kind):
    with pytest.raises(kind) as local:
        certiquant.certify(samples, **options, **QUICK)
    with pytest.raises(kind) as remote:
        client.certify(samples, **options, **QUICK)
    assert vars(remote.value) == vars(local.value)


def test_a_job_from_submission_to_deletion(client):
    job = client.submit(ROWS, idempotency_key=f"job-{os.getpid()}", **QUICK)
    assert client.submit(ROWS, idempotency_key=f"job-{os.getpid()}", **QUICK).id == job.id
    steps = []
    certificate = client.wait(job.id, progress=lambda *step: steps.append(step))
    fractions = [fraction for _, fraction in steps]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert client.job(job).result == client.wait(job, timeout=0) == certificate
    assert next(j for j in client.jobs() if j.id == job.id).epsilon == certificate.epsilon

    assert Certificate.model_validate_json(client.download(job)) == certificate
    assert np.load(io.BytesIO(client.download(job, "npz")))["epsilon"] == certificate.epsilon
    for query in (
        {"kind": "probability", "box": {"lower": [-np.inf, 0], "upper": np.ones(2)}},
        {"kind": "expectation", "slopes": np.eye(2), "offsets": [0, 0]},
    ):
        assert client.query(job, query) == certificate.query(query)
    sample = client.sample(job, 10)
    assert (sample.rows.shape, sample.total_rows) == ((10, 2), len(ROWS))

    client.delete_job(job)
    for call in (client.job, client.delete_job, lambda job: list(client.events(job))):
        with pytest.raises(ServiceError) as error:
            call(job)
        assert (error.value.status, error.value.code) == (404, "not_found")


def test_a_dataset_from_upload_to_deletion(client):
    reading = {"missing": -999, "drop_incomplete": True, "thin": 2}
    dataset = client.upload(untidy_frame(), **reading)
    assert (dataset.rows, dataset.dropped) == (149, 2)
    assert [column.name for column in dataset.left_out] == ["when", "label"]
    assert client.dataset(dataset.id).columns == dataset.columns
    assert dataset.id in {each.id for each in client.datasets()}

    local = certiquant.certify(untidy_frame(), **reading, **QUICK)
    for stored in ({"samples": dataset}, {"dataset_id": dataset.id}):
        remote = client.certify(**stored, **QUICK)
        assert (remote.epsilon, remote.input_sha256) == (local.epsilon, local.input_sha256)
    client.delete_dataset(dataset)
    with pytest.raises(ServiceError, match="dataset"):
        client.dataset(dataset)


def test_health_metrics_and_specification(client, idle_client):
    assert (client.is_live(), client.is_ready()) == (True, True)
    assert (idle_client.is_live(), idle_client.is_ready()) == (True, False)
    assert "certiquant_queue_depth" in client.metrics()
    assert "/v1/jobs" in client.openapi()["paths"]


def test_the_manual_names_a_method_for_every_route(client):
    manual = (ROOT / "docs" / "api.md").read_text()
    cells = re.findall(r"^\| `[A-Z]+ /.*\| (.+) \|$", manual, re.MULTILINE)
    assert cells
    for cell in cells:
        owner = RemoteStream if cell.startswith("Its ") else Client
        assert all(hasattr(owner, name) for name in cell.split("`")[1::2]), cell
    for path, operations in client.openapi()["paths"].items():
        route = path.replace("{job_id}", "{id}").replace("{dataset_id}", "{id}")
        for method in operations:
            assert f"`{method.upper()} {route}`" in manual


def test_lists_span_pages(idle_client, monkeypatch):
    monkeypatch.setattr("certiquant.client._client._PAGE_SIZE", 2)
    ids = [idle_client.submit(ROWS).id for _ in range(5)]
    assert [job.id for job in idle_client.jobs()][:5] == ids[::-1]


def test_waiting_can_time_out_and_a_canceled_job_says_so(idle_client):
    job, steps = idle_client.submit(ROWS), []
    with pytest.raises(ServiceError, match="still queued") as error:
        idle_client.wait(job, timeout=0.3, progress=lambda *step: steps.append(step))
    assert (error.value.code, len(steps)) == ("timeout", 1)
    assert idle_client.cancel(job).status == "canceled"
    with pytest.raises(ServiceError) as error:
        idle_client.wait(job)
    assert error.value.code == "job_canceled"


@pytest.mark.parametrize("rows", [10, 4_000_000])
def test_a_wrong_key_is_reported_however_large_the_upload(idle_service, rows):
    with Client(idle_service.url, "wrong", retry_for=0) as client:
        assert "wrong" not in repr(client)
        with pytest.raises(ServiceError) as error:
            client.submit(np.zeros(rows))
    assert error.value.status == 401


def test_limits_are_the_services(idle_client):
    with pytest.raises(LimitError, match="1,000"):
        idle_client.submit(np.zeros(1001))
    with pytest.raises(LimitError, match="1,000,000 bytes"):
        idle_client.submit(np.zeros(4_000_000))


def test_an_upload_is_streamed_and_not_copied(client):
    samples = np.random.default_rng(0).random((500_000, 10))
    tracemalloc.start()
    try:
        dataset = client.upload(samples)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    client.delete_dataset(dataset)
    assert [column.max for column in dataset.columns] == samples.max(axis=0).tolist()
    assert peak < samples.nbytes / 4


def test_a_pipe_can_be_uploaded(client, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[NOISE.read_bytes()], daemon=True).start()
    assert client.upload(pipe).rows == 10_000


@pytest.mark.parametrize(
    "call",
    [
        lambda client: Client("ftp://localhost"),
        lambda client: Client("http://"),
        lambda client: Client("localhost", "se\ncret"),
        lambda client: client.submit(),
        lambda client: client.submit(ROWS, dataset_id="1"),
        lambda client: client.submit(ROWS, idempotency_key="é"),
        lambda client: client.upload(ROWS, beta=0.1),
        lambda client: client.job(""),
        lambda client: client.delete_job("../datasets/1"),
    ],
)
def test_slips_are_caught_before_any_request(call, client):
    client.close()  # A request would now raise RuntimeError.
    with pytest.raises(OptionError) as error:
        call(client)
    assert "cret" not in str(error.value)


def test_the_client_and_the_command_line_load_no_solver(service):
    code = f"""
import contextlib, io, json, sys
import certiquant
from certiquant_app.cli.commands import app
with contextlib.redirect_stdout(io.StringIO()):
    for arguments in (["--help"], ["run", {str(NOISE)!r}, "--size=2", "--url={service.url}"]):
        assert not app(arguments, standalone_mode=False)
certificate = certiquant.Client({service.url!r}).certify([0.1, 0.4, 0.2, 0.9, 0.5] * 9, size=2)
certificate.probability(box={{"upper": 0.5}})
print(json.dumps(list(sys.modules)))
"""
    loaded = set(json.loads(execute(sys.executable, "-P", "-c", code)))
    assert "httpx" in loaded
    assert not loaded & {"sklearn", "ot", "ortools", "numba", "scipy", "fastapi", "matplotlib"}
