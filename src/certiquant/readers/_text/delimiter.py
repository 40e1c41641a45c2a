"""What separates the cells of a line, and splitting lines by it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading, fault_at
from certiquant.errors import DataError
from certiquant.readers._cells.names import quote
from certiquant.readers._cells.units import unit_of
from certiquant.readers._cells.values import COMMENT, NUMBER, amount, bare, is_date, spells_number
from certiquant.readers._text.lines import END_OF_HEADER

# In the order of preference when two explain a file equally well.
DELIMITERS = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    "space": " ",
    "none": "\x1f",
}

Row = tuple[int, Sequence[object]]

_TOKEN = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')
_DIGIT = re.compile(r"[0-9]")
_SAMPLE_LINES = 100
_SAMPLE_CHARACTERS = 20_000


def split_lines(text: bytes) -> list[str]:
    """Lines as an editor shows them; str.splitlines would also break at form feeds and more."""
    return [line.decode(errors="replace").strip("\x1a") for line in text.splitlines()]


def split_rows(lines: list[str], first_line: int, delimiter: str, file: Reading) -> list[Row]:
    """Each row's cells, with the line on which it starts."""
    if delimiter in ("space", "none"):
        # A line of spaces alone is a row of empty cells.
        split = (_split(line, delimiter) or [""] * bool(line) for line in lines)
        return list(enumerate(split, first_line))
    mark = DELIMITERS[delimiter]
    # A quote in a comment opens no cell. The added line shows up a quote that is never closed.
    fed = [(line.replace('"', "") if line[:1] == "#" else line) + "\n" for line in lines]
    reader = csv.reader([*fed, "\n"], delimiter=mark, skipinitialspace=True)
    rows: list[Row] = []
    start = 0
    try:
        for cells in reader:
            end = reader.line_num
            if end > start + 1 and (end > len(lines) or _swallows_rows(lines[start:end], mark)):
                raise csv.Error
            rows.append((first_line + start, cells))
            start = end
    except csv.Error:
        complaint = "a quote is never closed, or a cell is too long. Close or remove the quote."
        raise fault_at(file, first_line + start, None, complaint, code="open_quote") from None
    return rows[:-1]


def _swallows_rows(lines: list[str], mark: str) -> bool:
    """Whether a cell that spans lines is really rows between two stray quotes, such as dittos."""
    shapes = {tuple(_is_number(cell.strip()) for cell in line.split(mark)) for line in lines}
    return len(shapes) == 1 and any(shapes.pop())


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == "space":
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    if delimiter == "none":
        cell = line.strip()
        return [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell]
    try:
        return next(csv.reader([line], delimiter=DELIMITERS[delimiter], skipinitialspace=True))
    except csv.Error:
        return [line]


def detect_delimiter(
    lines: list[str], first_line: int, options: ReadOptions, file: Reading
) -> tuple[str, list[Notice]]:
    """The delimiter that puts the most digits into cells that are numbers."""
    content = [line for line in lines if line.strip() and not COMMENT.match(line)]
    if not any(map(_DIGIT.search, content)):
        content = lines  # The rows themselves may start with a sign such as #.
    content = _below_settings(content)
    sample, size = [], 0
    for line in reversed(content):
        # A time with nothing after it, as rows for the future have, shows no delimiter.
        if _DIGIT.search(line) and not _is_time_alone(line):
            sample.append(line[:_SAMPLE_CHARACTERS])
            size += len(line)
        if len(sample) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) > 20):
            break
    scores = {name: sum(_score(line, name) for line in sample) for name in DELIMITERS}
    if not any(scores.values()):
        # Numbers with units are refused, by a message that must quote whole cells.
        for name in ("tab", "semicolon", "pipe", "comma"):
            if any(unit_of(cell) for line in sample for cell in _split(line, name)[1:]):
                return name, []
    if 2 * sum(amount(line.strip()) is not None for line in sample) > len(sample):
        scores["space"] = 0  # A split would part the number from its sign, as in "-$ 5".
    best = max(("tab", "semicolon", "pipe", "comma"), key=scores.__getitem__)
    if 2 * scores[best] <= max(scores["space"], scores["none"]) and best != "comma":
        best = "space"
    elif best == "tab" and scores["space"] > scores["tab"] and _has_packed_cell(sample):
        return "space", []
    if best not in ("comma", "space"):
        return best, []

    # Commas and spaces also occur inside numbers, so a line of names has a say.
    top = max(scores[best], scores["space"], scores["none"])
    rivals = [name for name in dict.fromkeys([best, "space", "none"]) if scores[name] >= 0.9 * top]
    first = next((n for n, line in enumerate(content) if _score(line, rivals[0])), 0)
    header = content[first - 1] if first else ""
    if best == "comma" and "," in header and _width(header, best) == _usual_width(sample, best):
        return best, []
    if best == "comma" and scores["comma"] and "space" in rivals and not _is_all_numbers(sample):
        return _comma_or_space(sample, header, options, file)
    if "space" in rivals and "none" in rivals and _usual_width(sample, "space") == 1:
        rivals.remove("space")
    if len(rivals) == 1 or not top:
        return rivals[0], []
    if rivals[0] in (options.decimal, options.thousands):
        return rivals[1], []
    if "none" not in rivals:
        return max(rivals, key=scores.__getitem__), []
    rows = [bare(line.strip()) for line in content[first:] if _is_number(line.strip())]
    for line in sample:
        if not _is_number(line.strip()) and all(map(_is_number, _split(line, rivals[0]))):
            return rivals[0], []
    example = next((n for n, line in enumerate(lines) if _score(line, rivals[0])), 0)
    return _one_column_or_more(rows, header, rivals[0], first_line + example, file)


def _below_settings(lines: list[str]) -> list[str]:
    """Settings above a mark such as END OF HEADER could outvote the rows of a short table."""
    ends = [n for n, line in enumerate(lines, 1) if END_OF_HEADER.fullmatch(line.strip()[:100])]
    below = lines[ends[-1] :] if ends else lines
    return below if sum(bool(_DIGIT.search(line)) for line in below) > 1 else lines


def _is_all_numbers(lines: list[str]) -> bool:
    """Whether most lines hold nothing else between their spaces."""
    return 2 * sum(all(map(_is_number, _split(x, "space"))) for x in lines) > len(lines)


def _comma_or_space(
    lines: list[str], header: str, options: ReadOptions, file: Reading
) -> tuple[str, list[Notice]]:
    """A line such as "Room 101,5" has two cells either way."""
    words = [[word for word in _split(line, "space") if "," in word] for line in lines]
    if 2 * sum(not found for found in words) >= len(lines):
        return "space", []
    if 2 * sum(not all(map(_is_number, found)) for found in words) > len(lines):
        return "comma", []
    several = 2 * sum(len(found) > 1 for found in words) > len(lines)
    if several or "comma" in (options.decimal, options.thousands) or (header and "," not in header):
        return "space", []
    raise DataError(
        f"In file '{file.name}', the commas of lines such as {quote(lines[0])} may separate cells "
        "or belong to numbers. Set delimiter=comma for the first, or delimiter=space.",
        code="ambiguous_delimiter",
        field="delimiter",
    )


def _one_column_or_more(
    rows: list[str], header: str, delimiter: str, line: int, file: Reading
) -> tuple[str, list[Notice]]:
    """Every line, such as 1,234 or 12,5, reads both as one number and as several."""
    mark = DELIMITERS[delimiter]
    split = [row.split(mark) for row in rows]
    example = quote(next((row for row in rows if mark in row), ""))
    cure = f"Set delimiter=none for one number, or delimiter={delimiter} for several."
    uneven = len(set(map(len, split))) > 1
    padded = any(re.match(r"0[0-9]", part) for parts in split for part in parts[1:])
    matches = map(NUMBER["point"].fullmatch, rows)
    grouped = mark == " " or all(match and not match["lakh"] for match in matches)
    if delimiter == "space" and header and _width(header, "space") == max(map(len, split)):
        return ("none" if padded else "space"), []
    if header and (uneven or padded):
        return "none", []
    if padded or (grouped and (mark == "," or header)):
        complaint = f"{example} may be one number or several. {cure}"
        raise fault_at(file, line, None, complaint, code="ambiguous_delimiter")
    meaning = "one number" if header else "several numbers"
    message = f"Lines such as {example} were read as {meaning}. {cure}"
    return "none" if header else delimiter, [Notice(code="delimiter_assumed", message=message)]


def _is_time_alone(line: str) -> bool:
    cells = re.split(r"[\t,;|]", line.replace('"', "").strip("\t ,;|"), maxsplit=3)
    return all(map(is_date, cells))


def _is_number(cell: str) -> bool:
    return spells_number(cell) or spells_number(bare(cell))


def _score(line: str, delimiter: str) -> int:
    cells = [cell.strip() for cell in _split(line, delimiter)]
    numbers = [cell for cell in cells if _is_number(cell)]
    if delimiter == "space":
        # Prose holds numbers too, so words count against a line.
        words = len(cells) - len(numbers) - sum(map(is_date, cells))
        return len(_DIGIT.findall("".join(numbers))) // (1 + (words > len(numbers))) or len(numbers)
    if delimiter != "none" and len(cells) < 2:
        return 0
    return len(_DIGIT.findall("".join(numbers)))


def _has_packed_cell(lines: list[str]) -> bool:
    """Whether several numbers share a cell between tabs, in most lines."""
    packed = sum(
        any(
            len(parts := cell.split()) > 1
            and all(map(_is_number, parts))
            and not _is_number(cell.strip())
            for cell in line.split("\t")
        )
        for line in lines
    )
    return 2 * packed > len(lines)


def _width(line: str, delimiter: str) -> int:
    return len(_split(line, delimiter))


def _usual_width(lines: list[str], delimiter: str) -> int:
    widths = Counter(_width(line, delimiter) for line in lines)
    return widths.most_common(1)[0][0] if widths else 0
