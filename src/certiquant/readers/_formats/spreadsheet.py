"""Spreadsheets: one sheet of an Excel or OpenDocument workbook."""

import itertools
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant.errors import LimitError
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import Catalog, listing, plain
from certiquant.readers._cells.values import Markers, with_markers
from certiquant.readers._text.body import Body
from certiquant.readers._text.delimiter import Row
from certiquant.readers._text.layout import find_layout
from certiquant.readers._text.tables import choose_table

_BATCH_ROWS = 1000
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=[^<>]*\st="e")[^<>]*\sr="([A-Z]{1,3})([1-9]\d{0,6})"[^<>]*>
    (?:[^<]*+</?(?:\w+:)?f\b[^<>]*>){0,2}\s*<(?:\w+:)?v>(\#[A-Z0-9_/!?]{1,20})<""",
    re.VERBOSE,
)


def read_workbook(path: Path, source: Source, options: ReadOptions) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with source.parsing("workbook"), path.open("rb") as content:
        workbook = CalamineWorkbook.from_filelike(content)
        sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = [plain(sheet.name) for sheet in sheets]
        if options.sheet is None:
            visible = (n for n, s in enumerate(sheets) if s.visible == SheetVisibleEnum.Visible)
            index = next(visible, 0)
        else:
            index = Catalog(names, "sheet", f"file '{source.name}'").find(options.sheet)
        try:
            sheet = workbook.get_sheet_by_name(sheets[index].name)
        except CalamineError as error:
            if "limit exceeded" not in str(error):
                raise
            raise LimitError(
                f"Sheet '{names[index]}' of file '{source.name}' is too large: {plain(str(error))}."
                " Remove stray cells far from the table, or save it as CSV."
            ) from None
        last_row, last_column = sheet.end or (-1, -1)
        source.limits.check_shape(last_row, last_column + 1)
        cells = sheet.to_python(skip_empty_area=False)
        errors = set()
        for row, column, error_text in _error_cells(path, sheets[index].name):
            if row < len(cells) and column < len(cells[row]):
                cells[row][column] = error_text
                errors.add(error_text)
    options = with_markers(options, errors)
    file = source.reading("workbook", sheet=names[index])

    def read_from(line: int) -> tuple[Grid, int | None]:
        filled = (n for n in range(line - 1, len(cells)) if any(cell != "" for cell in cells[n]))
        head = next(batches(next(filled, len(cells)) + 1), [])
        body = Body(
            find_layout(head, options.header, Markers(options), file), file, options, source.limits
        )
        for rows in batches(body.layout.start):
            body.add(rows)
            if body.next_table:
                break
        return body.finish(file), body.next_table

    def batches(line: int) -> Iterator[list[Row]]:
        rows = enumerate(cells[line - 1 : options.last_line], line)
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            yield list(batch)

    grid = choose_table(read_from, options)
    if options.sheet is None and len(names) > 1:
        message = (
            f"Only sheet '{names[index]}' of file '{source.name}' was read; its sheets are "
            f"{listing(names)}. Set 'sheet' to confirm or to choose another."
        )
        grid.warnings.append(Notice(code="other_sheets", message=message))
    return grid


def _error_cells(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each error in an .xlsx sheet, which calamine gives as empty."""
    try:
        with zipfile.ZipFile(path) as archive:
            book, links = (
                ElementTree.fromstring(archive.read(f"xl/{name}"))
                for name in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            entry = next(x for x in book.iterfind(".//{*}sheet") if x.get("name") == sheet)
            link_id = next(value for key, value in entry.items() if key.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
            content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, ElementTree.ParseError, KeyError, StopIteration):
        return  # Another kind of workbook.
    for letters, row, text in _ERROR_CELL.findall(content) if b't="e"' in content else ():
        column = sum(26**place * (code - 64) for place, code in enumerate(reversed(letters)))
        yield int(row) - 1, column - 1, text.decode()
