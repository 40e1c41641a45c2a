"""A table as one stream of bytes: how the client sends samples that it holds in memory.

An ordinary file format would lose what the reader learnt from a data frame, such as the columns
that it left out, and the service's certificate would then differ from the library's.

    signature line | one line of JSON | little-endian float64 values, row by row | timeline
"""

import io
import json
import os
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, Field, StringConstraints, ValidationError, model_validator

from certiquant._base.option_model import Position, PositiveInteger
from certiquant._base.result_model import Notice
from certiquant._options.limits import Limits
from certiquant._table.table import LeftOut, Table
from certiquant._table.timeline import Timeline, TimelineHeader
from certiquant.errors import DataError

_SIGNATURE = b"\x93certiquant table\n"
_LONGEST_HEADER = 2**23

_Step = Annotated[int, Field(strict=True, ge=1, le=2**31)]


class PackedTable(io.RawIOBase):
    """A table as a read-only binary file. Its values are not copied."""

    def __init__(self, table: Table) -> None:
        if table.files or table.timeline.clock:
            # Lines mean nothing without their files, and a clock comes with the rows' indices.
            table = replace(table, files=(), places=None)
        rows, tail = len(table.values), table.timeline.content
        timeline = table.timeline.header(rows).model_dump()
        header = json.dumps(
            {"rows": rows, "timeline": timeline, "tail": len(tail), **table.metadata()}
        )
        self._parts = [
            memoryview(_SIGNATURE + header.encode() + b"\n"),
            np.ascontiguousarray(table.values, "<f8").data.cast("B"),
            memoryview(tail),
        ]
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, sum(map(len, self._parts)))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        skip = self._position
        for part in self._parts:
            if rest := part[skip:]:
                break
            skip -= len(part)
        count = min(len(buffer), len(rest))
        buffer[:count] = rest[:count]
        self._position += count
        return count


class _Header(BaseModel):
    """`Table.metadata`, checked: it comes from outside."""

    version: PositiveInteger
    rows: PositiveInteger
    columns: list[Annotated[str, StringConstraints(min_length=1)]] = Field(min_length=1)
    named: bool
    positions: list[Position]
    dropped: Position
    trailing_blanks: Position = 0
    warnings: list[Notice] = Field(max_length=100)
    left_out: list[LeftOut]
    files: list[None] = Field(max_length=0)
    places: list[tuple[Position, PositiveInteger, _Step]] | None
    timeline: TimelineHeader | None = None
    tail: Position = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        positions = sorted([*self.positions, *(column.position for column in self.left_out)])
        names = [*self.columns, *(column.name for column in self.left_out)]
        labels = self.timeline.labels if self.timeline else []
        stamped = self.timeline.stamps if self.timeline else {}
        if (
            positions != list(range(len(names)))
            or not len(self.positions) == len(self.columns) == len(set(self.columns))
            or not all(name.isprintable() for name in [*names, *labels, *stamped])
            or (self.places is not None and sum(run[1] for run in self.places) != self.rows)
        ):
            raise ValueError("its parts do not agree")
        return self


def unpack(path: str | os.PathLike[str], limits: Limits, *, has_gaps: bool = False) -> Table | None:
    """The table in a file, or None if the file is not a packed table. Gaps are NaN."""
    # Reading the start of a pipe would take it from the reader that comes next.
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    with open(path, "rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            return None
        try:
            header = _Header.model_validate_json(file.readline(_LONGEST_HEADER))
        except ValidationError:
            raise _damaged("their description cannot be read") from None
        shape = header.rows, len(header.columns)
        limits.check_shape(*shape)
        if header.timeline:
            timeline_header = header.timeline
            width = max(len(timeline_header.labels), timeline_header.wide_arrays)
            limits.check_shape(max(timeline_header.steps, timeline_header.input_steps or 0), 1)
            limits.check_shape(timeline_header.steps, width)
        if os.fstat(file.fileno()).st_size - file.tell() != 8 * shape[0] * shape[1] + header.tail:
            raise _damaged("their size does not match their description")
        values = np.fromfile(file, "<f8", shape[0] * shape[1])
        values, tail = values.astype(np.float64, copy=False).reshape(shape), file.read()
    if np.isinf(values).any() if has_gaps else not np.isfinite([values.min(), values.max()]).all():
        raise _damaged("they hold a value that is not finite")
    try:
        timeline = Timeline.restore(header.timeline, tail, shape[0]) if header.timeline else None
    except ValueError:
        raise _damaged("their runs and gaps do not match their description") from None
    return Table.restore(values, header.model_dump(), timeline)


def _damaged(reason: str) -> DataError:
    return DataError(
        f"The samples from the Python client are damaged: {reason}. Send them again, from a "
        "client that is no newer than the service.",
        code="damaged_file",
    )
