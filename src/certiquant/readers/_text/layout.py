"""Where a table starts among titles, comments and settings, and what its columns hold."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from certiquant._table.table import Reading, fault_at
from certiquant.errors import DataError
from certiquant.readers._cells.names import quote
from certiquant.readers._cells.units import unit_complaint, unit_of
from certiquant.readers._cells.values import Kind, Markers, amount
from certiquant.readers._select.rows import no_rows
from certiquant.readers._text.delimiter import Row
from certiquant.readers._text.header import find_names, names_from_comment
from certiquant.readers._text.lines import Layout, Line
from certiquant.readers._text.numbered_header import is_numbered, is_odd

_LONGEST_PREAMBLE = 100
_REMARKS = re.compile(r"(?:comment|note|remark)s?", re.IGNORECASE)


def find_layout(
    rows: Sequence[Row],
    header: bool | None,
    markers: Markers,
    file: Reading,
    is_quoted: bool = False,
) -> Layout:
    amounts = _amount_columns(rows)
    lines, after_blank = [], False
    for number, cells in rows:
        line = Line.of(number, cells, markers, after_blank, amounts)
        if not (after_blank := line.lead is Kind.BLANK):
            lines.append(line)
    block = _header_block(lines)
    settings = [] if block else _settings_in_own_column(lines)
    del lines[: block or len(settings)]
    has_comments = not all(
        line.is_comment and re.match(r"\W\w+$", line.filled[0]) for line in lines if line.has_number
    )
    content = [line for line in lines if not (has_comments and line.is_comment)]
    body = _first_table(content) or [line for line in content if Kind.MISSING in line.kinds]
    if not body:
        raise _no_numbers(content, file)
    heading = next((x for x in reversed(content) if x.number < body[0].number), None)
    # Loggers name a last column for remarks, and leave it off the rows that have none.
    remarks = heading.extent if heading and _REMARKS.fullmatch(heading.filled[-1]) else 0
    body = [line.resized(remarks) if len(line.cells) == remarks - 1 else line for line in body]
    width = Counter(len(line.cells) for line in body).most_common(1)[0][0]
    # Prose with a number in it, such as "Run 7", may stand right above the rows.
    body = list(itertools.dropwhile(lambda x: len(x.cells) != width and x.lead is Kind.WORD, body))
    leads = Counter(line.filled[0] for line in body)
    layout = Layout(
        kinds=_column_kinds([line for line in body if len(line.cells) == width]),
        needed=max(line.extent for line in body if len(line.cells) == width),
        start=body[0].number,
        has_comments=has_comments,
        is_quoted=is_quoted,
        has_prose=any(line.is_prose for line in body[: (len(body) + 1) // 2]),
        labels={word for word, count in leads.items() if count > 1} | {body[0].filled[0]},
        amounts=amounts,
        has_header_block=block > 0,
        skipped=[line for line in settings if line.has_number],
    )
    above = _without_side_settings([x for x in content if x.number < layout.start], layout)

    def commented() -> list[str] | None:
        return names_from_comment(layout, [x for x in lines if x.number < layout.start], file)

    has_names = any(map(layout.fits, above)) or (is_numbered(body[0]) and is_odd(body, layout))
    if header and not has_names and commented():
        layout.names = commented()
    else:
        find_names(layout, above, body, header, file)
    if layout.names is None and header is not False:
        layout.names = commented()
    is_prose = layout.kinds.count(Kind.WORD) > 3 * len(layout.numeric)
    if is_prose and file.delimiter == "space" and layout.names is None and header is None:
        complaint = (
            "this looks like prose, not a table. If it is a table, set 'delimiter' or header=false."
        )
        raise fault_at(file, layout.start, None, complaint, code="no_numbers")
    if names := layout.names:
        layout.needed = max(layout.needed, *(n + 1 for n, name in enumerate(names) if name), 0)
        used = [n for n, kind in enumerate(layout.kinds) if names[n] or kind is not Kind.BLANK]
        if (
            len(used) > 1
            and names[used[0]] in ("", "Unnamed: 0")
            and all(names[n] for n in used[1:])
        ):
            layout.label = used[0]
        if layout.needed == remarks > 1:
            layout.needed -= 1
    top = max((line.number for line in lines if line.number < layout.start), default=0)
    # Without a header, empty lines at the top are a margin, unless they hold empty cells of text.
    if layout.names or not (top or block or file.sheet):
        layout.empty_lines = [
            number
            for number, cells in rows
            if top < number < layout.start and (cells or width == 1)
        ]
    return layout


def _amount_columns(rows: Sequence[Row]) -> set[int]:
    """The columns with several amounts, and few other words."""
    amounts: Counter[int] = Counter()
    words: Counter[int] = Counter()
    for _, cells in rows:
        for position, cell in enumerate(cells):
            if isinstance(cell, str) and (text := cell.strip()):
                amounts[position] += amount(text) is not None
                words[position] += text[0].isalpha() and "$" not in text
    return {n for n, count in amounts.items() if count > 1 and count + 3 > words[n]}


def _header_block(lines: list[Line]) -> int:
    """The number of lines up to the last mark, such as END OF HEADER, below only settings."""
    end = 0
    for count, line in enumerate(lines, 1):
        if line.ends_header:
            end = count
        elif line.kinds[0] is not Kind.WORD or (end and count > end + _LONGEST_PREAMBLE):
            break
    return end


def _settings_in_own_column(lines: list[Line]) -> list[Line]:
    """Lines of uneven length above a blank one, named in a column that the rows leave empty."""
    top = list(itertools.takewhile(lambda line: line.kinds[0] is Kind.WORD, lines))
    rows = lines[len(top) :]
    is_apart = bool(rows) and rows[0].after_blank and all(x.kinds[0] is Kind.BLANK for x in rows)
    return top if is_apart and len({x.extent for x in top if x.has_number}) > 1 else []


def _without_side_settings(above: list[Line], layout: Layout) -> list[Line]:
    """Cut off settings that stand beside the names and units, as names above numbers."""
    width = layout.needed
    if len(above) < 2 or not above[-2].extent == above[-1].extent > width:
        return above
    names, units = above[-2:]
    settings = set(units.kinds[width : units.extent])
    if settings != {Kind.NUMBER} or names.has_number or Kind.NUMBER in units.kinds[:width]:
        return above
    return [*above[:-2], *(line.resized(width).resized(layout.width) for line in (names, units))]


def _no_numbers(content: list[Line], file: Reading) -> DataError:
    if len(content) < 2:
        return no_rows(file)
    line = content[min(2, len(content) - 1)]
    for position in range(len(line.cells)):
        cells = [x.cells[position] for x in content if len(x.cells) == len(line.cells)]
        if unit_of(line.cells[position]) and (
            complaint := unit_complaint([line.cells[position], *cells])
        ):
            return fault_at(file, line.number, None, complaint, code="no_numbers")
    cure = ", or set 'delimiter'" if file.delimiter else ", or choose another 'sheet'"
    complaint = (
        f"{quote(line.filled[0])} is not a number, and no line near it holds one. "
        f"Give numbers without units, set 'first_line' to where they start{cure}."
    )
    return fault_at(file, line.number, None, complaint, code="no_numbers")


def _first_table(lines: list[Line]) -> list[Line]:
    """The first run of lines with numbers that is not a list of settings."""
    runs: list[tuple[Line | None, list[Line]]] = []
    previous = None
    for line in lines:
        if line.has_number and not (previous and not runs and line.is_units):
            continues = runs and previous is runs[-1][1][-1]
            if continues and not (
                line.after_blank and len(line.cells) != len(runs[-1][1][0].cells)
            ):
                runs[-1][1].append(line)
            else:
                runs.append((None if continues or line.after_blank else previous, [line]))
        previous = line
    for index, (heading, run) in enumerate(runs[:_LONGEST_PREAMBLE]):
        later = max((run for _, run in runs[index + 1 :]), key=len, default=None)
        if later is None:
            return run
        if not (_is_preamble(run, heading, later) or _is_in_header(run, *runs[index + 1])):
            return run
    return runs[-1][1] if runs else []


def _is_preamble(run: list[Line], heading: Line | None, later: list[Line]) -> bool:
    first, row = run[0], later[0]
    if len(run) > _LONGEST_PREAMBLE or (row.lead is Kind.WORD and len(later) <= len(run)):
        return False
    if (first.lead, first.extent) == (row.lead, row.extent):
        return heading is None and len(run) == 1 and _is_wordy(first) and not _is_wordy(row)
    if all(line.lead is Kind.WORD and len(line.filled) <= 2 for line in run):
        return True
    is_ragged = len({len(line.cells) for line in run}) > 2
    if heading is None and is_ragged and all(line.lead is Kind.WORD for line in run):
        return True
    has_names = heading is not None and heading.extent == first.extent == row.extent
    return not has_names and len(run) <= 5 and all(map(_is_wordy, run))


def _is_in_header(run: list[Line], below: Line | None, rows: list[Line]) -> bool:
    """Whether these are numbers that name columns, above a last line of the header."""
    if below is None or len(run) > 2 or len(rows) <= len(run) or below.number != run[-1].number + 1:
        return False
    is_apart = (
        run[0].kinds[0] in (Kind.BLANK, Kind.WORD) and run[0].kinds[0] is not rows[0].kinds[0]
    )
    return (below.is_units or is_apart) and all(
        is_numbered(line) and line.extent == max(row.extent for row in rows) for line in run
    )


def _is_wordy(line: Line) -> bool:
    return line.kinds.count(Kind.WORD) >= line.kinds.count(Kind.NUMBER)


def _column_kinds(lines: list[Line]) -> list[Kind]:
    kinds = []
    for column in zip(*(line.kinds for line in lines), strict=True):
        counts = Counter(column)
        usual = max((Kind.NUMBER, Kind.DATE, Kind.WORD), key=counts.__getitem__)
        kinds.append(usual if counts[usual] or counts[Kind.MISSING] else Kind.BLANK)
    return kinds
