"""Waiting for jobs to change, with one subscription and one thread however many wait."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import redis

from certiquant_worker.errors import OutageError
from certiquant_worker.records import Job
from certiquant_worker.state import keys
from certiquant_worker.state.database import Database
from certiquant_worker.state.jobs import Ends, JobStore

Seen = TypeVar("Seen")

# Messages can be lost with a connection, so waiters also look for themselves this often.
_POLL_SECONDS = 3.0
_LISTEN_SECONDS = 0.25
_PING_SECONDS = 15.0


@dataclass(eq=False)
class _Waiter:
    only_the_end: bool
    loop: asyncio.AbstractEventLoop = field(default_factory=asyncio.get_running_loop)
    event: asyncio.Event = field(default_factory=asyncio.Event)

    def wake(self) -> None:
        with suppress(RuntimeError):  # Its loop has closed.
            self.loop.call_soon_threadsafe(self.event.set)


class Notifications:
    def __init__(self, database: Database, jobs: JobStore) -> None:
        self._database = database
        self._jobs = jobs
        self._waiters: dict[str, set[_Waiter]] = {}
        # Reentrant, since a signal handler may call close().
        self._lock = threading.RLock()
        self.is_closed = False

    def listen(self) -> None:
        """Wake waiters until closed. Runs in a thread of its own."""
        while not self.is_closed:
            try:
                self._relay()
            except (redis.RedisError, OSError, ValueError):
                time.sleep(_LISTEN_SECONDS)

    def close(self) -> None:
        self.is_closed = True
        self._wake_all()

    async def until_end(self, job: Job, seconds: float) -> Job:
        return await self._watch(job, seconds, _Waiter(True), lambda seen: seen.has_ended)

    async def until_change(self, job: Job, seconds: float) -> Job:
        return await self._watch(
            job, seconds, _Waiter(False), lambda seen: seen.revision != job.revision
        )

    async def until_any_end(self, owner: str, place: int, seconds: float) -> Ends:
        look = partial(self._jobs.ended_after, owner, place)
        return await self._until(keys.feed(owner), seconds, _Waiter(True), look, bool) or []

    async def _watch(
        self, job: Job, seconds: float, waiter: _Waiter, is_enough: Callable[[Job], bool]
    ) -> Job:
        if job.has_ended or seconds <= 0:
            return job
        look = partial(self._jobs.get, job.owner, job.id)
        return await self._until(job.id, seconds, waiter, look, is_enough) or job

    async def _until(
        self,
        subject: str,
        seconds: float,
        waiter: _Waiter,
        look: Callable[[], Seen],
        is_enough: Callable[[Seen], bool],
    ) -> Seen | None:
        """What ``look`` last returned. It is called on each message about the subject."""
        deadline, seen = time.monotonic() + seconds, None
        with self._lock:
            self._waiters.setdefault(subject, set()).add(waiter)
        try:
            while not self.is_closed:
                waiter.event.clear()
                with suppress(OutageError):
                    seen = await asyncio.to_thread(look)
                left = deadline - time.monotonic()
                if (seen is not None and is_enough(seen)) or left <= 0:
                    break
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left, _POLL_SECONDS)):
                        await waiter.event.wait()
            return seen
        finally:
            with self._lock:
                self._waiters[subject].remove(waiter)
                if not self._waiters[subject]:
                    del self._waiters[subject]

    def _relay(self) -> None:
        with self._database.client.pubsub() as subscription:
            subscription.subscribe(keys.CHANGES)
            pinged = time.monotonic()
            while not self.is_closed:
                message = subscription.get_message(timeout=_LISTEN_SECONDS)
                if message and message["type"] == "subscribe":
                    self._wake_all()
                elif message and message["type"] == "message":
                    id, _, status = message["data"].decode().partition(" ")
                    self._wake(id, is_end=status not in ("queued", "running"))
                if time.monotonic() > pinged + _PING_SECONDS:
                    subscription.ping()  # Keeps proxies from dropping it, and finds a dead peer.
                    pinged = time.monotonic()

    def _wake(self, id: str, *, is_end: bool) -> None:
        with self._lock:
            for waiter in self._waiters.get(id, ()):
                if is_end or not waiter.only_the_end:
                    waiter.wake()

    def _wake_all(self) -> None:
        with self._lock:
            for id in self._waiters:
                self._wake(id, is_end=True)
