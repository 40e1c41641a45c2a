"""HDF5, and NetCDF in both its forms. Nothing outside the file is ever opened."""

import mmap
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant.errors import DataError
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.rounding import first_inexact
from certiquant.readers._formats.contents import Node, read_contents
from certiquant.readers._formats.unwritten import unwritten, unwritten_end

OUTSIDE = Node(
    "link to another file",
    cure="Links out of a file are never followed: copy the numbers of '{}' into it.",
)

# What NetCDF stores where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
    "f4": 15 * 2.0**119,
    "f8": 15 * 2.0**119,
}
# By the numbers that the HDF Group has given them.
_FILTERS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "bitshuffle",
    32015: "Zstd",
    32026: "Blosc2",
}


def open_file(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


def read_hdf5(path: Path, source: Source, options: ReadOptions) -> Grid:
    with source.parsing("HDF5 or NetCDF file"), open_file(path) as content:
        format = "netcdf" if "_NCProperties" in content.attrs else "hdf5"
        warnings: list[Notice] = []
        root = _node(source, options, warnings, set(), "", content["/"])
        grid = read_contents(root, source.reading(format), source, options)
    grid.warnings += warnings
    return grid


def read_netcdf(path: Path, source: Source, options: ReadOptions) -> Grid:
    """The classic format, which is older than HDF5."""
    from scipy.io import netcdf_file

    warnings: list[Notice] = []

    def node(name: str, variable: Any) -> Node:
        cells = variable.data
        if cells.dtype.kind == "S":
            return Node("text")
        shape = _squeezed(cells.shape, options)
        attributes = {"_FillValue": _DEFAULT_FILLS.get(cells.dtype.str[1:], ())}

        def load() -> NDArray[Any]:
            values = _unpacked(cells.reshape(shape), attributes | variable._attributes, source)
            warnings.extend(unwritten_end(cells.reshape(shape) == 0, values, name, source, options))
            return values

        return Node(cells.dtype.name, shape, load, is_axis=variable.dimensions == (name,))

    with (
        source.parsing("NetCDF file"),
        path.open("rb") as file,
        # A map, unlike a file, allocates no more than it holds when a damaged header asks for it.
        netcdf_file(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), mmap=False) as content,
    ):
        root = Node("group", members={name: node(name, v) for name, v in content.variables.items()})
        grid = read_contents(root, source.reading("netcdf"), source, options)
    grid.warnings += warnings
    return grid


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


def _node(
    source: Source,
    options: ReadOptions,
    warnings: list[Notice],
    parents: set[Any],
    name: str,
    item: Any,
) -> Node:
    import h5py

    if item.id in parents:
        return Node("link to a group above it")
    if isinstance(item, h5py.Group):
        node = partial(_node, source, options, warnings, parents | {item.id})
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
        cells = np.ma.array(_stored(item, source), mask=unwritten(item)).reshape(shape)
        values: NDArray[Any] = cells
        if cells.dtype.kind in "fiu":
            values = _unpacked(cells, ChainMap(item.attrs, {"_FillValue": _fill(item)}), source)
        if cells.dtype.kind != "b" and not cells.dtype.hasobject:
            is_fill = cells.data == item.fillvalue
            warnings.extend(unwritten_end(is_fill, values, name, source, options))
        return values

    kind = "table" if item.dtype.names else item.dtype.name
    return Node(kind, shape, load, is_axis=item.is_scale)


def _stored(item: Any, source: Source) -> Any:
    import h5py

    try:
        return item[...]
    except OSError:
        properties = item.id.get_create_plist()
        for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                name = _FILTERS.get(code, f"filter {code}")
                raise DataError(
                    f"File '{source.name}' is compressed with {name}, which needs a plugin of "
                    "HDF5, and plugins are never loaded. Save it with gzip or no compression, or "
                    "convert it with h5repack -f GZIP=4.",
                    code="unsupported_format",
                ) from None
        raise


def _fill(item: Any) -> Any:
    """The value that means "missing" in an array that declares none."""
    # Zero, or any byte, is too likely a real value.
    if item.dtype.itemsize > 1 and item.fillvalue:
        return item.fillvalue
    # With filling off, NetCDF still writes its default for a masked cell. As a float, that is
    # no real value in any file.
    is_netcdf = "_NCProperties" in item.file.attrs or "_Netcdf4Coordinates" in item.attrs
    return _DEFAULT_FILLS.get(item.dtype.str[1:], ()) if is_netcdf or item.dtype.kind == "f" else ()


def _squeezed(shape: tuple[int, ...], options: ReadOptions) -> tuple[int, ...]:
    """One site of a grid has the shape (times, 1, 1)."""
    if len(shape) > (3 if isinstance(options.runs, int) else 2):
        shape = tuple(n for n in shape if n != 1)
    return shape[:1] if shape[1:] == (1,) else shape or (1,)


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
