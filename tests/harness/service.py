"""The service and its roles, started as a user starts them."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from tests.harness.processes import PATIENCE, Process, clean_environment, free_port, until

CERTIQUANT = Path(sys.executable).with_name("certiquant")


class _Role(Process):
    def __init__(self, arguments, folder, settings):
        self.data_dir = Path(settings.setdefault("data_dir", folder / "data"))
        super().__init__(
            [CERTIQUANT, *arguments], folder / "output.log", clean_environment(**settings)
        )


class Worker(_Role):
    """`certiquant worker`. Settings go by their names in lower case."""

    def __init__(self, folder, **settings):
        super().__init__(["worker"], folder, settings)

    def is_ready(self):
        return any(line["pid"] == self.pid for line in self.log_lines("worker ready"))


class Api(_Role):
    """`certiquant api` on a free port. ``http`` is a client for it, with no key."""

    command_name = "api"

    def __init__(self, folder, *flags, **settings):
        self.url = f"http://127.0.0.1:{settings.setdefault('port', free_port())}"
        self.http = httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False)
        super().__init__([self.command_name, *flags], folder, settings)

    def __exit__(self, *exception):
        self.http.close()
        if "COVERAGE_PROCESS_CONFIG" in os.environ and self.popen and self.popen.poll() is None:
            self.stop()  # A killed process writes no record of its lines.
        super().__exit__(*exception)

    def is_ready(self):
        return self.answers("/livez")

    def answers(self, path):
        with suppress(httpx.TransportError):
            return self.http.get(path, timeout=10).is_success
        return False

    def wait(self, job_id, headers=None):
        """The job, once it has ended."""

        def ended():
            reply = self.http.get(
                f"/v1/jobs/{job_id}", headers={"Prefer": "wait=10", **(headers or {})}
            )
            job = reply.raise_for_status().json()
            return job["status"] not in ("queued", "running") and job

        return until(ended)


class LiveService(Api):
    """`certiquant serve`, with one worker by default: ``with LiveService(folder) as service``."""

    command_name = "serve"

    def __init__(self, folder, *flags, workers=1, **settings):
        self._has_workers = workers > 0
        super().__init__(folder, *flags, workers=workers, **settings)

    def is_ready(self):
        return self.answers("/readyz" if self._has_workers else "/livez")

    def child(self, role):
        """The latest process in a role: "api", "worker" or "valkey"."""
        return psutil.Process(self.log_lines(f"{role} started")[-1]["child_pid"])

    @property
    def api_pid(self):
        return self.child("api").pid
