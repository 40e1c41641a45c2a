"""What one service holds for itself: its data folder and its port."""

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from certiquant_worker.errors import SettingsError

# The children of a service that was just killed may take a moment to follow it.
_LOCK_WAIT_SECONDS = 1.5
_BACKLOG = 2048


@contextmanager
def locked(data_dir: Path) -> Iterator[int]:
    """The descriptor that holds the folder's lock, which the system frees if we die."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = os.open(data_dir / "serve.lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise SettingsError(
            f"The data folder {data_dir} cannot be used: {error.strerror}. "
            "Choose another with --data-dir."
        ) from None
    try:
        _acquire(lock, data_dir)
        os.ftruncate(lock, 0)
        with suppress(OSError):  # It only serves a message, and the disk may be full.
            os.write(lock, str(os.getpid()).encode())
        yield lock
    finally:
        os.close(lock)


def _acquire(lock: int, data_dir: Path) -> None:
    deadline = time.monotonic() + _LOCK_WAIT_SECONDS
    while True:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                holder = os.pread(lock, 20, 0).decode()
                raise SettingsError(
                    f"The data folder {data_dir} is in use by another `certiquant serve` (process "
                    f"{holder}). Stop it, or choose another with --data-dir."
                ) from None
            time.sleep(0.05)


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server(
            (host, port), family=family, backlog=_BACKLOG, dualstack_ipv6=host == "::"
        )
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise SettingsError(
                f"Port {port} is already in use on {host}. Stop what is using it, or choose "
                "another with --port."
            ) from None
        raise SettingsError(
            f"Cannot listen on {host}, port {port}: {error}. Check --host and --port."
        ) from None
    # Connections inherit this. Without it, each reply can wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """Where this machine reaches a listener."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
