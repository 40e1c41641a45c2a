"""Samples and options as the parts of a multipart form, which httpx streams."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from certiquant._options.limits import NO_LIMITS
from certiquant._options.reading import ReadOptions
from certiquant._table.packing import PackedTable
from certiquant._table.table import Table
from certiquant.errors import DataError
from certiquant.readers import NamedFile, as_files, read_table
from certiquant.readers._cells.names import plain

_BINARY = "application/octet-stream"


@contextmanager
def form(
    samples: Mapping[str, Any], options: ReadOptions, fields: Mapping[str, str]
) -> Iterator[list[tuple[str, Any]]]:
    """Parts for httpx's ``files``. They can be sent any number of times within the block."""
    # As JSON even where it is plain text, so that a sheet named "2011" stays a name.
    given = options.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    texts = {**fields, **{name: json.dumps(value) for name, value in given.items()}}
    parts: list[tuple[str, Any]] = [(name, (None, text)) for name, text in texts.items()]
    with ExitStack() as stack:
        for field, source in samples.items():
            if files := as_files(source):
                parts += [(field, (_sendable(f.name), _open(f, stack), _BINARY)) for f in files]
            else:
                table = read_unthinned(source, options)
                parts.append((field, ("samples", PackedTable(table), _BINARY)))
        yield parts


def read_unthinned(source: Any, options: ReadOptions) -> Table:
    """Thinning is left to the service: the other options change nothing a second time."""
    # The service's limits are the ones that count, and they may be above the defaults.
    return read_table(source, options.model_copy(update={"thin": 1}), NO_LIMITS)


def _sendable(name: str) -> str:
    return name.encode(errors="replace").decode() or "samples"


def _open(named: NamedFile, stack: ExitStack) -> IO[bytes]:
    try:
        file = stack.enter_context(open(named.path, "rb"))  # noqa: SIM115
        if file.seekable():
            return file
        # A pipe can be read only once, and a retry must send the same bytes.
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(file, copy)
        copy.flush()
        return copy
    except OSError as error:
        raise DataError(
            f"File '{plain(named.name) or 'unnamed'}' cannot be opened: {error.strerror}. "
            "Check its path and permissions.",
            code="unreadable_file",
        ) from None
