"""Parsers that a damaged file can crash run in a child process, under caps on memory and time.

SciPy's MATLAB reader follows bad pointers, and calamine aborts when two far-apart cells make it
allocate the whole rectangle between them. Neither can be caught as an exception. HDF5 may loop
for ever over a damaged heap.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from certiquant._options.reading import ReadOptions
from certiquant.errors import CertiquantError, LimitError
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.number_format import LateDecimalComma

Parser = Callable[[Path, Source, ReadOptions], Grid]

_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from certiquant.readers._formats.child_process import serve; serve()"
)
_BASE_MEMORY = 2**29
_BASE_SECONDS = 60
_BYTES_A_SECOND = 500_000
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "RUST_BACKTRACE": "0",
    "HDF5_USE_FILE_LOCKING": "FALSE",
    # A file may name a filter, which HDF5 would otherwise look for among shared libraries.
    "HDF5_PLUGIN_PRELOAD": "::",
}


def read_isolated(
    parser: Parser, path: Path, source: Source, options: ReadOptions, what: str, memory: int
) -> Grid:
    """Call the parser with ``memory`` bytes to spend beyond a fixed allowance."""
    memory += _BASE_MEMORY
    seconds = _BASE_SECONDS + path.stat().st_size // _BYTES_A_SECOND
    # A subclass of the options may live in a module that the child cannot import.
    fields = {name: getattr(options, name) for name in ReadOptions.model_fields}
    request = parser, path, source, ReadOptions.model_construct(**fields), memory, seconds
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD],
            input=pickle.dumps(sys.path) + pickle.dumps(request),
            capture_output=True,
            env=os.environ | _ENVIRONMENT,
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise LimitError(
            f"File '{source.name}' was not read within {seconds:,} seconds, the limit for a "
            f"{what} of its size. It may be damaged: save it again, or save it as Parquet or CSV."
        ) from None
    if child.returncode == 0:
        outcome: Grid | Exception = pickle.loads(child.stdout)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome
    if b"MemoryError" in child.stderr or b"memory allocation" in child.stderr:
        cure = (
            "Remove stray cells far from the table"
            if what == "workbook"
            else "Save the samples alone"
        )
        raise LimitError(
            f"File '{source.name}' needs more than {memory:,} bytes of memory, the limit for a "
            f"{what} of its size. {cure}, or save it as CSV."
        )
    if child.returncode < 0 or b"PanicException" in child.stderr or os.name == "nt":
        raise source.damaged(what)
    raise RuntimeError(f"The {what} reader failed:\n{child.stderr.decode(errors='replace')}")


def serve() -> None:
    """The child: one request from standard input, and its outcome to standard output."""
    parser, path, source, options, memory, seconds = pickle.load(sys.stdin.buffer)
    # Where the system has no such caps, or lower ones already, a crash is still contained.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # This ends a child whose parent was killed before it could.
        resource.setrlimit(resource.RLIMIT_CPU, (2 * seconds, 2 * seconds))
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    try:
        outcome = parser(path, source, options)
    except (CertiquantError, LateDecimalComma) as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
