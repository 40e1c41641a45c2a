"""The store of datasets. A dataset expires a retention period after its last use."""

from datetime import UTC, datetime
from typing import Any

from certiquant_worker.errors import ConflictError
from certiquant_worker.records import Dataset
from certiquant_worker.settings import Settings
from certiquant_worker.state import keys
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.faults import redis_faults
from certiquant_worker.state.store import RecordStore

_EXPIRY = keys.expiry(Dataset.noun)


def prolong(transaction: Transaction, dataset_id: str, until: datetime) -> None:
    # Kept apart from the record, so that jobs on the same dataset do not collide.
    transaction.writes.zadd(_EXPIRY, {dataset_id: until.timestamp()}, xx=True, gt=True)


class DatasetStore(RecordStore[Dataset]):
    def __init__(self, database: Database, settings: Settings) -> None:
        super().__init__(Dataset, database, settings)

    def delete(self, owner: str, id: str) -> Dataset:
        def change(transaction: Transaction) -> Dataset:
            dataset = self._owned(owner, self._read(transaction, id))
            if not self._is_unused(transaction, id):
                raise ConflictError(
                    "A queued or running job needs this dataset. Wait for the job or cancel it.",
                    code="dataset_in_use",
                )
            self._erase(transaction, dataset)
            return dataset

        return self._database.transact(change)

    def expire(self, id: str) -> None:
        def change(transaction: Transaction) -> None:
            dataset = self._read(transaction, id)
            if dataset is None:
                transaction.writes.zrem(_EXPIRY, id)
            elif not self._is_unused(transaction, id):
                prolong(transaction, id, transaction.now + self._retention)
            elif self._is_expired(transaction, id):
                self._erase(transaction, dataset)

        self._database.transact(change)

    def _is_unused(self, transaction: Transaction, id: str) -> bool:
        return transaction.holds("SCARD", keys.dataset_users(id), most=0)

    def _on_admission(self, transaction: Transaction, record: Dataset) -> None:
        transaction.writes.zadd(_EXPIRY, {record.id: record.expires_at.timestamp()})

    def _completed(self, records: list[Dataset]) -> list[Dataset]:
        ids = [record.id for record in records]
        with redis_faults():
            times: Any = self._database.client.zmscore(_EXPIRY, ids) if ids else []
        return [
            record.changed(expires_at=datetime.fromtimestamp(time, UTC))
            for record, time in zip(records, times, strict=True)
            if time
        ]
