"""The one owner of job state. Each transition is one transaction.

    queued ──claim──▶ running ──succeed, fail──▶ succeeded, failed
       ▲                 │
       └────requeue──────┘          cancel: queued or running ──▶ canceled

A worker holds a running job on a lease, and its changes count only while the job's attempt number
is the one that it claimed. So a job reaches one final state, however many workers have tried it.

A stream's backfill is a job too. Its owner sees it only on the stream, and it goes as it ends.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Literal

from certiquant_worker.errors import DamagedError, NewerFormatError, QuotaError
from certiquant_worker.records import Dataset, Failure, Job, Progress, Status, StreamWrite
from certiquant_worker.settings import Settings
from certiquant_worker.state import counters, datasets, feed, keys, orphans, turns
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.queue import JobQueue
from certiquant_worker.state.store import RecordStore, not_found
from certiquant_worker.state.streams import StreamStore

RequeueReason = Literal["crash", "shutdown", "outage", "files"]
Ends = list[tuple[int, Job | None]]
"""Places in an owner's feed, each with its job unless that has just gone."""

_MOST_SETBACKS = 10
_FEED_BATCH = 50
# A backup copies storage after Redis, and may hold a backfill that has ended in between.
_BACKFILL_ROWS_SECONDS = 24 * 3600


class JobStore(RecordStore[Job]):
    def __init__(self, database: Database, settings: Settings) -> None:
        super().__init__(Job, database, settings)
        self.queue = JobQueue(database)
        self.streams = StreamStore(database, settings)

    # For the owner

    def check_waiting(self, transaction: Transaction, owner: str) -> None:
        limit = self._settings.max_waiting_jobs
        if not transaction.holds("SCARD", keys.unfinished_jobs(owner), most=limit - 1):
            raise QuotaError(
                f"This key has {limit:,} jobs queued or running, which is the limit. Wait for one "
                "to end, cancel one, or raise the limit max_waiting_jobs.",
                code="too_many_waiting_jobs",
                retry_after=5,
            )

    def cancel(self, owner: str, id: str) -> Job:
        def change(transaction: Transaction) -> Job:
            job = self._owned(owner, self._read(transaction, id))
            return job if job.has_ended else self._end(transaction, job, "canceled")

        return self._database.transact(change)

    def delete(self, owner: str, id: str) -> Job:
        def change(transaction: Transaction) -> Job:
            job = self._owned(owner, self._read(transaction, id))
            if job.backfill:
                raise not_found(Job.noun)
            if not job.has_ended:
                self._release(transaction, job)
                counters.count(transaction, "outcome", "canceled")
            # Until its worker notices, it may write a result into the folder.
            may_be_running = job.attempt > 0 and job.status in ("running", "canceled")
            self._erase(transaction, job, linger=self._settings.lease_seconds * may_be_running)
            transaction.writes.publish(keys.CHANGES, f"{id} deleted")
            return job

        return self._database.transact(change)

    def ended_after(self, owner: str, place: int) -> Ends:
        places = feed.read(self._database, owner, place, _FEED_BATCH)
        jobs = {job.id: job for job in self._fetch(list(places))} if places else {}
        return [(place, jobs.get(id)) for id, place in places.items()]

    # For workers. Those that take a claimed job return None once it is no longer theirs.

    def claim(self, id: str) -> Job | None:
        """Spend the queue entry of a job: on that job, or on another owner's whose turn it is."""

        def change(transaction: Transaction) -> Job | None:
            entry = self._read(transaction, id)
            self.queue.withdraw(transaction, id, is_taken=True)
            if entry is None or entry.status != "queued":
                return None
            if (job := self._next_in_turn(transaction, entry)) is not entry:
                self.queue.withdraw(transaction, job.id)
                self.queue.issue(transaction, id, at_front=True)
            turns.leave(transaction, job.owner, job.id)
            turns.take_turn(transaction, job.owner)
            transaction.writes.zrem(keys.WAITING, job.id)
            self._lease(transaction, job.id)
            if not job.attempt:
                waited = (transaction.now - job.created_at).total_seconds()
                counters.time_stage(transaction, "queued", waited)
            running = job.changed(
                status="running",
                progress=Progress(stage="loading", fraction=0),
                started_at=transaction.now,
                attempt=job.attempt + 1,
            )
            return self._save(transaction, running)

        return self._database.transact(change)

    def is_held(self, claimed: Job) -> bool:
        return _is_same_attempt(self.find(claimed.id), claimed)

    def renew(self, claimed: Job, progress: Progress) -> Job | None:
        def change(transaction: Transaction, job: Job) -> Job:
            self._lease(transaction, job.id)
            if progress == job.progress:
                return job
            return self._save(transaction, job.changed(progress=progress))

        return self._while_held(claimed, change)

    def succeed(
        self,
        claimed: Job,
        *,
        epsilon: float,
        result_bytes: int,
        stage_seconds: Mapping[str, float],
        solver_timeouts: int,
        doubted: bool = False,
    ) -> Job | None:
        def change(transaction: Transaction, job: Job) -> Job:
            transaction.writes.hincrby(keys.STORED_BYTES, job.owner, result_bytes)
            for stage, seconds in stage_seconds.items():
                counters.time_stage(transaction, stage, seconds)
            counters.count(transaction, "solver", "timeouts", solver_timeouts)
            done = job.changed(
                epsilon=epsilon,
                doubted=doubted,
                result_bytes=result_bytes,
                progress=Progress(stage="done", fraction=1),
                stored_bytes=job.stored_bytes + result_bytes,
            )
            return self._end(transaction, done, "succeeded")

        return self._while_held(claimed, change)

    def commit_backfill(self, claimed: Job, write: StreamWrite) -> Job | None:
        def change(transaction: Transaction, job: Job) -> Job:
            return self._end_backfill(transaction, job.changed(status="succeeded"), write)

        return self._while_held(claimed, change)

    def fail(self, claimed: Job, failure: Failure) -> Job | None:
        return self._while_held(
            claimed,
            lambda transaction, job: self._end(transaction, job.changed(error=failure), "failed"),
        )

    def requeue(self, claimed: Job, reason: RequeueReason, cause: str = "") -> Job | None:
        return self._while_held(
            claimed, lambda transaction, job: self._requeue(transaction, job, reason, cause)
        )

    def set_back(self, claimed: Job, failure: Failure, *, may_fail: bool) -> Job | None:
        """Let a job wait, longer each time, whose own files fail while storage as a whole works."""

        def change(transaction: Transaction, job: Job) -> Job:
            job = job.changed(setbacks=min(job.setbacks + 1, _MOST_SETBACKS))
            if may_fail and job.setbacks == _MOST_SETBACKS:
                return self._end(transaction, job.changed(error=failure), "failed")
            seconds = self._settings.tick_seconds * 2 ** (job.setbacks - 1)
            return self._requeue(transaction, job, "files", delay=seconds)

        return self._while_held(claimed, change)

    # For recovery and clean-up

    def rested(self, limit: int) -> list[str]:
        """The jobs whose delay is over."""
        return self._database.due(keys.DELAYED, limit)

    def lapsed(self, limit: int) -> list[str]:
        return self._database.due(keys.LEASES, limit)

    def recover(self, id: str) -> Job | None:
        """Take a job away from a worker whose lease has run out."""

        def change(transaction: Transaction) -> Job | None:
            job = self._read(transaction, id)
            if job is None or job.status != "running":
                transaction.writes.zrem(keys.LEASES, id)
            elif transaction.holds("ZSCORE", keys.LEASES, id, most=transaction.now.timestamp()):
                return self._requeue(transaction, job, "crash", "its worker vanished")
            return None

        return self._database.transact(change)

    def reissue(self, id: str, *, at_front: bool = True) -> None:
        """Give a queued job a new queue entry, in place of one that is lost, unused or delayed."""

        def change(transaction: Transaction) -> None:
            job = self._read(transaction, id)
            self.queue.withdraw(transaction, id)
            if job and job.status == "queued":
                self._issue(transaction, job, at_front=at_front)
            else:
                transaction.writes.zrem(keys.WAITING, id)

        self._database.transact(change)

    def expire(self, id: str) -> None:
        def change(transaction: Transaction) -> None:
            job = self._read(transaction, id)
            if job is None:
                transaction.writes.zrem(keys.expiry(Job.noun), id)
            elif self._is_expired(transaction, id):
                self._erase(transaction, job)

        self._database.transact(change)

    # The steps that transitions are made of

    def _check_admission(self, transaction: Transaction, submission: Job) -> None:
        if submission.backfill:
            self.streams.check_backfill(transaction, submission)
        self.check_waiting(transaction, submission.owner)
        for id in submission.dataset_ids:
            if not transaction.holds("EXISTS", keys.record(Dataset.noun, id), least=1):
                raise not_found(Dataset.noun)

    def _on_admission(self, transaction: Transaction, record: Job) -> None:
        transaction.writes.sadd(keys.unfinished_jobs(record.owner), record.id)
        for id in record.dataset_ids:
            transaction.writes.sadd(keys.dataset_users(id), record.id)
            datasets.prolong(transaction, id, record.expires_at)
        if record.backfill:
            self.streams.begin_backfill(transaction, record)
        self._enqueue(transaction, record)

    def _while_held(self, claimed: Job, change: Callable[[Transaction, Job], Job]) -> Job | None:
        def fenced(transaction: Transaction) -> Job | None:
            job = self._read(transaction, claimed.id)
            if job is None:
                orphans.discard(transaction, claimed.folder)
                return None
            return change(transaction, job) if _is_same_attempt(job, claimed) else None

        return self._database.transact(fenced)

    def _enqueue(self, transaction: Transaction, job: Job, delay: float = 0) -> None:
        transaction.writes.zadd(keys.WAITING, {job.id: transaction.now.timestamp()})
        if delay:
            self.queue.delay(transaction, job.id, delay)
        else:
            self._issue(transaction, job, at_front=job.attempt > 0)

    def _issue(self, transaction: Transaction, job: Job, *, at_front: bool) -> None:
        self.queue.issue(transaction, job.id, at_front=at_front)
        turns.join(transaction, job)

    def _next_in_turn(self, transaction: Transaction, entry: Job) -> Job:
        oldest = turns.oldest_jobs(self._database, transaction, entry)
        if len(oldest) == 1:
            return entry
        # Of two workers that choose at once, the second must count the job of the first.
        leases: Any = self._database.client.zrange(keys.LEASES, 0, -1)
        transaction.holds("ZCARD", keys.LEASES, most=len(leases))
        with suppress(DamagedError, NewerFormatError):  # Such a record must not hold up others.
            running = self._fetch([id.decode() for id in leases]) if leases else []
            if (owner := turns.least_served(oldest, running)) == entry.owner:
                return entry
            if (job := self._read(transaction, oldest[owner])) and job.status == "queued":
                return job
            turns.leave(transaction, owner, oldest[owner])  # An earlier release took it away.
        return entry

    def _lease(self, transaction: Transaction, id: str) -> None:
        until = transaction.now.timestamp() + self._settings.lease_seconds
        transaction.writes.zadd(keys.LEASES, {id: until})

    def _requeue(
        self,
        transaction: Transaction,
        job: Job,
        reason: RequeueReason,
        cause: str = "",
        delay: float = 0,
    ) -> Job:
        job = job.changed(crashes=job.crashes + (reason == "crash"))
        if reason == "crash" and job.crashes >= self._settings.max_attempts:
            failure = Failure(
                code="too_many_crashes",
                message=f"The job was cut short on {job.crashes} attempts; the last time, {cause}. "
                "The usual cause is a machine short of memory. Send fewer rows or ask for fewer "
                "points, or give the workers more memory, and submit it again.",
            )
            return self._end(transaction, job.changed(error=failure), "failed")
        transaction.writes.zrem(keys.LEASES, job.id)
        counters.count(transaction, "requeue", reason)
        self._enqueue(transaction, job, delay)
        waiting = Progress(stage="queued", fraction=0)
        return self._save(
            transaction, job.changed(status="queued", progress=waiting, started_at=None)
        )

    def _end(self, transaction: Transaction, job: Job, status: Status) -> Job:
        if job.backfill:
            return self._end_backfill(transaction, job.changed(status=status), None)
        self._release(transaction, job)
        counters.count(transaction, "outcome", status)
        expires_at = transaction.now + self._retention
        transaction.writes.zadd(keys.expiry(Job.noun), {job.id: expires_at.timestamp()})
        for id in job.dataset_ids:
            datasets.prolong(transaction, id, expires_at)
        ended = job.changed(status=status, finished_at=transaction.now, expires_at=expires_at)
        feed.append(transaction, ended)
        return self._save(transaction, ended)

    def _end_backfill(self, transaction: Transaction, job: Job, write: StreamWrite | None) -> Job:
        self._release(transaction, job)
        counters.count(transaction, "backfill", job.status)
        self.streams.follow(transaction, job, write)
        for attempt in range(1, job.attempt + (write is None)):
            unused = job.history_folder(attempt)
            orphans.discard(transaction, unused, after=self._settings.lease_seconds)
        self._erase(transaction, job, linger=_BACKFILL_ROWS_SECONDS if write else 0)
        transaction.writes.publish(keys.CHANGES, f"{job.id} {job.status}")
        return job

    def _erase(self, transaction: Transaction, record: Job, *, linger: float = 0) -> None:
        super()._erase(transaction, record, linger=linger)
        feed.remove(transaction, record)

    def _release(self, transaction: Transaction, job: Job) -> None:
        """Let go of all that an unfinished job holds."""
        if job.status == "queued":
            self.queue.withdraw(transaction, job.id)
            turns.leave(transaction, job.owner, job.id)
        transaction.writes.zrem(keys.WAITING, job.id)
        transaction.writes.zrem(keys.LEASES, job.id)
        transaction.writes.srem(keys.unfinished_jobs(job.owner), job.id)
        for id in job.dataset_ids:
            transaction.writes.srem(keys.dataset_users(id), job.id)

    def _save(self, transaction: Transaction, job: Job) -> Job:
        job = job.changed(revision=job.revision + 1)
        self._write(transaction, job)
        if job.backfill:
            self.streams.follow(transaction, job)
        transaction.writes.publish(keys.CHANGES, f"{job.id} {job.status}")
        return job


def _is_same_attempt(job: Job | None, claimed: Job) -> bool:
    return job is not None and job.status == "running" and job.attempt == claimed.attempt
