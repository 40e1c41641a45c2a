"""The store of streams. A stream expires a retention period after its last append.

What changes with each append is in Redis, so that one transaction commits it and a copy of Redis
is a whole state. Older history is in files that never change, which a sorted set lists.
"""

from collections.abc import Iterator
from typing import Any

from certiquant_worker.errors import QuotaError
from certiquant_worker.records import Backfill, HistoryFile, Job, Stream, StreamWrite
from certiquant_worker.settings import Settings
from certiquant_worker.state import counters, keys, orphans
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.faults import redis_faults
from certiquant_worker.state.store import ID, RecordStore

_PARTS = ("state", "open", "recent")
_EXPIRY = keys.expiry(Stream.noun)
_ENTRY_BYTES = 200  # What Redis takes to list one file.
_KEY_SECONDS = 3600
_BATCH = 100


class StaleError(Exception):
    """Another change came first, so this one must be worked out again."""


class StreamStore(RecordStore[Stream]):
    def __init__(self, database: Database, settings: Settings) -> None:
        super().__init__(Stream, database, settings)

    # For the owner

    def load(self, owner: str, id: str) -> tuple[Stream, dict[str, bytes]]:
        """The record and the parts that it has, as they stood at one moment."""
        names = [keys.record(self._noun, id), *(keys.stream_part(id, part) for part in _PARTS)]
        with redis_faults():
            texts: Any = self._database.client.mget(names) if ID.fullmatch(id) else [None]
        stream = self._owned(owner, Stream.decode(texts[0]) if texts[0] else None)
        return stream, {part: text for part, text in zip(_PARTS, texts[1:], strict=True) if text}

    def files(self, id: str, first: int, stop: int) -> Iterator[HistoryFile]:
        """Those that hold any of these periods, in order."""
        while first < stop:
            with redis_faults():
                entries: Any = self._database.client.zrangebyscore(
                    keys.stream_part(id, "files"), f"({first}", "+inf", start=0, num=_BATCH
                )
            files = [HistoryFile.model_validate_json(entry) for entry in entries]
            yield from (file for file in files if file.first < stop)
            first = files[-1].stop if len(files) == _BATCH else stop

    def appended_with(self, key: str) -> str | None:
        """The digest of the rows that came with an idempotency key, if any did of late."""
        with redis_faults():
            digest: Any = self._database.client.get(keys.idempotency("append", key))
        return digest and str(digest.decode())

    def commit(self, seen: Stream, write: StreamWrite, key: str | None, digest: str) -> Stream:
        """Raises StaleError unless the stream is still as it was seen."""

        def change(transaction: Transaction) -> Stream:
            stream = self._unchanged(transaction, seen.owner, seen.id, seen.revision)
            for file in write.files:
                orphans.keep(transaction, file.key)
            new = self._written(transaction, stream, write, key, digest)
            return self._save(transaction, stream, new, checks_quotas=True)

        return self._database.transact(change, needs_room=True)

    def forget(self, owner: str, id: str, keep: int) -> None:
        """Drop the history but for the last periods. A file goes once all of its periods have."""

        def change(transaction: Transaction) -> None:
            stream = self._owned(owner, self._read(transaction, id))
            first = max(stream.first_kept, stream.summary["closed"] - keep)
            gone = [file for file in self.files(id, 0, first) if file.stop <= first]
            for file in gone:
                orphans.discard(transaction, file.key)
            transaction.writes.zremrangebyscore(keys.stream_part(id, "files"), 0, first)
            new = _with_files(stream, gone, -1).changed(first_kept=first)
            self._save(transaction, stream, new)

        self._database.transact(change)

    def delete(self, owner: str, id: str) -> Stream:
        def change(transaction: Transaction) -> Stream:
            stream = self._owned(owner, self._read(transaction, id))
            # Until a backfill's worker notices, it may write into the folder.
            self._erase(transaction, stream, linger=self._settings.lease_seconds * stream.is_busy)
            return stream

        return self._database.transact(change)

    def expire(self, id: str) -> None:
        def change(transaction: Transaction) -> None:
            stream = self._read(transaction, id)
            if stream is None:
                transaction.writes.zrem(_EXPIRY, id)
            elif stream.is_busy:
                self._save(transaction, stream, self._renewed(transaction, stream))
            elif self._is_expired(transaction, id):
                self._erase(transaction, stream)

        self._database.transact(change)

    # For the store of jobs, within its transactions

    def check_backfill(self, transaction: Transaction, job: Job) -> Stream:
        assert job.backfill
        order = job.backfill
        stream = self._unchanged(transaction, job.owner, order.stream_id, order.revision)
        self._check_memory(transaction, job.owner, order.state_bytes - stream.sizes.get("state", 0))
        return stream

    def begin_backfill(self, transaction: Transaction, job: Job) -> None:
        assert job.backfill
        stream = self.check_backfill(transaction, job)
        new = self._renewed(transaction, stream).changed(
            backfill=Backfill.of(job),
            revision=stream.revision + 1,
            sizes=stream.sizes | {"state": job.backfill.state_bytes},
        )
        self._save(transaction, stream, new)

    def follow(self, transaction: Transaction, job: Job, write: StreamWrite | None = None) -> None:
        """Show a backfill's job on its stream or, with what the job made, commit that."""
        assert job.backfill
        order = job.backfill
        if (stream := self._read(transaction, order.stream_id)) is None:
            folder = Stream.folder_of(order.stream_id)
            orphans.discard(transaction, folder, after=self._settings.lease_seconds)
        elif write:
            new = self._written(transaction, stream, write, order.key, order.digest)
            self._save(transaction, stream, new)
        else:
            backfill = None if job.status == "canceled" else Backfill.of(job)
            self._save(transaction, stream, stream.changed(backfill=backfill))

    # The steps that changes are made of

    def _unchanged(self, transaction: Transaction, owner: str, id: str, revision: int) -> Stream:
        stream = self._owned(owner, self._read(transaction, id))
        if stream.revision != revision:
            raise StaleError
        return stream

    def _written(
        self,
        transaction: Transaction,
        stream: Stream,
        write: StreamWrite,
        key: str | None,
        digest: str,
    ) -> Stream:
        if not write.parts:  # A repeat shows that the stream is live, and changes nothing else.
            return self._renewed(transaction, stream)
        for part, content in write.parts.items():
            transaction.writes.set(keys.stream_part(stream.id, part), content)
        for file in write.files:
            entry = {file.model_dump_json(): file.stop}
            transaction.writes.zadd(keys.stream_part(stream.id, "files"), entry)
        if key:
            transaction.writes.set(keys.idempotency("append", key), digest, ex=_KEY_SECONDS)
        counters.count(transaction, "stream", "rows", write.rows - stream.rows)
        sizes = stream.sizes | {part: len(content) for part, content in write.parts.items()}
        return _with_files(self._renewed(transaction, stream), write.files, 1).changed(
            sizes=sizes,
            rows=write.rows,
            summary=write.summary,
            updated_at=transaction.now,
            backfill=None,
            revision=stream.revision + 1,
        )

    def _renewed(self, transaction: Transaction, stream: Stream) -> Stream:
        expires_at = transaction.now + self._retention
        transaction.writes.zadd(_EXPIRY, {stream.id: expires_at.timestamp()})
        return stream.changed(expires_at=expires_at)

    def _save(
        self, transaction: Transaction, old: Stream, new: Stream, *, checks_quotas: bool = False
    ) -> Stream:
        memory = len(new.encode()) + sum(new.sizes.values()) + _ENTRY_BYTES * new.file_count
        new = new.changed(memory_bytes=memory, stored_bytes=memory + new.file_bytes)
        more_memory, more = memory - old.memory_bytes, new.stored_bytes - old.stored_bytes
        if checks_quotas and new.revision != old.revision:
            self.check_bytes(transaction, new.owner, more)
            self._check_memory(transaction, new.owner, more_memory)
        transaction.writes.hincrby(keys.STORED_BYTES, new.owner, more)
        transaction.writes.hincrby(keys.STREAM_MEMORY, new.owner, more_memory)
        self._write(transaction, new)
        return new

    def _check_memory(self, transaction: Transaction, owner: str, more: int) -> None:
        limit = self._settings.max_stream_memory_bytes
        if not transaction.holds("HGET", keys.STREAM_MEMORY, owner, most=limit - more):
            raise QuotaError(
                f"This would take the working state of this key's streams past the limit of "
                f"{limit:,} bytes. Delete streams, or raise the limit max_stream_memory_bytes.",
                code="too_much_stream_memory",
                retry_after=60,
            )

    def _check_admission(self, transaction: Transaction, submission: Stream) -> None:
        self._check_memory(transaction, submission.owner, len(submission.encode()))

    def _on_admission(self, transaction: Transaction, record: Stream) -> None:
        self._save(transaction, record, self._renewed(transaction, record))

    def _erase(self, transaction: Transaction, record: Stream, *, linger: float = 0) -> None:
        super()._erase(transaction, record, linger=linger)
        transaction.writes.hincrby(keys.STREAM_MEMORY, record.owner, -record.memory_bytes)
        for part in (*_PARTS, "files"):
            transaction.writes.delete(keys.stream_part(record.id, part))


def _with_files(stream: Stream, files: list[HistoryFile], sign: int) -> Stream:
    return stream.changed(
        file_count=stream.file_count + sign * len(files),
        file_bytes=stream.file_bytes + sign * sum(file.size for file in files),
    )
