"""A stream on a service, with the calls of one in this process."""

import itertools
import json
import time
import uuid
from collections.abc import Callable
from datetime import datetime
from typing import Any, Self, Unpack

import numpy as np
from pydantic import BaseModel

from certiquant._base.result_model import Notice
from certiquant._options.keywords import ReadKeywords, lists_options
from certiquant._options.limits import NO_LIMITS
from certiquant._options.reading import FILE_OPTIONS, ReadOptions
from certiquant._stream.layout import Layout
from certiquant._stream.options import StreamOptions, check_count
from certiquant._stream.requests import Closing
from certiquant._stream.results import Outlook, StreamHistory, StreamRecord
from certiquant._stream.rows import as_table
from certiquant.client._connection import Connection
from certiquant.client._many import LONG_POLL_SECONDS, SHORTEST_POLL_SECONDS
from certiquant.client._models import Backfill, Dataset, StreamSummary
from certiquant.client._paths import stream_path
from certiquant.client._uploads import form
from certiquant.errors import ServiceError
from certiquant.readers import as_files


class StreamReply(StreamSummary):
    outlooks: list[Outlook]
    warnings: list[Notice]
    layout: Layout | None


class _NextPage(BaseModel):
    next_period: int | None


class RemoteStream:
    """A `certiquant.Stream` that a service keeps. `Client.create_stream` makes one.

    Its attributes are as of its latest call. `refresh` shows what others have appended since.
    """

    def __init__(self, connection: Connection, reply: StreamReply) -> None:
        self._connection, self._reply, self._path = connection, reply, stream_path(reply.id)
        self.warnings: list[Notice] = []
        """What the reader found doubtful in the latest append."""

    def __repr__(self) -> str:
        reply = self._reply
        return f"<RemoteStream {reply.id}: {reply.rows:,} rows, {reply.closed:,} periods closed>"

    @property
    def id(self) -> str:
        """What `Client.stream` takes."""
        return self._reply.id

    @property
    def name(self) -> str | None:
        """The name that it was given."""
        return self._reply.name

    @property
    def options(self) -> StreamOptions:
        """The options, which never change."""
        return self._reply.options

    @property
    def columns(self) -> list[str]:
        """The columns in use, which the first rows settle."""
        return list(self._reply.columns)

    @property
    def rows(self) -> int:
        """With ``time``, the rows held. Without, the ``start`` of the next append."""
        return self._reply.rows

    @property
    def outlook(self) -> Outlook:
        """The newest one published. During the warm-up it has no limits."""
        return self._reply.outlooks[-1]

    @property
    def outlooks(self) -> list[Outlook]:
        """Those of the ``lead`` open periods, oldest first."""
        return list(self._reply.outlooks)

    @property
    def record(self) -> StreamRecord:
        """The promise in words, and how it has gone."""
        return self._reply.record

    @property
    def backfill(self) -> Backfill | None:
        """A long append that is under way on the workers, or that has failed."""
        return self._reply.backfill

    def refresh(self, *, wait: float = 0) -> Self:
        """Read it again, first waiting up to ``wait`` whole seconds for a backfill to end.

        >>> stream = client.create_stream()
        >>> _ = client.stream(stream.id).append(samples)
        >>> stream.rows, stream.refresh().rows
        (0, 2000)
        """
        seconds = max(0, int(wait))
        self._reply = self._connection.read(
            StreamReply,
            "GET",
            self._path,
            headers={"Prefer": f"wait={seconds}"} if seconds else {},
            timeout=self._connection.timeout + seconds,
        )
        return self

    @lists_options
    def append(
        self,
        rows: Any,
        *,
        start: int | None = None,
        progress: Callable[[str, float], None] | None = None,
        **options: Unpack[ReadKeywords],
    ) -> Outlook:
        """`certiquant.Stream.append`. Once it returns, the service has the rows for good.

        The rows may also be a `Dataset`. It waits for a long append, and calls ``progress``
        meanwhile with the stage and the fraction done. Its own retries count once.

        >>> stream = client.create_stream(period=10)
        >>> stream.append(samples[:1500], start=0).period
        150
        >>> stream.append(samples[1000:], start=1000).period, stream.rows
        (200, 2000)
        """
        given = ReadOptions.parse(options).model_dump(mode="json", exclude_unset=True)
        fields = {} if start is None else {"start": str(check_count(start, "start"))}
        uploads = {"file": rows}
        if isinstance(rows, Dataset):
            uploads, fields["dataset_id"] = {}, rows.id
        elif not as_files(rows):
            if self._reply.layout is None:
                self.refresh()
            uploads["file"], _ = as_table(rows, self.options, self._reply.layout, given, NO_LIMITS)
            given = {name: value for name, value in given.items() if name not in FILE_OPTIONS}
        fields |= {name: json.dumps(value) for name, value in given.items()}
        with form(uploads, ReadOptions(), fields) as parts:
            headers = {"Idempotency-Key": str(uuid.uuid4())}
            self.warnings = self._change("rows", progress, files=parts, headers=headers)
        return self.outlook

    def close(self, period: int | None = None, *, until: datetime | None = None) -> Outlook:
        """`certiquant.Stream.close`. By default, the oldest period that was open when last read.

        >>> stream = client.create_stream(period=24)
        >>> stream.append(samples).period, stream.close(85).period, stream.rows
        (83, 86, 2064)
        """
        if period is None and until is None:
            period = self._reply.closed
        closing = Closing.parse({"period": period, "until": until})
        self._change("close", None, json=closing.model_dump(mode="json"))
        return self.outlook

    def history(self, first: int = 0, stop: int | None = None) -> StreamHistory:
        """`certiquant.Stream.history`, fetched in as many pages as it takes.

        >>> stream = client.create_stream()
        >>> _ = stream.append(samples)
        >>> len(stream.history(-7)), stream.history()[-1].period
        (7, 1999)
        """
        pages: list[StreamHistory] = []
        wanted = {"first": first} | ({} if stop is None else {"stop": stop})
        while True:
            content = self._connection.send("GET", f"{self._path}/history", params=wanted).content
            pages.append(self._connection.parse(StreamHistory, content))
            if (next_period := self._connection.parse(_NextPage, content).next_period) is None:
                return _joined(pages)
            # Periods that close meanwhile must not move the end.
            end = slice(first, stop).indices(pages[0].record.closed)[1]
            wanted = {"first": next_period, "stop": end}

    def forget(self, keep: int = 0) -> None:
        """`certiquant.Stream.forget`, which frees the history's room in the key's quota.

        >>> stream = client.create_stream()
        >>> _ = stream.append(samples)
        >>> stream.forget(keep=100)
        >>> stream.history().first_period
        1900
        """
        parameters = {"keep": check_count(keep, "keep")}
        self._connection.send("DELETE", f"{self._path}/history", params=parameters)

    def _change(
        self, route: str, progress: Callable[[str, float], None] | None, **request: Any
    ) -> list[Notice]:
        self._await_backfill(None)
        response = self._connection.send("POST", f"{self._path}/{route}", **request)
        self._reply = reply = self._connection.parse(StreamReply, response.content)
        if response.status_code == 202 and reply.backfill:
            self._await_backfill(progress)
            if self.backfill and self.backfill.error and self.rows == reply.rows:
                raise self.backfill.error.to_error()
            if self.rows < reply.backfill.rows:  # Another's change has replaced its error.
                raise ServiceError("The backfill failed. Send it again.", code="backfill_failed")
        return reply.warnings

    def _await_backfill(self, progress: Callable[[str, float], None] | None) -> None:
        while self.backfill and self.backfill.status != "failed":
            if progress:
                progress(self.backfill.progress.stage, self.backfill.progress.fraction)
            asked = time.monotonic()
            self.refresh(wait=1 if progress else LONG_POLL_SECONDS)
            # A proxy may drop the Prefer header, and the reply then comes at once.
            time.sleep(max(0, asked + SHORTEST_POLL_SECONDS - time.monotonic()))


def _joined(pages: list[StreamHistory]) -> StreamHistory:
    if any(b.first_period != a.first_period + len(a) for a, b in itertools.pairwise(pages)):
        raise ServiceError("History was dropped while it was read. Ask again.", code="conflict")

    def join(parts: list[Any]) -> Any:
        if isinstance(parts[0], dict):
            return {name: join([part[name] for part in parts]) for name in parts[0]}
        if isinstance(parts[0], list):
            return [each for part in parts for each in part]
        return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else parts[0]

    names = StreamHistory.model_fields
    return StreamHistory(**{name: join([page[name] for page in pages]) for name in names})
