"""Parsing JSON and JSON Lines, within the limits."""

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
from certiquant.readers._cells.names import quote
from certiquant.readers._cells.rounding import float_or_decimal
from certiquant.readers._formats.contents import DEEPEST
from certiquant.readers._formats.json_tables import read_document
from certiquant.readers._memory.lists import from_batches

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
    try:
        if not options.transpose:
            grid = _read(source, options, head, _QUICK)
            if not any(column.rounding.came_rounded for column in grid.columns):
                return grid
        return _read(source, options, head, _EXACT)
    except RecursionError:
        raise _too_deep(source) from None


def _read(source: Source, options: ReadOptions, head: str, parser: json.JSONDecoder) -> Grid:
    decoder = Decoder(source, options.encoding)
    if not _is_json_lines(head):
        file = source.reading("json")
        return read_document(
            _parse(parser, _whole(decoder, source), file, 1), file, source, options
        )
    if options.array is not None:
        raise OptionError(
            f"File '{source.name}' holds no named arrays. Remove 'array'.", field="array"
        )
    file = source.reading("jsonl")
    return from_batches(_lines(parser, decoder, file, source), file, options, source.limits)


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


def _lines(
    parser: json.JSONDecoder, decoder: Decoder, file: Reading, source: Source
) -> Iterator[tuple[list[Any], Integers]]:
    count = rows = 0
    with closing(decoder.blocks()) as blocks:
        for block in blocks:
            lines = block.splitlines()
            filled = ((n, text) for n, text in enumerate(lines, count + 1) if text.strip())
            while batch := list(itertools.islice(filled, _BATCH_LINES)):
                rows += len(batch)
                yield (
                    [_parse(parser, text, file, n) for n, text in batch],
                    np.array([n for n, _ in batch]),
                )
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


_QUICK = json.JSONDecoder(object_pairs_hook=_without_repeats)
_EXACT = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_float=float_or_decimal)


def _parse(parser: json.JSONDecoder, text: bytes, file: Reading, line: int) -> Any:
    try:
        return parser.decode(text.decode(errors="replace"))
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
