"""The saved form of a stream's parts: an .npz of plain arrays, one of them a header in JSON."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant.errors import DataError

Arrays = dict[str, NDArray[Any]]

_VERSION = 1


def pack(kind: str, header: Mapping[str, Any], arrays: Arrays) -> bytes:
    text = json.dumps({"kind": kind, "version": _VERSION, **header}).encode()
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, header=np.frombuffer(text, np.uint8), **arrays)
    return buffer.getvalue()


def unpack(kind: str, content: bytes) -> tuple[dict[str, Any], Arrays]:
    """Each array is checked against the archive's checksum as it is read."""
    try:
        if not content.startswith(b"PK"):
            raise ValueError("it is of another format")
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        header = json.loads(arrays.pop("header").tobytes())
        if header["kind"] != kind:
            raise ValueError(f"it holds a {header['kind']}")
    except (
        ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError, SyntaxError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        raise damaged(kind, error) from None
    if header["version"] > _VERSION:
        raise DataError(f"A newer certiquant saved this {kind}. Upgrade.", code="invalid_stream")
    return header, arrays


def damaged(kind: str, cause: object) -> DataError:
    return DataError(
        f"This is not a saved {kind}, or it is damaged: {cause}. Use a backup, or append the log "
        "to a new stream.",
        code="invalid_stream",
    )
