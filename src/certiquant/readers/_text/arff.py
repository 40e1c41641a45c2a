"""ARFF, whose header declares one column a line."""

import re

from certiquant._table.table import Reading, fault_at

_START = re.compile(rb"(?:\s*+%[^\r\n]*+)*+\s*+@relation\s", re.IGNORECASE)
_DATA = re.compile(rb"(?<=[\r\n])[ \t]*+@data[ \t]*+(?:\r\n?|\n|\Z)", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""\s*@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))""", re.IGNORECASE)
_QUOTED = re.compile(rb"(?<![^,\r\n])[ \t]*+'((?:[^'\\\r\n]|\\.)*+)'")


def is_arff(head: bytes) -> bool:
    return bool(_START.match(head))


def double_quoted(text: bytes) -> bytes:
    """ARFF puts single quotes around a cell that holds commas."""
    return _QUOTED.sub(lambda found: b'"%b"' % found[1].replace(b'"', b"'"), text)


def declared_columns(head: bytes, first_line: int, file: Reading) -> tuple[list[str], int] | None:
    """The names of an ARFF file's columns and the offset of its rows; None for other text."""
    if not is_arff(head) or not (data := _DATA.search(head)):
        return None
    lines = head[: data.end()].splitlines()
    if re.match(rb"(?:\s*+%[^\r\n]*+)*+\s*+\{", head[data.end() :]):
        complaint = (
            "the rows below are sparse, which is not supported. Save the file as dense ARFF."
        )
        raise fault_at(
            file, first_line + len(lines) - 1, None, complaint, code="unsupported_format"
        )
    found = (_ATTRIBUTE.match(line.decode(errors="replace")) for line in lines)
    return ["".join(match.groups("")) for match in found if match], data.end()
