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
from typing import Any

from certiquant._options.limits import Limits
from certiquant._options.reading import FILE_OPTIONS, ReadOptions
from certiquant._table.table import Table
from certiquant.errors import CertiquantError, DataError, OptionError
from certiquant.readers._bytes.decoding import wide_encoding
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import Catalog, listing, plain, setting
from certiquant.readers._cells.number_format import LateDecimalComma
from certiquant.readers._formats import npy
from certiquant.readers._formats.child_process import read_isolated
from certiquant.readers._formats.contents import MOST_NAMED
from certiquant.readers._formats.delimited import read_text
from certiquant.readers._formats.hdf5 import read_hdf5, read_netcdf
from certiquant.readers._formats.json import looks_like_json, read_json
from certiquant.readers._formats.matlab import read_mat
from certiquant.readers._formats.parquet import read_parquet
from certiquant.readers._formats.spreadsheet import read_workbook
from certiquant.readers._select.columns import tabulate
from certiquant.readers._select.transposing import oriented, turned

_HEAD_BYTES = 2**17
_LINE_OPTIONS = {"table", "header", "first_line", "last_line"}
_ARRAY_FILES = {
    "mat": (read_mat, "MATLAB file"),
    "hdf5": (read_hdf5, "HDF5 or NetCDF file"),
    "netcdf": (read_netcdf, "NetCDF file"),
}
_OPTIONS_BY_FORMAT = {
    "text": {"delimiter", "encoding", *_LINE_OPTIONS},
    "workbook": {"sheet", *_LINE_OPTIONS},
    "json": {"array", "encoding"},
    "npz": {"array"},
    **{format: {"array"} for format in _ARRAY_FILES},
}
_UNSUPPORTED = {
    rb"CDF\x05": "a NetCDF file of the kind CDF-5. Convert it with nccopy -k netCDF-4",
    rb"\x0e\x03\x13\x01": "an HDF4 file. Convert it with h4toh5",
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


@dataclass(frozen=True)
class _Found:
    """A source and its format.

    Attributes:
        head: How it starts, if it is JSON.
        array: What is left of that option once it has chosen a member of a zip file.
        others: The members that it did not choose.
    """

    source: Source
    format: str
    head: str
    array: int | str | list[int | str] | None
    others: list[str]


def read_files(files: list[NamedFile], options: ReadOptions, limits: Limits) -> list[Table]:
    bounds = oriented(limits, options.transpose)
    with ExitStack() as stack:
        found = [_identify(stack.enter_context(_open(file, bounds)), options) for file in files]
        _check_options(found, options)
        tables: list[Table] = []
        rows = 0
        for each in found:
            own = options.model_copy(update={"array": each.array})
            try:
                grid = _parse(each, own)
            except LateDecimalComma:
                grid = _parse(each, own.model_copy(update={"decimal": "comma"}))
                grid.numerals.declared = False
            if each.others and grid.file:
                not_read = [*(grid.file.not_read or ()), *each.others][:MOST_NAMED]
                grid.file = grid.file.model_copy(update={"not_read": not_read})
            grid = turned(grid, options)
            rows += grid.rows
            limits.check_shape(rows, len(grid.columns))
            tables.append(tabulate(grid, options))
        return tables


@contextmanager
def _open(file: NamedFile, limits: Limits) -> Iterator[Source]:
    name = plain(file.name) or "unnamed"
    if name.split() == file.name.split() and file.name.isprintable():
        name = file.name  # With all its spaces, so that a command can name the file again.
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


def _identify(source: Source, options: ReadOptions) -> _Found:
    head, array, others = _head(source), options.array, []
    if head.startswith(b"\x1f\x8b"):
        source = replace(source, compression="gzip")
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = source.members()
        if any(name.startswith("xl/") or name == "content.xml" for name in members):
            return _Found(source, "workbook", "", array, [])
        if not members:
            raise source.damaged("zip file")
        source = replace(source, compression="zip")
        if len(members) > 1 and all(name.endswith(".npy") for name in members):
            return _Found(source, "npz", "", array, [])
        names = [plain(name.removesuffix(".npy")) for name in members]
        position, array = _choose_member(names, array, source.name)
        others = names[:position] + names[position + 1 :]
        source = replace(source, member=list(members)[position])
        source.check_size(list(members.values())[position])
    format, text = _format(source, _head(source) if source.compression else head, options)
    if source.member and array is not None and "array" not in _OPTIONS_BY_FORMAT.get(format, ()):
        Catalog(names, "array", f"file '{source.name}'").find(str(options.array))
    return _Found(source, format, text, array, others)


def _choose_member(names: list[str], choice: Any, file_name: str) -> tuple[int, Any]:
    """The position of a zip file's member, and the array to read from it."""
    catalog = Catalog(names, "array", f"file '{file_name}'")
    if choice is None and len(names) > 1:
        cures = " or ".join(setting("array", name) for name in names[:4])
        raise DataError(
            f"File '{file_name}' holds several files: {listing(names)}. Set {cures} for the one "
            "that holds the samples.",
            code="several_arrays",
            field="array",
        )
    paths = choice if isinstance(choice, list) else [choice]
    if len(paths) == 1 and choice is not None and catalog.matches(str(paths[0])):
        return catalog.find(paths[0]), None
    for position, name in enumerate(names):
        if all(isinstance(path, str) and path.startswith(f"{name}.") for path in paths):
            inner = [path[len(name) + 1 :] for path in paths]
            return position, inner if isinstance(choice, list) else inner[0]
    if len(names) == 1 and choice not in (0, "0"):
        return 0, choice
    return catalog.find(paths[0]), None


def _format(source: Source, head: bytes, options: ReadOptions) -> tuple[str, str]:
    """The format and, if it is JSON, how it starts."""
    if head.startswith(npy.MAGIC):
        return "npy", ""
    for start, advice in _UNSUPPORTED.items():
        if re.match(start, head, re.DOTALL):
            raise DataError(f"File '{source.name}' is {advice}.", code="unsupported_format")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook", ""
    if re.match(rb"PAR1[\x00-\x08\x10-\x1f]", head):
        return "parquet", ""
    # Version 4 has no signature: a type code, three counts and the length of a name.
    if head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI") or re.match(
        rb"[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\x02-\x40]\0\0\0[A-Za-z]", head, re.DOTALL
    ):
        return "mat", ""
    # HDF5 may start after a block of the user's, of 512 bytes or twice that, and so on.
    if any(head.startswith(b"\x89HDF\r\n", at) for at in (0, *(512 << n for n in range(8)))):
        return "hdf5", ""
    if head.startswith((b"CDF\1", b"CDF\2")):
        return "netcdf", ""
    text = head.decode(options.encoding or wide_encoding(head) or "utf-8", "replace")
    text = text.lstrip("\ufeff")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > len(text[:4096]) / 50:
        raise DataError(
            f"File '{source.name}' is neither text nor a known format. Give CSV or other "
            "delimited text, JSON, .npy, .npz, Parquet, .mat, HDF5, NetCDF or .xlsx; for text, "
            "set 'encoding'.",
            code="unsupported_format",
        )
    is_json = options.delimiter is None and looks_like_json(text)
    return "json" if is_json else "text", text if is_json else ""


def _head(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read(min(_HEAD_BYTES, source.limits.max_bytes + 1))


def _check_options(found: list[_Found], options: ReadOptions) -> None:
    used = {"decimal", "thousands", "transpose"}  # Any format may hold numbers as text.
    for each in found:
        used |= _OPTIONS_BY_FORMAT.get(each.format, set())
        used |= {"array"} if each.source.member else set()
    for name in FILE_OPTIONS:
        if getattr(options, name) is not None and name not in used:
            raise OptionError(
                f"Option '{name}' does not apply to file '{found[0].source.name}', whose format is "
                f"{found[0].format}. Remove it.",
                field=name,
            )


def _parse(found: _Found, options: ReadOptions) -> Grid:
    source, format = found.source, found.format
    if format == "text":
        return read_text(source, options)
    if format == "json":
        return read_json(source, options, found.head)
    if format == "parquet":
        return read_parquet(source, options)
    if format == "npz":
        return npy.read_npz(source, options)
    if format == "npy":
        array = source.member and plain(source.member.removesuffix(".npy"))
        return npy.read_npy(source, source.reading("npz" if array else "npy", array=array), options)
    limits = source.limits
    with source.on_disk() as path:
        size = path.stat().st_size
        if format in _ARRAY_FILES:
            # Deflate shrinks about 1,000 times at most, and a double may be stored as one byte.
            memory = 4 * min(8_000 * size, 8 * limits.max_cells, limits.max_bytes)
            parser, what = _ARRAY_FILES[format]
            return read_isolated(parser, path, source, options, what, memory)
        if zipfile.is_zipfile(path):
            size = sum(replace(source, path=path).members().values())
            source.check_size(size)
        memory = min(30 * size, 4 * limits.max_bytes)
        return read_isolated(read_workbook, path, source, options, "workbook", memory)
