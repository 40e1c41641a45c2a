"""The worker's handle on its job process: the child process in which jobs run.

A job runs apart from the worker so that it can be killed at any point, inside a solver too. One
job process runs job after job, which keeps its thread pools and connections warm, until it is
killed or has grown.
"""

import logging
import os
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

import psutil

from certiquant_worker.children import CAN_FORK, MOST_GROWTH_BYTES, memory_bytes
from certiquant_worker.execution.job_process_main import serve_orders
from certiquant_worker.execution.messages import REPORTS, Interrupted, Order, Ready, Report
from certiquant_worker.parent_watch import ParentWatch, describe_exit
from certiquant_worker.records import Job
from certiquant_worker.settings import Settings

log = logging.getLogger(__name__)

_MOST_JOBS = 1000


class JobProcess:
    def __init__(self, settings: Settings) -> None:
        self._channel, far_end = Pipe()
        self._parent_watch = ParentWatch()
        self.pid = os.fork()
        if self.pid == 0:
            self._become_child(far_end, settings)
        far_end.close()
        self._parent_watch.hold()
        self._process = psutil.Process(self.pid)
        self._exit_code: int | None = None
        self._jobs = 0
        self.is_ready = isinstance(self.report(None), Ready)
        self._first_bytes = self.memory_bytes()

    def start(self, job: Job, threads: int) -> None:
        self._jobs += 1
        self._send(Order(job=job.encode(), threads=threads))

    def start_probe(self) -> None:
        """Its next report is Ready if storage works."""
        self._send(Order())

    def _send(self, order: Order) -> None:
        with suppress(OSError):  # If it has died, the next report says so.
            self._channel.send_bytes(order.model_dump_json().encode())

    def report(self, seconds: float | None) -> Report | None:
        """Its next report, or None if there is none in time."""
        try:
            if self._channel.poll(seconds):
                return REPORTS.validate_json(self._channel.recv_bytes())
            # A child of a dead job process may hold the channel open.
            if self._is_alive() or self._channel.poll(0):
                return None
        except (EOFError, OSError):
            pass
        return Interrupted(reason="crash", cause=f"its process {describe_exit(self.kill())}")

    def memory_bytes(self, *, with_children: bool = False) -> int:
        return memory_bytes(self._process, with_children=with_children)

    def is_fit(self) -> bool:
        """Whether it should be given another job."""
        return (
            self._is_alive()
            and self._jobs < _MOST_JOBS
            and self.memory_bytes() < self._first_bytes + MOST_GROWTH_BYTES
        )

    def kill(self) -> int:
        """End it and all that it started. Returns its exit code."""
        if self._exit_code is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
            self._parent_watch.cut()
            self._channel.close()
            self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self._exit_code

    def _is_alive(self) -> bool:
        return self._exit_code is None and self._process.status() != psutil.STATUS_ZOMBIE

    def _become_child(self, channel: Connection, settings: Settings) -> NoReturn:
        try:
            self._parent_watch.attach()
            self._channel.close()
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            if not CAN_FORK:
                os.set_inheritable(channel.fileno(), True)
                command = ["-P", "-m", serve_orders.__module__, str(channel.fileno())]
                environment = os.environ | settings.to_environment()
                os.execve(sys.executable, [sys.executable, *command], environment)
            serve_orders(channel, settings)
            os._exit(0)
        except BaseException:
            log.exception("job process failed")
        finally:
            os._exit(1)
