"""A file's bytes, decompressed on the way and never more of them than the limit allows."""

import gzip
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from certiquant._options.limits import Limits
from certiquant._table.table import Reading
from certiquant.errors import CertiquantError, DataError, LimitError

_LINES_PER_ROW = 5
_SPARE_LINES = 1_100_000  # A spreadsheet may export all of its 1,048,576 rows, though empty.


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip file. ``name`` is plain text, fit for messages."""

    path: Path
    name: str
    limits: Limits
    compression: str | None = None
    member: str | None = None

    def reading(self, format: str, **details: str | None) -> Reading:
        common = {"name": self.name, "format": format, "compression": self.compression}
        return Reading.model_validate(common | details)

    @contextmanager
    def open(self) -> Iterator["Stream"]:
        with ExitStack() as stack:
            raw: IO[bytes] = stack.enter_context(self.path.open("rb"))
            with self.parsing("compressed file"):
                if self.member is not None:
                    archive = stack.enter_context(zipfile.ZipFile(raw))
                    raw = stack.enter_context(archive.open(self.member))
                elif self.compression:
                    raw = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=raw)))
            yield Stream(raw, self)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A path to the decompressed bytes, for formats that are not read from start to end."""
        if not self.compression:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="certiquant-") as folder:
            path = Path(folder, "content")
            with self.open() as stream:
                stream.save(path)
            yield path

    def members(self) -> dict[str, int]:
        """The files in a zip archive and their sizes, without what macOS adds."""
        with self.parsing("zip file"), zipfile.ZipFile(self.path) as archive:
            return {
                member.filename: member.file_size
                for member in archive.infolist()
                if not member.is_dir() and not re.search(r"^__MACOSX/|\.DS_Store$", member.filename)
            }

    def check_size(self, size: int, *, expanded: bool = True) -> None:
        if size > self.limits.max_bytes:
            raise LimitError(
                f"File '{self.name}' {'expands to' if expanded else 'has'} at least {size:,} "
                f"bytes; the limit is {self.limits.max_bytes:,}. Send less data, or raise the "
                "limit max_bytes."
            )

    def check_lines(self, lines: int, rows: int) -> None:
        """Blank lines and comments count against no other limit, and compress to nothing."""
        if lines > _LINES_PER_ROW * rows + _SPARE_LINES:
            raise LimitError(
                f"File '{self.name}' has {lines - rows:,} or more lines that are not rows; the "
                f"limit is {_SPARE_LINES:,} and {_LINES_PER_ROW - 1} per row. Remove blank lines "
                "and comments."
            )

    def damaged(self, what: str) -> DataError:
        return DataError(
            f"File '{self.name}' cannot be read as a {what}: it is damaged, cut short or "
            "encrypted. Save or export it again.",
            code="damaged_file",
        )

    @contextmanager
    def parsing(self, what: str) -> Iterator[None]:
        """Around a library's parser, which may raise anything at all for a damaged file."""
        try:
            yield
        except (CertiquantError, MemoryError):
            raise
        except Exception as error:
            raise self.damaged(what) from error


class Stream:
    def __init__(self, raw: IO[bytes], source: Source) -> None:
        self._raw = raw
        self._source = source
        self._total = 0

    def read(self, size: int, /) -> bytes:
        with self._source.parsing("compressed file"):
            chunk = self._raw.read(size)
        self._total += len(chunk)
        self._source.check_size(self._total)
        return chunk

    def save(self, path: Path) -> None:
        with path.open("wb") as copy:
            while chunk := self.read(2**20):
                copy.write(chunk)
