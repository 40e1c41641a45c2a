"""Text in which runs of tabs line the columns up, so that a tab is no cell."""

import re
from collections import Counter

from certiquant._table.table import Reading, fault_at
from certiquant.readers._cells.values import Kind, bare, spells_number
from certiquant.readers._text.lines import Layout

_TAB_WIDTHS = (8, 4)


def is_aligned(lines: list[str]) -> bool:
    """Whether cells stand below each other in an editor, yet after unequal numbers of tabs."""
    if not any("\t\t" in line for line in lines):
        return False
    split = [line.split("\t") for line in lines]
    for width in _TAB_WIDTHS:
        starts = [_starts(cells, width) for cells in split]
        rows = [
            own
            for own, cells in zip(starts, split, strict=True)
            if any(spells_number(bare(cell.strip())) for cell in cells)
        ]
        if not rows:
            break
        usual, count = Counter(tuple(row.values()) for row in rows).most_common(1)[0]
        positions = {tuple(own) for own in starts if tuple(own.values()) == usual}
        if len(positions) > 1 and 2 * count > len(rows) and len(usual) == max(map(len, starts)):
            return True
    return False


def single_tabs(text: bytes) -> bytes:
    """One tab between cells. A row that lacks a cell is then too short, and is refused."""
    # A line of tabs alone keeps one, to stay an empty row.
    text = re.sub(rb"\t[\t ]+", b"\t", text)
    return re.sub(rb"(?<![^\r\n])\t(?=[^\r\n])|(?<=[^\r\n])\t(?![^\r\n])", b"", text)


def check_names_line_up(layout: Layout, file: Reading) -> None:
    """A name with no numbers, beside numbers with no name, shows tabs that align only roughly."""
    columns = list(zip(layout.names or (), layout.kinds, strict=False))
    unused = [name for name, kind in columns if name and kind is Kind.BLANK]
    if unused and ("", Kind.NUMBER) in columns[1:]:
        complaint = (
            f"the names and the numbers do not line up: '{unused[0]}' has no numbers, and some "
            "numbers have no name. Put one tab between cells, or set delimiter=tab if every tab "
            "does start a cell."
        )
        raise fault_at(file, layout.start, None, complaint, code="ragged_rows")


def _starts(cells: list[str], width: int) -> dict[int, int]:
    """Where each filled cell starts on the screen, by its position."""
    starts, column = {}, 0
    for position, cell in enumerate(cells):
        if cell.strip():
            starts[position] = column
        column = ((column + len(cell)) // width + 1) * width
    return starts
