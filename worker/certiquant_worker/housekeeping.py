"""Recovery of abandoned jobs, and clean-up of old ones. Any number of processes may do either."""

import logging
import threading

from certiquant_worker.errors import OutageError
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
        self._in_hand: set[str] = set()

    def run(self) -> None:
        # Forgotten first, so that a round that fails breaks the row.
        lapsed_before, in_hand_before = self._lapsed, self._in_hand
        self._lapsed, self._in_hand = set(), set()
        lapsed, in_hand = set(self._jobs.lapsed(_BATCH)), set(self._jobs.queue.in_hand())
        for id in lapsed & lapsed_before:
            if job := self._jobs.recover(id):
                log.warning("job lost its worker", extra={"job_id": id, "status": job.status})
        for id in in_hand & in_hand_before:
            self._jobs.reissue(id)
        self._lapsed, self._in_hand = lapsed - lapsed_before, in_hand - in_hand_before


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
        self._risks: list[str] | None = None

    def run(self) -> None:
        """Do the chores once a tick, until stopped."""
        recovery, scratch = Recovery(self._jobs), Scratch(self._settings)
        while not self._stopped.is_set():
            for chore in (self._warn_of_risks, recovery.run, scratch.sweep, self.clean_up):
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
            for store in (self._jobs, self._datasets):
                for id in store.expired(_BATCH):
                    store.expire(id)
            for folder in (folders := self._orphans.due(_BATCH)):
                self._files.remove(folder)
                self._orphans.forget(folder)
            if len(folders) < _BATCH:
                return

    def _warn_of_risks(self) -> None:
        if self._risks is None:
            self._risks = self._database.risks()
            for risk in self._risks:
                log.warning(risk)
