"""The API's handle on one request process, which holds it to its limits from outside."""

import itertools
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.reduction import recv_handle
from typing import Any

import psutil

from certiquant.errors import LimitError
from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_app.api.processes.main import ABOUT_TO_WRITE, Order, Outcome, serve_orders
from certiquant_worker.children import ChildProcess
from certiquant_worker.errors import UnavailableError
from certiquant_worker.settings import PREFIX, Settings

LOOK_SECONDS = 0.05
_LOOKS_PER_CHILD_COUNT = 10
_QUICK_CPU_SECONDS = 0.5
_QUICK_SECONDS = 5.0  # For work that waits on storage, or on a child of its own.
_LESS_INPUT = "Send fewer rows, or a binary format such as .npy"


class RequestProcess(ChildProcess):
    """Attributes:
    owner, topic: Those of its latest order.
    has_overrun: Whether the order at hand has taken longer than quick work does.
    """

    def __init__(self, settings: Settings, fork_server: ForkServer | None) -> None:
        super().__init__(serve_orders, settings)
        self._fork_server = fork_server
        self._writing = threading.Lock()
        self._has_written = False
        self.owner = ""
        self.topic: str | None = None
        self.has_overrun = False

    def assign(self, owner: str, topic: str | None) -> None:
        self.owner, self.topic = owner, topic
        self.has_overrun = self._has_written = False

    def run(self, order: Order, is_urgent: bool, check: Callable[[], None] | None) -> Any:
        """Return or raise what the order's function does. Past a limit, kill the process.

        ``check`` is called many times a second, and ends the work if it raises.
        """
        try:
            self._start()
            if not is_urgent:
                self.lower_priority()
            outcome = self._outcome(order, check)
        except (EOFError, OSError):
            self.kill()
            raise UnavailableError(
                "The process that worked on this request was killed; the usual cause is a machine "
                f"short of memory. Try again. If it recurs: {_LESS_INPUT}.",
                code="request_interrupted",
            ) from None
        except BaseException:
            self.kill()
            raise
        if self._fork_server:
            self._fork_server.load(outcome.new_modules)
        if isinstance(outcome.error, MemoryError):
            self.kill()
            raise LimitError(
                f"The request needed more memory than the system allows the API. {_LESS_INPUT}.",
                code="memory_limit",
            )
        if outcome.error:
            raise outcome.error
        return outcome.value

    def lower_priority(self) -> None:
        """Among several keys it also leaves a core free. At any priority, work on every core
        would make each of another key's writes to disk wait for the scheduler's next tick."""
        if self._process and not self.has_low_priority and len(self._settings.api_keys) > 1:
            with suppress(AttributeError, OSError, psutil.Error):  # macOS has no affinity.
                cores = sorted(os.sched_getaffinity(0))
                for thread in self._process.threads():
                    os.sched_setaffinity(thread.id, cores[1:] or cores)
        super().lower_priority()

    def interrupt(self) -> bool:
        """End the work, unless it has begun to store something. If so, it can be done again."""
        with self._writing:
            if not self._has_written:
                self.abort()
            return not self._has_written

    def _start(self) -> None:
        if self.pid:
            return
        if not (self._fork_server and self.delegate(self._fork_server.fork)):
            self.spawn()
        if not (self.await_start() and self.is_alive()):
            raise EOFError

    def _outcome(self, order: Order, check: Callable[[], None] | None) -> Outcome:
        started, cpu_before = time.monotonic(), self.cpu_seconds()
        self.channel.send(order)
        looks = itertools.count(1)
        while True:
            if not self.channel.poll(LOOK_SECONDS):
                self._check_time(time.monotonic() - started, self.cpu_seconds() - cpu_before)
                self._check_memory(with_children=next(looks) % _LOOKS_PER_CHILD_COUNT == 0)
                if check and not self._has_written:
                    check()
            elif (message := self.channel.recv()) == ABOUT_TO_WRITE:
                self._allow_writes()
            else:
                outcome: Outcome = message
                if outcome.file_follows:
                    return outcome._replace(value=os.fdopen(recv_handle(self.channel), "rb"))
                return outcome

    def _allow_writes(self) -> None:
        with self._writing:
            if not self.is_alive():  # Its kill may still be on the way.
                raise EOFError
            self._has_written = True
        self.channel.send(None)

    def _check_time(self, seconds: float, cpu_seconds: float) -> None:
        if seconds > (limit := self._settings.request_deadline_seconds):
            raise LimitError(
                f"The request took more than the limit of {limit:g} s of work. {_LESS_INPUT}, "
                f"or raise {PREFIX}REQUEST_DEADLINE_SECONDS.",
                code="deadline_exceeded",
            )
        if cpu_seconds > _QUICK_CPU_SECONDS or seconds > _QUICK_SECONDS:
            self.has_overrun = True
            self.lower_priority()

    def _check_memory(self, *, with_children: bool) -> None:
        limit = self._settings.request_memory_bytes
        if self.memory_bytes(with_children=with_children) > limit:
            raise LimitError(
                f"The request needed more than the limit of {math.ceil(limit / 2**20):,} MiB of "
                f"memory. {_LESS_INPUT}, or raise {PREFIX}REQUEST_MEMORY_BYTES.",
                code="memory_limit",
            )
