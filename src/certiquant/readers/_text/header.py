"""Which line above the rows names the columns."""

import itertools
import re

from certiquant._base.result_model import Notice
from certiquant._table.table import Reading, fault_at
from certiquant.readers._cells.names import counted
from certiquant.readers._cells.values import DAMAGED_NUMBER, Kind
from certiquant.readers._text.lines import Layout, Line, as_text

_INTEGER = re.compile(r"[0-9]{1,15}")


def find_names(
    layout: Layout, above: list[Line], body: list[Line], header: bool | None, file: Reading
) -> None:
    """Set the names, and move the start up to any faulty rows below them."""
    labelled = _starts_with_labels(body, layout.is_quoted)
    candidates = {x.number: names for x in above if (names := _as_names(x, layout, labelled, file))}
    chosen = _best_header([line for line in above if line.number in candidates], layout)
    if header is False:
        if chosen and not body[0].after_blank and above[-1].number in candidates:
            layout.start = above[-1].number
        chosen = None
    if chosen:
        layout.names = candidates[chosen.number]
        if len(chosen.cells) < layout.needed and labelled == "likely":
            layout.warnings.append(_assumed(chosen, "names for all columns but the row numbers"))
        for line in above:
            if line.number <= chosen.number or line.is_rule or line.is_units:
                continue
            if line.number in candidates and _has_several_names(line, layout):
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
        as_text(cell) for cell, found, kind in cells if (found, kind) == (Kind.WORD, Kind.NUMBER)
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
    counts = cells == [str(n) for n in range(len(cells))]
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


def names_from_comment(layout: Layout, above: list[Line], file: Reading) -> None:
    """NumPy and gnuplot write the names in a comment."""
    if above and layout.has_comments and above[-1].is_comment and not above[-1].has_number:
        names = [as_text(cell) for cell in above[-1].cells]
        names[0] = names[0].lstrip("#%/ ")
        if file.delimiter == "space":
            names = _join_units(names)
        if len(names) == layout.width and not (layout.width == 1 and " " in names[0]):
            layout.names = names
