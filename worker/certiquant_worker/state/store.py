"""What the stores of all kinds of record share: look-up, pages, repeats and stored bytes."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, Generic

from certiquant.errors import OptionError
from certiquant_worker.errors import KeyReusedError, NotFoundError, QuotaError
from certiquant_worker.records import Page, Stored, StoredT
from certiquant_worker.settings import Settings
from certiquant_worker.state import keys, orphans
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.faults import redis_faults

ID = re.compile(r"[0-9a-f]{32}")
_CURSOR = re.compile(r"[0-9]{17}-[0-9a-f]{32}")
_PAGE_BYTES = 2**20
_SEARCH_BYTES = 4 * 2**20  # About 5,000 jobs.
_SEARCH_BATCH = 200
_EPOCH = datetime.fromtimestamp(0, UTC)


class RecordStore(Generic[StoredT]):
    def __init__(self, kind: type[StoredT], database: Database, settings: Settings) -> None:
        self._kind = kind
        self._noun = kind.noun
        self._database = database
        self._settings = settings
        self._retention = timedelta(seconds=settings.retention_seconds)

    def find(self, id: str) -> StoredT | None:
        """The record with this id, whoever owns it."""
        return next(iter(self._fetch([id])), None) if ID.fullmatch(id) else None

    def get(self, owner: str, id: str) -> StoredT:
        return self._owned(owner, self.find(id))

    def page(
        self,
        owner: str,
        limit: int,
        cursor: str | None,
        keep: Callable[[StoredT], bool] | None = None,
    ) -> Page[StoredT]:
        """It ends early once it is large, or a great many records have been passed over."""
        if cursor is not None and not _CURSOR.fullmatch(cursor):
            raise OptionError(
                "The cursor is not one of ours. Pass the `next_cursor` of the page before.",
                code="invalid_cursor",
                field="cursor",
            )
        items: list[StoredT] = []
        shown_bytes = read_bytes = 0
        for position, text in self._older(owner, cursor, limit + 1):
            if len(items) == limit or shown_bytes > _PAGE_BYTES or read_bytes > _SEARCH_BYTES:
                return Page(self._completed(items), cursor)
            cursor, read_bytes = position, read_bytes + len(text or b"")
            if text and (record := self._kind.decode(text)) and (keep is None or keep(record)):
                items.append(record)
                shown_bytes += len(text)
        return Page(self._completed(items), None)

    def _older(
        self, owner: str, cursor: str | None, batch: int
    ) -> Iterator[tuple[str, bytes | None]]:
        """The positions after a cursor, each with its record as stored."""
        while True:
            with redis_faults():
                entries: Any = self._database.client.zrevrangebylex(
                    keys.index(self._noun, owner), f"({cursor}" if cursor else "+", "-", 0, batch
                )
            positions = [entry.decode() for entry in entries]
            names = [keys.record(self._noun, each.partition("-")[2]) for each in positions]
            if not names:
                return
            texts = self._database.read_strings(names, _PAGE_BYTES)
            yield from zip(positions, texts, strict=False)
            cursor, batch = positions[len(texts) - 1], _SEARCH_BATCH

    def expired(self, limit: int) -> list[str]:
        return self._database.due(keys.expiry(self._noun), limit)

    def check_bytes(self, transaction: Transaction, owner: str, more: int) -> None:
        limit = self._settings.max_stored_bytes
        if not transaction.holds("HGET", keys.STORED_BYTES, owner, most=limit - more):
            raise QuotaError(
                f"This would take the bytes stored for this key past the limit of {limit:,}. "
                "Delete jobs, datasets or streams, or raise the limit max_stored_bytes.",
                code="too_many_stored_bytes",
                retry_after=60,
            )

    def admit(self, submission: StoredT, *, has_files: bool) -> StoredT:
        """Create the record, or return the one that has its idempotency key already."""

        def change(transaction: Transaction) -> StoredT:
            if earlier := self._vet(transaction, submission):
                return earlier
            now = transaction.now
            record = submission.changed(
                created_at=now, expires_at=now + self._retention, stored_bytes=_charge(submission)
            )
            self._write(transaction, record)
            if record.is_listed:
                index = keys.index(self._noun, record.owner)
                transaction.writes.zadd(index, {_position(record): 0})
            transaction.writes.hincrby(keys.STORED_BYTES, record.owner, record.stored_bytes)
            if record.idempotency_digest:
                key = keys.idempotency(self._noun, record.idempotency_digest)
                transaction.writes.set(key, record.id)
            if has_files:
                orphans.keep(transaction, record.folder)
            self._on_admission(transaction, record)
            return record

        return self._database.transact(change, needs_room=True)

    def repeated(self, submission: StoredT) -> StoredT | None:
        """The record that has the submission's idempotency key already."""
        return self._database.transact(lambda transaction: self._earlier(transaction, submission))

    def check_admission(self, submission: StoredT) -> StoredT | None:
        """Raise or return the earlier record as ``admit`` would, before files are written."""
        return self._database.transact(lambda transaction: self._vet(transaction, submission))

    def _vet(self, transaction: Transaction, submission: StoredT) -> StoredT | None:
        if earlier := self._earlier(transaction, submission):
            return earlier
        try:
            self.check_bytes(transaction, submission.owner, _charge(submission))
            self._check_admission(transaction, submission)
        except QuotaError:
            # Its twin may have taken the last place since the first look.
            if earlier := self._earlier(transaction, submission):
                return earlier
            raise
        return None

    def _earlier(self, transaction: Transaction, submission: StoredT) -> StoredT | None:
        if not submission.idempotency_digest:
            return None
        id = transaction.get(keys.idempotency(self._noun, submission.idempotency_digest))
        earlier = self.find(id.decode()) if id else None
        if earlier and earlier.fingerprint != submission.fingerprint:
            raise KeyReusedError(
                f"This idempotency key belongs to {self._noun} {earlier.id}, which had other "
                "samples or options. Use a new key for new content."
            )
        return earlier

    def _check_admission(self, transaction: Transaction, submission: StoredT) -> None:
        """Raise if the submission cannot be taken."""

    def _on_admission(self, transaction: Transaction, record: StoredT) -> None:
        """Add the writes that are peculiar to this kind of record."""

    def _fetch(self, ids: list[str]) -> list[StoredT]:
        with redis_faults():
            texts: Any = self._database.client.mget([keys.record(self._noun, id) for id in ids])
        return self._completed([self._kind.decode(text) for text in texts if text])

    def _completed(self, records: list[StoredT]) -> list[StoredT]:
        """Add what is kept apart from the records of this kind."""
        return records

    def _read(self, transaction: Transaction, id: str) -> StoredT | None:
        text = transaction.get(keys.record(self._noun, id)) if ID.fullmatch(id) else None
        return self._kind.decode(text) if text else None

    def _write(self, transaction: Transaction, record: StoredT) -> None:
        transaction.writes.set(keys.record(self._noun, record.id), record.encode())

    def _erase(self, transaction: Transaction, record: StoredT, *, linger: float = 0) -> None:
        transaction.writes.delete(keys.record(self._noun, record.id))
        transaction.writes.zrem(keys.index(self._noun, record.owner), _position(record))
        transaction.writes.zrem(keys.expiry(self._noun), record.id)
        transaction.writes.hincrby(keys.STORED_BYTES, record.owner, -record.stored_bytes)
        if record.idempotency_digest:
            transaction.writes.delete(keys.idempotency(self._noun, record.idempotency_digest))
        orphans.discard(transaction, record.folder, after=linger)

    def _is_expired(self, transaction: Transaction, id: str) -> bool:
        now = transaction.now.timestamp()
        return transaction.holds("ZSCORE", keys.expiry(self._noun), id, least=1, most=now)

    def _owned(self, owner: str, record: StoredT | None) -> StoredT:
        if record is None or record.owner != owner:
            raise not_found(self._noun)
        return record


def not_found(noun: str, field: str | None = None) -> NotFoundError:
    return NotFoundError(
        f"There is no {noun} with this id. It may have expired or been deleted; check the id and "
        "the API key.",
        field=field,
    )


def _charge(submission: Stored) -> int:
    """What it counts for in its owner's quota: its files, and its record."""
    return submission.stored_bytes + len(submission.encode())


def _position(record: StoredT) -> str:
    return f"{(record.created_at - _EPOCH) // timedelta(microseconds=1):017d}-{record.id}"
