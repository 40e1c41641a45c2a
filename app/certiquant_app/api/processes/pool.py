"""A bounded number of request processes, started on demand and reused."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import anyio

from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_app.api.processes.main import Order
from certiquant_app.api.processes.process import RequestProcess
from certiquant_worker.settings import Settings

_QUICK_PROCESSES = 4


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

    async def run(self, order: Order, owner: str, *, quick: bool) -> Any:
        lane = self._quick if quick else self._long
        async with lane.turns[owner]:
            return await anyio.to_thread.run_sync(self._run, order, limiter=lane.places)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()

    def _run(self, order: Order) -> Any:
        process = self._take()
        try:
            return process.run(order)
        finally:
            if process.is_fit():
                self._idle.append(process)
            else:
                process.kill()

    def _take(self) -> RequestProcess:
        with suppress(IndexError):
            while not (process := self._idle.pop()).is_fit():
                process.kill()
            return process
        return RequestProcess(self._settings, self._fork_server)
