"""Folders of storage that no record refers to.

A folder is listed here before its first file is written and leaves the list in the transaction
that creates its record. So a crash leaves nothing behind for good, and clean-up never has to guess
from a listing of storage, which would destroy data if it were pointed at the wrong Redis.
"""

from certiquant_worker.errors import UnavailableError
from certiquant_worker.state import counters, keys
from certiquant_worker.state.database import Database, Transaction

WRITING_SECONDS = 3600
_MARGIN_SECONDS = 60
_MOST_DOUBLINGS = 9


def discard(transaction: Transaction, folder: str, *, after: float = 0) -> None:
    transaction.writes.zadd(keys.ORPHANS, {folder: transaction.now.timestamp() + after})


def keep(transaction: Transaction, folder: str) -> None:
    """Take a folder that was reserved off the list."""
    safe_until = transaction.now.timestamp() + _MARGIN_SECONDS
    if not (
        transaction.holds("ZSCORE", keys.ORPHANS, folder, least=safe_until)
        and transaction.holds("HEXISTS", keys.FAILED_DELETIONS, folder, most=0)
    ):
        raise UnavailableError("Storing the samples took too long. Send them again.")
    transaction.writes.zrem(keys.ORPHANS, folder)


class Orphans:
    def __init__(self, database: Database) -> None:
        self._database = database

    def reserve(self, folder: str) -> None:
        """Announce a folder that is about to be written."""
        self._database.transact(
            lambda transaction: discard(transaction, folder, after=WRITING_SECONDS), needs_room=True
        )

    def abandon(self, folder: str) -> bool:
        """Make a reserved folder due. False if a record has claimed it after all."""

        def change(transaction: Transaction) -> bool:
            if is_listed := transaction.holds("ZSCORE", keys.ORPHANS, folder, least=1):
                discard(transaction, folder)
            return is_listed

        return self._database.transact(change)

    def due(self, limit: int) -> list[str]:
        return self._database.due(keys.ORPHANS, limit)

    def postpone(self, folder: str) -> int:
        """Count a failure to remove a folder, and put off the next try. Returns its failures."""

        def change(transaction: Transaction) -> int:
            counters.count(transaction, "deletion", "failures")
            failures = int(self._database.client.hget(keys.FAILED_DELETIONS, folder) or 0) + 1
            if transaction.holds("ZSCORE", keys.ORPHANS, folder, least=1):
                delay = 2 ** min(failures - 1, _MOST_DOUBLINGS)
                due = {folder: transaction.now.timestamp() + delay}
                transaction.writes.zadd(keys.ORPHANS, due, gt=True)
                transaction.writes.hset(keys.FAILED_DELETIONS, folder, str(failures))
            return failures

        return self._database.transact(change)

    def forget(self, folder: str) -> None:
        """Take a removed folder off the list, unless it is to be removed once more later."""

        def change(transaction: Transaction) -> None:
            if transaction.holds("ZSCORE", keys.ORPHANS, folder, most=transaction.now.timestamp()):
                transaction.writes.zrem(keys.ORPHANS, folder)
                transaction.writes.hdel(keys.FAILED_DELETIONS, folder)

        self._database.transact(change)
