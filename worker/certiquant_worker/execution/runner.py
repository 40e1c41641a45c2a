"""The worker process: an RQ worker that takes jobs off the queue for its job process to run."""

import gc
import logging
import math
import signal
import time
from contextlib import suppress
from types import FrameType
from typing import Any

import redis
from rq import Queue, worker_registration
from rq.exceptions import DequeueTimeout, StopRequested
from rq.job import Job as QueueEntry
from rq.serializers import JSONSerializer
from rq.utils import now
from rq.worker import BaseWorker, WorkerStatus

from certiquant._backend import usable_cores
from certiquant_worker.children import CAN_FORK
from certiquant_worker.errors import DamagedError, NewerFormatError, OutageError
from certiquant_worker.execution import job_process
from certiquant_worker.execution.job_process_main import preload
from certiquant_worker.execution.messages import (
    Backfilled,
    Failed,
    Interrupted,
    Outcome,
    SetBack,
    Succeeded,
)
from certiquant_worker.execution.monitor import Every, Monitor
from certiquant_worker.execution.pauses import Pauses
from certiquant_worker.housekeeping import Recovery
from certiquant_worker.logs import log_context
from certiquant_worker.records import Job
from certiquant_worker.settings import Settings
from certiquant_worker.state import workers
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.faults import redis_faults
from certiquant_worker.state.jobs import JobStore

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25
_LONGEST_BLOCK_SECONDS = 2.0  # Well below the time allowed for a reply from Redis.


def run_worker(settings: Settings) -> bool:
    """Run jobs until SIGTERM or SIGINT. False if it stopped for another reason."""
    database = Database(settings)
    if CAN_FORK:
        preload(settings)
        gc.freeze()  # Or the job process's first collection would copy every page that it shares.
    worker = Worker(database, settings)
    with suppress(StopRequested):
        worker.work()
    return worker.was_asked_to_stop


class Worker(BaseWorker):
    """RQ gives the loop, the queue and the registry of workers. The store replaces its record of
    executions and results, and every call to Redis here outlasts an outage."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._jobs = JobStore(database, settings)
        self._recovery = Recovery(self._jobs)
        self._tick = Every(settings.tick_seconds)
        self._process: job_process.JobProcess | None = None
        self._leave_at = math.inf
        self._is_listening = False
        self._pauses = Pauses(
            database, self._jobs.queue, self._probe_storage, settings.tick_seconds
        )
        super().__init__(
            [self._jobs.queue.rq], connection=database.client, serializer=JSONSerializer
        )

    @property
    def was_asked_to_stop(self) -> bool:
        return self._stop_requested

    # Starting and stopping

    def _set_connection(self, connection: redis.Redis) -> redis.Redis:
        return connection  # RQ would stretch its time-out to minutes.

    def _set_ip_address(self, connection: redis.Redis) -> None:
        self.ip_address = "unknown"  # RQ would ask Redis, which may not be up yet.

    def bootstrap(self, *arguments: Any, **options: Any) -> None:
        # RQ's would start a thread, which is unsafe in a process that forks.
        self._install_signal_handlers()  # type: ignore[no-untyped-call]
        self.birth_date = now()
        self._state = WorkerStatus.IDLE.value
        self._ready_process()
        self._pauses.update()
        self._beat()
        log.info("worker ready", extra={"worker": self.name})

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """The first signal lets the job at hand drain, and a second one requeues it at once."""
        drain = 0 if self._stop_requested else self._settings.drain_seconds
        self._stop_requested, self._leave_at = True, time.monotonic() + drain
        if self._is_listening:
            self._is_listening = False
            raise StopRequested

    def teardown(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        if self._process:
            self._process.kill()
        with suppress(OutageError), redis_faults():
            self._database.transact(lambda transaction: workers.sign_out(transaction, self.name))
            self.register_death()  # type: ignore[no-untyped-call]
        log.info("worker stopped", extra={"worker": self.name})

    # Between jobs

    def check_for_suspension(self, burst: bool) -> None:
        """It is one of the pauses, which are checked while the worker waits for a job too."""

    def run_maintenance_tasks(self) -> None:
        """Recovery runs with the heartbeat instead, so that a busy worker does it too."""

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        if self._tick.is_due():
            self._beat()
            with suppress(OutageError):
                self._recovery.run()

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[QueueEntry, Queue] | None:
        block: Any = min(self._settings.tick_seconds, _LONGEST_BLOCK_SECONDS)
        while not self._stop_requested:
            self._ready_process()
            if self._pauses.update():
                self._beat()
            self.heartbeat()
            if self._pauses.current:
                time.sleep(_RETRY_SECONDS)
                continue
            try:
                self._is_listening = True
                with redis_faults():
                    return self.queue_class.dequeue_any(
                        self.queues, block, connection=self.connection, serializer=self.serializer
                    )
            except DequeueTimeout:
                pass
            except OutageError:
                self._pauses.note_redis_fault()
                time.sleep(_RETRY_SECONDS)
            finally:
                self._is_listening = False
        return None

    def _beat(self) -> None:
        seconds, pause = self._settings.lease_seconds, self._pauses.current
        state = WorkerStatus.SUSPENDED.value if pause else self._state

        def sign_in(transaction: Transaction) -> None:
            workers.sign_in(transaction, self.name, seconds, pause)
            transaction.writes.hset(self.key, mapping=self.serialize() | {"state": state})
            transaction.writes.expire(self.key, math.ceil(seconds))
            worker_registration.register(self, transaction.writes)

        self.last_heartbeat = now()
        try:
            self._database.transact(sign_in)
        except OutageError:
            self._pauses.note_redis_fault()

    def _probe_storage(self) -> str | None:
        """The job process does it: a call to storage may hang, or start a thread."""
        process = self._ready_process()
        process.start_probe()
        while (report := process.report(_RETRY_SECONDS)) is None:
            self.heartbeat()
            if self._stop_requested:
                raise StopRequested
        return report.cause if isinstance(report, Interrupted) else None

    def _ready_process(self) -> job_process.JobProcess:
        while self._process is None or not self._process.is_fit():
            if self._process:
                self._process.kill()
            self._process = job_process.JobProcess(self._settings)
            if not self._process.is_ready:
                self._wait(1)
                if self._stop_requested:
                    raise StopRequested
        return self._process

    # A job

    def execute_job(self, job: QueueEntry, queue: Queue) -> None:
        process = self._ready_process()
        if (claimed := self._claim(job.id)) is None:
            return
        with log_context(job_id=claimed.id, attempt=claimed.attempt):
            started, threads = time.monotonic(), self._threads()
            process.start(claimed, threads)
            self._state = WorkerStatus.BUSY.value
            log.info("job started", extra={"threads": threads, "horse_pid": process.pid})
            outcome = Monitor(process, claimed, self._jobs, self._settings).until_outcome(
                self._chores
            )
            if self._stop_requested and isinstance(outcome, Interrupted):
                outcome = Interrupted(
                    reason="shutdown"
                )  # The signal may have hit the job process too.
            _log_outcome(self._settle(claimed, outcome) if outcome else None, outcome, started)
            self._state = WorkerStatus.IDLE.value
        if not _leaves_process_clean(outcome):
            process.kill()
        if isinstance(outcome, Interrupted) and outcome.reason == "outage":
            self._pauses.note_storage_fault(outcome.cause)

    def _claim(self, id: str) -> Job | None:
        """If this fails, recovery issues a new entry."""
        try:
            if not self._jobs.queue.is_suspended():
                return self._jobs.claim(id)
            self._jobs.reissue(id)  # It was suspended while this worker waited for the entry.
        except (NewerFormatError, DamagedError) as error:
            log.warning("record skipped", extra={"id": id, "code": error.code})
        except OutageError:
            self._pauses.note_redis_fault()
        return None

    def _chores(self) -> bool:
        """Keep up with the worker's own duties during a job. True once it must leave."""
        self.heartbeat()
        return time.monotonic() >= self._leave_at

    def _threads(self) -> int:
        """An equal share of the cores, among the workers of this host that have work."""
        if self._settings.threads:
            return self._settings.threads
        with suppress(OutageError):
            return max(1, usable_cores() // max(1, workers.busy_neighbours(self._database)))
        return 1

    def _settle(self, claimed: Job, outcome: Outcome) -> Job | None:
        while True:
            try:
                if isinstance(outcome, Succeeded):
                    return self._jobs.succeed(claimed, **outcome.model_dump(exclude={"kind"}))
                if isinstance(outcome, Backfilled):
                    return self._jobs.commit_backfill(claimed, outcome.write)
                if isinstance(outcome, Failed):
                    return self._jobs.fail(claimed, outcome.failure)
                if isinstance(outcome, SetBack):
                    return self._jobs.set_back(claimed, outcome.failure, may_fail=outcome.may_fail)
                return self._jobs.requeue(claimed, outcome.reason, outcome.cause)
            except OutageError:
                if self._chores():
                    return None  # The lease will run out, and another worker take over.
                time.sleep(_RETRY_SECONDS)

    def _wait(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until and not self._stop_requested:
            self.heartbeat()
            time.sleep(min(seconds, _RETRY_SECONDS))


def _leaves_process_clean(outcome: Outcome | None) -> bool:
    """After a solver's time-out or a fault of ours, something may still be running in it."""
    if isinstance(outcome, Succeeded):
        return not outcome.solver_timeouts
    if isinstance(outcome, Backfilled):
        return True
    return isinstance(outcome, Failed) and outcome.failure.kind in ("option", "data")


def _log_outcome(job: Job | None, outcome: Outcome | None, started: float) -> None:
    fields: dict[str, Any] = {"seconds": round(time.monotonic() - started, 3)}
    if job is None:
        log.info("job let go", extra=fields)
    elif job.error:
        # Only the code: the message may quote a sample.
        log.warning("job failed", extra=fields | {"code": job.error.code})
    elif isinstance(outcome, Interrupted):
        log.warning("job requeued", extra=fields | outcome.model_dump(exclude={"kind"}))
    elif isinstance(outcome, SetBack):
        log.warning(
            "job requeued", extra=fields | {"reason": "files", "cause": outcome.failure.message}
        )
    else:
        log.info("job succeeded", extra=fields)
