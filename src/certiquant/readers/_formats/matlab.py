"""MATLAB's .mat files: SciPy reads versions 4 to 7, h5py version 7.3, and mat-io the objects."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from certiquant._options.reading import ReadOptions
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._formats import hdf5
from certiquant.readers._formats.contents import Node, read_contents

_NUMERIC = ("double", "single", "int8", "int16", "int32", "int64", "logical")
_NO_TABLES = {
    "datetime": "posixtime({})",
    "duration": "seconds({})",
    "string": "str2double({})",
    "categorical": "double({})",
    "sparse": "full({})",
}
_EXPORTS = _NO_TABLES | {
    **dict.fromkeys(["table", "timetable"], "table2array({}(:, vartype('numeric')))"),
    "timeseries": "{}.Data",
    "cell": "cell2mat({})",
}
# What stands in the place of an object that could not be decoded starts with this number.
_OBJECT_MARK = 0xDD000000

Steps = tuple[str, ...]


def read_mat(path: Path, source: Source, options: ReadOptions) -> Grid:
    with source.parsing("MATLAB file"), ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        content = stack.enter_context(path.open("rb"))
        variables = _Variables(path, source, keeps_axes=isinstance(options.runs, int))
        if content.read(128)[124:] in (b"\0\2IM", b"\2\0MI"):
            found = variables.of_hdf5(stack.enter_context(hdf5.open_file(path)))
        else:
            found = variables.of_classic(content)
        # Positions in 'array' count the matrices first.
        members = dict(sorted(found.items(), key=lambda item: item[1].shape is None))
        return read_contents(Node("file", members=members), source.reading("mat"), source, options)


class _Variables:
    """A file's variables as nodes. Only a plain matrix has a shape before it is loaded."""

    def __init__(self, path: Path, source: Source, keeps_axes: bool) -> None:
        self._path = path
        self._source = source
        self._keeps_axes = keeps_axes
        self._hdf5: Any = None
        self._decoded: dict[str, Node] = {}

    def of_classic(self, content: IO[bytes]) -> dict[str, Node]:
        from scipy.io import loadmat

        def load(part: IO[bytes], name: str) -> Any:
            return loadmat(part, variable_names=[name])[name]

        def matrix(part: IO[bytes], name: str) -> Any:
            # SciPy lists a sparse matrix of logicals as a full one.
            return value.toarray() if hasattr(value := load(part, name), "toarray") else value

        def open_(part: IO[bytes], name: str) -> Node:
            try:
                return self._of(load(part, name), (name,))
            except Exception:
                if not any(node.size > 1 for node in members.values()):
                    raise
                return _unreadable("damaged or too large")

        members: dict[str, Node] = {}
        for part, name, shape, kind in _list_classic(content):
            if name == "__function_workspace__":
                continue  # The bytes in which MATLAB keeps the contents of objects.
            if kind.removeprefix("u") in _NUMERIC:
                members[name] = self._matrix(kind, shape, partial(matrix, part, name))
            elif kind in ("struct", "cell", "object"):
                members[name] = Node(kind, open=partial(open_, part, name))
            else:
                members[name] = self._object(kind, (name,))
        return members

    def of_hdf5(self, content: Any) -> dict[str, Node]:
        def load(item: Any) -> Any:
            self._source.check_size(item.nbytes)
            return np.zeros(item.shape, complex).T if item.dtype.names else item[...].T

        def node(steps: Steps, name: str, item: Any) -> Node:
            steps, kind = (*steps, name), hdf5.text_attribute(item, "MATLAB_class")
            if "MATLAB_empty" in item.attrs:
                return Node("empty")
            if "MATLAB_sparse" in item.attrs:
                return _unreadable("sparse")
            if kind.removeprefix("u") in _NUMERIC:
                return self._matrix(kind, item.shape[::-1], partial(load, item))
            if kind != "struct":
                return self._object(kind, steps) if kind else Node("reference")
            return Node(kind, open=partial(open_struct, steps, item))

        def open_struct(steps: Steps, item: Any) -> Node:
            members = hdf5.members(item, partial(node, steps))
            is_array = any(member.kind == "reference" for member in members.values())
            return self._decode("struct", steps) if is_array else Node("struct", members=members)

        self._hdf5 = content
        found = hdf5.members(content, partial(node, ()))
        return {name: each for name, each in found.items() if not name.startswith("#")}

    def _matrix(self, kind: str, shape: tuple[int, ...], load: Callable[[], Any]) -> Node:
        # Simulink logs N steps of a column or a row as n × 1 × N or 1 × n × N.
        if len(shape) == 3 and 1 in shape[:2] and not self._keeps_axes:
            steps = shape[2], shape[0] * shape[1]
            return self._matrix(kind, steps, lambda: load().reshape(steps[::-1]).T)
        # MATLAB has no one-dimensional arrays: a row vector is many samples of one variable.
        if len(shape) == 2 and 1 in shape:
            shape = (math.prod(shape),)
        return Node(kind, shape, lambda: load().reshape(shape))

    def _object(self, kind: str, steps: Steps) -> Node:
        if kind in ("char", "function", "function_handle"):
            return Node(kind)
        if kind in _NO_TABLES:
            return _unreadable(kind)
        return Node(kind, open=partial(self._decode, kind, steps))

    def _decode(self, kind: str, steps: Steps) -> Node:
        """An object as mat-io gives it. That library is absent where it has no wheels."""
        if self._hdf5 and hdf5.reaches_outside(self._hdf5):
            return hdf5.OUTSIDE
        try:
            from matio import load_from_mat

            if (name := steps[0]) not in self._decoded:
                value = load_from_mat(self._path, variable_names=[name])[name]
                self._decoded[name] = self._of(value, (name,))
            node = self._decoded[name].opened
            for step in steps[1:]:
                node = node.members[step].opened
        except MemoryError:
            raise
        except Exception:
            return _unreadable(kind)
        return node if node.size or node.members else _unreadable(kind)

    def _of(self, value: Any, steps: Steps) -> Node:
        """A value from SciPy or mat-io."""
        if hasattr(value, "iloc"):
            frame = value if value.index.dtype.kind == "i" else value.reset_index()
            return Node("table", frame.shape, lambda: frame)
        if hasattr(value, "properties"):
            fields = value.properties if isinstance(value.properties, dict) else {}
            if value.classname == "timeseries":
                fields = {"Data": fields.get("Data_")}
            return self._group(value.classname, fields, steps)
        if not isinstance(value, np.ndarray):
            return _unreadable("sparse") if hasattr(value, "toarray") else Node("object")
        if type(value).__name__ == "MatlabOpaque":
            return self._object(_name_and_class(value)[1], steps)
        if not value.size or type(value).__name__ == "MatlabFunction":
            return Node("function" if value.size else "empty")
        if value.dtype.kind in "fiubc":
            if value.dtype == np.uint32 and value.flat[0] == _OBJECT_MARK and len(value) > 5:
                return _unreadable("object")
            kind = {"float64": "double", "float32": "single"}.get(value.dtype.name)
            return self._matrix(kind or value.dtype.name, value.shape, lambda: value)
        cells = value.ravel("F")
        if names := value.dtype.names:
            if "EnumerationInstanceTag" in names:
                return _unreadable("enumeration")
            if len(cells) == 1:
                return self._group("struct", {name: cells[0][name] for name in names}, steps)
            if all(_is_scalar(cell) for name in names for cell in cells[name]):
                return self._group("struct", {name: _vector(cells[name]) for name in names}, steps)
            parts = {f"({n + 1})": cells[n : n + 1] for n in range(len(cells))}
            return self._group("struct", parts, steps)
        if value.dtype.kind != "O":
            return Node({"M": "datetime", "m": "duration"}.get(value.dtype.kind, "text"))
        if all(map(_is_scalar, cells)):
            is_text = all(cell.dtype.kind == "U" for cell in cells)
            return Node("text") if is_text else _unreadable("cell")
        return self._group("cell", {f"{{{n}}}": cell for n, cell in enumerate(cells, 1)}, steps)

    def _group(self, kind: str, fields: dict[str, Any], steps: Steps) -> Node:
        def open_() -> Node:
            members = {name: self._of(value, (*steps, name)) for name, value in fields.items()}
            has_numbers = any(node.size or node.open for node in members.values())
            plain = has_numbers or kind in ("struct", "cell")
            return Node(kind, members=members) if plain else _unreadable(kind)

        return Node(kind, open=open_)


def _unreadable(kind: str) -> Node:
    matrix = _EXPORTS.get(kind, "double({})")
    return Node(kind, cure=f"To read '{{}}', run this in MATLAB: x = {matrix}; save('x.mat', 'x').")


def _is_scalar(value: Any) -> bool:
    return type(value) is np.ndarray and value.size <= 1 and not value.dtype.hasobject


def _vector(cells: Any) -> Any:
    """One field of a struct array, whose elements are records."""
    return np.array([cell.item() if cell.size else np.longdouble("nan") for cell in cells])


def _list_classic(content: IO[bytes]) -> Iterator[tuple[Any, ...]]:
    """For each variable: a file that holds it, its name, its shape and its class."""
    from scipy.io.matlab import loadmat, varmats_from_mat, whosmat

    def listed(part: IO[bytes]) -> list[Any] | None:
        try:
            found = whosmat(part)
        except TypeError:  # SciPy's way of meeting an object.
            return None
        return None if any(kind == "opaque" for *_, kind in found) else found

    if (variables := listed(content)) is not None:
        yield from ((content, *variable) for variable in variables)
        return
    for key, part in varmats_from_mat(content):
        if variables := listed(part):
            yield part, *variables[0]
        else:
            name, kind = _name_and_class(loadmat(part)[key])
            yield part, name if key == "None" else key, (), kind


def _name_and_class(opaque: Any) -> tuple[str, str]:
    name, *_, kind, _ = (
        part.decode(errors="replace") if isinstance(part, bytes) else part for part in opaque[0]
    )
    return str(name), str(kind)
