"""Tables in storage: NAME.npy holds the numbers, and NAME.json all else about them.

A table with gaps, labels or times also has NAME.timeline.
"""

import hashlib
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from certiquant._backend import Floats, Table, Timeline, TimelineHeader
from certiquant_worker.records import FORMAT, open_document
from certiquant_worker.storage.errors import damaged, parsing
from certiquant_worker.storage.files import Files

PREVIEW_ROWS = 2_000
"""A table with more rows also has NAME.preview.npy: this many of them, in random order."""

_NPY_HEADER_BYTES = 128
_CHUNK_BYTES = 8 * 2**20


def save_table(files: Files, name: str, table: Table) -> None:
    files.write(f"{name}.npy", _as_npy(table.values))
    if len(table.values) > PREVIEW_ROWS:
        files.write(f"{name}.preview.npy", _as_npy(draw_rows(table.values)))
    if table.timeline.content:
        files.write(f"{name}.timeline", [table.timeline.content])
    files.write(f"{name}.json", [_description(table, _checksum(table.values))])


def load_table(files: Files, name: str) -> Table:
    """Raises DamagedError rather than give other numbers than were saved."""
    with _described(files, name) as description:
        values, timeline = files.read_array(f"{name}.npy"), None
        checksum = description.get("crc32")  # The first release stored none.
        if values.dtype != "<f8" or (checksum is not None and checksum != _checksum(values)):
            raise damaged(f"{name}.npy")
        if "timeline" in description:
            header = TimelineHeader.model_validate(description["timeline"])
            has_content = header.labels or header.wide_arrays or header.steps > len(values)
            with parsing(key := f"{name}.timeline"):
                content = files.read(key) if has_content else b""
                timeline = Timeline.restore(header, content, len(values))
        return Table.restore(values, description["table"], timeline)


def load_preview(files: Files, name: str) -> Table:
    """Up to PREVIEW_ROWS rows in random order, the same ones every time."""
    with _described(files, name) as description:
        if description["has_preview"]:
            values = files.read_array(f"{name}.preview.npy")
        else:
            values = draw_rows(files.read_array(f"{name}.npy"))
        return _stand_in(values, description)


def load_outline(files: Files, name: str) -> Table:
    """The table's columns, over one row of zeros."""
    with _described(files, name) as description:
        return _stand_in(np.zeros((1, len(description["table"]["columns"]))), description)


def table_bytes(table: Table) -> int:
    """What a table counts for in its owner's quota."""
    rows = len(table.values)
    numbers = len(table.columns) * (rows + (PREVIEW_ROWS if rows > PREVIEW_ROWS else 0))
    headers = _NPY_HEADER_BYTES * (1 + (rows > PREVIEW_ROWS))
    return 8 * numbers + headers + len(table.timeline.content) + len(_description(table, 2**32))


def table_digest(table: Table) -> str:
    """The same for the same numbers under the same names, whatever file they came in."""
    digest = hashlib.sha256(json.dumps([table.columns, table.dropped]).encode())
    for chunk in _as_npy(table.values):
        digest.update(chunk)
    if table.timeline.runs is not None or table.timeline.clock:
        digest.update(table.timeline.content)
    return digest.hexdigest()


def _description(table: Table, checksum: int) -> bytes:
    description = {
        "format": FORMAT,
        "has_preview": len(table.values) > PREVIEW_ROWS,
        "crc32": checksum,
        "table": table.metadata(),
        "timeline": table.timeline.header(len(table.values)).model_dump(),
    }
    return json.dumps(description).encode()


@contextmanager
def _described(files: Files, name: str) -> Iterator[dict[str, Any]]:
    with parsing(key := f"{name}.json"):
        yield open_document(files.read(key))


def _checksum(values: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(values, "<f8").data)


def _stand_in(values: Floats, description: dict[str, Any]) -> Table:
    """The table's columns and the names of its labels, over rows that are not its own."""
    timeline = None
    if header := description.get("timeline"):
        labels = dict.fromkeys(header["labels"], np.ones(len(values), np.int64))
        timeline = Timeline(file_starts=header["file_starts"], labels=labels, runs=header["runs"])
    table = Table.restore(values, description["table"] | {"places": None}, timeline)
    return replace(table, files=())


def draw_rows(values: Floats) -> Floats:
    count = min(len(values), PREVIEW_ROWS)
    return values[np.random.default_rng(0).choice(len(values), count, replace=False)]


def _as_npy(values: Floats) -> Iterator[bytes | memoryview]:
    """The pieces of a .npy file, with no copy of the numbers."""
    values = np.ascontiguousarray(values, "<f8")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(values))
    yield header.getvalue()
    content = values.reshape(-1).view(np.uint8).data
    for start in range(0, len(content), _CHUNK_BYTES):
        yield content[start : start + _CHUNK_BYTES]
