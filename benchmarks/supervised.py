"""A `certiquant serve` of a benchmark's own, on loopback and in a temporary folder."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import httpx
import psutil

_START_SECONDS = 300


def call(http: httpx.Client, deadline: float, method: str, path: str, **request: Any) -> Any:
    """The reply's JSON, after as many tries as it takes. None for 404."""
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            reply = http.request(method, path, **request)
            if reply.status_code == 404:
                return None
            if reply.status_code not in (429, 503):
                return reply.raise_for_status().json()
        time.sleep(0.1)
    raise TimeoutError(f"{method} {path} got no answer in time")


class Supervised:
    def __init__(self, **settings: object) -> None:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
        self._folder = tempfile.TemporaryDirectory(prefix="certiquant-")
        self._log = Path(self._folder.name, "output.log")
        self.data_dir = Path(self._folder.name, "data")
        self._environment = {
            name: value for name, value in os.environ.items() if not name.startswith("CERTIQUANT_")
        } | {
            f"CERTIQUANT_{name.upper()}": str(value)
            for name, value in (settings | {"port": port, "data_dir": self.data_dir}).items()
        }
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)

    def __enter__(self) -> Self:
        self.launch()
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline and self.process.poll() is None:
            with suppress(httpx.TransportError):
                if self.http.get("/readyz").is_success:
                    return self
            time.sleep(0.2)
        output = self._log.read_text()
        self.__exit__()
        raise RuntimeError(f"The service did not start:\n{output}")

    def __exit__(self, *exception: object) -> None:
        self.http.close()
        self.process.terminate()
        self.process.wait()
        self._folder.cleanup()

    def launch(self) -> None:
        with self._log.open("ab") as log:
            command = [sys.executable, "-P", "-m", "certiquant_app.cli", "serve"]
            self.process = subprocess.Popen(command, env=self._environment, stdout=log, stderr=log)

    def log_lines(self, holding: str = "") -> list[dict[str, Any]]:
        lines = [line for line in self._log.read_text().splitlines() if holding in line]
        return [json.loads(line) for line in lines if line[:1] + line[-1:] == "{}"]

    def members(self, role: str) -> list[psutil.Process]:
        """Those alive of "serve", "api", "valkey", "worker", "job process" or "request process"."""
        with suppress(psutil.Error):
            supervisor = psutil.Process(self.process.pid)
            if role == "serve":
                return [supervisor]
            if role == "job process":
                return [
                    process for worker in self.members("worker") for process in worker.children()
                ]
            if role == "request process":
                servers = [server for api in self.members("api") for server in api.children()]
                return [process for server in servers for process in server.children()]
            starts = self.log_lines("child_pid")
            pids = {line["child_pid"] for line in starts if line["role"] == role}
            return [child for child in supervisor.children() if child.pid in pids]
        return []
