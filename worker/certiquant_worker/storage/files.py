"""Whole files under a storage URL: a folder, or anything else that fsspec can open."""

import json
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import fsspec
import numpy as np
from fsspec.implementations.local import LocalFileSystem

from certiquant.errors import CertiquantError
from certiquant_worker.errors import SettingsError, UnavailableError
from certiquant_worker.records import FORMAT
from certiquant_worker.settings import PREFIX, Settings
from certiquant_worker.storage.errors import check_free, file_fault, may_pass, outage

Chunks = Iterable[bytes | memoryview]
T = TypeVar("T")

_MARKER = "certiquant.json"
_WORKERS_PROBE = "jobs/.probe"
_BLOCK_BYTES = 16 * 2**20
# With botocore's own defaults, a call to a store that is down takes minutes to fail.
_S3_CONFIG = {"connect_timeout": 3, "read_timeout": 15, "retries": {"total_max_attempts": 1}}
_S3_TRIES = 3
_S3 = ("s3", "s3a")


class Files:
    """Keys are relative paths that we made up; nothing in them comes from a user."""

    def __init__(self, settings: Settings) -> None:
        self._system, self._root = _open_system(settings)
        self.folder = Path(self._root) if isinstance(self._system, LocalFileSystem) else None
        self._reserve = int(settings.min_free_bytes)

    def create_folder(self) -> None:
        """Nothing else does, since a folder that has vanished is an outage."""
        if self.folder:
            with self._faults():
                self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def probe(self) -> None:
        """Raise OutageError unless storage takes writes and reads."""
        self._mark()
        self.check_reachable()
        if self.folder:
            check_free(self.folder, self._reserve)

    def probe_for_worker(self) -> None:
        """Raise OutageError unless inputs can be read and results written."""
        self.check_reachable()
        self.write(_WORKERS_PROBE, [b"probe"], may_use_reserve=True)

    def check_room(self, size: int) -> None:
        """Raise OutageError if storage is down, or if new samples of this size would eat into
        the room that is kept for results and Redis."""
        try:
            self.check_reachable()
        except UnavailableError:
            self._mark()
        if self.folder:
            check_free(self.folder, size + self._reserve)

    def check_reachable(self) -> None:
        """Raise UnavailableError unless this is storage that an API has set up."""
        try:
            self._system.cat_file(self._path(_MARKER))
        except FileNotFoundError as error:
            raise UnavailableError(
                f"The service's storage is not there: it lacks {_MARKER}. An operator should "
                f"check that it is mounted, and that all processes share {PREFIX}STORAGE_URL. "
                "If its folder is lost for good, create an empty one.",
                code="storage_unavailable",
                retry_after=5,
            ) from error
        except Exception as error:
            raise outage(error) from error

    def write(self, key: str, chunks: Chunks, *, may_use_reserve: bool = False) -> None:
        """Store a file durably. A reader sees all of it or none."""
        with self._faults():
            if self.folder:
                _write_locally(self.folder, key, chunks, 0 if may_use_reserve else self._reserve)
                return
            file = self._system.open(self._path(key), "wb", block_size=_BLOCK_BYTES)
            try:
                for chunk in chunks:
                    file.write(chunk)
                file.close()
            except BaseException:
                with suppress(Exception):
                    file.discard()
                file.closed = True  # Or its finalizer would publish what it has.
                raise

    def read(self, key: str) -> bytes:
        content: bytes = self._read(key, self._system.cat_file)
        return content

    def read_array(self, key: str) -> np.ndarray[Any, Any]:
        """Open a .npy file, which is memory-mapped where storage is local."""

        def fetch(path: str) -> np.ndarray[Any, Any]:
            if self.folder:
                return np.asarray(np.lib.format.open_memmap(path, "r"))
            with self._system.open(path, "rb", block_size=_BLOCK_BYTES) as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        return self._read(key, fetch)

    def remove(self, folder: str) -> None:
        """Raise OutageError unless the folder's files are then seen to be gone."""
        path = self._path(folder)
        with self._faults():
            with suppress(FileNotFoundError):
                self._system.rm(path, recursive=True)
            # s3fs drops the refusals within the reply to a bulk delete. Singly, each one raises.
            for file in (left := self._system.find(path)):
                with suppress(FileNotFoundError):
                    self._system.rm_file(file)
            if left and self._system.find(path):
                raise UnavailableError("Storage still lists files that it claims to have removed.")
        self.check_reachable()  # A lost mount looks empty too.

    def _read(self, key: str, fetch: Callable[[str], T]) -> T:
        """A fault is the file's own only if it comes twice, and storage works after each."""
        for _ in range(2):
            try:
                return fetch(self._path(key))
            except (CertiquantError, MemoryError):
                raise
            except Exception as error:
                if (fault := file_fault(error, key)) is None:
                    raise outage(error) from error
                fault.__cause__ = error
            self.check_reachable()
        assert fault
        raise fault

    def _mark(self) -> None:
        """Write the file by which workers tell missing storage from a missing input."""
        if self.folder and not os.path.isdir(self.folder):
            self.check_reachable()  # For its message.
        self.write(_MARKER, [json.dumps({"format": FORMAT}).encode()], may_use_reserve=True)

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}"

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (CertiquantError, MemoryError):
            raise
        except Exception as error:  # Each of fsspec's back ends has exceptions of its own.
            raise outage(error) from error


def preload(settings: Settings) -> None:
    """Import the storage's back end, and start no thread. Raises SettingsError if there is none."""
    protocol, _ = fsspec.core.split_protocol(settings.storage_url or "")
    try:
        fsspec.get_filesystem_class(protocol or "file")
    except (ImportError, ValueError) as error:
        cure = "Install certiquant[s3]." if protocol in _S3 else error
        raise SettingsError(f"{PREFIX}STORAGE_URL cannot be opened. {cure}") from None


def _open_system(settings: Settings) -> tuple[Any, str]:
    preload(settings)
    url = settings.storage_url or str(settings.data_dir / "storage")
    protocol, path = fsspec.core.split_protocol(url)
    if protocol in (None, "file", "local"):
        return LocalFileSystem(), os.path.abspath(os.path.expanduser(path))
    options = {"use_listings_cache": False, "skip_instance_cache": True} | settings.storage_options
    if protocol in _S3:
        options["config_kwargs"] = _S3_CONFIG | settings.storage_options.get("config_kwargs", {})
    system, root = fsspec.url_to_fs(url, **options)
    if protocol in _S3:
        import s3fs

        system.retries = _S3_TRIES
        s3fs.set_custom_error_handler(may_pass)
    return system, root.rstrip("/")


def _write_locally(root: Path, key: str, chunks: Chunks, reserve: int) -> None:
    folder = root
    for name in Path(key).parent.parts:
        with suppress(FileExistsError):
            (folder / name).mkdir()
            _sync_folder(folder)
        folder /= name
    partial = folder / f".{secrets.token_hex(8)}.partial"
    try:
        with partial.open("xb") as file:
            for chunk in chunks:  # Others may be writing too, so one look ahead is not enough.
                check_free(root, len(chunk) + reserve)
                file.write(chunk)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(root / key)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise
    _sync_folder(folder)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
