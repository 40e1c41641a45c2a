"""Limits on connections, so that neither strangers nor one key can use them all up.

At the limit, a new connection displaces the oldest that serves no admitted request. Such requests
may hold only most of the places, so there always is one.
"""

import asyncio
import logging
import resource
from collections import Counter, OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h11
from starlette.requests import Request
from uvicorn.protocols.http.h11_impl import H11Protocol

from certiquant_app.api.bodies import STALL_SECONDS
from certiquant_worker.errors import QuotaError, UnavailableError
from certiquant_worker.settings import PREFIX, Settings

log = logging.getLogger(__name__)

HEADER_SECONDS = 10
_FILES_PER_CONNECTION = 2  # An upload holds three, and a wait one.
_ADMITTED = "is_admitted"


def raise_file_limit(settings: Settings) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _FILES_PER_CONNECTION * settings.max_connections
    wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(OSError, ValueError):  # macOS may allow less than its hard limit says.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    if (most := most_connections(settings)) < settings.max_connections:
        log.warning(f"The limit on open files allows only {most:,} connections. Raise `ulimit -n`.")


def most_connections(settings: Settings) -> int:
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return settings.max_connections
    return min(settings.max_connections, soft // _FILES_PER_CONNECTION)


class OpenRequests:
    """Counts admitted requests. Where there are several owners, none may have over half."""

    def __init__(self, settings: Settings) -> None:
        self._most = max(1, most_connections(settings) * 9 // 10)
        is_shared = len(dict(settings.credentials())) > 1
        self._most_each = max(1, self._most // 2) if is_shared else self._most
        self._open: Counter[str] = Counter()

    @contextmanager
    def place(self, request: Request, owner: str) -> Iterator[None]:
        cure = f"Wait for some to end, or raise {PREFIX}MAX_CONNECTIONS."
        if self._open[owner] >= self._most_each:
            raise QuotaError(
                f"This key has {self._most_each:,} requests open, which is the limit. {cure} "
                "One wait on /v1/events can stand for those on many jobs.",
                code="too_many_open_requests",
            )
        if self._open.total() >= self._most:
            raise UnavailableError(
                f"The service has {self._most:,} requests open, which is the limit. {cure}",
                code="too_many_open_requests",
            )
        request.scope["state"][_ADMITTED] = True
        self._open[owner] += 1
        try:
            yield
        finally:
            self._open[owner] -= 1


def protocol(settings: Settings) -> type[H11Protocol]:
    """uvicorn's protocol, with those limits. Unlike httptools, h11 caps the size of headers."""
    most = most_connections(settings)
    oldest_first: OrderedDict[Any, None] = OrderedDict()

    class Limited(H11Protocol):
        _timer: asyncio.TimerHandle | None = None
        _awaits_headers = False

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            oldest_first[self] = None
            self._await_headers()
            if len(oldest_first) > most:
                log.warning("connection limit reached", extra={"limit": most})
                _displace_one()

        def connection_lost(self, exc: Exception | None) -> None:
            oldest_first.pop(self, None)
            self._close_after(None)
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            before = self.cycle
            super().data_received(data)  # This stops uvicorn's own timer for idle connections.
            if self.cycle is not before or self._has_request():
                self._close_after(None)
            elif self.conn.their_state is not h11.IDLE:  # The body of a request that was refused.
                self._close_after(STALL_SECONDS)
            elif not self.conn.trailing_data[0]:
                self._close_after(self.timeout_keep_alive)
            elif not self._awaits_headers:
                self._await_headers()

        def on_response_complete(self) -> None:
            if self in oldest_first:
                oldest_first.move_to_end(self)
            super().on_response_complete()

        def is_serving(self) -> bool:
            return self._has_request() and _ADMITTED in self.cycle.scope["state"]

        def _has_request(self) -> bool:
            return self.cycle is not None and not self.cycle.response_complete

        def _await_headers(self) -> None:
            self._close_after(HEADER_SECONDS)
            self._awaits_headers = True

        def _close_after(self, seconds: float | None) -> None:
            if self._timer:
                self._timer.cancel()
            self._timer = self.loop.call_later(seconds, self.transport.close) if seconds else None
            self._awaits_headers = False

    def _displace_one() -> None:
        for _ in range(len(oldest_first)):
            connection, _ = oldest_first.popitem(last=False)
            if not connection.is_serving():
                connection.transport.abort()
                return
            oldest_first[connection] = None

    return Limited
