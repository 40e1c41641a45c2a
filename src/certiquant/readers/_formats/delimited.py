"""Delimited text, read block by block so that memory follows the numbers and not the file."""

import itertools
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant.readers._bytes.decoding import Decoder, count_lines, last_break
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.values import COMMENT, Markers, with_markers
from certiquant.readers._text.aligned_tabs import check_names_line_up, is_aligned, single_tabs
from certiquant.readers._text.arff import declared_columns, double_quoted, is_arff
from certiquant.readers._text.body import Body
from certiquant.readers._text.delimiter import DELIMITERS, detect_delimiter, split_lines, split_rows
from certiquant.readers._text.fast_path import Parser, add_in_bulk
from certiquant.readers._text.layout import find_layout
from certiquant.readers._text.tables import choose_table

PIECE_BYTES = 2**15

_SAMPLE_LINES = 300
_LONGEST_HEAD = 2**22
_LONGEST_SEARCH = 100_000
_SEP_LINE = re.compile(rb'"?sep=([,;\t| ])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)


def read_text(source: Source, options: ReadOptions) -> Grid:
    return choose_table(lambda line: _read_from(line, source, options), options)


def _read_from(line: int, source: Source, options: ReadOptions) -> tuple[Grid, int | None]:
    decoder = Decoder(source, options.encoding)
    with closing(decoder.blocks()) as everything:
        first = next(everything, b"")
        delimiter: str | None = options.delimiter
        if declared := _SEP_LINE.match(first):
            named = {mark.encode(): name for name, mark in DELIMITERS.items()}
            delimiter, line = delimiter or named[declared[1]], max(line, 2)
        blocks = _between(itertools.chain([first], everything), line, options.last_line)
        blocks = map(double_quoted, blocks) if is_arff(first) else blocks
        head = next(blocks, b"")
        if len(head) < _LONGEST_HEAD:
            head += next(blocks, b"")
        body, delimiter, has_tab_runs = _start(head, line, delimiter, source, options)
        rows = _between(itertools.chain([head], blocks), body.layout.start - line + 1, None)
        del first, head
        rows = map(single_tabs, rows) if has_tab_runs else rows
        with ThreadPoolExecutor(1) as pool:
            _read_rows(body, rows, delimiter, source, Parser(pool))
    grid = body.finish(source.reading("text", encoding=decoder.encoding, delimiter=delimiter))
    if decoder.guessed and not all(name.isascii() for name in grid.names):
        message = (
            f"File '{source.name}' is not UTF-8 and was read as {decoder.encoding}. "
            "If the column names look wrong, set 'encoding'."
        )
        grid.warnings.append(Notice(code="encoding_assumed", message=message))
    return grid, body.next_table


def _start(
    head: bytes, line: int, delimiter: str | None, source: Source, options: ReadOptions
) -> tuple[Body, str, bool]:
    """An empty body, the delimiter, and whether runs of tabs count as one."""
    names = None
    if declared := declared_columns(head, line, source.reading("text")):
        names, offset = declared
        line, head = line + count_lines(head[:offset]), head[offset:]
        options = with_markers(options, ["?"]).model_copy(update={"header": False})
    lines: list[str] = []
    content = 0
    for count, piece in enumerate(_pieces(head), 1):
        lines += (found := split_lines(piece))
        content += sum(bool(re.search(r"\d", text)) and not COMMENT.match(text) for text in found)
        if content >= _SAMPLE_LINES // count or len(lines) > _LONGEST_SEARCH:
            break
    # Before any cell is looked at: a line may hold millions.
    widest = max(lines, key=len, default="")
    marks = DELIMITERS[delimiter] if delimiter else "\t;|"
    if len(widest) > 2 * source.limits.max_columns:
        cells = max(*map(widest.count, marks), 0 if delimiter else widest.count(",") // 5)
        source.limits.check_shape(0, cells or len(widest.split()) // 10)
    warnings: list[Notice] = []
    if delimiter is None and names and any("," in text for text in lines if text[:1] != "%"):
        delimiter = "comma"
    elif delimiter is None:
        delimiter, warnings = detect_delimiter(lines, line, options, source.reading("text"))
    file = source.reading("text", delimiter=delimiter)
    if has_tab_runs := delimiter == "tab" and is_aligned(lines):
        lines = [single_tabs(text.encode()).decode() for text in lines]
    rows = split_rows(lines, line, delimiter, file)
    source.limits.check_shape(0, max((len(cells) for _, cells in rows[-3:]), default=0))
    is_quoted = 2 * sum(text.startswith('"') for text in lines) > len(lines)
    layout = find_layout(rows, options.header, Markers(options), file, is_quoted)
    if delimiter == "tab" and not options.delimiter:
        check_names_line_up(layout, file)
    if names and len(names) == layout.width:
        layout.names, layout.start = names, line
    body = Body(layout, file, options, source.limits)
    body.grid.warnings += warnings
    if delimiter == "comma":
        body.grid.numerals.expect_points()
    return body, delimiter, has_tab_runs


def _read_rows(
    body: Body, blocks: Iterable[bytes], delimiter: str, source: Source, parser: Parser
) -> None:
    file = source.reading("text", delimiter=delimiter)
    line = body.layout.start
    parts = itertools.chain(_with_edges(blocks), [(b"", True)])
    for (block, is_edge), (following, is_last) in itertools.pairwise(parts):
        parser.following = b"" if is_last or delimiter == "space" else following
        if not is_edge and (count := add_in_bulk(body, block, line, delimiter, parser)):
            line += count
            continue
        for piece in _pieces(block):
            count = 0 if is_edge else add_in_bulk(body, piece, line, delimiter, parser)
            if not count and body.layout.width > 1 and not piece.strip(b"\r\n"):
                count = count_lines(piece)
                body.add([(line, [])])
            elif not count:
                count = len(lines := split_lines(piece))
                body.add(split_rows(lines, line, delimiter, file))
            if body.next_table:
                return
            line += count
            source.check_lines(line - body.layout.start, body.grid.rows)


def _with_edges(blocks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """The blocks, with the first and last lines apart: there the marks and the footer are found."""
    held = None
    for block in blocks:
        if held is None:
            end = len(next(_pieces(block)))
            yield block[:end], True
            held = block[end:]
        elif len(block) < PIECE_BYTES:
            held += block
        else:
            yield held, False
            held = block
    if held:
        end = last_break(held, 0, max(0, len(held) - PIECE_BYTES // 4))
        yield held[:end], False
        yield held[end:], True


def _pieces(text: bytes) -> Iterator[bytes]:
    start, size = 0, PIECE_BYTES
    while start < len(text):
        end = len(text) if start + size >= len(text) else last_break(text, start, start + size)
        if end == start:
            size *= 2
        else:
            yield text[start:end]
            start = end


def _between(blocks: Iterable[bytes], first: int, last: int | None) -> Iterator[bytes]:
    """Lines ``first`` to ``last``, counted from 1."""
    line = 1
    for block in blocks:
        if line < first or last is not None:
            count = count_lines(block)
            begin, line = line, line + count
            if last is not None and line > last:
                block = block[: _offset(block, last - begin + 1)]
            block = block[_offset(block, first - begin) :] if line > first else b""
        if block:
            yield block
        if last is not None and line > last:
            return


def _offset(text: bytes, lines: int) -> int:
    """Where the text goes on after so many lines."""
    ends = itertools.islice(re.finditer(rb"\r\n?|\n", text), max(0, lines - 1), None)
    return 0 if lines <= 0 else end.end() if (end := next(ends, None)) else len(text)
