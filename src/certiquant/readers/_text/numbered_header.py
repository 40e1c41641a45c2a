"""Whether the first line of numbers labels the columns, as heights, channels and hours do."""

import itertools
import re

from certiquant.readers._cells.values import Kind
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
    first, *rest = body
    if len(rest) < 2 or len(first.cells) != layout.width or first.after_blank:
        return False
    if first.extent != layout.needed or len(layout.numeric) < 2:
        return False
    heading = next((line for line in reversed(above) if not line.is_units), above[-1])
    # Above an index, pandas leaves a blank or names the level.
    has_corner = first.kinds[0] in (Kind.BLANK, Kind.WORD) and not any(
        line.kinds[0] is first.kinds[0] for line in rest[2:] or rest
    )
    if has_corner and first.kinds[0] is Kind.BLANK is heading.kinds[0]:
        return len(heading.filled) > 1 or heading.extent == 2
    if not is_numbered(first) or not layout.fits(heading):
        return False
    names = [as_text(heading.resized(layout.width).cells[n]) for n in layout.numeric]
    cells = _cells(first, layout)
    if len(set(names)) < len(names) == len(set(zip(names, cells, strict=True))):
        return has_corner or _is_alone_whole(body, layout)
    # One height for several sensors, below their units.
    is_shared = len(set(cells)) < len(cells) and "0" not in cells and above[-1].is_units
    return is_shared and _is_alone_whole(body, layout) and _far_cells(body, layout) > 0


def is_odd(body: list[Line], layout: Layout) -> bool:
    """Whether the first line is unlike the rows below it, in a way that labels would be."""
    first = body[0]
    values = _values(first, layout)
    if len(body) <= _FEWEST_ROWS or Kind.DATE in first.kinds or not any(values):
        return False
    is_far = 2 * _far_cells(body, layout) >= len(values)
    return (
        (_is_alone_whole(body, layout) and (len(values) > 1 or is_far))
        or (is_far and len(values) > 1 and (is_numbered(first) or values == sorted(values)))
        or (_counts(values) and not any(_counts(_values(line, layout)) for line in body[1:]))
    )


def _cells(line: Line, layout: Layout) -> list[str]:
    return [as_text(line.cells[n]) if n < len(line.cells) else "" for n in layout.numeric]


def _values(line: Line, layout: Layout) -> list[float]:
    """A line's numbers, roughly; none unless all are plainly written."""
    try:
        return [float(cell.replace(",", ".")) for cell in _cells(line, layout)]
    except ValueError:
        return []


def _is_alone_whole(body: list[Line], layout: Layout) -> bool:
    first, *rest = (all(map(_WHOLE.fullmatch, _cells(line, layout))) for line in body)
    return first and len(rest) >= _FEWEST_ROWS // 2 and sum(rest) <= len(rest) // 50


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
