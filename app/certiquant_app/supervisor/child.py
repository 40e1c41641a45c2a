"""A child process that is started again when it dies, and that never outlives its parent."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from certiquant_worker.parent_watch import ParentWatch, describe_exit

log = logging.getLogger(__name__)

_STEADY_SECONDS = 10.0
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 2.0


class Child:
    def __init__(
        self,
        role: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        descriptors: Sequence[int] = (),
    ) -> None:
        self.role = role
        self.deaths = 0
        self._command = command
        self._environment = environment
        self._descriptors = descriptors
        self._running: tuple[subprocess.Popen[bytes], ParentWatch] | None = None
        self._started = self._start_at = self._pause = 0.0

    def keep_running(self) -> None:
        """Start it if it is not running, after a pause that grows while it keeps dying young."""
        if self._running and (code := self._running[0].poll()) is not None:
            log.warning(f"{self.role} {describe_exit(code)}", extra={"role": self.role})
            self.kill()
            self.deaths += 1
            is_young = time.monotonic() < self._started + _STEADY_SECONDS
            self._pause = max(_FIRST_PAUSE_SECONDS, 2 * self._pause * is_young)
            self._pause = min(self._pause, _LONGEST_PAUSE_SECONDS)
            self._start_at = time.monotonic() + self._pause
        if self._running is None and time.monotonic() >= self._start_at:
            self._start()

    @property
    def is_running(self) -> bool:
        return self._running is not None and self._running[0].poll() is None

    def ask_to_stop(self) -> None:
        if self._running:
            self._running[0].terminate()

    def kill(self) -> None:
        """End it, and whatever is left of its process group."""
        if self._running:
            process, parent_watch = self._running
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            parent_watch.cut()
            process.wait()
            self._running = None

    def _start(self) -> None:
        parent_watch = ParentWatch()
        try:
            process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                pass_fds=[*self._descriptors, parent_watch.child_end],
                preexec_fn=parent_watch.attach,
            )
        except OSError as error:
            log.error(f"{self.role} cannot start: {error}", extra={"role": self.role})
            parent_watch.cut()
            self.deaths += 1
            self._start_at = time.monotonic() + _LONGEST_PAUSE_SECONDS
        else:
            self._running, self._started = (process, parent_watch), time.monotonic()
            log.info(f"{self.role} started", extra={"role": self.role, "child_pid": process.pid})
        finally:
            parent_watch.hold()
