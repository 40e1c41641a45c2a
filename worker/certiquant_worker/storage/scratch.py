"""Local folders for uploads in flight. Each is locked while in use, so any process may sweep."""

import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from certiquant_worker.settings import Settings
from certiquant_worker.storage.errors import FULL_ERRNOS, check_free, outage

# A folder is unlocked for an instant after it is made.
_YOUNG_SECONDS = 5


class Scratch:
    def __init__(self, settings: Settings) -> None:
        self._root = settings.data_dir / "scratch"
        self._reserve = int(settings.min_free_bytes)

    @contextmanager
    def folder(self, size: int = 0) -> Iterator[Path]:
        """A new folder, if there is room for so many bytes."""
        self.check_room(size)
        try:
            folder = Path(tempfile.mkdtemp(dir=self._root))
            lock = os.open(folder, os.O_RDONLY)
        except OSError as error:
            raise outage(error) from error
        try:
            with suppress(OSError):  # Where there are no locks, the sweep gets none either.
                fcntl.flock(lock, fcntl.LOCK_SH)
            yield folder
        except OSError as error:
            if error.errno in (*FULL_ERRNOS, errno.EMFILE):
                raise outage(error) from error
            raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            os.close(lock)

    def check_room(self, size: int) -> None:
        try:
            self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise outage(error) from error
        check_free(self._root, size + self._reserve)

    def sweep(self) -> None:
        """Remove the folders of processes that have died."""
        for folder in self._root.glob("tmp*"):
            with suppress(OSError):
                lock = os.open(folder, os.O_RDONLY)
                try:
                    if time.time() - os.fstat(lock).st_mtime > _YOUNG_SECONDS:
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        shutil.rmtree(folder)
                finally:
                    os.close(lock)
