"""The tables in a JSON document: rows, records, columns and the layouts of pandas."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading
from certiquant.errors import DataError
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.values import bare, is_date, is_number, spells_number
from certiquant.readers._formats.contents import Node, read_contents
from certiquant.readers._memory.lists import flatten, from_columns, from_rows

_MOST_PARTS = 10_000
# So few objects with longer lists in them describe series, and their own numbers are no samples.
_MOST_SERIES = 12


def read_document(document: Any, file: Reading, source: Source, options: ReadOptions) -> Grid:
    if not _is_container(document):
        document = []
    elif isinstance(document, dict) and not any(map(_is_container, document.values())):
        document = [document]
    root = _node(document, has_path=options.array is not None, is_root=True)
    return read_contents(root, file, source, options)


def _node(value: Any, has_path: bool, is_root: bool = False) -> Node:
    """A table where the value has the form of one, and else a group. A path may enter either."""
    is_list = isinstance(value, list)
    node = _list(value) if is_list else _object(value, is_root)
    if node.shape is not None and not (has_path and len(value) <= _MOST_PARTS):
        return node
    if is_root and is_list and node.shape is not None:
        return node
    # Positions in 'array' count lists and objects first.
    parts: Iterable[Any] = enumerate(value)
    if not is_list:
        parts = sorted(value.items(), key=lambda part: not _is_container(part[1]))
    members = {
        str(key): Node(
            "list" if isinstance(each, list) else "object", open=partial(_node, each, has_path)
        )
        if _is_container(each)
        else Node("single value")
        for key, each in parts
    }
    return replace(node, members=members)


def _list(rows: list[Any]) -> Node:
    first = rows[0] if rows else None
    read = partial(from_rows, rows)
    if isinstance(first, list):
        return Node("list", (len(rows), len(first)), lambda: rows, read)
    if not isinstance(first, dict):
        return Node("list", (len(rows),), lambda: rows, read, is_axis=not _has_number(rows[:100]))
    cells = [c for row in rows[:100] if isinstance(row, dict) for c in flatten(row).values()]
    has_number = _has_number(cells)
    if list in map(type, cells) and (
        len(rows) <= _MOST_SERIES < _longest_list(rows)
        or (len(rows) <= _MOST_PARTS and not has_number)
    ):
        return Node("list")  # Its objects wrap tables, and are no records.
    return Node("table", (len(rows), len(first)), read=read, is_axis=not has_number)


def _longest_list(value: Any) -> int:
    """The length of the longest list within a value, as the first few items of each show it."""
    if isinstance(value, dict):
        return max(map(_longest_list, value.values()), default=0)
    if isinstance(value, list):
        return max([len(value), *map(_longest_list, value[:_MOST_SERIES])])
    return 0


def _object(document: dict[str, Any], is_root: bool) -> Node:
    def table(shape: tuple[int, int], read: Callable[..., Grid], used: Iterable[str]) -> Node:
        unused = document.keys() - used
        return Node("table", shape, read=read, unused=[key for key in document if key in unused])

    names, rows = document.get("columns"), document.get("data")
    if isinstance(rows, list):
        if isinstance(names, list) and rows and isinstance(rows[0], list):
            read = partial(from_rows, rows, names=[str(name) for name in names])
            return table((len(rows), len(names)), read, ["columns", "data"])
        if isinstance(schema := document.get("schema"), dict):
            shape = _list(rows).shape or ()
            return table(
                (len(rows), shape[-1] if shape else 1),
                partial(_with_schema, rows, schema),
                ["schema", "data"],
            )
    inner = {key: value for key, value in document.items() if _is_container(value)}
    if not inner or not all(map(_is_flat, inner.values())):
        return Node("object")
    lengths, forms = set(map(len, inner.values())), set(map(type, inner.values()))
    # Deeper down, what would be refused as a table is likelier to be a group of settings.
    if forms == {list} and (is_root or len(lengths) == 1):
        node = table((max(lengths), len(inner)), partial(from_columns, inner), inner)
        return replace(node, is_axis=not any(_has_number(cells) for cells in inner.values()))
    if forms == {dict} and (is_root or _outer_keys(inner)):
        return table((max(lengths), len(inner)), partial(_from_indexed, inner), inner)
    return Node("object")


def _is_container(value: Any) -> bool:
    return isinstance(value, list | dict)


def _is_flat(value: Any) -> bool:
    return not _is_container(next(iter(value.values() if isinstance(value, dict) else value), None))


def _has_number(cells: list[Any]) -> bool:
    return any(
        is_number(c) or (isinstance(c, str) and spells_number(bare(c.strip()))) for c in cells
    )


def _with_schema(
    rows: list[Any], schema: dict[str, Any], file: Reading, options: ReadOptions, limits: Limits
) -> Grid:
    grid = from_rows(rows, file, options, limits)
    for column in grid.columns:
        column.is_label = column.name == "index" and schema.get("primaryKey") == ["index"]
    return grid


def _inner_keys(document: dict[str, Any]) -> list[str]:
    return list(dict.fromkeys(key for part in document.values() for key in part))


def _outer_keys(document: dict[str, Any]) -> str | None:
    """Whether the keys of an object of objects name its 'rows' or its 'columns', if that shows."""
    inner = _inner_keys(document)
    outer_counts, inner_counts = (
        all(re.match(r"-?\d", key) for key in keys) for keys in (document, inner)
    )
    if outer_counts and not inner_counts:
        return "rows"
    if (inner_counts and not outer_counts) or len(inner) >= 10 * len(document):
        return "columns"
    has_names = not any(is_date(key) or spells_number(key) for key in inner)  # As in "1. open".
    return "rows" if has_names and all(map(is_date, document)) else None


def _from_indexed(
    document: dict[str, Any], file: Reading, options: ReadOptions, limits: Limits
) -> Grid:
    """Objects of objects, as pandas writes them: columns by row label, or rows by column name."""
    if (outer := _outer_keys(document)) is None:
        raise DataError(
            f"The outer keys in file '{file.name}' may name rows or columns. Write a list of rows "
            "or records instead; in pandas, to_json(orient='records').",
            code="ambiguous_json",
        )
    if outer == "rows":
        return from_rows(list(document.values()), file, options, limits)
    inner = _inner_keys(document)
    limits.check_shape(len(inner), len(document))
    columns = {name: [cells.get(key) for key in inner] for name, cells in document.items()}
    return from_columns(columns, file, options, limits)
