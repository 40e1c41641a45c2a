"""Recovery of abandoned jobs, and clean-up of old ones. Any number of processes may do either."""

import logging

from worker.state.datasets import DatasetLedger
from worker.state.jobs import JobLedger
from worker.state.trash import Trash
from worker.storage.files import Files

log = logging.getLogger(__name__)

_BATCH = 500


class Recovery:
    """Acts only on what it has seen twice in a row, so that after an outage of Redis the workers
    that are alive get a turn to renew their leases."""

    def __init__(self, jobs: JobLedger) -> None:
        self._jobs = jobs
        self._lapsed: set[str] = set()
        self._in_hand: set[str] = set()

    def run(self) -> None:
        # Forgotten first, so that a round that fails breaks the row.
        lapsed_before, in_hand_before = self._lapsed, self._in_hand
        self._lapsed, self._in_hand = set(), set()
        lapsed, in_hand = set(self._jobs.lapsed(_BATCH)), set(self._jobs.tickets.in_hand())
        for id in lapsed & lapsed_before:
            if job := self._jobs.recover(id):
                log.warning("job lost its worker", extra={"job_id": id, "status": job.status})
        for id in in_hand & in_hand_before:
            self._jobs.reissue(id)
        self._lapsed, self._in_hand = lapsed - lapsed_before, in_hand - in_hand_before


def clean_up(jobs: JobLedger, datasets: DatasetLedger, trash: Trash, files: Files) -> None:
    """Remove a batch of what has expired."""
    for ledger in (jobs, datasets):
        for id in ledger.expired(_BATCH):
            ledger.expire(id)
    for folder in trash.due(_BATCH):
        files.remove(folder)
        trash.forget(folder)
