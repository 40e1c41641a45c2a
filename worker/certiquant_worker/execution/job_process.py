"""The worker's handle on its job process: the child process in which jobs run.

A job runs apart from the worker so that it can be killed at any point, inside a solver too. One
job process runs job after job, which keeps its thread pools and connections warm, until it is
killed or has grown.
"""

from contextlib import suppress

from certiquant_worker.children import CAN_FORK, ChildProcess
from certiquant_worker.execution.job_process_main import serve_orders
from certiquant_worker.execution.messages import REPORTS, Interrupted, Order, Report
from certiquant_worker.parent_watch import describe_exit
from certiquant_worker.records import Job
from certiquant_worker.settings import Settings

_MOST_JOBS = 1000


class JobProcess(ChildProcess):
    def __init__(self, settings: Settings) -> None:
        super().__init__(serve_orders, settings)
        self._jobs = 0
        if CAN_FORK:
            self.fork()
        else:
            self.spawn()
        self.is_ready = self.await_start()
        self.lower_priority()

    def start(self, job: Job, threads: int) -> None:
        self._jobs += 1
        self._send(Order(job=job.encode(), threads=threads))

    def start_probe(self) -> None:
        """Its next report is Ready if storage works."""
        self._send(Order())

    def _send(self, order: Order) -> None:
        with suppress(OSError):  # If it has died, the next report says so.
            self.channel.send_bytes(order.model_dump_json().encode())

    def report(self, seconds: float | None) -> Report | None:
        """Its next report, or None if there is none in time."""
        try:
            if self.channel.poll(seconds):
                return REPORTS.validate_json(self.channel.recv_bytes())
            # A child of a dead job process may hold the channel open.
            if self.is_alive() or self.channel.poll(0):
                return None
        except (EOFError, OSError):
            pass
        return Interrupted(reason="crash", cause=f"its process {describe_exit(self.kill())}")

    def is_fit(self) -> bool:
        return self._jobs < _MOST_JOBS and super().is_fit()
