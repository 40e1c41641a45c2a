"""The API's handle on one request process, which holds it to its limits from outside."""

import itertools
import math
import os
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Pipe
from multiprocessing.reduction import recv_handle
from typing import Any

import psutil

from certiquant.errors import LimitError
from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_app.api.processes.main import FILE_FOLLOWS, Order, serve_orders
from certiquant_worker.children import MOST_GROWTH_BYTES, memory_bytes
from certiquant_worker.errors import UnavailableError
from certiquant_worker.parent_watch import ParentWatch
from certiquant_worker.settings import PREFIX, Settings

_LOOK_SECONDS = 0.05
_LOOKS_PER_CHILD_COUNT = 10
_LESS_INPUT = "Send fewer rows, or a binary format such as .npy"


class RequestProcess:
    def __init__(self, settings: Settings, fork_server: ForkServer | None) -> None:
        self._settings = settings
        self._channel, far_end = Pipe()
        self._parent_watch = ParentWatch()
        self._interpreter: subprocess.Popen[bytes] | None = None
        self._process: psutil.Process | None = None
        self._first_bytes = 0
        descriptors = far_end.fileno(), self._parent_watch.child_end
        with far_end, suppress(OSError):  # If it cannot start, its first order says so.
            if not (fork_server and fork_server.fork(*descriptors)):
                self._interpreter = subprocess.Popen(
                    [sys.executable, "-P", "-m", serve_orders.__module__, *map(str, descriptors)],
                    env=os.environ | settings.to_environment(),
                    stdin=subprocess.DEVNULL,
                    pass_fds=descriptors,
                )
        self._parent_watch.hold()

    def run(self, order: Order) -> Any:
        """Return or raise what the order's function does. Past a limit, kill the process."""
        try:
            value, error = self._outcome(order)
        except BaseException:
            self.kill()
            raise
        if isinstance(error, MemoryError):
            self.kill()
            raise LimitError(
                f"The request needed more memory than the system allows the API. {_LESS_INPUT}.",
                code="memory_limit",
            )
        if error:
            raise error
        return value

    def is_fit(self) -> bool:
        """Whether it should be given another order. An idle one speaks only by dying."""
        return (
            not self._channel.closed
            and not self._channel.poll(0)
            and memory_bytes(self._process) < self._first_bytes + MOST_GROWTH_BYTES
        )

    def kill(self) -> None:
        """End it and all that it started."""
        if not self._channel.closed:
            self._channel.close()
            self._parent_watch.cut()
            if self._interpreter:
                self._interpreter.wait()

    def _outcome(self, order: Order) -> Any:
        try:
            if self._process is None:
                self._process = psutil.Process(self._channel.recv())
                self._first_bytes = memory_bytes(self._process)
            self._channel.send(order)
            started = time.monotonic()
            for look in itertools.count(1):
                if self._channel.poll(_LOOK_SECONDS):
                    if (outcome := self._channel.recv()) == FILE_FOLLOWS:
                        return os.fdopen(recv_handle(self._channel), "rb"), None
                    return outcome
                self._check_time(time.monotonic() - started)
                self._check_memory(with_children=look % _LOOKS_PER_CHILD_COUNT == 0)
        except (EOFError, OSError, psutil.Error):
            raise UnavailableError(
                "The process that worked on this request was killed; the usual cause is a machine "
                f"short of memory. Try again. If it recurs: {_LESS_INPUT}.",
                code="request_interrupted",
            ) from None

    def _check_time(self, seconds: float) -> None:
        if seconds > (limit := self._settings.request_deadline_seconds):
            raise LimitError(
                f"The request took more than the limit of {limit:g} s of work. {_LESS_INPUT}, "
                f"or raise {PREFIX}REQUEST_DEADLINE_SECONDS.",
                code="deadline_exceeded",
            )

    def _check_memory(self, *, with_children: bool) -> None:
        limit = self._settings.request_memory_bytes
        if memory_bytes(self._process, with_children=with_children) > limit:
            raise LimitError(
                f"The request needed more than the limit of {math.ceil(limit / 2**20):,} MiB of "
                f"memory. {_LESS_INPUT}, or raise {PREFIX}REQUEST_MEMORY_BYTES.",
                code="memory_limit",
            )
