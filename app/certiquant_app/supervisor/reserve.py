"""Disk space that is set aside for the embedded server, which exits if it cannot log a change.

The space is allocated past the end of the server's own log, where nothing else can take it. So
when the disk fills, the server goes on, and callers can delete. Only Linux offers this.
"""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from certiquant_worker.storage.errors import FULL_ERRNOS

_LEAST_BYTES, _MOST_BYTES = 2**20, 16 * 2**20
_STEP_BYTES = 2**16
_KEEP_SIZE = 1  # FALLOC_FL_KEEP_SIZE


class Reserve:
    """Attributes:
    is_low: Whether over half of it is used up, and the disk has no more to give.
    """

    def __init__(self, state: Path, min_free_bytes: int) -> None:
        self._manifest = state / "appendonly.aof.manifest"
        self._size = min(max(min_free_bytes // 8, _LEAST_BYTES), _MOST_BYTES)
        self._log: Path | None = None
        self.is_low = False

    def top_up(self) -> None:
        if sys.platform != "linux":
            return
        with suppress(OSError, IndexError):  # The server has not made its files yet.
            log = self._manifest.with_name(self._manifest.read_text().splitlines()[-1].split()[1])
            if self._log and self._log != log:
                with suppress(OSError):  # The server has moved on from it, so hand its space over.
                    os.truncate(self._log, self._log.stat().st_size)
            self._log = log
            if _spare_bytes(log) < self._size - _STEP_BYTES:
                is_full = not _allocate(log, self._size)
                self.is_low = is_full and _spare_bytes(log) < self._size // 2
            else:
                self.is_low = False


def _spare_bytes(log: Path) -> int:
    status = log.stat()
    return status.st_blocks * 512 - status.st_size


def _allocate(log: Path, size: int) -> bool:
    """Take as much as there is. False only if the disk is full."""
    fallocate = ctypes.CDLL(None, use_errno=True).fallocate
    fallocate.argtypes = [ctypes.c_int, ctypes.c_int, ctypes.c_int64, ctypes.c_int64]
    with log.open("r+b") as file:
        end = os.fstat(file.fileno()).st_size
        for start in range(end, end + size, _STEP_BYTES):
            if fallocate(file.fileno(), _KEEP_SIZE, start, _STEP_BYTES):
                return ctypes.get_errno() not in FULL_ERRNOS
    return True
