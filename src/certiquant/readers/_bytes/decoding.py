"""Text in any encoding as blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Generator, Iterator

from certiquant.errors import DataError, LimitError
from certiquant.readers._bytes.source import Source

BLOCK_BYTES = 2**23
LONGEST_LINE = 2**24

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){2}")
_MOST_LINES_IN_A_CELL = 100


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero bytes of ASCII characters."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > min(len(head), 4096) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


class Decoder:
    """Reads a source as text. ``encoding`` is final only once all has been read."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.encoding = encoding or "utf-8"
        self.guessed = False
        self._declared = encoding is not None
        self._source = source

    def chunks(self) -> Iterator[bytes]:
        """UTF-8 with no byte-order mark, cut anywhere."""
        with self._source.open() as stream:
            chunk = stream.read(BLOCK_BYTES)
            if not self._declared:
                self.encoding = wide_encoding(chunk) or "utf-8"
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
            decoder = codecs.getincrementaldecoder(self.encoding)()
            while True:
                held = decoder.getstate()[0]
                if self.encoding == "utf-8" and not held and chunk.isascii():
                    yield chunk
                else:
                    try:
                        yield decoder.decode(chunk, not chunk).replace("\ufeff", "").encode()
                    except UnicodeError:
                        decoder = self._fall_back(held + chunk)
                        yield decoder.decode(held + chunk, not chunk).encode()
                if not chunk:
                    return
                chunk = stream.read(BLOCK_BYTES)

    def blocks(self) -> Generator[bytes, None, None]:
        """UTF-8, cut at the ends of lines."""
        rest = b""
        chunks = self.chunks()
        chunk = next(chunks)
        for following in chunks:
            if not following and len(chunk) < BLOCK_BYTES:
                continue
            text = rest + chunk if b'"' in chunk else None
            if text is not None:
                end = last_break(text, 0, len(text))
                block, rest = text[:end], text[end:]
            elif end := last_break(chunk, 0, len(chunk)):
                block, rest = b"".join([rest, memoryview(chunk)[:end]]), chunk[end:]
            else:
                block, rest = b"", rest + chunk
            if len(rest) > LONGEST_LINE:
                raise LimitError(
                    f"File '{self._source.name}' has a line of over {LONGEST_LINE:,} bytes, "
                    "which is the limit. Give one sample per line."
                )
            if block:
                yield block
            chunk = following
        if rest or chunk:
            yield rest + chunk

    def _fall_back(self, content: bytes) -> codecs.IncrementalDecoder:
        if self._declared or self.encoding != "utf-8":
            raise DataError(
                f"File '{self._source.name}' is not valid {self.encoding}. Set 'encoding' to the "
                "right one, or save the file as UTF-8.",
                code="wrong_encoding",
                field="encoding",
            )
        self.encoding, self.guessed = _code_page(content[: 2**20]), True
        # A wrong guess can garble a name, or spoil a cell that is then refused; never a number.
        return codecs.getincrementaldecoder(self.encoding)("replace")


def _code_page(content: bytes) -> str:
    # A few accents or degree signs are too little for statistics: the Western page is likeliest.
    lines = [line for line in content.splitlines() if _FOREIGN_WORD.search(line)]
    if not lines:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(lines[:200])[:20_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def count_lines(text: bytes) -> int:
    ends = text.count(b"\n")
    if b"\r" in text:
        ends += text.count(b"\r") - text.count(b"\r\n")
    return ends + (bool(text) and not text.endswith((b"\n", b"\r")))


def last_break(text: bytes, start: int, stop: int) -> int:
    """Where the last whole line of text[start:stop] ends, outside quotes if it can; else start."""
    first = end = _line_start(text, start, stop)
    if text.find(b'"', start, end) < 0:
        return end
    quotes = text.count(b'"', start, end)
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end if end > start else first
        earlier = _line_start(text, start, end - 1)
        quotes -= text.count(b'"', earlier, end)
        end = earlier
    return first


def _line_start(text: bytes, start: int, stop: int) -> int:
    feed = text.rfind(b"\n", start, stop)
    # A carriage return in the last place may be the first half of a pair.
    return max(feed, text.rfind(b"\r", max(start, feed), max(start, stop - 1)), start - 1) + 1
