"""Whether the first line of numbers labels the columns, as heights, channels and hours do."""

import itertools
import re

from certiquant.readers._cells.values import Kind, bare
from certiquant.readers._text.lines import Layout, Line, as_text

_WHOLE = re.compile(r"-?[0-9]{1,15}")
_FEWEST_ROWS = 10


def is_numbered(line: Line) -> bool:
    """Whether a line holds whole numbers, and nothing else after its first cell."""
    cells = [as_text(cell) for cell in line.cells[: line.extent]]
    cells = cells if line.kinds[0] is Kind.NUMBER else cells[1:]
    return bool(cells) and line.kinds[0] is not Kind.DATE and all(map(_WHOLE.fullmatch, cells))


def is_level(body: list[Line], above: list[Line], layout: Layout) -> bool:
    """Whether the lines above, and its own look, show that the first line is no row."""
    first = body[0]
    if len(body) < 3 or len(first.cells) != layout.width:
        return False
    if first.extent != layout.needed or len(layout.numeric) < 2:
        return False
    corner = _corner(body)
    if not any(map(layout.fits, above)):
        # A word above dates is left to the option 'header'.
        is_open = corner is Kind.BLANK or (corner and layout.kinds[0] is Kind.NUMBER)
        if not (is_open and _is_alone_whole(body, layout)):
            return False
        numbers = [int(cell) for cell in _cells(first, layout) if _WHOLE.fullmatch(cell)]
        return numbers == sorted(numbers) and numbers[0] < numbers[-1]
    heading = next((line for line in reversed(above) if not line.is_units), above[-1])
    if first.after_blank:
        return False
    if corner is Kind.BLANK is heading.kinds[0]:
        return len(heading.filled) > 1 or heading.extent == 2
    if not layout.fits(heading):
        return False
    names, cells = _cells(heading, layout), _cells(first, layout)
    is_shared = len(set(cells)) < len(cells)
    if len(set(names)) < len(names) == len(set(zip(names, cells, strict=True))):
        # As pandas crosses two levels, each name has the same numbers.
        crossed = [len(set(names)) * len(set(_cells(x, layout))) == len(names) for x in body]
        if crossed[0] and sum(crossed) == 1 and len(body) > _FEWEST_ROWS:
            return True
        if corner is Kind.WORD:
            return is_numbered(first)
        return (is_shared or _far_cells(body, layout) > 0) and _is_alone_whole(body, layout)
    # One height for several sensors, below their units.
    is_height = is_shared and "0" not in cells and above[-1].is_units
    return is_height and _is_alone_whole(body, layout) and _far_cells(body, layout) > 0


def is_odd(body: list[Line], layout: Layout) -> bool:
    """Whether the first line is unlike the rows below it, in a way that labels would be."""
    first = body[0]
    values = _values(first, layout)
    if len(body) <= _FEWEST_ROWS or Kind.DATE in first.kinds or not any(values):
        return False
    is_far = 2 * _far_cells(body, layout) >= len(values)
    rises = len(values) > 1 and values == sorted(set(values))
    return (
        (_is_alone_whole(body, layout) and (len(values) > 1 or is_far))
        or (is_far and len(values) > 1 and (is_numbered(first) or rises))
        or (rises and _corner(body) is not None)
        or (_counts(values) and not any(_counts(_values(line, layout)) for line in body[1:]))
    )


def _corner(body: list[Line]) -> Kind | None:
    """The first cell's kind, if it is the blank or the name that pandas puts above an index."""
    kind = body[0].kinds[0]
    is_alone = not any(line.kinds[0] is kind for line in body[3:] or body[1:])
    return kind if kind in (Kind.BLANK, Kind.WORD) and is_alone else None


def _cells(line: Line, layout: Layout) -> list[str]:
    return [bare(as_text(line.cells[n])) if n < len(line.cells) else "" for n in layout.numeric]


def _values(line: Line, layout: Layout) -> list[float]:
    """A line's numbers, roughly; none unless all are plainly written."""
    try:
        return [float(cell.replace(",", ".")) for cell in _cells(line, layout)]
    except ValueError:
        return []


def _is_alone_whole(body: list[Line], layout: Layout) -> bool:
    """Whether the first line has whole numbers above fractions. Zeros may be initial values."""
    corner = layout.kinds[0] is Kind.NUMBER is not body[0].kinds[0]
    first = _cells(body[0], layout)[corner:]
    if len(body) <= _FEWEST_ROWS // 2 or not all(map(_WHOLE.fullmatch, first)):
        return False
    rows = [line for line in body[1:] if line.kinds[0] is layout.kinds[0]]
    whole = [[bool(_WHOLE.fullmatch(c)) for c in _cells(line, layout)[corner:]] for line in rows]
    columns = zip(first, zip(*whole, strict=True), strict=False)
    telling = sum(cell != "0" and 3 * sum(column) < len(column) for cell, column in columns)
    return telling >= min(2, len(first)) and sum(map(all, whole)) <= len(rows) // 50


def _far_cells(body: list[Line], layout: Layout) -> int:
    """How many of the first line's numbers lie further from their column than it is wide."""
    rest = [values for line in body[1:] if (values := _values(line, layout))]
    return sum(
        not 2 * min(column) - max(column) <= value <= 2 * max(column) - min(column)
        for value, column in zip(_values(body[0], layout), zip(*rest, strict=True), strict=False)
    )


def _counts(values: list[float]) -> bool:
    steps = {round(b - a, 9) for a, b in itertools.pairwise(values)}
    return len(values) > 2 and len(steps) == 1 and min(steps) > 0
