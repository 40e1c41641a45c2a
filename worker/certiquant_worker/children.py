"""Job processes and request processes: how one is started, measured and ended.

Each runs a function ``serve(channel, settings)`` in a session of its own, and dies with its parent.
"""

import logging
import os
import pkgutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn

import psutil

from certiquant_worker.logs import configure_logging
from certiquant_worker.parent_watch import ParentWatch, tie_to_parent
from certiquant_worker.settings import Settings

log = logging.getLogger(__name__)

Serve = Callable[[Connection, Settings], None]

# macOS's system libraries crash in a child that forks and does not exec.
CAN_FORK = sys.platform == "linux"

_MOST_GROWTH_BYTES = 256 * 2**20
_NICENESS = 5


class ChildProcess:
    """The parent's handle. Call one of the methods that start it, and then ``await_start``."""

    def __init__(self, serve: Serve, settings: Settings) -> None:
        self._serve = serve
        self._settings = settings
        self.channel, self._far_end = Pipe()
        self._parent_watch = ParentWatch()
        self._descriptors = self._far_end.fileno(), self._parent_watch.child_end
        self._cutting = threading.Lock()
        self._process: psutil.Process | None = None
        self._wait: Callable[[], int] | None = None
        self._first_bytes = 0
        self._exit_code = -signal.SIGKILL.value
        self.pid = 0
        self.has_low_priority = False

    def fork(self) -> None:
        """Start it as a copy of this process, which must have no other thread."""
        if (pid := os.fork()) == 0:
            self.channel.close()
            self._parent_watch.cut()
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            become_child(self._serve, *self._descriptors, self._settings)
        self._wait = lambda: os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def delegate(self, fork: Callable[[int, int], bool]) -> bool:
        """Have another process start it, by passing these descriptors to ``become_child``."""
        return fork(*self._descriptors)

    def spawn(self) -> None:
        """Start it in a new interpreter."""
        name = f"{self._serve.__module__}:{self._serve.__name__}"
        with suppress(OSError):  # Then `await_start` finds the channel closed.
            self._wait = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, name, *map(str, self._descriptors)],
                env=os.environ | self._settings.to_environment(),
                stdin=subprocess.DEVNULL,
                pass_fds=self._descriptors,
            ).wait

    def await_start(self) -> bool:
        """Wait until it has called ``announce``. False if it died first."""
        self._far_end.close()
        self._parent_watch.hold()
        try:
            self.pid = int(self.channel.recv_bytes())
            self._process = psutil.Process(self.pid)
        except (EOFError, OSError, psutil.Error):
            return False
        self._first_bytes = self.memory_bytes()
        return True

    def lower_priority(self) -> None:
        """Let the API, Redis and quick requests have the cores first. It cannot be undone."""
        if self._process is None or self.has_low_priority:
            return
        self.has_low_priority = True
        with suppress(OSError):
            os.setpriority(os.PRIO_PGRP, self.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
            # Linux may share time among sessions first, and niceness then counts only within each.
            Path(f"/proc/{self.pid}/autogroup").write_text(str(_NICENESS))

    def memory_bytes(self, *, with_children: bool = False) -> int:
        """Resident memory, less mapped files such as datasets, which the system can reclaim."""
        total = 0
        with suppress(psutil.Error):
            if self._process:
                memory = self._process.memory_info()
                total += memory.rss - getattr(memory, "shared", 0)
                for child in self._process.children(recursive=True) if with_children else ():
                    total += child.memory_full_info().uss
        return total

    def cpu_seconds(self) -> float:
        with suppress(psutil.Error):
            if self._process:
                return float(sum(self._process.cpu_times()[:4]))
        return 0.0

    def is_alive(self) -> bool:
        with suppress(psutil.Error):
            if self._process and not self._parent_watch.is_cut:
                return bool(self._process.status() != psutil.STATUS_ZOMBIE)
        return False

    def is_fit(self) -> bool:
        """Whether it is alive, and has not kept much more memory than it started with."""
        return self.is_alive() and self.memory_bytes() < self._first_bytes + _MOST_GROWTH_BYTES

    def abort(self) -> None:
        """End it and all that it started. Safe while another thread reads the channel."""
        with self._cutting:
            self._parent_watch.cut()

    def kill(self) -> int:
        """The same, and free what the parent holds. Returns its exit code."""
        self.abort()
        self.channel.close()
        if wait := self._wait:
            self._wait, self._exit_code = None, wait()
        return self._exit_code


def become_child(serve: Serve, channel: int, watched: int, settings: Settings) -> NoReturn:
    try:
        tie_to_parent(watched)
        with suppress(OSError):  # When memory runs out, the API and Redis are the last to go.
            Path("/proc/self/oom_score_adj").write_text("1000")
        with suppress(EOFError, ConnectionError):
            serve(Connection(channel), settings)
        os._exit(0)
    except BaseException:
        log.exception("child process failed")
    finally:
        os._exit(1)


def announce(channel: Connection) -> None:
    """Call in the child, once it is ready for work."""
    channel.send_bytes(b"%d" % os.getpid())


if __name__ == "__main__":
    inherited = Settings.load()
    configure_logging(inherited.log_level)
    become_child(pkgutil.resolve_name(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), inherited)
