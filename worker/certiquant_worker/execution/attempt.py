"""One attempt at a job, inside the job process: load, certify, store. It never talks to Redis."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable

from certiquant import Certificate, Limits
from certiquant._backend import certify_tables
from certiquant.errors import CertiquantError
from certiquant_worker.errors import FullError, NewerFormatError, OutageError
from certiquant_worker.execution.messages import (
    Backfilled,
    Failed,
    Interrupted,
    Outcome,
    SetBack,
    Succeeded,
)
from certiquant_worker.records import Failure, Job, Progress
from certiquant_worker.storage import job_files, stream_files
from certiquant_worker.storage.errors import MissingFileError
from certiquant_worker.storage.files import Files

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.1
_STORE_PAUSES = (0.5, 1, 2, 4, 8)


class _Stopwatch:
    """Times the stages, and passes progress on at a modest rate."""

    def __init__(self, report: Callable[[Progress], None]) -> None:
        self._report = report
        self._lock = threading.Lock()
        self._stage = "loading"
        self._since = self._reported = time.monotonic()
        self.seconds: defaultdict[str, float] = defaultdict(float)

    def __call__(self, stage: str, fraction: float) -> None:
        with self._lock:
            now = time.monotonic()
            self.seconds[self._stage] += now - self._since
            is_news = stage != self._stage or now > self._reported + _REPORT_SECONDS
            self._stage, self._since = stage, now
            if is_news and stage != "done":  # A job is done only once its result is stored.
                self._reported = now
                self._report(Progress(stage=stage, fraction=fraction))


def run_attempt(
    files: Files, job: Job, report: Callable[[Progress], None], limits: Limits | None = None
) -> Outcome:
    try:
        if job.backfill:
            return Backfilled(write=stream_files.run_backfill(files, job, _Stopwatch(report)))
        return _certify(files, job, _Stopwatch(report), limits)
    except MissingFileError as error:
        return Failed(failure=Failure.of(error))
    except OutageError as error:
        return storage_outage(files) or _set_back(error)
    except CertiquantError as error:
        return Failed(failure=Failure.of(error))
    except MemoryError:
        message = "The worker ran out of memory. Send fewer rows or ask for fewer points."
        return Failed(failure=Failure(kind="limit", code="memory_limit", message=message))
    except Exception as error:
        log.exception("job raised an unexpected error")
        message = (
            f"The job met an unexpected {type(error).__name__}, which is a fault in certiquant. "
            "Report it with the job's id, under which the worker's log has the details."
        )
        return Failed(failure=Failure(code="internal_error", message=message))


def storage_outage(files: Files) -> Interrupted | None:
    try:
        files.probe_for_worker()
    except OutageError as error:
        return Interrupted(reason="outage", cause=error.message)
    return None


def _set_back(error: OutageError) -> SetBack:
    message = (
        "The job's files could not be read or written on many tries, while storage served others. "
        f"Send the samples again. The last fault was: {error.message}"
    )
    return SetBack(
        failure=Failure(code="file_unreadable", message=message),
        # More room, or a newer worker, is sure to cure these.
        may_fail=not isinstance(error, FullError | NewerFormatError),
    )


def _certify(files: Files, job: Job, stopwatch: _Stopwatch, limits: Limits | None) -> Succeeded:
    options = job_files.load_options(files, job)
    samples, training = job_files.load_inputs(files, job, options)
    certificate = certify_tables(samples, training, options, stopwatch, limits, job.upload_reading)
    stopwatch("storing", 1)
    result_bytes = _store(files, job, certificate)
    stopwatch("done", 1)
    stopwatch.seconds.pop("done", None)
    return Succeeded(
        epsilon=certificate.epsilon,
        doubted=certificate.doubted,
        result_bytes=result_bytes,
        stage_seconds=stopwatch.seconds,
        solver_timeouts=sum(bound.status == "time_limit" for bound in certificate.bounds.values()),
    )


def _store(files: Files, job: Job, certificate: Certificate) -> int:
    """Rides out a short outage, rather than throw finished work away."""
    for pause in _STORE_PAUSES:
        try:
            return job_files.save_result(files, job, certificate)
        except OutageError as error:
            log.warning("result not stored yet", extra={"reason": error.message})
            time.sleep(pause)
    return job_files.save_result(files, job, certificate)
