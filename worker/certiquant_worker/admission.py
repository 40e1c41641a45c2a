"""Keeping records in Redis and files in storage in step, for every kind of record."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from urllib.parse import quote

from certiquant_worker.deletion import purge
from certiquant_worker.errors import OutageError
from certiquant_worker.records import StoredT
from certiquant_worker.state import keys
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.orphans import Orphans
from certiquant_worker.state.store import RecordStore
from certiquant_worker.storage.files import Files

log = logging.getLogger(__name__)


class Admission:
    def __init__(self, database: Database, files: Files) -> None:
        self._database = database
        self._files = files
        self._orphans = Orphans(database)
        self._is_storage_set_up = False

    def admit(
        self, store: RecordStore[StoredT], submission: StoredT, save: Callable[[], None]
    ) -> StoredT:
        """Call ``save`` to write the submission's files, then record it. A repeat does neither."""
        self.set_up_storage()
        if earlier := store.check_admission(submission):
            record = earlier
        elif not submission.stored_bytes:
            self._files.check_room(0)
            record = store.admit(submission, has_files=False)
        else:
            with self.writing(submission.folder, submission.stored_bytes):
                save()
                record = store.admit(submission, has_files=True)
            if record.id != submission.id:
                self.abandon(submission.folder)
        event = "accepted" if record.id == submission.id else "repeated"
        log.info(
            f"{submission.noun} {event}",
            extra={f"{submission.noun}_id": record.id, "rows": submission.rows},
        )
        return record

    @contextmanager
    def writing(self, folder: str, size: int) -> Iterator[None]:
        """Around the writing of a new folder and of the record that keeps it."""
        self._files.check_room(size)
        self._orphans.reserve(folder)
        try:
            yield
        except BaseException:
            self.abandon(folder)
            raise

    def abandon(self, folder: str) -> None:
        with suppress(OutageError):
            if self._orphans.abandon(folder):
                self.purge(folder)

    def purge(self, folder: str) -> None:
        with suppress(OutageError):  # It is listed as an orphan, so housekeeping will try again.
            purge(self._files, self._orphans, folder)

    def set_up_storage(self) -> None:
        """Create a local folder only on its first use. Were a lost mount replaced by an empty
        folder, every waiting job would fail for want of its samples."""
        if self._is_storage_set_up or self._files.folder is None:
            return
        name = quote(bytes(self._files.folder))

        def change(transaction: Transaction) -> None:
            if transaction.holds("HEXISTS", keys.FOLDERS, name, most=0):
                self._files.create_folder()
                transaction.writes.hset(keys.FOLDERS, name, "1")

        self._database.transact(change)
        self._is_storage_set_up = True
