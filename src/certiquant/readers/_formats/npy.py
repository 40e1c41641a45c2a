"""NumPy's .npy and .npz formats. The header is checked first, and pickles are never loaded."""

import io
import math
import warnings
import zipfile
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading
from certiquant.errors import DataError
from certiquant.readers._bytes.source import Source, Stream
from certiquant.readers._cells.grid import Grid
from certiquant.readers._formats.contents import Node, read_contents
from certiquant.readers._memory.arrays import check_shape, from_array

MAGIC = b"\x93NUMPY"

_LONGEST_HEADER = 2**18
_CHUNK_BYTES = 2**24


def read_npy(source: Source, file: Reading, options: ReadOptions) -> Grid:
    array = _load(source, file, options)
    if array.dtype.kind in "fiu":
        return from_array(array, file, options, source.limits)
    with source.parsing(".npy file"):
        return from_array(array, file, options, source.limits)


def read_npz(source: Source, options: ReadOptions) -> Grid:
    file, members = source.reading("npz"), {}
    with source.parsing(".npz file"), zipfile.ZipFile(source.path) as archive:
        for member in source.members():
            with archive.open(member) as content, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                shape, _, dtype = _header(Stream(content, source))
            load = partial(_load, replace(source, member=member), file, options)
            members[member.removesuffix(".npy")] = Node(
                "table" if dtype.names else dtype.name,
                shape,
                load,
                is_axis=dtype.kind not in "fiubV",
            )
        return read_contents(Node("file", members=members), file, source, options)


def _load(source: Source, file: Reading, options: ReadOptions) -> NDArray[Any]:
    with source.open() as stream:
        with source.parsing(".npy file"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, by_column, dtype = _header(stream)
        if dtype.hasobject:
            raise DataError(
                f"File '{source.name}' holds pickled Python objects, which are never loaded. "
                "Save an array of numbers: numpy.save(path, array.astype(float)).",
                code="pickle",
            )
        check_shape(shape, file, source.limits, options.runs)
        size = math.prod(shape) * dtype.itemsize
        source.check_size(size)
        # Memory grows with what the file holds, not with what its header claims.
        content = bytearray()
        while chunk := stream.read(min(_CHUNK_BYTES, size - len(content))):
            content += chunk
        if (following := stream.read(len(MAGIC))) == MAGIC:
            raise DataError(
                f"File '{source.name}' holds several arrays, one after another. Save one array.",
                code="several_arrays",
            )
    if len(content) < size or following or not size or dtype.shape:
        raise source.damaged(".npy file")
    return np.frombuffer(content, dtype).reshape(shape, order="F" if by_column else "C")


def _header(stream: Stream) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    major = stream.read(len(MAGIC) + 2)[len(MAGIC)]
    length = int.from_bytes(stream.read(2 if major == 1 else 4), "little")
    if length > _LONGEST_HEADER or major not in (1, 2, 3):
        raise ValueError("bad header")
    # NumPy has no public reader for version 3, which differs from 2 only in being UTF-8.
    text = stream.read(length).decode("utf-8" if major == 3 else "latin-1")
    header = text.encode("latin-1", "backslashreplace")
    as_version_2 = io.BytesIO(len(header).to_bytes(4, "little") + header)
    return np.lib.format.read_array_header_2_0(as_version_2, 6 * _LONGEST_HEADER)
