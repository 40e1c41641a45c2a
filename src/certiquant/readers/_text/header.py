"""Which line above the rows names the columns."""

import itertools
import re
from collections.abc import Collection
from dataclasses import replace

from certiquant._base.result_model import Notice
from certiquant._table.table import Reading, fault_at
from certiquant.readers._cells.names import counted
from certiquant.readers._cells.units import is_unit
from certiquant.readers._cells.values import DAMAGED_NUMBER, Kind
from certiquant.readers._text.lines import Layout, Line, as_text
from certiquant.readers._text.numbered_header import is_level, is_numbered, is_odd

_INTEGER = re.compile(r"[0-9]{1,15}")


def find_names(
    layout: Layout, above: list[Line], body: list[Line], header: bool | None, file: Reading
) -> None:
    """Set the names, and move the start up to any faulty rows below them."""
    levels = [] if header is False else _numbered_levels(above, layout)
    while header is not False and is_level(body, above, layout):
        levels.append(level := body[0])
        is_alone = not any(map(layout.fits, above))
        above, body, layout.start = [*above, level], body[1:], level.number + 1
        # Only pandas' own forms, with repeated names or 0, 1, 2, go without saying.
        if header is not None or (_is_count(level.filled) and level.kinds[0] is Kind.BLANK):
            continue
        if is_alone:
            layout.warnings.append(_assumed(level, "column names"))
        elif level.kinds[0] is layout.kinds[0] or not any(
            _repeats(_texts(x, layout), layout) for x in above[-3:]
        ):
            message = (
                f"Line {level.number} was read as part of the header. If it is a row, set "
                f"first_line={level.number}."
            )
            layout.warnings.append(Notice(code="header_assumed", message=message))
    labelled = _starts_with_labels(body, layout.is_quoted)
    candidates = {x.number: names for x in above if (names := _as_names(x, layout, labelled, file))}
    chosen = _best_header([line for line in above if line.number in candidates], layout)
    if header is False:
        if chosen and not body[0].after_blank and above[-1].number in candidates:
            layout.start = above[-1].number
        chosen = None
    if chosen or levels:
        layout.names = candidates[chosen.number] if chosen else [""] * layout.width
        if chosen and len(chosen.cells) < layout.needed and labelled == "likely":
            layout.warnings.append(_assumed(chosen, "names for all columns but the row numbers"))
        used = _read_levels(layout, above, chosen or levels[0], levels, candidates.keys())
        above = [line for line in above if line not in used]
        if layout.start <= body[0].number and all(x.number < layout.start for x in above):
            _warn_if_odd(body, layout, f"first_line={body[0].number + 1}")
    elif header or (header is None and _has_numbers_for_names(layout, body, file)):
        layout.names = _texts(body[0], layout)
        layout.start = body[0].number + 1
    else:
        for line in reversed(above):
            if not (layout.matches(line) and layout.fits(line)):
                break
            layout.start = min(layout.start, line.number)
        if above and header is None and above[-1].number < layout.start:
            _check_title(above[-1], body[0], layout, file)
        if header is None and not layout.warnings:
            _warn_if_odd(body, layout, "header=true")
    layout.skipped += [
        x for x in above if x.number < layout.start and x.has_number and not x.is_units
    ]


def _numbered_levels(above: list[Line], layout: Layout) -> list[Line]:
    """Lines of the header that give each column a number, such as its channel or its hour."""
    return [
        line
        for line, below in itertools.pairwise(above)
        if below.number == line.number + 1
        and line.extent == layout.needed
        and is_numbered(line)
        and (below.is_units or line.kinds[0] is not layout.kinds[0])
        and not line.is_units
        # One word and one number are likelier a setting, such as a rate.
        and (line.kinds.count(Kind.NUMBER) > 1 or len(line.filled[-1]) == 1)
    ]


def _read_levels(
    layout: Layout, above: list[Line], chosen: Line, numbered: list[Line], words: Collection[int]
) -> list[Line]:
    """Read the lines around the chosen names. Returns those that proved part of the header."""
    header = [x for x in above if (x.number in words and not x.is_units) or x in numbered]
    last = above[-1]
    if layout.kinds[0] is Kind.DATE and last.extent == 1 and len(above) > 2:
        # Above dates, a line that starts with a word is no row, though its 7203.T looks like one.
        level = above[-2]
        if level not in header and level.kinds[0] is Kind.WORD and level.extent == layout.needed:
            header, words = [*header, level], [*words, level.number]
    # Below several levels, pandas names the index on a line of its own.
    has_index_line = len(header) > 1 and last.extent == 1 < layout.needed and last not in header
    for line in above[: -1 if has_index_line else None]:
        if line.number <= chosen.number or line.is_rule or line.is_units or line in numbered:
            continue
        if line.number in words and (has_index_line or _has_several_names(line, layout)):
            layout.skipped += [] if has_index_line else [line]
        elif layout.fits(line) or line.has_number or layout.matches(line):
            layout.start = line.number
            break
    if len(layout.numeric) == 1 and not has_index_line:
        layout.skipped += (x for x in header if x.number == chosen.number - 1 and x not in numbered)
    used = [chosen]
    if numbered and chosen.is_units and numbered[-1].number < chosen.number:
        layout.names, used = _texts(numbered[-1], layout), numbered[-1:]
    elif chosen in numbered or _repeats(layout.names or [], layout):
        used = _join_levels(layout, above, chosen, header)
    if has_index_line and layout.names:
        layout.names[0] = last.filled[0]
        layout.skipped += [last] if layout.kinds[0] is Kind.WORD else []
    return used


def _join_levels(layout: Layout, above: list[Line], chosen: Line, header: list[Line]) -> list[Line]:
    """Tell repeated names apart by the other levels, as in "load 0" and "Close AAA"."""
    if chosen.has_number:
        # A spreadsheet merges the cells of a level above, which leaves most of them blank.
        header += (x for x in above if x.number == chosen.number - 1 and len(x.filled) > 1)
    used = [chosen]
    for line in sorted(header, key=lambda line: abs(line.number - chosen.number)):
        if line in used or not layout.fits(line) or line.number >= layout.start:
            continue
        if len(set(_joined([*used, line], layout))) > len(set(_joined(used, layout))):
            used.append(line)
    if len(used) > 1 or chosen.has_number:
        layout.names = _joined(used, layout)
        layout.skipped = [line for line in layout.skipped if line not in used]
    return used


def _joined(lines: list[Line], layout: Layout) -> list[str]:
    *upper, lowest = (_texts(line, layout) for line in sorted(lines, key=lambda x: x.number))
    for cells in upper:
        for n in range(1, len(cells)):
            cells[n] = cells[n] or cells[n - 1]
    return [" ".join(c).strip() if c[-1] else "" for c in zip(*upper, lowest, strict=True)]


def _repeats(names: list[str], layout: Layout) -> bool:
    return len({names[n] for n in layout.numeric}) < len(layout.numeric)


def _texts(line: Line, layout: Layout) -> list[str]:
    return [as_text(cell) for cell in line.resized(layout.width).cells]


def _warn_if_odd(body: list[Line], layout: Layout, cure: str) -> None:
    if is_odd(body, layout):
        message = (
            f"Line {body[0].number} was read as a row, but is unlike the others. If it labels "
            f"the columns, as heights or channel numbers do, set {cure}."
        )
        layout.warnings.append(Notice(code="header_assumed", message=message))


def _starts_with_labels(body: list[Line], is_quoted: bool) -> str | None:
    """Whether the first cells are the row labels that R leaves unnamed: 'sure' or 'likely'."""
    firsts = [as_text(line.cells[0]) for line in body]
    if all(line.kinds[0] in (Kind.WORD, Kind.DATE) for line in body):
        return "sure"
    if not all(map(_INTEGER.fullmatch, firsts)) or len(set(firsts)) < len(firsts):
        return None
    if is_quoted:
        return "sure"
    return "likely" if list(map(int, firsts)) == list(range(1, len(body) + 1)) else None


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


def _has_several_names(line: Line, layout: Layout) -> bool:
    """Different words above numbers are names; one word, even repeated, may be a faulty cell."""
    cells = zip(line.cells, line.kinds, layout.kinds, strict=False)
    words = {
        as_text(cell)
        for cell, found, kind in cells
        if found is Kind.WORD and kind in (Kind.NUMBER, Kind.DATE)
    }
    return sum(not (_is_damaged_number(word) or word[0] == "#") for word in words) > 1


def _join_units(words: list[str]) -> list[str]:
    """Between spaces, "T (C)" is one name."""
    return re.findall(r"\S+(?: [(\[][^)\]]{0,40}[)\]])?", " ".join(words))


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
    counts = _is_count(cells)
    if counts and first.kinds[0] is Kind.BLANK and layout.kinds[0] is not Kind.BLANK:
        return True
    numbers = [as_text(first.cells[n]) for n in layout.numeric if first.kinds[n] is Kind.NUMBER]
    if _has_several_names(first, layout) and all(map(_INTEGER.fullmatch, numbers)):
        layout.warnings.append(_assumed(first, "column names"))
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


def _is_count(cells: list[str]) -> bool:
    return cells == [str(n) for n in range(len(cells))]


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


def names_from_comment(layout: Layout, above: list[Line], file: Reading) -> list[str] | None:
    """NumPy and gnuplot write the names in a comment. Some loggers add one for the units."""
    found = None
    for line in reversed(above[-2:]):
        if not (layout.has_comments and line.is_comment):
            break
        names = [as_text(cell) for cell in line.cells]
        names[0] = names[0].lstrip("#%/ ")
        if file.delimiter == "space":
            names = _join_units(names)
        is_prose = (layout.width == 1 and " " in names[0]) or (found and names[0].endswith(":"))
        if len(names) == layout.width and not (line.has_number or is_prose):
            found = names
        plain = replace(line, cells=[as_text(line.cells[0]).lstrip("#%/ ") or "-", *line.cells[1:]])
        if not (plain.is_units or any(is_unit(name) and names.count(name) > 1 for name in names)):
            break
    return found
