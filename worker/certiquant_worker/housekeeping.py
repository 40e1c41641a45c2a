"""Recovery of abandoned jobs, and clean-up of old ones. Any number of processes may do either."""

import logging
import threading
from collections.abc import Callable, Iterable

from certiquant_worker.deletion import purge
from certiquant_worker.errors import DamagedError, NewerFormatError, OutageError
from certiquant_worker.settings import Settings
from certiquant_worker.state.database import Database
from certiquant_worker.state.datasets import DatasetStore
from certiquant_worker.state.jobs import JobStore
from certiquant_worker.state.orphans import Orphans
from certiquant_worker.storage.files import Files
from certiquant_worker.storage.scratch import Scratch

log = logging.getLogger(__name__)

_BATCH = 500


class Recovery:
    """Acts only on what it has seen twice in a row, so that after an outage of Redis the workers
    that are alive get a turn to renew their leases."""

    def __init__(self, jobs: JobStore) -> None:
        self._jobs = jobs
        self._lapsed: set[str] = set()
        self._stranded: set[str] = set()

    def run(self) -> None:
        jobs = self._jobs
        # Forgotten first, so that a round that fails breaks the row.
        lapsed_before, stranded_before = self._lapsed, self._stranded
        self._lapsed, self._stranded = set(), set()
        lapsed = set(jobs.lapsed(_BATCH))
        stranded = [*jobs.queue.in_hand(), *jobs.queue.missing()]
        _each(self._recover, lapsed & lapsed_before)
        # Each goes to the front, so the newest go first.
        reissued = [id for id in reversed(stranded) if id in stranded_before][:_BATCH]
        _each(jobs.reissue, reissued)
        if reissued:
            log.warning("queue entries restored", extra={"count": len(reissued)})
        _each(lambda id: jobs.reissue(id, at_front=False), jobs.rested(_BATCH))
        self._lapsed, self._stranded = lapsed - lapsed_before, set(stranded) - set(reissued)

    def _recover(self, id: str) -> None:
        if job := self._jobs.recover(id):
            log.warning("job lost its worker", extra={"job_id": id, "status": job.status})


class Housekeeper:
    """An API's chores. Workers do only the recovery: slow storage must not delay a heartbeat."""

    def __init__(self, database: Database, files: Files, settings: Settings) -> None:
        self._database = database
        self._files = files
        self._settings = settings
        self._jobs = JobStore(database, settings)
        self._datasets = DatasetStore(database, settings)
        self._orphans = Orphans(database)
        self._stopped = threading.Event()
        self._is_redis_checked = False
        self._redis_fault = ""

    def run(self) -> None:
        """Do the chores once a tick, until stopped."""
        recovery, scratch = Recovery(self._jobs), Scratch(self._settings)
        while not self._stopped.is_set():
            for chore in (self._check_redis, recovery.run, scratch.sweep, self.clean_up):
                try:
                    chore()
                except OutageError as error:
                    log.debug("housekeeping waits", extra={"reason": error.message})
                except Exception:
                    log.exception("housekeeping failed")
            self._stopped.wait(self._settings.tick_seconds)

    def stop(self) -> None:
        self._stopped.set()

    def clean_up(self) -> None:
        """Remove what has expired."""
        while not self._stopped.is_set():
            for store in (self._jobs, self._datasets, self._jobs.streams):
                _each(store.expire, store.expired(_BATCH))
            for folder in (folders := self._orphans.due(_BATCH)):
                if not purge(self._files, self._orphans, folder):
                    self._files.check_reachable()  # If it is all down, the rest can wait.
            if len(folders) < _BATCH:
                return

    def _check_redis(self) -> None:
        """Say in the log what is wrong with Redis, until it has once been found well."""
        if self._is_redis_checked:
            return
        try:
            self._database.check_rights()
        except OutageError as error:
            if error.message != self._redis_fault:
                log.error(error.message)
            self._redis_fault = error.message
            return
        for risk in self._database.risks():
            log.warning(risk)
        self._is_redis_checked = True


def _each(act: Callable[[str], None], ids: Iterable[str]) -> None:
    """A record that this release cannot read must not hold up the others."""
    for id in ids:
        try:
            act(id)
        except (NewerFormatError, DamagedError) as error:
            log.warning("record skipped", extra={"id": id, "code": error.code})
