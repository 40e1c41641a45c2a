"""Child processes that end with the test run, and waiting for what they do."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from certiquant_worker.parent_watch import ParentWatch

PATIENCE = 120


def until(condition, seconds=PATIENCE, what=None):
    """The first true value of ``condition()``. Fails the test if none comes in time."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"waited {seconds} s for {what or condition.__qualname__}")
        time.sleep(0.05)
    return value


def require(program):
    """The path of a program. Where it is absent the test is skipped, or fails under CI."""
    if path := shutil.which(program) or shutil.which(program, path=os.path.dirname(sys.executable)):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def clean_environment(**settings):
    """Ours, with these settings in place of the user's own, and nothing that points at AWS."""
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("CERTIQUANT_", "AWS_")) and not name.lower().endswith("_proxy")
    }
    for name, value in settings.items():
        text = json.dumps(value) if isinstance(value, dict | list) else str(value)
        variables[f"CERTIQUANT_{name.upper()}"] = text
    return variables | {"AWS_EC2_METADATA_DISABLED": "true"}


class Process:
    """A command whose output goes to a file. It can be started again after it has ended."""

    def __init__(self, command, log_file, environment=None):
        self.command = [str(part) for part in command]
        self.log_file = log_file
        self.environment = environment or clean_environment()
        self.popen = self._parent_watch = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *exception):
        self.close()

    def launch(self):
        """Start it, and do not wait for it to be ready."""
        self.close()
        self.log_file.parent.mkdir(parents=True, exist_ok=True)
        self._parent_watch = ParentWatch()
        with self.log_file.open("ab") as log:
            self.popen = subprocess.Popen(
                self.command,
                env=self.environment,
                cwd=self.log_file.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[self._parent_watch.child_end],
                preexec_fn=self._parent_watch.attach,
            )
        self._parent_watch.hold()
        return self

    def start(self):
        return self.launch().until_ready()

    def until_ready(self):
        def is_ready():
            assert self.popen.poll() is None, f"{self.command} ended:\n{self.output()}"
            return self.is_ready()

        until(is_ready, what=f"{self.command} to be ready (see {self.log_file})")
        return self

    def is_ready(self):
        return True

    @property
    def pid(self):
        return self.popen.pid

    def descendants(self):
        return psutil.Process(self.pid).children(recursive=True)

    def stop(self, number=signal.SIGTERM):
        """Send a signal to it alone, and return its exit code."""
        self.popen.send_signal(number)
        return self.popen.wait(PATIENCE)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def close(self):
        if self._parent_watch:
            self.kill()
            self._parent_watch.cut()
            self._parent_watch = None

    def output(self):
        return self.log_file.read_text(errors="replace")

    def log_lines(self, message=None):
        """The JSON lines that it has logged: all of them, or those with this message."""
        lines = []
        for text in self.output().splitlines():
            if text.startswith("{"):
                with suppress(ValueError):  # The last one may be half written.
                    lines.append(json.loads(text))
        return [line for line in lines if message in (None, line.get("message"))]
