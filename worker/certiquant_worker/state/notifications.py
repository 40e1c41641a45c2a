"""Waiting for jobs to change, with one subscription and one thread however many wait."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import redis

from certiquant_worker.errors import OutageError
from certiquant_worker.records import Job
from certiquant_worker.state import keys
from certiquant_worker.state.database import Database
from certiquant_worker.state.jobs import JobStore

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
        return await self._until(job, seconds, _Waiter(True), lambda seen: seen.has_ended)

    async def until_change(self, job: Job, seconds: float) -> Job:
        return await self._until(
            job, seconds, _Waiter(False), lambda seen: seen.revision != job.revision
        )

    async def _until(
        self, job: Job, seconds: float, waiter: _Waiter, is_enough: Callable[[Job], bool]
    ) -> Job:
        if job.has_ended or seconds <= 0:
            return job
        deadline = time.monotonic() + seconds
        with self._lock:
            self._waiters.setdefault(job.id, set()).add(waiter)
        try:
            while not self.is_closed:
                waiter.event.clear()
                with suppress(OutageError):
                    job = await asyncio.to_thread(self._jobs.get, job.owner, job.id)
                left = deadline - time.monotonic()
                if is_enough(job) or left <= 0:
                    break
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left, _POLL_SECONDS)):
                        await waiter.event.wait()
            return job
        finally:
            with self._lock:
                self._waiters[job.id].remove(waiter)
                if not self._waiters[job.id]:
                    del self._waiters[job.id]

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
