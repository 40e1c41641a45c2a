"""JSON (rows, records or columns) and JSON Lines."""

import itertools
import json
import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading, fault_at
from certiquant.errors import DataError, LimitError, OptionError
from certiquant.readers._bytes.decoding import Decoder
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import choose_array, plain, quote
from certiquant.readers._memory.lists import from_batches, from_columns, from_rows

DEEPEST = 32

_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"]|[-\d]|NaN|Infinity|null|true|false))')
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_BATCH_LINES = 8192


def looks_like_json(head: str) -> bool:
    """A header such as "[s],[m]" or "[1],[2]" starts with a bracket too."""
    # JSON below a comment or a code fence is invalid, but must not pass for comma-separated text.
    head = re.sub(r"\A(?:\s*+(?:```|//|/\*|#)[^\r\n]*+)++", "", head)
    return bool(_START.match(head)) and not re.match(r"\s*\[[^\[\]{}\n]*\][^\S\n\r]*[^\s]", head)


def read_json(source: Source, options: ReadOptions, head: str) -> Grid:
    _check_depth(head.encode(errors="replace"), source)
    decoder = Decoder(source, options.encoding)
    try:
        if _is_json_lines(head):
            file = source.reading("jsonl")
            _refuse_array(options, file)
            return from_batches(_lines(decoder, file, source), file, options, source.limits)
        file = source.reading("json")
        document = _parse(_whole(decoder, source), file, 1)
        return _from_document(document, file, options, source)
    except RecursionError:
        raise _too_deep(source) from None


def _is_json_lines(head: str) -> bool:
    # A value that ends its line and is followed by another, with no comma between them.
    return re.match(r"\s*[\[{][^\r\n]*[\]}][ \t]*[\r\n]\s*[\[{]", head) is not None


def _check_depth(text: bytes, source: Source) -> None:
    codes = np.frombuffer(_STRING.sub(b"", text), np.uint8)
    steps = np.isin(codes, list(b"[{")).astype(np.int32) - np.isin(codes, list(b"]}"))
    if steps.cumsum().max(initial=0) > DEEPEST:
        raise _too_deep(source)


def _too_deep(source: Source) -> LimitError:
    return LimitError(
        f"The JSON in file '{source.name}' is nested more than {DEEPEST} levels deep, which is "
        "the limit. Give a list of rows, a list of records or an object of columns."
    )


def _whole(decoder: Decoder, source: Source) -> bytes:
    """All the text, once a pass that keeps none of it has shown that it is within the limits."""
    limits, cells, rows = source.limits, 0, 0
    for chunk in decoder.chunks():
        cells += chunk.count(b",")
        rows += chunk.count(b"[") + chunk.count(b"{")
        # Twice the limits leaves room for names, indexes and nested records.
        for count, limit, noun in (
            (cells, limits.max_cells, "cells"),
            (rows, limits.max_rows, "rows"),
        ):
            if count > 2 * (limit + limits.max_columns):
                raise LimitError(
                    f"File '{source.name}' holds more than {limit:,} {noun}, which is the limit. "
                    f"Send fewer, or raise the limit max_{noun}."
                )
    return b"".join(decoder.chunks())


def _lines(decoder: Decoder, file: Reading, source: Source) -> Iterator[tuple[list[Any], Integers]]:
    count = rows = 0
    with closing(decoder.blocks()) as blocks:
        for block in blocks:
            lines = block.splitlines()
            filled = ((n, text) for n, text in enumerate(lines, count + 1) if text.strip())
            while batch := list(itertools.islice(filled, _BATCH_LINES)):
                rows += len(batch)
                yield [_parse(text, file, n) for n, text in batch], np.array([n for n, _ in batch])
            count += len(lines)
            source.check_lines(count, rows)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise KeyError(key)
            seen.add(key)
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def _parse(text: bytes, file: Reading, line: int) -> Any:
    try:
        return _DECODER.decode(text.decode(errors="replace"))
    except json.JSONDecodeError as error:
        line += error.lineno - 1
        problem = f"{error.msg.removesuffix(' at')} at character {error.colno}"
    except KeyError as error:
        raise DataError(
            f"An object in file '{file.name}' has the key {quote(error.args[0])} twice. "
            "Give each column its own name.",
            code="invalid_json",
        ) from None
    except ValueError:
        problem = "an integer has thousands of digits"
    complaint = (
        f"this is not valid JSON ({problem}). Remove comments, code fences and trailing commas, "
        "or export the file again."
    )
    raise fault_at(
        file.model_copy(update={"format": "jsonl"}), line, None, complaint, code="invalid_json"
    )


def _refuse_array(options: ReadOptions, file: Reading) -> None:
    if options.array is not None:
        raise OptionError(
            f"File '{file.name}' holds no named arrays. Remove 'array'.", field="array"
        )


def _from_document(document: Any, file: Reading, options: ReadOptions, source: Source) -> Grid:
    limits = source.limits
    if isinstance(document, list):
        _refuse_array(options, file)
        return from_rows(document, file, options, limits)
    if not isinstance(document, dict):
        return from_rows([], file, options, limits)
    names, rows = document.get("columns"), document.get("data")
    if options.array is None and isinstance(rows, list):
        if isinstance(names, list) and rows and isinstance(rows[0], list):
            return from_rows(rows, file, options, limits, [str(name) for name in names])
        if isinstance(schema := document.get("schema"), dict):
            grid = from_rows(rows, file, options, limits)
            for column in grid.columns:
                column.is_label = column.name == "index" and schema.get("primaryKey") == ["index"]
            return grid
    inner = {key: value for key, value in document.items() if isinstance(value, list | dict)}
    if options.array is None and inner and all(map(_is_flat, inner.values())):
        if all(isinstance(value, list) for value in inner.values()):
            return from_columns(inner, file, options, limits)
        if all(isinstance(value, dict) for value in inner.values()):
            return _from_indexed(inner, file, options, source)
    tables = {key: value for key, value in inner.items() if not _is_flat(value, containers=True)}
    if options.array is not None or not tables:
        tables = inner
    if not tables:
        return from_rows([document], file, options, limits)
    key = list(tables)[choose_array([plain(key) for key in tables], options.array, file.name)]
    file = file.model_copy(update={"array": plain(key)})
    return _from_document(tables[key], file, options.model_copy(update={"array": None}), source)


def _is_flat(value: Any, containers: bool = False) -> bool:
    """Whether its first item is a single value; with ``containers``, not a list of numbers."""
    first = next(iter(value.values() if isinstance(value, dict) else value), None)
    if containers and isinstance(value, list) and type(first) in (int, float):
        return False
    return not isinstance(first, list | dict)


def _from_indexed(
    document: dict[str, Any], file: Reading, options: ReadOptions, source: Source
) -> Grid:
    """Objects of objects, as pandas writes them: columns by row label, or rows by column name."""
    outer, inner = (
        list(document),
        list(dict.fromkeys(k for part in document.values() for k in part)),
    )
    outer_counts, inner_counts = (
        all(re.match(r"-?\d", k) for k in keys) for keys in (outer, inner)
    )
    if outer_counts and not inner_counts:
        return from_rows(list(document.values()), file, options, source.limits)
    if (outer_counts or not inner_counts) and len(inner) < 10 * len(outer):
        raise DataError(
            f"The outer keys in file '{file.name}' may name rows or columns. Write a list of rows "
            "or records instead; in pandas, to_json(orient='records').",
            code="ambiguous_json",
        )
    source.limits.check_shape(len(inner), len(outer))
    columns = {name: [cells.get(key) for key in inner] for name, cells in document.items()}
    return from_columns(columns, file, options, source.limits)
