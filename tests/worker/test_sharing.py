"""Owners' turns in the queue, their feeds, and what they are charged."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from certiquant.readers import read_table
from certiquant_worker.records import Failure
from certiquant_worker.state import keys

FAILURE = Failure(code="internal_error", message="")


def start_next(bench):
    """As a worker does."""
    return bench.store.claim(bench.store.queue.rq.pop_job_id())


def test_owners_take_turns_and_each_keeps_its_order(bench):
    jobs = {owner: [bench.submit(owner=owner).id for _ in range(3)] for owner in "abc"}
    started = []
    while bench.queued_ids():
        started.append(bench.store.fail(start_next(bench), FAILURE).id)
    assert started == [jobs[owner][turn] for turn in range(3) for owner in "abc"]


def test_the_next_free_worker_goes_to_the_owner_with_the_fewest_running(bench):
    flood = [bench.submit().id for _ in range(5)]
    _, ending = start_next(bench), start_next(bench)
    late = [bench.submit(owner="b").id for _ in range(3)]
    bench.service.cancel("b", late.pop(0))
    for id in [*late, flood[2]]:
        bench.store.fail(ending, FAILURE)
        ending = start_next(bench)
        assert ending.id == id
    assert bench.queued_ids() == flood[3:]


def test_submitting_one_job_at_a_time_does_not_starve_another_owner(bench):
    for _ in range(4):
        bench.submit()
    owners = ""
    for _ in range(6):
        if not bench.service.jobs("b", keep=lambda job: not job.has_ended).items:
            bench.submit(owner="b")
        owners += bench.store.fail(start_next(bench), FAILURE).owner
    assert owners == "ababab"


def test_jobs_that_an_earlier_release_queued_take_turns_too(bench):
    old = [bench.submit().id for _ in range(2)]
    bench.database.client.delete(keys.TURNS, keys.ready_jobs("a"))
    new = [bench.submit(owner="b").id for _ in range(2)]
    assert [start_next(bench).id for _ in range(4)] == [old[0], new[0], old[1], new[1]]


@pytest.mark.slow
def test_a_reader_of_the_feed_misses_none_of_the_jobs_that_end_at_once(bench):
    ids = [bench.submit().id for _ in range(60)]
    bench.service.cancel("b", bench.submit(owner="b").id)
    seen, place = [], 0
    with ThreadPoolExecutor(8) as threads:
        ends = [threads.submit(bench.service.cancel, "a", id) for id in ids]
        is_last_look = False
        while (found := bench.service.ends("a", place)[1]) or not is_last_look:
            seen += [job.id for _, job in found]
            place = found[-1][0] if found else place
            is_last_look = all(end.done() for end in ends)
    assert sorted(seen) == sorted(ids)


def test_the_charge_is_the_bytes_that_are_kept(bench):
    table = read_table({f"{number}".rjust(100, "x"): np.arange(3.0) for number in range(500)})
    dataset = bench.service.create_dataset("a", table)
    job = bench.submit(dataset.id)
    client = bench.database.client
    in_files = sum(path.stat().st_size for path in bench.files.folder.glob("datasets/*/*"))
    in_redis = sum(client.strlen(keys.record(each.noun, each.id)) for each in (dataset, job))
    assert abs(int(client.hget(keys.STORED_BYTES, "a")) - in_files - in_redis) < 50
    bench.service.delete_job("a", job.id)
    bench.service.delete_dataset("a", dataset.id)
    assert int(client.hget(keys.STORED_BYTES, "a")) == 0


def test_a_sample_of_wide_rows_is_cut_short(bench):
    job = bench.submit(read_table(np.random.default_rng(0).random((300, 2000))))
    assert bench.service.sample(job, 300).values.shape == (100, 2000)
