"""Watching over a running job: its progress, lease, deadline and memory, and who wants it ended."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from certiquant_worker.errors import OutageError
from certiquant_worker.execution.job_process import JobProcess
from certiquant_worker.execution.messages import Advanced, Failed, Interrupted, Outcome, Ready
from certiquant_worker.records import Failure, Job
from certiquant_worker.settings import Settings
from certiquant_worker.state.jobs import JobStore

_LOOK_SECONDS = 0.05
_SYNC_SECONDS = 0.1
_CHILDREN_SECONDS = 1.0


class Every:
    """True at most once a period, and not in the first."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next = time.monotonic() + seconds

    def is_due(self) -> bool:
        if is_due := time.monotonic() >= self._next:
            self._next = time.monotonic() + self._seconds
        return is_due


class Monitor:
    def __init__(self, process: JobProcess, job: Job, jobs: JobStore, settings: Settings) -> None:
        self._process = process
        self._job = job
        self._jobs = jobs
        self._settings = settings
        self._renewed = self._started = time.monotonic()
        self._progress = self._published = job.progress
        self._sync = Every(_SYNC_SECONDS)
        self._count_children = Every(_CHILDREN_SECONDS)

    def until_outcome(self, must_leave: Callable[[], bool]) -> Outcome | None:
        """None if the job is no longer ours. ``must_leave`` is called many times a second."""
        while True:
            report = self._process.report(_LOOK_SECONDS)
            if isinstance(report, Advanced):
                self._progress = report.progress
            elif report is not None and not isinstance(report, Ready):
                return report
            outcome: Outcome | None = self._broken_limit()
            if outcome is None and must_leave():
                outcome = Interrupted(reason="shutdown")
            if outcome or (self._sync.is_due() and not self._is_still_ours()):
                self._process.kill()
                return outcome

    def _is_still_ours(self) -> bool:
        lease_age = time.monotonic() - self._renewed
        with suppress(OutageError):  # Work goes on; the store fences it off if need be.
            if self._progress == self._published and lease_age < self._settings.tick_seconds:
                return self._jobs.is_held(self._job)
            if self._jobs.renew(self._job, self._progress) is None:
                return False
            self._renewed, self._published = time.monotonic(), self._progress
        return True

    def _broken_limit(self) -> Failed | None:
        deadline, most_bytes = self._settings.job_deadline_seconds, self._settings.job_memory_bytes
        if time.monotonic() > self._started + deadline:
            send = "Send" if self._job.backfill else "Lower 'time_limit', send"
            return _past_limit(
                "deadline_exceeded",
                f"The job ran past its deadline of {deadline:g} s. {send} fewer rows or ask for "
                "fewer points, or raise the limit job_deadline_seconds.",
            )
        if self._process.memory_bytes(with_children=self._count_children.is_due()) > most_bytes:
            return _past_limit(
                "memory_limit",
                f"The job needed more than its {math.ceil(most_bytes / 2**20):,} MiB of memory. "
                "Send fewer rows or ask for fewer points, or raise the limit job_memory_bytes.",
            )
        return None


def _past_limit(code: str, message: str) -> Failed:
    return Failed(failure=Failure(kind="limit", code=code, message=message))
