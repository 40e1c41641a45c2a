import asyncio
import json
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import certiquant
from certiquant.errors import LimitError, OptionError
from certiquant.readers import read_table
from certiquant_worker.errors import ConflictError, KeyReusedError, NotFoundError, QuotaError
from certiquant_worker.housekeeping import Recovery
from certiquant_worker.records import Failure, Job, Progress
from certiquant_worker.state import keys, notifications
from certiquant_worker.state.rate_limit import RateLimiter
from tests.harness import until
from tests.harness.jobs import QUICK, SAMPLES

FAILURE = Failure(code="error", message="It broke.")


def at_once(count, call):
    """Each call's result, or its QuotaError."""
    barrier = threading.Barrier(count)

    def attempt(index):
        barrier.wait()
        try:
            return call(index)
        except QuotaError as error:
            return error

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(attempt, range(count)))


def test_a_job_gives_the_library_result_for_the_seed_drawn_at_submission(bench):
    job = bench.submit()
    with pytest.raises(ConflictError, match="not finished"):
        bench.service.result(job)
    done = bench.run(job)
    expected = certiquant.certify(SAMPLES, **QUICK, seed=job.shown_options["seed"])
    assert done.epsilon == expected.epsilon
    assert bench.service.result(done).input_sha256 == expected.input_sha256
    assert (done.expires_at - done.finished_at).total_seconds() == 30 * 24 * 3600
    assert bench.submit().options["seed"] != job.options["seed"]


def test_a_fault_in_the_data_fails_the_job_with_its_place(bench):
    samples = SAMPLES.copy()
    samples[17, 1] = 5
    error = bench.run(bench.submit(read_table(samples))).error
    assert (error.kind, error.code, error.row, error.column) == ("data", "outside_domain", 17, "x1")


def test_a_lost_input_fails_the_job(bench):
    job = bench.submit()
    bench.files.remove(job.folder)
    assert bench.run(job).error.code == "file_missing"


def test_a_queue_entry_is_json_with_no_arguments(bench):
    job = bench.submit()
    data = bench.database.client.hget(f"rq:job:{job.id}", "data")
    assert json.loads(zlib.decompress(data))[1:] == [None, [], {}]


def test_large_options_stay_out_of_the_record(bench):
    candidate = {"points": SAMPLES[:500].tolist()}
    job = bench.submit(candidate=candidate, size="auto", method="best")
    assert job.large_options == ["candidate"]
    assert "candidate" not in job.shown_options
    assert len(job.encode()) < 1000
    assert bench.service.options(job).candidate.points == candidate["points"]


def test_too_many_points_are_refused_at_once(bench):
    with pytest.raises(LimitError, match="2,000"):
        bench.submit(size=2001)


def test_another_owner_finds_nothing(bench):
    job, service = bench.submit(), bench.service
    for call in (service.job, service.cancel, service.delete_job):
        for owner, id in (("b", job.id), ("a", "0" * 32), ("a", "../x\udc80")):
            with pytest.raises(NotFoundError):
                call(owner, id)
    assert service.jobs("b").items == []
    assert service.job("a", job.id) == job


def test_pages_are_newest_first_and_survive_changes_between_them(bench):
    ids = [bench.submit().id for _ in range(5)][::-1]
    first = bench.service.jobs("a", 2)
    bench.service.delete_job("a", ids[1])
    bench.submit()
    second = bench.service.jobs("a", 3, first.next_cursor)
    assert [job.id for job in first.items + second.items] == ids
    assert second.next_cursor is None
    with pytest.raises(OptionError, match="next_cursor"):
        bench.service.jobs("a", 2, "nonsense")


def test_of_many_workers_one_claims_a_job(bench):
    job = bench.submit()
    assert sum(claim is not None for claim in at_once(8, lambda _: bench.store.claim(job.id))) == 1


def test_a_race_between_cancel_and_finish_has_one_outcome(bench):
    for _ in range(10):
        claimed = bench.store.claim(bench.submit().id)
        moves = [
            lambda job: bench.store.fail(job, FAILURE),
            lambda job: bench.service.cancel("a", job.id),
        ]
        seen = at_once(2, lambda index, job=claimed, moves=moves: moves[index](job))
        assert {job.status for job in seen if job} == {bench.service.job("a", claimed.id).status}
    figures = bench.service.metrics()
    assert (sum(figures.outcomes.values()), figures.running, figures.queued) == (10, 0, 0)


def test_a_canceled_job_leaves_the_queue(bench):
    job = bench.submit()
    assert bench.service.metrics().oldest_queued_seconds > 0
    bench.service.cancel("a", job.id)
    assert bench.queued_ids() == []
    assert bench.store.claim(job.id) is None


def test_a_worker_that_lost_its_lease_can_change_nothing(bench):
    job, later = bench.submit(), bench.submit()
    bench.database.client.lpop(bench.store.queue.rq.key)
    stale, recovery = bench.store.claim(job.id), Recovery(bench.store)
    recovery.run()
    recovery.run()
    assert bench.store.is_held(stale)

    bench.database.client.zadd(keys.LEASES, {job.id: 1})
    recovery.run()
    assert bench.store.is_held(stale)
    recovery.run()
    assert bench.queued_ids() == [job.id, later.id]

    fresh = bench.store.claim(job.id)
    assert bench.store.renew(stale, Progress(stage="x", fraction=0.5)) is None
    assert bench.store.fail(stale, FAILURE) is None
    assert bench.service.job("a", job.id) == fresh


def test_a_queue_entry_that_a_dying_worker_took_is_issued_again(bench):
    job, queue = bench.submit(), bench.store.queue.rq
    queue.dequeue_any([queue], None, connection=queue.connection, serializer=queue.serializer)
    assert bench.queued_ids() == []
    recovery = Recovery(bench.store)
    recovery.run()
    recovery.run()
    assert (bench.queued_ids(), bench.store.queue.in_hand()) == ([job.id], [])


def test_only_crashes_use_up_attempts(bench):
    job = bench.submit()
    for reason in ["shutdown", "outage"] * 3 + ["crash"] * 2:
        assert bench.store.requeue(bench.store.claim(job.id), reason).status == "queued"
    assert bench.store.requeue(bench.store.claim(job.id), "crash").status == "failed"


def test_repeats_at_once_make_one_job_even_at_the_quota(bench):
    bench = bench.with_settings(max_waiting_jobs=1)
    jobs = at_once(8, lambda _: bench.submit(key="k"))
    assert {job.id for job in jobs} == set(bench.queued_ids()) == bench.folders()
    assert len(bench.queued_ids()) == 1


def test_a_key_is_tied_to_its_content_and_its_owner(bench):
    job = bench.submit(key="k")
    assert bench.submit(read_table(SAMPLES.copy()), key="k", beta=1e-6).id == job.id
    for other in ({"samples": read_table(SAMPLES[::-1])}, {"size": 7}, {"training": bench.table}):
        with pytest.raises(KeyReusedError, match=job.id):
            bench.submit(key="k", **other)
    assert bench.submit(key="k", owner="b").id != job.id
    bench.service.delete_job("a", job.id)
    assert bench.submit(key="k", size=7).id != job.id


def test_the_limit_on_waiting_jobs_holds_under_a_rush(bench):
    bench = bench.with_settings(max_waiting_jobs=3)
    outcomes = at_once(10, lambda _: bench.submit())
    jobs = [job for job in outcomes if not isinstance(job, QuotaError)]
    assert len(jobs) == len(bench.folders()) == 3
    with pytest.raises(QuotaError, match="3 jobs"):
        bench.service.check_quota("a", Job, "a new key")
    bench.submit(owner="b")
    bench.service.cancel("a", jobs[0].id)
    bench.submit()


def test_stored_bytes_are_limited_and_given_back(bench):
    bench = bench.with_settings(max_stored_bytes=100_000)
    job = bench.run(bench.submit())
    with pytest.raises(QuotaError, match="100,000"):
        bench.service.create_dataset("a", bench.table)
    bench.service.delete_job("a", job.id)
    assert bench.database.client.hget(keys.STORED_BYTES, "a") == b"0"
    bench.service.create_dataset("a", bench.table)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [5, 3000])
def test_replicas_share_one_rate_limit(bench, limit):
    replicas = [RateLimiter(bench.database, limit) for _ in range(2)]
    for index in range(limit):
        replicas[index % 2].check("a")
    for replica in replicas:
        with pytest.raises(QuotaError) as refusal:
            replica.check("a")
        assert 1 <= refusal.value.retry_after <= 60
    replicas[0].check("b")
    bench.database.client.pexpire(keys.rate("a"), 1)
    until(lambda: not bench.database.client.exists(keys.rate("a")))
    replicas[0].check("a")


def test_200_waiters_are_woken_by_the_subscription_with_no_thread_each(bench, monkeypatch):
    monkeypatch.setattr(notifications, "_POLL_SECONDS", 600)
    job = bench.submit()

    async def scene(service):
        waits = [asyncio.create_task(service.wait(job, 600)) for _ in range(200)]
        change = asyncio.create_task(service.next_change(job, 600))
        await asyncio.sleep(0.5)
        assert threading.active_count() < 50
        claimed = bench.store.claim(job.id)
        assert (await change).status == "running"
        assert (await service.wait(claimed, 0.05)).status == "running"
        assert not any(wait.done() for wait in waits)
        bench.store.fail(claimed, FAILURE)
        return await asyncio.gather(*waits)

    with bench.service as service:
        seen = asyncio.run(asyncio.wait_for(scene(service), 60))
    assert {job.status for job in seen} == {"failed"}


def test_a_wait_outlasts_an_outage(bench, redis_server):
    job = bench.submit()

    async def scene(service):
        wait = asyncio.create_task(service.wait(job, 60))
        redis_server.kill()
        assert await service.wait(job, 0.1) == job
        redis_server.start()
        service.cancel("a", job.id)
        return await wait

    with bench.service as service:
        assert asyncio.run(scene(service)).status == "canceled"


def test_a_sample_is_drawn_from_all_rows(bench):
    rows = np.arange(50_000.0).reshape(-1, 1) * [1, -1]
    values = bench.service.sample(bench.submit(read_table(rows)), 500).values
    assert len(np.unique(values[:, 0])) == 500
    assert (values[:, 0] == -values[:, 1]).all()
    assert 20_000 < values[:, 0].mean() < 30_000


def test_a_record_that_cannot_be_read_holds_up_no_other(bench):
    sound, newer, damaged = (bench.submit() for _ in range(3))
    client = bench.database.client
    client.set(keys.record("job", newer.id), newer.changed(format=99).encode())
    client.set(keys.record("job", damaged.id), "{")
    bench.store.queue.rq.empty()
    recovery = Recovery(bench.store)
    recovery.run()
    recovery.run()
    assert bench.queued_ids() == [sound.id]
