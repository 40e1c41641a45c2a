"""Telling a file's format by its content, and handing it to the parser for that format."""

import re
import stat
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from certiquant._options.limits import Limits
from certiquant._options.reading import FILE_OPTIONS, ReadOptions
from certiquant._table.table import Table
from certiquant.errors import CertiquantError, DataError, OptionError
from certiquant.readers._bytes.decoding import wide_encoding
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import choose_array, plain
from certiquant.readers._cells.number_format import LateDecimalComma
from certiquant.readers._formats import npy
from certiquant.readers._formats.child_process import read_isolated
from certiquant.readers._formats.delimited import read_text
from certiquant.readers._formats.json import looks_like_json, read_json
from certiquant.readers._formats.matlab import read_mat
from certiquant.readers._formats.parquet import read_parquet
from certiquant.readers._formats.spreadsheet import read_workbook
from certiquant.readers._select.columns import tabulate

_HEAD_BYTES = 2**17
_LINE_OPTIONS = {"table", "header", "first_line", "last_line"}
_OPTIONS_BY_FORMAT = {
    "text": {"delimiter", "encoding", *_LINE_OPTIONS},
    "workbook": {"sheet", *_LINE_OPTIONS},
    "json": {"array", "encoding"},
    "npz": {"array"},
    "mat": {"array"},
}
_UNSUPPORTED = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file. Save it with save(..., '-v7')",
    rb"\x89HDF": "an HDF5 file. Export the samples as .npy, Parquet or CSV",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded. Save it as .npy, Parquet or CSV",
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed, but not with gzip or "
    "zip. Unpack it first",
    rb"\x1f\x8b|.{257}ustar": "an archive within an archive. Unpack it first",
    rb"%PDF-": "a PDF document. Export the samples as CSV",
    rb"\s*<(\?xml|!DOCTYPE|!doctype|html|table)": "XML or a web page. Export the samples as CSV",
}


@dataclass(frozen=True)
class NamedFile:
    """A local file, such as a spooled upload, and the name by which its user knows it."""

    path: str | PathLike[str]
    name: str


def read_files(files: list[NamedFile], options: ReadOptions, limits: Limits) -> list[Table]:
    with ExitStack() as stack:
        found = [_identify(stack.enter_context(_open(file, limits)), options) for file in files]
        _check_options(found, options)
        tables: list[Table] = []
        rows = 0
        for source, format, head in found:
            own = options
            if source.compression == "zip":
                own = options.model_copy(update={"array": None})
            try:
                grid = _parse(source, format, head, own)
            except LateDecimalComma:
                grid = _parse(source, format, head, own.model_copy(update={"decimal": "comma"}))
                grid.numerals.declared = False
            rows += grid.rows
            limits.check_shape(rows, len(grid.columns))
            tables.append(tabulate(grid, options))
        return tables


@contextmanager
def _open(file: NamedFile, limits: Limits) -> Iterator[Source]:
    name = plain(file.name) or "unnamed"
    with ExitStack() as stack:
        try:
            source = Source(Path(file.path), name, limits)
            status = source.path.stat()
            with source.open() as stream:
                if not stat.S_ISREG(status.st_mode):
                    # A pipe can be read only once.
                    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="certiquant-"))
                    source = replace(source, path=Path(folder, "content"))
                    stream.save(source.path)
        except CertiquantError:
            raise
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or "bad path"
            raise DataError(
                f"File '{name}' cannot be opened: {reason}. Check its path and permissions.",
                code="unreadable_file",
            ) from None
        source.check_size(status.st_size, expanded=False)
        yield source


def _identify(source: Source, options: ReadOptions) -> tuple[Source, str, str]:
    """The source to read, its format and, if it is text, how it starts."""
    head = _head(source)
    if head.startswith(b"\x1f\x8b"):
        source = replace(source, compression="gzip")
        head = _head(source)
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = _members(source.path, source)
        if any(name.startswith("xl/") or name == "content.xml" for name in members):
            return source, "workbook", ""
        if not members:
            raise source.damaged("zip file")
        names = [plain(name.removesuffix(".npy")) for name in members]
        member = list(members)[choose_array(names, options.array, source.name)]
        source.check_size(members[member])
        source = replace(source, compression="zip", member=member)
        head = _head(source)
    if head.startswith(npy.MAGIC):
        return source, "npy" if source.member is None else "npz", ""
    for start, advice in _UNSUPPORTED.items():
        if re.match(start, head, re.DOTALL):
            raise DataError(f"File '{source.name}' is {advice}.", code="unsupported_format")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return source, "workbook", ""
    if re.match(rb"PAR1[\x00-\x08\x10-\x1f]", head):
        return source, "parquet", ""
    # Version 4 has no signature: a type code, three counts and the length of a name.
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or re.match(
        rb"[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\x02-\x40]\0\0\0[A-Za-z]", head, re.DOTALL
    ):
        return source, "mat", ""
    text = head.decode(options.encoding or wide_encoding(head) or "utf-8", "replace")
    text = text.lstrip("\ufeff")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > len(text[:4096]) / 50:
        raise DataError(
            f"File '{source.name}' is neither text nor a known format. Give CSV or other "
            "delimited text, JSON, .npy, .npz, Parquet, .mat or .xlsx; for text, set 'encoding'.",
            code="unsupported_format",
        )
    is_json = options.delimiter is None and looks_like_json(text)
    return source, "json" if is_json else "text", text if is_json else ""


def _head(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read(min(_HEAD_BYTES, source.limits.max_bytes + 1))


def _members(path: Path, source: Source) -> dict[str, int]:
    """The files in a zip archive and their sizes, without what macOS adds."""
    with source.parsing("zip file"), zipfile.ZipFile(path) as archive:
        return {
            member.filename: member.file_size
            for member in archive.infolist()
            if not member.is_dir() and not re.search(r"^__MACOSX/|\.DS_Store$", member.filename)
        }


def _check_options(found: list[tuple[Source, str, str]], options: ReadOptions) -> None:
    used = {"decimal", "thousands"}  # Any format may hold numbers as text.
    for source, format, _ in found:
        used |= _OPTIONS_BY_FORMAT.get(format, set()) | ({"array"} if source.member else set())
    for name in FILE_OPTIONS:
        if getattr(options, name) is not None and name not in used:
            source, format, _ = found[0]
            raise OptionError(
                f"Option '{name}' does not apply to file '{source.name}', whose format is "
                f"{format}. Remove it.",
                field=name,
            )


def _parse(source: Source, format: str, head: str, options: ReadOptions) -> Grid:
    if format == "text":
        return read_text(source, options)
    if format == "json":
        return read_json(source, options, head)
    if format == "parquet":
        return read_parquet(source, options)
    if format in ("npy", "npz"):
        array = None if source.member is None else plain(source.member.removesuffix(".npy"))
        return npy.read_npy(source, source.reading(format, array=array), options)
    limits = source.limits
    with source.on_disk() as path:
        size = path.stat().st_size
        if format == "mat":
            # Deflate shrinks about 1,000 times at most, and a double may be stored as one byte.
            memory = 4 * min(8_000 * size, 8 * limits.max_cells, limits.max_bytes)
            return read_isolated(read_mat, path, source, options, "MATLAB file", memory)
        if zipfile.is_zipfile(path):
            size = sum(_members(path, source).values())
            source.check_size(size)
        memory = min(30 * size, 4 * limits.max_bytes)
        return read_isolated(read_workbook, path, source, options, "workbook", memory)
