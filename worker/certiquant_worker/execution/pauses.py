"""The reasons for which a live worker takes no jobs, and how it learns that one has passed."""

import logging
import time
from collections.abc import Callable

from certiquant_worker.errors import OutageError
from certiquant_worker.state.database import Database
from certiquant_worker.state.queue import JobQueue
from certiquant_worker.state.workers import Pause

log = logging.getLogger(__name__)

_MOST_TICKS_BETWEEN_PROBES = 5
_SUSPENDED = Pause("suspended", "They were suspended with `rq suspend`. Run `rq resume`.")


class Pauses:
    """After a fault in Redis or storage, a worker takes no job until a probe of that part passes.

    ``probe_storage`` returns what is wrong with it, or None.
    """

    def __init__(
        self,
        database: Database,
        queue: JobQueue,
        probe_storage: Callable[[], str | None],
        tick_seconds: float,
    ) -> None:
        self.current: Pause | None = None
        self._database = database
        self._queue = queue
        self._probe_storage = probe_storage
        self._tick_seconds = tick_seconds
        self._doubts_redis = True
        self._storage_fault: str | None = None
        self._probe_at = self._interval = 0.0

    def note_redis_fault(self) -> None:
        self._doubts_redis = True

    def note_storage_fault(self, cause: str) -> None:
        self._storage_fault, self._interval = cause, self._tick_seconds / 4
        self._probe_at = time.monotonic() + self._interval

    def update(self) -> bool:
        """Look again. True if ``current`` has changed."""
        before, self.current = self.current, self._find()
        if self.current and self.current != before:
            log.warning("worker paused", extra=self.current._asdict())
        elif before and not self.current:
            log.info("worker resumed")
        return self.current != before

    def _find(self) -> Pause | None:
        try:
            if self._doubts_redis:
                self._database.check_rights()
            self._doubts_redis = False
            if self._queue.is_suspended():
                return _SUSPENDED
        except OutageError as error:
            self._doubts_redis = True
            return Pause("redis", error.message)
        if self._storage_fault and time.monotonic() >= self._probe_at:
            self._storage_fault = self._probe_storage()
            longest = _MOST_TICKS_BETWEEN_PROBES * self._tick_seconds
            self._interval = min(2 * self._interval, longest)
            self._probe_at = time.monotonic() + self._interval
        return Pause("storage", self._storage_fault) if self._storage_fault else None
