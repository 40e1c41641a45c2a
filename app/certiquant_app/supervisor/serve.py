"""The supervisor's loop. It has one thread and does no other work, so that it can fork safely."""

import logging
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from types import FrameType

from pydantic import SecretStr

from certiquant_app.supervisor.child import Child
from certiquant_app.supervisor.claims import listen, locked, url_of
from certiquant_app.supervisor.reserve import Reserve
from certiquant_app.supervisor.server_choice import choose_server
from certiquant_app.supervisor.valkey import STATE_FOLDER, embedded_valkey
from certiquant_worker.errors import OutageError, SettingsError
from certiquant_worker.settings import Settings
from certiquant_worker.state import workers
from certiquant_worker.state.database import Database
from certiquant_worker.storage import files

log = logging.getLogger(__name__)

PYTHON = [sys.executable, "-P", "-m"]

_STEP_SECONDS = 0.05
_RESERVE_SECONDS = 0.25
_EXIT_SECONDS = 5.0
_DEATHS_AT_START = 5


def serve(settings: Settings, *, demo: bool = False) -> None:
    """Run until SIGINT, SIGTERM or SIGHUP. Raises SettingsError if the service cannot start."""
    settings.check_binding()
    files.preload(settings)
    with ExitStack() as stack:
        lock = stack.enter_context(locked(settings.data_dir))
        listener = stack.enter_context(listen(settings.host, settings.port))
        settings = settings.model_copy(update={"port": listener.getsockname()[1]})
        valkey = reserve = None
        if settings.redis_url is None:
            folder = settings.data_dir / "valkey"
            program = choose_server(folder, settings.embedded_server)
            valkey = stack.enter_context(embedded_valkey(program, folder))
            settings = settings.model_copy(update={"redis_url": SecretStr(valkey.url)})
            reserve = Reserve(folder / STATE_FOLDER, settings.min_free_bytes)
        supervisor = _Supervisor(settings, url_of(listener), reserve)
        stack.callback(supervisor.stop)
        if valkey:
            # It shares the lock, so that no second server can open its files while it lives.
            supervisor.start_store(valkey.command, lock, f"See {valkey.log_file}.")
        # The socket stays open here, so callers wait rather than fail while the API restarts.
        supervisor.start_roles(listener.fileno())
        supervisor.run(demo)


class _Supervisor:
    def __init__(self, settings: Settings, url: str, reserve: Reserve | None) -> None:
        self._reserve = reserve
        self._reserve_due = 0.0
        self._settings = settings
        self._url = url
        self._database = Database(settings)
        self._environment = os.environ | settings.to_environment()
        self._stores: list[Child] = []
        self._roles: list[Child] = []
        self._demos: list[Child] = []
        self._signals = 0
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._on_signal)

    def start_store(self, command: list[str], lock: int, advice: str) -> None:
        store = Child("valkey", command, os.environ, [lock])
        self._stores.append(store)
        while not self._signals and not self._is_redis_up():
            store.keep_running()
            if store.deaths >= _DEATHS_AT_START:
                raise SettingsError(f"The embedded server does not start. {advice}")
            time.sleep(_STEP_SECONDS / 5)

    def start_roles(self, listener: int) -> None:
        api = [*PYTHON, "certiquant_app.cli", "api", "--listener", str(listener)]
        self._roles = [Child("api", api, self._environment, [listener])] + [
            Child("worker", [*PYTHON, "certiquant_app.cli", "worker"], self._environment)
            for _ in range(self._settings.workers)
        ]

    def run(self, demo: bool) -> None:
        _say(f"certiquant is starting at {self._url}, with its data in {self._settings.data_dir}")
        is_announced = False
        while not self._signals:
            is_low = self._top_up_reserve()
            for child in (*self._stores, *self._roles):
                if not (is_low and child.role == "worker"):
                    child.keep_running()
            if not is_announced and (is_announced := self._is_ready()):
                _say(
                    f"certiquant is ready at {self._url} (API reference at /docs; Ctrl-C stops it)"
                )
                if demo:
                    command = [*PYTHON, "certiquant_app.supervisor.demo", self._url]
                    self._demos = [Child("demo", command, self._environment)]
                    self._demos[0].keep_running()
            if self._demos and not self._demos[0].is_running:
                self._demos.pop().kill()
            time.sleep(_STEP_SECONDS)

    def _top_up_reserve(self) -> bool:
        """True if it is low. Workers then stop, or their heartbeats would use up the rest."""
        if (reserve := self._reserve) is None:
            return False
        if time.monotonic() > self._reserve_due:
            self._reserve_due, was_low = time.monotonic() + _RESERVE_SECONDS, reserve.is_low
            reserve.top_up()
            if reserve.is_low and not was_low:
                log.error("The disk is full. Workers are stopped until it has room again.")
                for child in self._roles:
                    if child.role == "worker":
                        child.ask_to_stop()
        return reserve.is_low

    def stop(self) -> None:
        """The store goes last, so that workers can hand their jobs back."""
        self._stop([*self._demos, *self._roles], self._settings.drain_seconds + _EXIT_SECONDS)
        self._database.close()
        self._stop(self._stores, _EXIT_SECONDS)

    def _stop(self, children: Sequence[Child], seconds: float) -> None:
        deadline, passed_on = time.monotonic() + seconds, -1
        while any(child.is_running for child in children) and time.monotonic() < deadline:
            if passed_on != self._signals:  # A second Ctrl-C cuts the draining short.
                passed_on = self._signals
                for child in children:
                    child.ask_to_stop()
            time.sleep(_STEP_SECONDS / 5)
        for child in children:
            child.kill()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self._signals += 1

    def _is_redis_up(self) -> bool:
        with suppress(OutageError):
            self._database.probe()
            return True
        return False

    def _is_ready(self) -> bool:
        with suppress(OutageError):
            if self._settings.workers:
                workers.check_ready(self._database)
            return True
        return False


def _say(line: str) -> None:
    with suppress(OSError):  # A closed terminal is no reason to stop serving.
        print(line, flush=True)
