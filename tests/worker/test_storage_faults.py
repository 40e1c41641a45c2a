"""A fault of one job's files, an outage of the store, and a deletion that is refused."""

import json

import httpx
import pytest

from certiquant_worker.errors import DamagedError, UnavailableError
from certiquant_worker.execution.attempt import run_attempt
from certiquant_worker.housekeeping import Recovery
from certiquant_worker.state import keys
from certiquant_worker.storage.files import Files

DAMAGES = {
    "cut short": ("samples.npy", lambda content: content[: len(content) // 2]),
    "empty": ("samples.npy", lambda content: b""),
    "garbled header": ("samples.npy", lambda content: content.replace(b"}", b"(", 1)),
    "one bit": (
        "samples.npy",
        lambda content: content[:-8] + bytes([content[-8] ^ 1]) + content[-7:],
    ),
    "fewer rows": ("samples.npy", lambda content: content.replace(b"3000", b"2000", 1)),
    "half a description": ("samples.json", lambda content: content[:50]),
    "another document": ("samples.json", lambda content: b'{"format": 1}'),
}


def path_of(bench, job, name):
    return bench.settings.data_dir / "storage" / job.folder / name


def object_url(bucket, job, name):
    return f"{bucket.bucket_url}/certiquant/{job.folder}/{name}"


def send(method, url, **request):
    """To moto itself, which serves an object to anyone who claims to have signed."""
    headers = {"Authorization": "AWS testing:x", **request.pop("headers", {})}
    reply = httpx.request(method, url, headers=headers, trust_env=False, **request)
    return reply.raise_for_status()


def has_files(bucket, job):
    return job.id in send("GET", bucket.bucket_url, params={"list-type": 2}).text


def make_due(bench, key):
    for member in bench.database.client.zrange(key, 0, -1):
        bench.database.client.zadd(key, {member: 1})


def test_a_damaged_file_fails_its_job_with_its_name(bench):
    for kind, (name, damage) in DAMAGES.items():
        job = bench.submit()
        path = path_of(bench, job, name)
        path.write_bytes(damage(path.read_bytes()))
        error = bench.run(job).error
        assert (error.code, name in error.message) == ("file_damaged", True), kind
    assert bench.queued_ids() == []


@pytest.mark.slow
def test_a_damaged_or_archived_object_fails_its_job(s3_bench, bucket):
    for change, headers, code, words in [
        (DAMAGES["cut short"][1], {}, "file_damaged", "cut short"),
        (DAMAGES["empty"][1], {}, "file_damaged", "cut short"),
        (bytes, {"x-amz-storage-class": "GLACIER"}, "file_unreadable", "archive class"),
    ]:
        job = s3_bench.submit()
        url = object_url(bucket, job, "samples.npy")
        send("PUT", url, content=change(send("GET", url).content), headers=headers)
        error = s3_bench.run(job).error
        assert (error.code, words in error.message) == (code, True), error


def test_a_refusal_is_the_jobs_fault_only_if_other_files_are_served(s3_bench, proxy):
    job, other = s3_bench.submit(), s3_bench.submit()
    proxy.errors = {f"GET .*{job.id}": (403, "AccessDenied")}
    assert "AccessDenied" in s3_bench.run(job).error.message

    proxy.errors = {"GET": (403, "AccessDenied")}
    outcome = run_attempt(s3_bench.files, s3_bench.store.claim(other.id), lambda progress: None)
    assert outcome.reason == "outage"
    assert "AccessDenied" in s3_bench.service.readiness()["storage"]


def test_an_outage_that_ends_between_the_read_and_the_probe_fails_no_job(bench, monkeypatch):
    job = bench.submit()
    storage, aside = bench.settings.data_dir / "storage", bench.settings.data_dir / "aside"
    storage.rename(aside)
    monkeypatch.setattr(Files, "check_reachable", lambda files: aside.rename(storage))
    assert bench.run(job).status == "succeeded"


@pytest.mark.slow
def test_a_job_whose_file_keeps_erring_waits_ever_longer_and_then_fails(s3_bench, proxy):
    bench, job, other = s3_bench, s3_bench.submit(), s3_bench.submit()
    proxy.errors = {f"GET .*{job.id}": (501, "NotImplemented")}
    recovery, delays = Recovery(bench.store), []
    while (job := bench.run(job)).status == "queued":
        for _ in range(2):
            recovery.run()
        assert bench.queued_ids() == [other.id]
        scores = [bench.database.client.zscore(key, job.id) for key in (keys.DELAYED, keys.WAITING)]
        delays.append(round(scores[0] - scores[1]))
        make_due(bench, keys.DELAYED)
        recovery.run()
        assert bench.queued_ids() == [other.id, job.id]
    assert delays == [2, 4, 8, 16, 32, 64, 128, 256, 512]
    assert (job.error.code, "NotImplemented" in job.error.message) == ("file_unreadable", True)


def test_a_job_stored_by_a_newer_release_waits_for_a_newer_worker(bench):
    job = bench.submit()
    path = path_of(bench, job, "samples.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    assert {bench.run(job).status for _ in range(12)} == {"queued"}
    bench.service.cancel("a", job.id)
    assert not bench.database.client.exists(keys.DELAYED, keys.WAITING)


def test_a_damaged_result_is_named(bench):
    job = bench.run(bench.submit())
    path_of(bench, job, "result-1.json").write_text('{"format": 1, "certificate": {}}')
    with pytest.raises(DamagedError, match=r"result-1\.json"):
        bench.service.result(job)


def test_a_refused_deletion_is_logged_counted_and_tried_again(s3_bench, proxy, bucket, caplog):
    bench, job, other = s3_bench, s3_bench.submit(), s3_bench.submit()
    proxy.undeletable = job.id
    bench.service.delete_job("a", job.id)
    (line,) = [record for record in caplog.records if record.message == "files not deleted yet"]
    assert (line.folder, "AccessDenied" in line.reason) == (job.folder, True)

    bench.store.delete("a", other.id)
    bench.database.client.zadd(keys.ORPHANS, {job.folder: 1})  # It comes first, and blocks nothing.
    bench.clean_up()
    assert (has_files(bucket, job), has_files(bucket, other)) == (True, False)
    metrics = bench.service.metrics()
    assert (metrics.pending_deletions, metrics.failed_deletions) == (1, 2)

    proxy.undeletable = None
    bench.clean_up()
    assert has_files(bucket, job), "the next try is not due yet"
    make_due(bench, keys.ORPHANS)
    bench.clean_up()
    assert not has_files(bucket, job)
    assert not bench.database.client.exists(keys.ORPHANS, keys.FAILED_DELETIONS)


def test_a_deletion_is_not_believed_until_the_files_are_gone(s3_bench, proxy):
    job = s3_bench.submit()
    proxy.errors = {"DELETE|POST": (200, "Nothing")}
    s3_bench.service.delete_job("a", job.id)
    assert s3_bench.service.metrics().pending_deletions == 1


def test_a_lost_mount_does_not_pass_for_a_deletion(bench):
    job = bench.submit()
    storage, aside = bench.settings.data_dir / "storage", bench.settings.data_dir / "aside"
    storage.rename(aside)
    bench.service.delete_job("a", job.id)
    aside.rename(storage)
    make_due(bench, keys.ORPHANS)
    bench.clean_up()
    assert bench.folders() == set()


def test_a_process_that_starts_while_the_mount_is_lost_makes_no_empty_storage(bench):
    job = bench.submit()
    storage, aside = bench.settings.data_dir / "storage", bench.settings.data_dir / "aside"
    storage.rename(aside)
    newcomer = bench.with_settings()
    assert "mounted" in newcomer.service.readiness()["storage"]
    with pytest.raises(UnavailableError, match="mounted"):
        newcomer.submit()
    assert not storage.exists()
    aside.rename(storage)
    assert newcomer.run(job).status == "succeeded"


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", [(500, "InternalError"), (503, "ServiceUnavailable"), (400, "RequestTimeout")]
)
def test_a_passing_error_of_s3_is_tried_again(s3_bench, proxy, fault):
    proxy.next_errors = [fault] * 2
    s3_bench.files.write("jobs/a/file", [b"content"])
    assert not proxy.next_errors
    proxy.next_errors = [fault] * 2
    assert s3_bench.files.read("jobs/a/file") == b"content"
