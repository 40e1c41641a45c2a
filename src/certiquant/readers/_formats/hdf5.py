"""HDF5, and NetCDF in both its forms. Nothing outside the file is ever opened."""

import math
import mmap
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._options.reading import ReadOptions
from certiquant.errors import DataError
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.rounding import first_inexact
from certiquant.readers._formats.contents import Node, read_contents

OUTSIDE = Node(
    "link to another file",
    cure="Links out of a file are never followed: copy the numbers of '{}' into it.",
)

# What NetCDF stores where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 15 * 2.0**119, "f8": 15 * 2.0**119}


def open_file(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


def read_hdf5(path: Path, source: Source, options: ReadOptions) -> Grid:
    with source.parsing("HDF5 or NetCDF file"), open_file(path) as content:
        format = "netcdf" if "_NCProperties" in content.attrs else "hdf5"
        root = _node(source, options, set(), "", content["/"])
        return read_contents(root, source.reading(format), source, options)


def read_netcdf(path: Path, source: Source, options: ReadOptions) -> Grid:
    """The classic format, which is older than HDF5."""
    from scipy.io import netcdf_file

    def node(name: str, variable: Any) -> Node:
        cells = variable.data
        if cells.dtype.kind == "S":
            return Node("text")
        shape = _squeezed(cells.shape, options)
        attributes = {"_FillValue": _DEFAULT_FILLS.get(cells.dtype.str[1:], ())}
        return Node(
            cells.dtype.name,
            shape,
            lambda: _unpacked(cells.reshape(shape), attributes | variable._attributes, source),
            is_axis=variable.dimensions == (name,),
        )

    with (
        source.parsing("NetCDF file"),
        path.open("rb") as file,
        # A map, unlike a file, allocates no more than it holds when a damaged header asks for it.
        netcdf_file(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), mmap=False) as content,
    ):
        root = Node("group", members={name: node(name, v) for name, v in content.variables.items()})
        return read_contents(root, source.reading("netcdf"), source, options)


def members(group: Any, node: Callable[[str, Any], Node]) -> dict[str, Node]:
    """A group's members. A soft link may pass through an external one, so neither is followed."""
    import h5py

    found = {}
    for name in group:
        # A forged name may be a path through a link, which looking it up would follow.
        link = None if "/" in str(name) else group.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            found[str(name)] = Node(f"link to {link.path}")
        elif not isinstance(link, h5py.HardLink) or _is_stored_outside(item := group[name]):
            found[str(name)] = OUTSIDE
        else:
            found[str(name)] = node(str(name), item)
    return found


def reaches_outside(content: Any) -> bool:
    """Whether any link or reference leads out of the file, for a reader that follows them all."""
    import h5py

    pending, seen = [content["/"]], set()

    def visit(name: str, item: Any) -> Node:
        pending.append(item)
        return Node("")

    while pending:
        if (item := pending.pop()).id in seen:
            continue
        seen.add(item.id)
        references = [item.attrs.get("MATLAB_fields")]
        if isinstance(item, h5py.Group):
            if any(node is OUTSIDE for node in members(item, visit).values()):
                return True
        elif _is_stored_outside(item):
            return True
        elif (
            isinstance(item, h5py.Dataset) and item.shape is not None and item.dtype.base.hasobject
        ):
            references += list(item[...].flat)
        pending += [
            content[each] for each in references if isinstance(each, h5py.Reference) and each
        ]
    return False


def text_attribute(item: Any, name: str) -> str:
    text = item.attrs.get(name, "")
    return text.decode(errors="replace") if isinstance(text, bytes) else str(text)


def _is_stored_outside(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and bool(item.is_virtual or item.external)


def _node(source: Source, options: ReadOptions, parents: set[Any], name: str, item: Any) -> Node:
    import h5py

    if item.id in parents:
        return Node("link to a group above it")
    if isinstance(item, h5py.Group):
        node = partial(_node, source, options, parents | {item.id})
        return Node("group", open=lambda: Node("group", members=members(item, node)))
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        return Node("empty")
    if "not a netCDF variable" in text_attribute(item, "NAME"):
        return Node("dimension")
    if item.dtype.kind not in "fiubc" and not item.dtype.names:
        return Node("text")
    shape = _squeezed(item.shape, options)

    def load() -> NDArray[Any]:
        source.check_size(item.nbytes)
        cells = np.ma.array(item[...], mask=_unwritten(item)).reshape(shape)
        if cells.dtype.kind not in "fiu":
            return cells
        # Zero, or any byte, is too likely a real value to be taken for missing unless declared.
        is_marker = item.dtype.itemsize > 1 and item.fillvalue
        attributes = {"_FillValue": item.fillvalue if is_marker else ()}
        return _unpacked(cells, ChainMap(item.attrs, attributes), source)

    kind = "table" if item.dtype.names else item.dtype.name
    return Node(kind, shape, load, is_axis=item.is_scale)


def _squeezed(shape: tuple[int, ...], options: ReadOptions) -> tuple[int, ...]:
    """One site of a grid has the shape (times, 1, 1)."""
    if len(shape) > (3 if isinstance(options.runs, int) else 2):
        shape = tuple(n for n in shape if n != 1)
    return shape[:1] if shape[1:] == (1,) else shape or (1,)


def _unwritten(item: Any) -> Any:
    """Where nothing was ever stored. HDF5 would give zeros there."""
    if not item.chunks:
        return np.ma.nomask if item.id.get_storage_size() else True
    counts = (-(-n // step) for n, step in zip(item.shape, item.chunks, strict=True))
    if item.id.get_num_chunks() == math.prod(counts):
        return np.ma.nomask
    mask = np.ones(item.shape, bool)

    def unmask(chunk: Any) -> None:
        corners = zip(chunk.chunk_offset, item.chunks, strict=True)
        mask[tuple(slice(start, start + n) for start, n in corners)] = False

    item.id.chunk_iter(unmask)
    return mask


def _unpacked(cells: NDArray[Any], attributes: Mapping[str, Any], source: Source) -> NDArray[Any]:
    """By the CF conventions: fills and invalid values are missing, and the rest is scaled."""
    stored = cells.dtype
    if stored.kind == "i" and "true" in str(attributes.get("_Unsigned", "")).lower():
        cells = cells.view(stored.str.replace("i", "u"))

    def numbers(name: str) -> NDArray[Any]:
        given = np.ravel(attributes.get(name, ()))
        given = given if given.dtype.kind in "fiu" else given.astype(np.float64)
        if stored.kind == "f" and name not in ("scale_factor", "add_offset"):
            return given.astype(stored)
        return given.astype(cells.dtype) if given.dtype.str[1:] == stored.str[1:] else given

    raw = np.ma.getdata(cells)
    missing = np.ma.getmaskarray(cells).copy()
    for marker in (*numbers("_FillValue"), *numbers("missing_value")):
        missing |= raw == marker
    values = raw
    scale, offset = numbers("scale_factor"), numbers("add_offset")
    if scale.size or offset.size:
        values = raw.astype(np.float64)
        if first_inexact(raw[~missing], values[~missing]) is not None:
            raise DataError(
                f"File '{source.name}' packs integers that have no exact 64-bit float. "
                "Subtract an offset from them, or save them as floats.",
                code="inexact_integer",
            )
        values = values * (scale.item() if scale.size else 1) + (
            offset.item() if offset.size else 0
        )
    valid = numbers("valid_range")
    for bounds, beyond in (
        ([*valid[:1], *numbers("valid_min")], np.less),
        ([*valid[1:], *numbers("valid_max")], np.greater),
    ):
        for bound in bounds:
            # Some writers give the range of packed integers in unpacked units, as floats.
            is_unpacked = stored.kind != "f" and bound.dtype.kind == "f"
            missing |= beyond(values if is_unpacked else raw, bound)
    return np.ma.array(values, mask=missing)
