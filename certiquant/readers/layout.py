"""Where a table starts among titles, comments and units, and what its columns are called."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from certiquant.errors import DataError
from certiquant.readers.cells import DAMAGED_NUMBER, Kind, Markers
from certiquant.readers.dialect import Row
from certiquant.readers.lines import Line, as_text
from certiquant.readers.names import counted, quote
from certiquant.readers.rows import no_rows
from certiquant.record import Notice
from certiquant.table import Reading, fault_at

_LONGEST_PREAMBLE = 100
_INTEGER = re.compile(r"[0-9]{1,15}")


@dataclass
class Layout:
    """The shape of a table, as its first rows show it.

    Attributes:
        kinds: What each column mostly holds.
        needed: The fewest cells that a row may have; the columns beyond are blank and unnamed.
        start: The line of the first row.
        label: The position of the row labels that pandas or R wrote, if any.
        has_comments: False if the rows themselves start with a sign such as #.
        skipped: Lines above the table that might have been rows.
    """

    kinds: list[Kind]
    needed: int
    start: int
    names: list[str] | None = None
    label: int | None = None
    has_comments: bool = True
    skipped: list[Line] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.width = len(self.kinds)
        self.numeric = [n for n, kind in enumerate(self.kinds) if kind is Kind.NUMBER]

    def fits(self, line: Line) -> bool:
        return len(line.cells) >= self.needed and line.extent <= self.width

    def matches(self, line: Line) -> bool:
        """Whether some cell holds what its column should, be it marked as missing."""
        return any(
            (found is kind and kind in (Kind.NUMBER, Kind.DATE))
            or (found is Kind.MISSING and kind is Kind.NUMBER)
            for found, kind in zip(line.kinds, self.kinds, strict=False)
        )


def find_layout(
    rows: Sequence[Row], header: bool | None, markers: Markers, file: Reading
) -> Layout:
    lines, after_blank = [], False
    for number, cells in rows:
        line = Line.of(number, cells, markers, after_blank)
        if not (after_blank := line.lead is Kind.BLANK):
            lines.append(line)
    has_comments = not all(
        line.is_comment and re.match(r"\W\w+$", line.filled[0]) for line in lines if line.has_number
    )
    content = [line for line in lines if not (has_comments and line.is_comment)]
    body = _first_table(content) or [line for line in content if Kind.MISSING in line.kinds]
    if not body:
        raise _no_numbers(content, file)
    width = Counter(len(line.cells) for line in body).most_common(1)[0][0]
    # Prose with a number in it, such as "Run 7", may stand right above the rows.
    body = list(itertools.dropwhile(lambda x: len(x.cells) != width and x.lead is Kind.WORD, body))
    layout = Layout(
        kinds=_column_kinds([line for line in body if len(line.cells) == width]),
        needed=max(line.extent for line in body if len(line.cells) == width),
        start=body[0].number,
        has_comments=has_comments,
    )
    above = [line for line in content if line.number < layout.start]
    _find_names(layout, above, body, header, file)
    if layout.names is None and header is not False:
        _names_from_comment(layout, [line for line in lines if line.number < layout.start], file)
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
    return layout


def _no_numbers(content: list[Line], file: Reading) -> DataError:
    if len(content) < 2:
        return no_rows(file)
    line = content[min(2, len(content) - 1)]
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
        if later is None or not _is_preamble(run, heading, later):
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
    has_names = heading is not None and heading.extent == first.extent == row.extent
    return not has_names and len(run) <= 5 and all(map(_is_wordy, run))


def _is_wordy(line: Line) -> bool:
    return line.kinds.count(Kind.WORD) >= line.kinds.count(Kind.NUMBER)


def _column_kinds(lines: list[Line]) -> list[Kind]:
    kinds = []
    for column in zip(*(line.kinds for line in lines), strict=True):
        counts = Counter(column)
        usual = max((Kind.NUMBER, Kind.DATE, Kind.WORD), key=counts.__getitem__)
        kinds.append(usual if counts[usual] or counts[Kind.MISSING] else Kind.BLANK)
    return kinds


def _find_names(
    layout: Layout, above: list[Line], body: list[Line], header: bool | None, file: Reading
) -> None:
    """Set the names, and move the start up to any faulty rows below them."""
    labelled = _starts_with_labels(body)
    candidates = {x.number: names for x in above if (names := _as_names(x, layout, labelled, file))}
    chosen = _best_header([line for line in above if line.number in candidates], layout)
    if header is False:
        if chosen and not body[0].after_blank and above[-1].number in candidates:
            layout.start = above[-1].number
        chosen = None
    if chosen:
        layout.names = candidates[chosen.number]
        if len(chosen.cells) < layout.needed and labelled == "scattered":
            layout.warnings.append(_assumed(chosen, "names for all but a first column of labels"))
        for line in above:
            if line.number <= chosen.number or line.is_rule or line.is_units:
                continue
            if len(layout.numeric) > 1 and line.number in candidates:
                layout.skipped.append(line)
            elif layout.fits(line) or line.has_number or layout.matches(line):
                layout.start = line.number
                break
        if len(layout.numeric) == 1:
            near = (x for x in above if x.number == chosen.number - 1 and x.number in candidates)
            layout.skipped += near
    elif header or (header is None and _has_numbers_for_names(layout, body, file)):
        layout.names = [as_text(cell) for cell in body[0].cells[: layout.width]]
        layout.names += [""] * (layout.width - len(layout.names))
        layout.start = body[0].number + 1
    else:
        for line in reversed(above):
            if not (layout.matches(line) and layout.fits(line)):
                break
            layout.start = min(layout.start, line.number)
        if above and header is None and above[-1].number < layout.start:
            _check_title(above[-1], body[0], layout, file)
    layout.skipped += [
        x for x in above if x.number < layout.start and x.has_number and not x.is_units
    ]


def _starts_with_labels(body: list[Line]) -> str | None:
    """Whether the first cells could be R's row labels: 'plain' or 'scattered' ones."""
    firsts = [as_text(line.cells[0]) for line in body]
    if all(line.kinds[0] in (Kind.WORD, Kind.DATE) for line in body):
        return "plain"
    if not all(map(_INTEGER.fullmatch, firsts)) or len(set(firsts)) < len(firsts):
        return None
    numbers = list(map(int, firsts))
    if numbers == list(range(1, len(body) + 1)):
        return "plain"
    return "scattered" if numbers == sorted(numbers) or len(body) >= 20 else None


def _as_names(line: Line, layout: Layout, labelled: str | None, file: Reading) -> list[str] | None:
    names = [as_text(cell) for cell in line.cells]
    kinds = list(line.kinds)
    if line.is_rule:
        return None
    if not layout.fits(line):
        if file.delimiter == "space" and len(joined := _join_units(names)) == layout.width:
            return joined if not line.has_number else None
        if not (labelled and len(names) == layout.width - 1 == line.extent):
            return None
        names, kinds = ["", *names], [Kind.BLANK, *kinds]
    pairs = list(zip(kinds, layout.kinds, strict=False))
    if any(found is kind and kind in (Kind.NUMBER, Kind.DATE) for found, kind in pairs):
        return None
    words = [
        name
        for name, (found, kind) in zip(names, pairs, strict=False)
        if kind is Kind.NUMBER and found in (Kind.WORD, Kind.DATE)
    ]
    if 2 * len(words) < len(layout.numeric) or all(_is_damaged_number(word) for word in words):
        return None
    if len(line.filled) == 1 and layout.needed > 1 and names[0]:
        return None  # A title that a spreadsheet padded with empty cells.
    return (names + [""] * layout.width)[: layout.width]


def _is_damaged_number(word: str) -> bool:
    return bool(DAMAGED_NUMBER.fullmatch(word[:100])) and len(re.findall(r"[\d.,]", word)) > 2


def _join_units(words: list[str]) -> list[str]:
    """Between spaces, "T (C)" is one name."""
    return re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(words))


def _best_header(candidates: list[Line], layout: Layout) -> Line | None:
    """Of the last few lines that could name the columns, the one that most looks it."""
    if not candidates:
        return None
    group = [candidates[-1]]
    for line in reversed(candidates[:-1]):
        if line.number != group[0].number - 1 and not all(x.is_units for x in group):
            break
        group.insert(0, line)
    # A name such as V or m looks like a unit, but units never come first.
    named = [line for line in group if line is group[0] or not line.is_units]
    if len(named) == 1 and group[0].is_prose and len(group) > 1 and layout.width == 1:
        return group[1] if group[1].filled[0].isalpha() else group[0]
    return max(named, key=lambda line: (len(set(line.filled)), not line.is_prose))


def _has_numbers_for_names(layout: Layout, body: list[Line], file: Reading) -> bool:
    """Whether the first line is 0, 1, 2 as pandas writes it. Years and the like are refused."""
    first, rest = body[0], body[1:]
    if not rest or len(first.cells) != layout.width:
        return False
    cells = [as_text(first.cells[n]) for n in layout.numeric if first.kinds[n] is not Kind.BLANK]
    counts = cells == [str(n) for n in range(len(cells))]
    if counts and first.kinds[0] is Kind.BLANK and layout.kinds[0] is not Kind.BLANK:
        return True
    ambiguous = any(
        kind is Kind.DATE and found is Kind.WORD
        for found, kind in zip(first.kinds, layout.kinds, strict=True)
    )
    if all(map(_INTEGER.fullmatch, cells)) and cells:
        steps = {int(b) - int(a) for a, b in itertools.pairwise(cells)}
        alone = not any(
            all(as_text(line.cells[n]).lstrip("-").isdigit() for n in layout.numeric)
            for line in rest
            if len(line.cells) == layout.width
        )
        if counts and alone and (len(cells) > 1 or len(rest) >= 20):
            layout.warnings.append(_assumed(first, "column names"))
            return True
        in_order = steps == {1} or (len(cells) > 2 and min(steps) > 0 and len(steps) == 1)
        years = in_order and 1900 <= int(cells[0]) <= 2100
        if in_order and len(rest) >= 5 and (alone or years):
            ambiguous = True
        elif counts and len(cells) > 1:
            layout.warnings.append(_assumed(first, "a row of numbers"))
    if ambiguous:
        complaint = "this may be column names or a row. Set header=true or header=false."
        raise fault_at(file, first.number, None, complaint, code="ambiguous_header")
    return False


def _assumed(line: Line, meaning: str) -> Notice:
    message = f"Line {line.number} was read as {meaning}. Set 'header' to confirm or change that."
    return Notice(code="header_assumed", message=message)


def _check_title(line: Line, row: Line, layout: Layout, file: Reading) -> None:
    """Too few names above the rows may mean that the rows were split in the wrong places."""
    if row.after_blank or line.is_rule or line.has_number:
        return
    if len(line.filled) > 1 and file.delimiter not in (None, "space") and not layout.fits(line):
        complaint = (
            f"it has {counted(len(row.cells), 'cell')}, but line {line.number} has "
            f"{counted(line.extent, 'name')}. Give each column a name and quote numbers that hold "
            f"the delimiter. If line {line.number} is a title, set header=false."
        )
        raise fault_at(file, row.number, None, complaint, code="ragged_rows")
    if all(map(_is_damaged_number, line.filled)):
        layout.start = line.number
    elif len(line.filled) > 1:
        layout.skipped.append(line)


def _names_from_comment(layout: Layout, above: list[Line], file: Reading) -> None:
    """NumPy and gnuplot write the names in a comment."""
    if above and layout.has_comments and above[-1].is_comment and not above[-1].has_number:
        names = [as_text(cell) for cell in above[-1].cells]
        names[0] = names[0].lstrip("#%/ ")
        if file.delimiter == "space":
            names = _join_units(names)
        if len(names) == layout.width and not (layout.width == 1 and " " in names[0]):
            layout.names = names
