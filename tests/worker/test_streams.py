"""Streams in a service whose every step a test takes by hand."""

import shutil
import time

import numpy as np
import pytest

import certiquant
from certiquant._stream import reports
from certiquant._stream.options import StreamOptions
from certiquant_worker.errors import DamagedError, FullError, NotFoundError, QuotaError
from certiquant_worker.execution.attempt import run_attempt
from certiquant_worker.open_stream import OpenStream
from certiquant_worker.service import Service
from certiquant_worker.state import keys
from tests.harness import until

LOG = np.random.default_rng(0).normal(size=70_000).cumsum()


def create(bench, owner="a", **options):
    return OpenStream.create(bench.service.streams, owner, StreamOptions.parse(options)).stream.id


def opened(bench, id, owner="a"):
    return OpenStream(bench.service.streams, owner, id)


def append(bench, id, first, stop):
    stream = opened(bench, id)
    stream.append(LOG[first:stop], start=first)
    return stream.stream


def backfill(bench, id, first=0, stop=None):
    return bench.store.find(append(bench, id, first, stop).backfill.job_id)


def assert_holds(bench, id, rows):
    stream, local = opened(bench, id), certiquant.Stream()
    local.append(LOG[:rows])
    assert (stream.stream.rows, reports.outlook(stream.state)) == (rows, local.outlook)
    first = 0
    while first is not None:
        page, following = stream.history(first, None)
        assert page == local.history(first, following)
        first = following


def files(bench):
    return [path for path in bench.settings.data_dir.glob("storage/*/**/*") if path.is_file()]


def charged(bench, key=keys.STORED_BYTES):
    return int(bench.database.client.hget(key, "a"))


def assert_nothing_is_left(bench, id):
    assert (files(bench), charged(bench), charged(bench, keys.STREAM_MEMORY)) == ([], 0, 0)
    assert not bench.database.client.keys(f"*{id}*") + bench.database.client.keys("*:job:*")


def test_an_append_that_another_overtook_is_worked_out_again(bench):
    id = create(bench)
    slow, twin, other = (opened(bench, id) for _ in range(3))
    append(bench, id, 0, 2000)
    slow.append(LOG[2000:4000])
    twin.append(LOG[:2000], start=0)
    with pytest.raises(certiquant.ConflictError):
        other.append(LOG[1:2001], start=0)
    assert_holds(bench, id, 4000)
    assert len(files(bench)) == 2


def test_a_long_append_is_refused_before_it_is_queued(bench):
    id = create(bench)
    append(bench, id, 0, 10)
    with pytest.raises(certiquant.ConflictError, match="the next one is 10"):
        append(bench, id, 11, 50_000)
    assert bench.queued_ids() == []


@pytest.mark.parametrize("write", [1, 2])
def test_a_process_that_dies_before_any_write_leaves_the_old_state(bench, write):
    id, writes = create(bench), iter(range(1, 99))
    append(bench, id, 0, 10)

    def die():
        if next(writes) >= write:
            raise SystemExit

    with pytest.raises(SystemExit):
        OpenStream(Service(bench.settings, die).streams, "a", id).append(LOG[10:2000])
    assert_holds(bench, id, 10)
    append(bench, id, 10, 2000)
    assert_holds(bench, id, 2000)


@pytest.mark.slow
def test_a_backfill_counts_once_whoever_tries_it(bench):
    bench = bench.with_settings(lease_seconds=1)
    id = create(bench)
    append(bench, id, 0, 10)
    job = backfill(bench, id, 10)
    assert backfill(bench, id, 10) == job
    with pytest.raises(QuotaError, match="backfill"):
        append(bench, id, 10, 11)
    late = bench.store.claim(job.id)
    outcome = run_attempt(bench.files, late, lambda step: bench.store.renew(late, step))
    shown = opened(bench, id).stream.backfill
    assert (shown.status, shown.progress.stage) == ("running", "appending")
    bench.store.requeue(late, "crash")
    assert bench.store.commit_backfill(late, outcome.write) is None
    assert_holds(bench, id, 10)
    assert bench.run(job).status == "succeeded"
    assert bench.store.commit_backfill(late, outcome.write) is None
    until(lambda: bench.clean_up() or not any(f"{job.id}-1" in str(f) for f in files(bench)))
    assert_holds(bench, id, len(LOG))
    assert bench.service.jobs("a").items == bench.service.ends("a", 0)[1] == []
    figures = bench.service.metrics()
    assert (figures.streams, figures.stream_rows) == (1, len(LOG))
    assert (figures.backfills["succeeded"], figures.outcomes["succeeded"]) == (1, 0)


def test_a_long_gap_is_closed_on_a_worker(bench):
    id, local = create(bench), certiquant.Stream()
    for stream in opened(bench, id), local:
        stream.append(LOG[:500])
        stream.close(65_000, until=None)
    bench.run(bench.store.find(opened(bench, id).stream.backfill.job_id))
    assert reports.record(opened(bench, id).state) == local.record


def test_a_failed_backfill_says_why_and_changes_nothing(bench):
    id = create(bench)
    job = backfill(bench, id)
    (rows,) = files(bench)
    rows.write_bytes(rows.read_bytes()[:-100])
    bench.run(job)
    stream = opened(bench, id).stream
    assert (stream.rows, stream.backfill.error.code) == (0, "file_damaged")
    assert charged(bench) == stream.stored_bytes < 100_000
    assert append(bench, id, 0, 300).backfill is None
    assert_holds(bench, id, 300)


def test_damage_is_never_read_as_other_rows(bench):
    id = create(bench)
    append(bench, id, 0, 2000)
    (file,) = files(bench)
    file.write_bytes(file.read_bytes().replace(LOG[5].tobytes(), bytes(8)))
    with pytest.raises(DamagedError, match="periods 0 to 1999"):
        opened(bench, id).history(0, None)
    assert append(bench, id, 2000, 2001).rows == 2001
    bench.database.client.delete(keys.stream_part(id, "state"))
    with pytest.raises(DamagedError, match="state"):
        opened(bench, id)


def test_real_bytes_are_charged_and_freed(bench):
    id, client = create(bench), bench.database.client
    for first in range(0, 5000, 500):
        append(bench, id, first, first + 500)
    in_redis = sum(client.strlen(key) for key in client.keys(f"*{id}") if b"files" not in key)
    assert in_redis < charged(bench, keys.STREAM_MEMORY) < 1.05 * in_redis
    assert bench.service.metrics().stream_memory_bytes == charged(bench, keys.STREAM_MEMORY)
    for keep, count in (5000, 5), (1500, 2):
        bench.service.streams.forget("a", id, keep)
        bench.clean_up()
        sizes = [file.stat().st_size for file in files(bench)]
        assert (len(sizes), sum(sizes)) == (
            count,
            charged(bench) - charged(bench, keys.STREAM_MEMORY),
        )
    assert opened(bench, id).history(0, None)[0].first_period == 3500
    bench.service.streams.delete("a", id)
    assert_nothing_is_left(bench, id)


@pytest.mark.parametrize(
    ("limit", "rows", "error"),
    [
        ({"max_stored_bytes": 200_000}, 5000, QuotaError),
        ({"max_stored_bytes": 2_000_000}, len(LOG), QuotaError),
        ({"max_stream_memory_bytes": 20_000}, 5, QuotaError),
        ({"max_stream_memory_bytes": 20_000}, len(LOG), QuotaError),
        ({"max_waiting_jobs": 0}, len(LOG), QuotaError),
        ({"min_free_bytes": 2**60}, 5, FullError),
    ],
)
def test_an_append_past_a_limit_changes_nothing(bench, limit, rows, error):
    id = create(bench)
    before = opened(bench, id).stream, charged(bench)
    with pytest.raises(error):
        append(bench.with_settings(**limit), id, 0, rows)
    assert (opened(bench, id).stream, charged(bench), files(bench)) == (*before, [])


def test_a_repeat_passes_even_over_the_quota(bench):
    id = create(bench)
    append(bench, id, 0, 50)
    assert append(bench.with_settings(max_stored_bytes=1), id, 0, 50).rows == 50


def test_another_key_cannot_touch_it(bench):
    id, streams = create(bench), bench.service.streams
    for call in (
        lambda: opened(bench, id, "b"),
        lambda: streams.forget("b", id, 0),
        lambda: streams.delete("b", id),
    ):
        with pytest.raises(NotFoundError):
            call()
    assert [len(streams.page(owner, 9, None, None).items) for owner in "ab"] == [1, 0]


def test_a_deletion_outlasts_a_running_backfill(bench):
    bench = bench.with_settings(lease_seconds=1)
    id = create(bench)
    claimed = bench.store.claim(backfill(bench, id).id)
    outcome = run_attempt(bench.files, claimed, lambda step: None)
    bench.service.streams.delete("a", id)
    bench.files.write(outcome.write.files[-1].key, [b"a late write"])
    assert bench.store.commit_backfill(claimed, outcome.write) is None
    until(lambda: bench.clean_up() or not files(bench))
    assert_nothing_is_left(bench, id)


def test_only_an_idle_stream_expires(bench):
    bench = bench.with_settings(retention_seconds=0.2)
    idle, live, repeating, waiting = (create(bench) for _ in range(4))
    append(bench, idle, 0, 2000)
    append(bench, repeating, 0, 5)
    backfill(bench, waiting)
    time.sleep(0.25)
    lasting = bench.with_settings(retention_seconds=60)
    append(lasting, live, 0, 5)
    append(lasting, repeating, 0, 5)
    bench.clean_up()
    kept = {stream.id for stream in bench.service.streams.page("a", 9, None, None).items}
    assert kept == {live, repeating, waiting}
    assert not any(idle in str(file) for file in files(bench))


@pytest.mark.slow
def test_a_backup_of_redis_and_then_of_storage_restores_it(bench, tmp_path):
    live, filling, client = create(bench), create(bench), bench.database.client
    append(bench, live, 0, 2000)
    append(bench, live, 2000, 2100)
    job = backfill(bench, filling)
    saved = {key: client.dump(key) for key in client.scan_iter()}
    append(bench, live, 2100, 5000)
    bench.run(job)
    bench.clean_up()
    shutil.copytree(bench.settings.data_dir, tmp_path / "copy")

    client.flushall()
    for key, value in saved.items():
        client.restore(key, 0, value)
    restored = bench.with_settings(data_dir=tmp_path / "copy")
    assert_holds(restored, live, 2100)
    append(restored, live, 0, 3000)
    assert_holds(restored, live, 3000)
    restored.run(job)
    assert_holds(restored, filling, len(LOG))
