import time

import numpy as np
import pytest

import certiquant
from certiquant._options.reading import ReadOptions
from certiquant.errors import OptionError
from certiquant.readers import read_table
from certiquant_worker.errors import ConflictError, KeyReusedError, NotFoundError, UnavailableError
from certiquant_worker.state import keys
from tests.harness.jobs import QUICK, SAMPLES

WIDE = np.column_stack([SAMPLES, SAMPLES[::-1, 0]])
READING = {"columns": [2, 0], "thin": 2}


@pytest.mark.parametrize("samples_stored", [False, True])
@pytest.mark.parametrize("training_stored", [False, True])
def test_reading_options_apply_exactly_once(bench, samples_stored, training_stored):
    def source(rows, is_stored):
        if is_stored:
            return bench.service.create_dataset("a", read_table(rows)).id
        return read_table(rows, ReadOptions.parse(READING))

    samples, training = WIDE[:2400], WIDE[2400:]
    job = bench.submit(
        source(samples, samples_stored), training=source(training, training_stored), **READING
    )
    result = bench.service.result(bench.run(job))
    expected = certiquant.certify(
        samples, training_samples=training, **QUICK, **READING, seed=result.seed
    )
    assert (result.input_sha256, result.epsilon) == (expected.input_sha256, expected.epsilon)
    assert list(bench.service.sample(job, 10).columns) == result.columns


def test_advice_on_thinning_is_the_same_as_the_library_gives(bench):
    drifting = np.convolve(SAMPLES.ravel(), np.ones(12) / 12, "valid")
    job = bench.run(bench.submit(read_table(drifting, ReadOptions(thin=2)), thin=2, seed=1))
    expected = certiquant.certify(drifting, **QUICK, thin=2, seed=1).warnings
    assert any("thin=" in warning.message for warning in expected)
    assert bench.service.result(job).warnings == expected


def test_a_job_reports_the_line_of_the_file_that_was_uploaded(bench, tmp_path):
    rows = [f"{x},{y}" for x, y in SAMPLES]
    rows[99] = "0,7"
    (tmp_path / "noise.csv").write_text("\n".join(["u,v", *rows]))
    dataset = bench.service.create_dataset("a", read_table(tmp_path / "noise.csv"), name="n.csv")
    job = bench.run(bench.submit(dataset.id))
    assert (job.name, job.error.line, job.error.column) == ("n.csv", 101, "v")


def test_a_dataset_is_its_owners_alone(bench):
    dataset = bench.service.create_dataset("a", bench.table)
    assert dataset.summary["columns"][0]["max"] == SAMPLES[:, 0].max()
    with pytest.raises(NotFoundError):
        bench.submit(dataset.id, owner="b")
    with pytest.raises(NotFoundError):
        bench.service.delete_dataset("b", dataset.id)
    assert bench.service.datasets("b").items == []
    assert bench.service.datasets("a").items == [dataset]


@pytest.mark.parametrize("options", [{"columns": ["volts"]}, {"columns": [2]}, {"sheet": 1}])
def test_options_that_do_not_fit_a_dataset_are_refused_at_once(bench, options):
    dataset = bench.service.create_dataset("a", bench.table)
    with pytest.raises(OptionError) as refusal:
        bench.submit(dataset.id, **options)
    assert refusal.value.field in options


def test_a_repeat_finds_its_job_after_the_dataset_has_gone(bench):
    dataset = bench.service.create_dataset("a", bench.table)
    job = bench.run(bench.submit(dataset.id, key="k"))
    bench.service.delete_dataset("a", dataset.id)
    assert bench.submit(dataset.id, key="k") == job


def test_an_upload_can_be_repeated_under_a_key(bench):
    first, second = (
        bench.service.create_dataset("a", bench.table, idempotency_key="k") for _ in "12"
    )
    assert bench.folders() == {first.id} == {second.id}
    with pytest.raises(KeyReusedError):
        bench.service.create_dataset("a", read_table(WIDE), idempotency_key="k")


def test_a_dataset_cannot_be_deleted_from_under_a_job(bench):
    dataset = bench.service.create_dataset("a", bench.table)
    job = bench.submit(dataset.id)
    with pytest.raises(ConflictError, match="needs this dataset"):
        bench.service.delete_dataset("a", dataset.id)
    job = bench.run(job)
    assert bench.service.dataset("a", dataset.id).expires_at == job.expires_at
    bench.service.delete_dataset("a", dataset.id)
    assert bench.service.result(job).epsilon == job.epsilon
    with pytest.raises(NotFoundError, match="have been deleted"):
        bench.service.sample(job, 10)


def test_clean_up_removes_all_that_expired_but_nothing_that_a_waiting_job_needs(bench):
    kept = bench.service.create_dataset("b", bench.table)
    bench = bench.with_settings(retention_seconds=0.01)
    needed, _unused = (bench.service.create_dataset("a", bench.table) for _ in range(2))
    bench.run(bench.submit(key="k"))
    waiting = bench.submit(needed.id)
    time.sleep(0.05)
    bench.clean_up()
    assert bench.folders() == {kept.id, needed.id}
    assert bench.run(waiting).status == "succeeded"

    time.sleep(0.05)
    bench.clean_up()
    assert bench.folders() == {kept.id}
    bench.service.delete_dataset("b", kept.id)
    left = {key.decode() for key in bench.database.client.keys("certiquant:*")}
    assert left == {keys.STORED_BYTES, keys.COUNTERS, keys.FOLDERS, keys.TURNS, keys.FEED_LENGTHS}


def test_files_of_a_submission_that_crashed_are_removed_later(bench, redis_server, monkeypatch):
    write = bench.service._files.write

    def write_then_lose_redis(key, chunks, **options):
        write(key, chunks, **options)
        if key.endswith("samples.json"):
            redis_server.kill()

    monkeypatch.setattr(bench.service._files, "write", write_then_lose_redis)
    with pytest.raises(UnavailableError):
        bench.submit()
    redis_server.start()
    bench.clean_up()
    (id,) = bench.folders()  # For all that clean-up knows, it is still being written.
    bench.database.client.zadd(keys.ORPHANS, {f"jobs/{id}": 1}, xx=True)
    bench.clean_up()
    assert bench.folders() == set()


def test_an_empty_redis_is_no_reason_to_remove_files(bench):
    job = bench.submit()
    bench.database.client.flushall()
    bench.clean_up()
    assert bench.folders() == {job.id}
