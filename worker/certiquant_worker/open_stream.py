"""A stream with its state at hand. Importing this loads numba, so do it in a request process.

A change is worked out on the state that was read, and commits only if that is still the latest.
So any number of processes may append at once, and a kill leaves the old state or the new.
"""

import hashlib
import json
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import numpy as np

from certiquant import Limits, Notice, StreamHistory, StreamOptions
from certiquant._backend import Rows, Segment, State, read_rows, reports, update
from certiquant.errors import LimitError
from certiquant_worker.errors import KeyReusedError, QuotaError, UnavailableError
from certiquant_worker.records import Backfill, BackfillOrder, Job, Stream, StreamWrite, new_id
from certiquant_worker.state.streams import StaleError
from certiquant_worker.storage import stream_files
from certiquant_worker.storage.errors import MissingFileError
from certiquant_worker.streams import Streams
from certiquant_worker.submissions import common_fields, idempotency_digest

# Redis serves nobody else while it takes a value.
_MOST_STATE_BYTES = 16 * 2**20
_MOST_OPTION_BYTES = 2**20
_MOST_RECENT_BYTES = 32 * 2**10
_MOST_PAGE_BYTES = 8 * 250_000
_BALL_TEXT_BYTES = 400
_MOST_TRIES = 30


class OpenStream:
    """Attributes:
    stream: Its record, as it was read or last changed.
    warnings: What the reader found doubtful in the rows that were appended.
    """

    def __init__(self, streams: Streams, owner: str, id: str) -> None:
        self._streams, self._store = streams, streams.jobs.streams
        self.warnings: list[Notice] = []
        self._load(owner, id)

    @classmethod
    def create(
        cls,
        streams: Streams,
        owner: str,
        options: StreamOptions,
        *,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Self:
        given = options.model_dump(mode="json")
        if len(json.dumps(given)) > _MOST_OPTION_BYTES:
            raise LimitError(
                f"The stream's options take more than the limit of {_MOST_OPTION_BYTES:,} bytes. "
                "Give it fewer losses, or fewer pieces."
            )
        _checked_size(state := State.new(options))
        submission = Stream(
            **common_fields(owner, name, idempotency_key, [], given),
            labels=dict(labels or {}),
            rows=0,
            options=given,
            summary=stream_files.summary(state),
        )
        stream = streams.admission.admit(streams.jobs.streams, submission, lambda: None)
        return cls(streams, owner, stream.id)

    def append(
        self,
        source: Any,
        *,
        start: int | None = None,
        options: Mapping[str, Any] | None = None,
        limits: Limits | None = None,
        idempotency_key: str | None = None,
    ) -> None:
        """Take all of the rows or none: at once or, if that would take long, as a backfill."""
        read: dict[bool, Rows] = {}

        def attempt() -> None:
            # They are read again only if another append has settled the columns meanwhile.
            if (is_settled := self.state.setup.layout is not None) not in read:
                read[is_settled] = read_rows(
                    self.state, source, start=start, options=options, limits=limits
                )
            rows, key = read[is_settled], None
            self.warnings, digest = rows.warnings, _digest(rows)
            if not rows.is_numbered:  # Then only a key tells a repeat from new rows.
                key = idempotency_digest(self.stream.id, idempotency_key or new_id())
                digest += key[:16]
            if key and self._was_appended(key, digest):
                self._load(self.stream.owner, self.stream.id)
            elif not self._is_under_way(digest):
                change = update.check_rows(self.state, rows, self._past)
                self._make(change, key if idempotency_key else None, digest)

        self._until_first(attempt)

    def close(self, period: int | None, until: datetime | None) -> None:
        def attempt() -> None:
            if not self._is_under_way(digest := f"{period} {until}"):
                self._make(update.check_close(self.state, period, until), None, digest)

        self._until_first(attempt)

    def history(self, first: int | None, stop: int | None) -> tuple[StreamHistory, int | None]:
        """The start of a slice of the closed periods, and the period at which it goes on."""
        first, stop, _ = slice(first, stop).indices(self.state.closed)
        first = max(first, self.stream.first_kept)
        size = stream_files.period_bytes(setup := self.state.setup)
        if setup.balls:  # Each repeats its statement and the names of its columns.
            size += _BALL_TEXT_BYTES + sum(map(len, setup.columns))
        end = min(stop, first + max(1, _MOST_PAGE_BYTES // size))
        history = reports.history(self.state, self._past(first, end), first, end)
        return history, end if end < stop else None

    def _load(self, owner: str, id: str) -> None:
        self.stream, self._parts = self._store.load(owner, id)
        self.state = stream_files.load_state(self.stream, self._parts)
        vars(self).pop("_recent", None)

    @cached_property
    def _recent(self) -> list[Segment]:
        return stream_files.load_recent(self._parts)

    def _past(self, first: int, stop: int) -> Iterator[Segment]:
        first = max(first, self.stream.first_kept)
        # Files that were listed since the state was read repeat its recent history.
        filed = min(stop, self._recent[0].first if self._recent else self.state.closed)
        try:
            for file in self._store.files(self.stream.id, first, filed):
                yield stream_files.load_segment(self._streams.files, file).between(first, filed)
        except MissingFileError:
            self._store.get(self.stream.owner, self.stream.id)  # It may just have been deleted.
            raise
        yield from (part.between(first, stop) for part in self._recent if part.first < stop)

    def _until_first(self, attempt: Callable[[], None]) -> None:
        for tries in range(_MOST_TRIES):
            try:
                return attempt()
            except StaleError:
                time.sleep(random.uniform(0, 0.005 * tries))
                self._load(self.stream.owner, self.stream.id)
        raise UnavailableError("Too many calls are appending to this stream at once. Try again.")

    def _was_appended(self, key: str, digest: str) -> bool:
        if (earlier := self._store.appended_with(key)) not in (None, digest):
            raise KeyReusedError("This idempotency key came with other rows. Use a new one.")
        return earlier is not None

    def _is_under_way(self, digest: str) -> bool:
        """Whether a backfill is making this very change. Any other must wait for it."""
        backfill = self.stream.backfill
        if not (backfill and self.stream.is_busy):
            return False
        if backfill.digest != digest:
            raise QuotaError(
                "A backfill of this stream is under way, and its rows come first. Nothing was "
                "changed. Send this again once the stream's 'backfill' is null.",
                code="backfill_running",
            )
        return True

    def _make(self, change: update.Change, key: str | None, digest: str) -> None:
        if change.state is self.state and change.is_empty:
            self._commit(self.state, StreamWrite(), None, digest)
            return
        state_bytes = _checked_size(change.state)
        self._streams.scratch.check_room(state_bytes)  # The embedded server writes to that disk.
        if change.periods > stream_files.periods_at_once(change.state.setup):
            self._queue(change, key, digest, state_bytes)
            return
        state, segment = change.apply()
        parts, files = {"state": state.to_bytes()} if segment or not self._parts else {}, []
        with ExitStack() as writing:
            if segment:
                segment = Segment.join([*self._recent, segment])
                size = sum(array.nbytes for array in segment.arrays.values())
                if size > _MOST_RECENT_BYTES:
                    name = f"{self.stream.folder}/{new_id()}.npz"
                    writing.enter_context(self._streams.admission.writing(name, size))
                    files.append(stream_files.save_segment(self._streams.files, name, segment))
                parts["recent"] = b"" if files else segment.to_bytes()
            self._commit(state, stream_files.write_of(state, parts, files), key, digest)

    def _commit(self, state: State, write: StreamWrite, key: str | None, digest: str) -> None:
        self.stream, self.state = self._store.commit(self.stream, write, key, digest), state
        self._parts |= write.parts
        vars(self).pop("_recent", None)

    def _queue(self, change: update.Change, key: str | None, digest: str, state_bytes: int) -> None:
        stream, recent = self.stream, self._parts.get("recent", b"")
        job = Job(
            **common_fields(stream.owner, None, None, [], {}),
            rows=change.rows,
            # Until it ends, it holds the room that its history will take.
            stored_bytes=change.periods * stream_files.period_bytes(change.state.setup)
            + state_bytes,
            options={},
            backfill=BackfillOrder(
                stream_id=stream.id,
                revision=stream.revision,
                state_bytes=state_bytes,
                digest=digest,
                key=key,
            ),
        )
        files = self._streams.files
        job = self._streams.admission.admit(
            self._streams.jobs, job, lambda: stream_files.save_backfill(files, job, change, recent)
        )
        self.stream = stream.changed(backfill=Backfill.of(job))


def _checked_size(state: State) -> int:
    if (size := sum(array.nbytes for array in state.arrays.values())) > _MOST_STATE_BYTES:
        raise LimitError(
            f"The stream's state would take {size / 2**20:,.0f} MiB, and a service keeps up to "
            f"{_MOST_STATE_BYTES // 2**20}. Share its losses or columns among several streams, or "
            "shorten its period, lead or cycles."
        )
    return size


def _digest(rows: Rows) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(rows.values).data)
    digest.update(np.ascontiguousarray(rows.numbers).data)
    return digest.hexdigest()[:32]
