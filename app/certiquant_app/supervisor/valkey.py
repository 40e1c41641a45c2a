"""The embedded server: Valkey or Redis on a private socket, writing through to disk."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

STATE_FOLDER = "appendonlydir"

_LONGEST_SOCKET_PATH = 100  # The system allows 103 bytes on macOS and 107 on Linux.


@dataclass(frozen=True)
class Valkey:
    command: list[str]
    url: str
    log_file: Path


@contextmanager
def embedded_valkey(program: str, folder: Path) -> Iterator[Valkey]:
    """How to start a server that keeps its state in this folder, and how to reach it."""
    folder.mkdir(mode=0o700, exist_ok=True)
    log_file = folder / "valkey.log"
    with _socket_path(folder) as socket:
        options = {
            "port": 0,
            "unixsocket": socket,
            "unixsocketperm": 700,
            "dir": folder,
            "appendonly": "yes",
            "appendfsync": "always",
            # Redis 6 refuses this option. Without it, it would ignore the state and start empty.
            "appenddirname": STATE_FOLDER,
            # Plain commands, which any server reads. Each release has its own binary format.
            "aof-use-rdb-preamble": "no",
            "save": "",
            "logfile": log_file,
            "loglevel": "warning",
        }
        flags = [part for name, value in options.items() for part in (f"--{name}", str(value))]
        yield Valkey([program, *flags], f"unix://{quote(str(socket))}", log_file)


@contextmanager
def _socket_path(folder: Path) -> Iterator[Path]:
    def fits(path: Path) -> bool:
        return len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH

    if fits(socket := folder / "valkey.sock"):
        yield socket
        return
    parent = (
        None if fits(Path(tempfile.gettempdir(), "certiquant-12345678/valkey.sock")) else "/tmp"
    )
    with tempfile.TemporaryDirectory(prefix="certiquant-", dir=parent) as private:
        yield Path(private, "valkey.sock")
