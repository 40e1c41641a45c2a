"""A bounded number of request processes, started on demand, reused, and shared among owners.

Work starts in the quick lane unless it is known to be long. If it then takes long, it moves to the
long lane or, where that is full, is stopped and waits its turn there. So no guess at a request's
cost can let it hold up small ones.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_app.api.processes.lane import Lane
from certiquant_app.api.processes.main import Order
from certiquant_app.api.processes.process import LOOK_SECONDS, RequestProcess
from certiquant_worker.errors import UnavailableError
from certiquant_worker.settings import Settings

_MOST_IDLE = 8

Check = Callable[[], None] | None


class _NotQuick(Exception):
    pass


class Pool:
    """Use it from the event loop only."""

    def __init__(self, settings: Settings, fork_server: ForkServer | None) -> None:
        self._settings = settings
        self._fork_server = fork_server
        self._quick = Lane(4, spare=2)
        self._long = Lane(settings.request_processes, spare=1)
        self._threads = ThreadPoolExecutor(self._quick.places + self._long.places)
        self._busy: set[RequestProcess] = set()
        self._idle: list[RequestProcess] = []  # The one that has been idle longest comes first.

    async def run(
        self, order: Order, owner: str, *, quick: bool, topic: str | None, check: Check
    ) -> Any:
        """If this is cancelled the work is stopped, unless it has begun to store something."""
        if quick:
            with suppress(_NotQuick):
                return await self._run_in(self._quick, order, owner, topic, check)
        return await self._run_in(self._long, order, owner, topic, check)

    def close(self) -> None:
        for process in self._busy:
            process.abort()
        while self._idle:
            self._idle.pop().kill()
        self._threads.shutdown(wait=False)

    async def _run_in(
        self, lane: Lane, order: Order, owner: str, topic: str | None, check: Check
    ) -> Any:
        await lane.take(owner)
        # Only an owner's one piece of work keeps a high priority, so a flood has none.
        is_urgent = lane is self._quick and lane.held[owner] == 1 and not self._long.held[owner]
        try:
            process = self._take(owner, topic, is_urgent)
        except OSError:
            lane.give_back(owner)
            raise UnavailableError("The service is out of open files. Try again.") from None
        self._busy.add(process)
        loop = asyncio.get_running_loop()
        running = loop.run_in_executor(self._threads, process.run, order, is_urgent, check)

        def release(done: asyncio.Future[Any]) -> None:
            done.exception()  # Nobody else may be left to look at it.
            self._put_back(process)
            lane.give_back(owner)

        running.add_done_callback(release)
        try:
            while lane is self._quick and not running.done():
                if process.has_overrun and self._long.try_take(owner):
                    lane.give_back(owner)
                    lane = self._long
                elif process.has_overrun and process.interrupt():
                    raise _NotQuick
                await asyncio.wait([running], timeout=LOOK_SECONDS)
            await asyncio.wait([running])
        except asyncio.CancelledError:
            if not running.done():
                process.interrupt()
            raise
        return running.result()

    def _take(self, owner: str, topic: str | None, is_urgent: bool) -> RequestProcess:
        while (process := self._choose(owner, topic, is_urgent)) is not None:
            self._idle.remove(process)
            if process.is_fit():
                break
            process.kill()
        else:
            process = RequestProcess(self._settings, self._fork_server)
        process.assign(owner, topic)
        return process

    def _choose(self, owner: str, topic: str | None, is_urgent: bool) -> RequestProcess | None:
        """While few are idle, each is kept for its topic and, at a high priority, its owner."""
        usable = [each for each in self._idle if not (is_urgent and each.has_low_priority)]
        free = [each for each in reversed(usable) if each.topic is None]
        choices = [
            *(each for each in reversed(self._idle) if topic and each.topic == topic),
            *(each for each in free if each.has_low_priority),
            *(each for each in free if each.owner == owner),
            *(usable if len(self._idle) >= _MOST_IDLE else ()),
        ]
        return next(iter(choices), None)

    def _put_back(self, process: RequestProcess) -> None:
        self._busy.remove(process)
        if not process.is_fit():
            process.kill()
            return
        self._idle.append(process)
        if len(self._idle) > _MOST_IDLE:
            self._idle.pop(0).kill()
