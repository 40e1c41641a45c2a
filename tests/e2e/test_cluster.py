"""Roles that share only Redis and an S3 bucket, as they do across machines."""

import io
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest
import rq
from rq.serializers import JSONSerializer

import certiquant
from tests.harness import Api, RedisServer, S3Server, Worker, is_gone, until
from tests.harness.jobs import (
    ENDLESS,
    QUICK,
    SAMPLES,
    assert_undisturbed,
    post,
    read,
    submit,
    until_running,
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    new = tmp_path_factory.mktemp
    with ExitStack() as stack:
        store = stack.enter_context(RedisServer(new("redis")))
        bucket = stack.enter_context(S3Server(new("s3")))
        shared = {"redis_url": store.url, "lease_seconds": 3, **bucket.settings}
        apis = [Api(new("api"), **shared) for _ in range(2)]
        workers = [Worker(new("worker"), **shared) for _ in range(2)]
        for role in (*apis, *workers):
            stack.push(role.launch())
        for role in (*apis, *workers):
            role.until_ready()
        yield SimpleNamespace(store=store, bucket=bucket, apis=apis, workers=workers)


def upload(api, samples):
    content = io.BytesIO()
    np.save(content, samples)
    return api.http.post("/v1/datasets", content=content.getvalue()).raise_for_status().json()


def test_any_replica_serves_what_another_took(cluster):
    first, second = cluster.apis
    dataset = upload(first, SAMPLES)
    job = second.http.post("/v1/jobs", json={"dataset_id": dataset["id"], **QUICK}).json()
    assert_undisturbed(first, job)
    assert len(first.http.get(f"/v1/jobs/{job['id']}/sample?rows=50").json()["rows"]) == 50
    for role in (*cluster.apis, *cluster.workers):
        assert not [path for path in role.data_dir.rglob("*") if path.is_file()]

    assert second.http.delete(f"/v1/jobs/{job['id']}").status_code == 204
    assert first.http.delete(f"/v1/datasets/{dataset['id']}").status_code == 204
    listing = httpx.get(cluster.bucket.bucket_url, trust_env=False)
    assert "certiquant.json" in listing.text
    assert job["id"] not in listing.text
    assert dataset["id"] not in listing.text


def test_a_long_job_does_not_hold_up_short_ones(cluster):
    first, second = cluster.apis
    long_job = submit(first, ENDLESS)
    until_running(second, long_job, "solving")
    for job in [submit(api) for api in (first, second, first)]:
        assert_undisturbed(second, job)
    assert read(first, long_job)["status"] == "running"
    second.http.post(f"/v1/jobs/{long_job['id']}/cancel").raise_for_status()
    assert all(worker.log_lines("job started") for worker in cluster.workers)


def test_one_idempotency_key_sent_to_both_replicas_at_once_makes_one_job(cluster):
    with ThreadPoolExecutor(8) as pool:
        replies = list(
            pool.map(lambda api: post(api, headers={"Idempotency-Key": "k"}), 4 * cluster.apis)
        )
    assert len({reply.raise_for_status().json()["id"] for reply in replies}) == 1
    assert_undisturbed(cluster.apis[0], replies[0].json())


def test_neither_samples_nor_large_options_pass_through_redis(cluster):
    api, client = cluster.apis[0], cluster.store.client
    samples = np.random.default_rng(1).uniform(-1, 1, (50_000, 40))
    options = {"domain": QUICK["domain"], "candidate": {"points": samples[:200].round(3).tolist()}}
    dataset = upload(api, samples)
    job = api.http.post("/v1/jobs", json={"dataset_id": dataset["id"], **options}).json()
    expected = certiquant.certify(samples, **options, seed=job["options"]["seed"])
    assert api.wait(job["id"])["result"]["epsilon"] == expected.epsilon

    log = b"".join(path.read_bytes() for path in cluster.store.log_file.parent.rglob("*.aof"))
    assert job["id"].encode() in log
    assert samples[0].tobytes() not in log
    assert str(options["candidate"]["points"][0]).replace(" ", "").encode() not in log
    assert max(client.memory_usage(key) or 0 for key in client.scan_iter()) < 20_000


@pytest.mark.slow
def test_both_replicas_append_to_one_stream_at_once(cluster):
    with (
        certiquant.Client(cluster.apis[0].url) as first,
        certiquant.Client(cluster.apis[1].url) as second,
        ThreadPoolExecutor(4) as pool,
    ):
        id = first.create_stream().id

        def append(number):
            (first, second)[number % 2].stream(id).append(number * 300 + np.arange(300.0))

        list(pool.map(append, range(12)))
        stream, local = second.stream(id), certiquant.Stream()
        values = stream.history().values["x0"]
        assert sorted(values) == list(range(3600))
        assert (np.diff(values.reshape(12, 300)) == 1).all()
        assert local.append(values) == stream.outlook
        assert local.history() == stream.history()
        assert id in httpx.get(cluster.bucket.bucket_url, trust_env=False).text
        first.delete_stream(id)
    assert id not in httpx.get(cluster.bucket.bucket_url, trust_env=False).text


def test_rq_and_the_health_check_see_the_workers(cluster):
    found = rq.Worker.all(connection=cluster.store.client, serializer=JSONSerializer)
    assert {worker.pid for worker in found} == {worker.pid for worker in cluster.workers}
    worker = cluster.workers[0]
    assert subprocess.run([*worker.command, "--check"], env=worker.environment).returncode == 0


def test_while_redis_is_down_callers_get_503_and_all_recovers_with_no_restart(cluster):
    api = cluster.apis[0]
    long_job = submit(api, ENDLESS)
    until_running(api, long_job, "solving")
    (start,) = [
        line
        for worker in cluster.workers
        for line in worker.log_lines("job started")
        if line["job_id"] == long_job["id"]
    ]
    cluster.store.kill()
    try:
        for reply in (post(api), api.http.get(f"/v1/jobs/{long_job['id']}")):
            assert (reply.status_code, "Retry-After" in reply.headers) == (503, True)
        assert api.http.get("/readyz").status_code == 503
        worker = cluster.workers[0]
        assert subprocess.run([*worker.command, "--check"], env=worker.environment).returncode == 1
        time.sleep(3)  # Outlasts every lease.
    finally:
        cluster.store.start()
    until(lambda: api.answers("/readyz"))
    assert_undisturbed(cluster.apis[1], submit(api))
    time.sleep(2)  # Three rounds of recovery, which must leave the living worker its job.
    assert not is_gone(psutil.Process(start["horse_pid"]))
    api.http.post(f"/v1/jobs/{long_job['id']}/cancel").raise_for_status()
    assert all(role.popen.poll() is None for role in (*cluster.apis, *cluster.workers))


def test_while_s3_is_down_callers_get_503_and_all_recovers_with_no_restart(cluster):
    api = cluster.apis[0]
    cluster.bucket.kill()
    try:
        reply = post(api)
        assert (reply.status_code, "Retry-After" in reply.headers) == (503, True)
        assert "127.0.0.1" not in reply.text
        assert api.http.get("/readyz").status_code == 503
    finally:
        cluster.bucket.start()
    assert_undisturbed(cluster.apis[1], submit(api))
