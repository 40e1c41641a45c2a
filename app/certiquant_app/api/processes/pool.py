"""A bounded number of request processes, started on demand and reused."""

import threading
from collections import defaultdict
from contextlib import suppress
from typing import Any

import anyio

from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_app.api.processes.main import Order
from certiquant_app.api.processes.process import RequestProcess
from certiquant_worker.settings import Settings

_QUICK_PROCESSES = 4
_RESERVED_PROCESSES = 2


class _Lane:
    def __init__(self, size: int) -> None:
        self.places = anyio.CapacityLimiter(size)
        # An owner's further requests wait here, so that they do not stand before other owners'.
        self.turns: defaultdict[str, anyio.Semaphore] = defaultdict(lambda: anyio.Semaphore(size))


class Pool:
    """Quick work has a lane of its own, so that it never waits behind a large upload."""

    def __init__(self, settings: Settings, fork_server: ForkServer | None) -> None:
        self._settings = settings
        self._fork_server = fork_server
        self._quick, self._long = _Lane(_QUICK_PROCESSES), _Lane(settings.request_processes)
        self._idle: list[RequestProcess] = []
        # Idle too, but kept from other work for the latest topics, oldest first.
        self._reserved: dict[str, RequestProcess] = {}
        self._lock = threading.Lock()

    async def run(self, order: Order, owner: str, *, quick: bool) -> Any:
        lane = self._quick if quick else self._long
        async with lane.turns[owner]:
            return await anyio.to_thread.run_sync(self._run, order, limiter=lane.places)

    def close(self) -> None:
        self._idle += self._reserved.values()
        while self._idle:
            self._idle.pop().kill()

    def _run(self, order: Order) -> Any:
        process = self._take(order.topic)
        try:
            return process.run(order)
        finally:
            if not process.is_fit():
                process.kill()
            elif order.topic is None:
                self._idle.append(process)
            else:
                self._reserve(process, order.topic)

    def _reserve(self, process: RequestProcess, topic: str) -> None:
        with self._lock:
            if topic in self._reserved:
                self._idle.append(self._reserved.pop(topic))
            self._reserved[topic] = process
            if len(self._reserved) > _RESERVED_PROCESSES:
                self._idle.append(self._reserved.pop(next(iter(self._reserved))))

    def _take(self, topic: str | None) -> RequestProcess:
        with self._lock:
            reserved = self._reserved.pop(topic, None) if topic else None
        if reserved:
            if reserved.is_fit():
                return reserved
            reserved.kill()
        with suppress(IndexError):
            while not (process := self._idle.pop()).is_fit():
                process.kill()
            return process
        return RequestProcess(self._settings, self._fork_server)
