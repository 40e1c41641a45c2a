"""The fast path for text: Arrow parses any stretch of lines that are all plain rows."""

import re
from collections.abc import Iterable
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from certiquant.readers._bytes.decoding import count_lines
from certiquant.readers._cells.grid import Batch, Words
from certiquant.readers._cells.rounding import SURE_DIGITS, is_coarse, may_matter
from certiquant.readers._memory.dataframes import arrow_batch
from certiquant.readers._text.body import Body
from certiquant.readers._text.delimiter import DELIMITERS

_USUAL_MISSING = ["", "NA", "N/A", "n/a", "NULL", "null", "None", "#N/A"]


class Parser:
    """Arrow's reader. It starts on the text that follows while the caller works on a table."""

    def __init__(self, pool: Executor) -> None:
        self.following = b""
        self._pool = pool
        self._ahead: tuple[bytes, tuple[Any, ...], Future[Any]] | None = None

    def parse(self, text: bytes, settings: tuple[Any, ...]) -> Any:
        ahead, self._ahead = self._ahead, None
        is_ready = ahead is not None and ahead[0] is text and ahead[1] == settings
        table = None if is_ready else _parse(text, settings)
        if following := self.following:
            self._ahead = following, settings, self._pool.submit(_parse, following, settings)
            self.following = b""
        return ahead[2].result() if ahead and is_ready else table


def add_in_bulk(body: Body, text: bytes, first_line: int, delimiter: str, parser: Parser) -> int:
    """Add these lines and return their number, or add none and return 0 if any needs care."""
    if not body.is_mid_table or not body.layout.numeric or _needs_care(body, text, delimiter):
        return 0
    text = _single_spaced(text) if delimiter == "space" else text
    layout, width = body.layout, body.layout.width
    if layout.needed == width - 1:
        # A last column of remarks may be left off the rows.
        width -= text.count(DELIMITERS[delimiter].encode(), 0, _line_end(text)) < width - 1
    floats = [position for position in layout.numeric if position not in layout.amounts]
    table = parser.parse(text, _settings(body, delimiter, width, floats, range(width)))
    if table is None or (b'"' in text and len(table) != count_lines(text)):
        return 0
    batches: list[Batch] = [Words(0, 0, None)] * layout.width
    all_missing, doubtful = np.ones(len(table), bool), {}
    for position, (chunks, column) in enumerate(
        zip(table.columns, body.grid.columns, strict=False)
    ):
        # The careful path records how a column's first gap was written, for the message.
        if chunks.null_count and column.gap is None:
            return 0
        batches[position] = batch = arrow_batch(
            chunks.combine_chunks(), body.grid.markers_of(position)
        )
        if isinstance(batch, np.ndarray):
            all_missing &= np.ma.getmaskarray(batch)
            needs_digits = column.labels.is_asked or not column.rounding.integer
            if needs_digits and may_matter(values := np.ma.filled(batch, np.nan)):
                doubtful[position] = is_coarse(values)
    if all_missing.any() or (width < layout.width and body.grid.columns[-1].gap is None):
        return 0
    if doubtful:
        written = _parse(text, _settings(body, delimiter, width, [], doubtful))
        for position, cells in zip(doubtful, written.columns, strict=True):
            if _has_long_number(cells, doubtful[position]):
                batches[position] = cells.to_pylist()
    body.grid.add(batches, np.arange(first_line, first_line + len(table)))
    return len(table)


def _line_end(text: bytes) -> int:
    return end.start() if (end := re.search(rb"[\r\n]", text)) else len(text)


def _has_long_number(cells: Any, fractions_count: bool) -> bool:
    """Whether a cell may have more digits than its float, which the grid must then measure."""
    import pyarrow.compute as pc

    if pc.max(pc.binary_length(cells)).as_py() <= SURE_DIGITS:
        return False
    return fractions_count or not pc.all(pc.match_substring_regex(cells, r"^.{0,15}$|[eE]")).as_py()


def _needs_care(body: Body, text: bytes, delimiter: str) -> bool:
    if body.grid.lines is not None:
        return True
    # Until the decimal mark is known, each cell with a mark is evidence.
    if body.grid.numerals.decimal is None and b"." in text:
        return True
    if b'"' in text and delimiter != "space" and DELIMITERS[delimiter].encode() + b' "' in text:
        return True
    if body.layout.numeric[0] == 0 or not body.layout.has_comments:
        return False
    return any(
        text.startswith(sign) or b"\n" + sign in text or b"\r" + sign in text
        for sign in (b"#", b"%", b"//")
        if sign[:1] in text
    )


def _settings(
    body: Body, delimiter: str, width: int, floats: list[int], wanted: Iterable[int]
) -> tuple[Any, ...]:
    import pyarrow as pa
    from pyarrow import csv

    names = [str(position) for position in range(width)]
    types = dict.fromkeys(names, pa.string())
    for name, column in zip(names, body.grid.columns, strict=False):
        # Labels need the text.
        if (zone := column.times.arrow_zone) is not None and column.labels.gave_up:
            types[name] = pa.timestamp("ns", zone or None)
    types |= {names[n]: pa.float64() for n in floats if n < width}
    return (
        csv.ReadOptions(column_names=names),
        csv.ParseOptions(delimiter=DELIMITERS[delimiter], ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types=types,
            include_columns=[names[n] for n in wanted],
            null_values=_USUAL_MISSING + body.grid.markers.spellings,
            strings_can_be_null=True,
            decimal_point="," if body.grid.numerals.decimal == "comma" else ".",
        ),
    )


def _parse(text: bytes, settings: tuple[Any, ...]) -> Any:
    import pyarrow as pa
    from pyarrow import csv

    try:
        return csv.read_csv(pa.BufferReader(text), *settings)
    except (pa.ArrowInvalid, UnicodeError):
        return None


def _single_spaced(text: bytes) -> bytes:
    """One space for each run of blanks within a line, and none at its ends."""
    codes = np.frombuffer(text.replace(b"\t", b" ") + b"\n", np.uint8)
    blank, end = codes == ord(" "), (codes == ord("\n")) | (codes == ord("\r"))
    codes = codes[:-1][~(blank[:-1] & (blank[1:] | end[1:]))]
    leading = codes == ord(" ")
    leading[1:] &= (codes[:-1] == ord("\n")) | (codes[:-1] == ord("\r"))
    return bytes(codes[~leading].data)
