"""The rows of a table in a text file or a sheet, up to its footer or the next table."""

import re
from collections.abc import Iterable

import numpy as np

from certiquant._base.result_model import Notice
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading, fault_at
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import counted, quote
from certiquant.readers._cells.values import DAMAGED_NUMBER, Kind, amount
from certiquant.readers._text.delimiter import Row
from certiquant.readers._text.lines import Layout, Line

_LONGEST_FOOTER = 1000
_SUMMARY = re.compile(
    r"""(?:(?:grand\ |sub)?totals?|totale|sum(?:me|a)?|somme|gesamt|mean|average|avg|median|std
    |stdev|min(?:imum)?|max(?:imum)?|count|end|eof)\b[^\w]*$|\(?\d+\ (?:rows?|records?|lines?)\b""",
    re.IGNORECASE | re.VERBOSE,
)
_NOT_PLAINLY_A_ROW = re.compile(rf"\s*(?:[#%/]|$|{_SUMMARY.pattern})", _SUMMARY.flags)


class NextTable(Exception):
    """Another table starts on this line."""

    def __init__(self, line: int) -> None:
        self.line = line


class Body:
    """Sorts lines into rows, which go to the grid, and notes, which may only end the table."""

    def __init__(self, layout: Layout, file: Reading, options: ReadOptions, limits: Limits) -> None:
        self.layout = layout
        self.grid = Grid(layout.names or [""] * layout.width, file, options, limits)
        self.grid.warnings += layout.warnings
        self.grid.empty_lines.extend(layout.empty_lines)
        if layout.label is not None:
            self.grid.columns[layout.label].is_label = True
        self.next_table: int | None = None
        self._file = file
        self._rows: list[Row] = []
        self._notes: list[Line] = []
        self._skipped = sorted(layout.skipped, key=lambda line: line.number)[:1]
        self._after_blank = False
        self._joins_segments = layout.has_header_block and options.table is None
        self._second_segment: int | None = None

    @property
    def is_mid_table(self) -> bool:
        """Whether the last line was a row, so that plain rows may be added in bulk."""
        return self.grid.rows > 0 and not self._notes and not self._after_blank

    def add(self, rows: Iterable[Row]) -> None:
        """Take lines of any kind. Once another table starts, ``next_table`` is set."""
        layout, kind = self.layout, self.grid.markers.kind
        probe = layout.numeric[0] if layout.numeric else 0
        try:
            for number, cells in rows:
                if (
                    len(cells) == layout.width
                    and not (self._notes or self._after_blank)
                    and kind(cells[probe]) is Kind.NUMBER
                    and not (probe and _NOT_PLAINLY_A_ROW.match(str(cells[0])))
                ):
                    self._rows.append((number, cells))
                elif not cells:
                    self._after_blank = True
                    if layout.width == 1:
                        self.grid.empty_lines.append(number)
                else:
                    markers, amounts = self.grid.markers, layout.amounts
                    self._sort(Line.of(number, cells, markers, self._after_blank, amounts))
        except NextTable as found:
            self.next_table, self._notes = found.line, []
        self._flush()

    def finish(self, file: Reading) -> Grid:
        self._skip_repeated_header()
        if self._notes and self._is_table(self._notes):
            self.next_table = self._notes[0].number
        elif self._notes:
            self._end_with(self._notes)
        grid = self.grid
        if self._skipped:
            line = self._skipped[0]
            message = (
                f"Line {line.number} of file '{file.name}', {quote(' '.join(line.filled[:20]))}, "
                "was skipped as a note, as was any other like it. If it is a row, correct it."
            )
            grid.warnings.append(Notice(code="lines_skipped", message=message))
        if self._second_segment:
            message = (
                f"File '{file.name}' repeats its header with the same columns, first on line "
                f"{self._second_segment}, and its segments were joined. For one alone, set table=0."
            )
            grid.warnings.append(Notice(code="tables_joined", message=message))
        found: dict[str, object] = {"header": self.layout.names is not None}
        if grid.rows:
            places = grid.places()
            found |= {"first_line": int(places[0]), "last_line": int(places[-1])}
        grid.file = file.model_copy(update=found)
        return grid

    def _sort(self, line: Line) -> None:
        layout = self.layout
        self._after_blank = line.lead is Kind.BLANK
        if self._after_blank:
            self.grid.empty_lines.append(line.number)
            return
        if layout.has_comments and line.is_comment:
            if layout.fits(line) and layout.matches(line) and not self._skipped:
                self._skipped.append(line)
        elif self._is_note(line) and len(self._notes) < _LONGEST_FOOTER:
            self._notes.append(line)
        else:
            self._take_notes_as_rows()
            if line.after_blank and not layout.fits(line):
                raise NextTable(line.number)
            self._take(line)

    def _is_note(self, line: Line) -> bool:
        layout = self.layout
        if self.grid.lines is not None and line.extent == layout.needed:
            return False  # Once transposed, a line of words is a column of text.
        if self._is_summary(line) or not layout.matches(line):
            return True
        if line.lead is not Kind.WORD or DAMAGED_NUMBER.fullmatch(line.filled[0][:100]):
            return False
        apart = line.after_blank or bool(self._notes)
        apart |= layout.has_header_block and line.kinds[0] is Kind.WORD is not layout.kinds[0]
        if next((kind for kind in layout.kinds if kind is not Kind.BLANK), None) is Kind.WORD:
            return apart and not layout.fits(line)
        words = line.kinds.count(Kind.WORD) - layout.kinds.count(Kind.WORD)
        return apart or not layout.fits(line) or line.filled[0].endswith(":") or words > 2

    def _is_summary(self, line: Line) -> bool:
        filled = line.filled
        return filled[0] not in self.layout.labels and bool(
            _SUMMARY.match(filled[0]) or _SUMMARY.match(" ".join(filled[:2]))
        )

    def _skip_repeated_header(self) -> None:
        """A logger writes its whole header again for each segment of one recording."""
        notes = self._notes
        has_block = self._joins_segments and len(notes) > 1 and notes[-2].ends_header
        if has_block and self._repeats_names(notes[-1]):
            self._second_segment = self._second_segment or notes[0].number
            self._notes = []

    def _repeats_names(self, line: Line) -> bool:
        return line.filled == [name for name in self.layout.names or () if name]

    def _take_notes_as_rows(self) -> None:
        """A row follows, so the notes were no footer: they head a table or are faulty rows."""
        self._skip_repeated_header()
        notes, self._notes = self._notes, []
        if (self._rows or self.grid.rows) and any(map(self._is_heading, notes)):
            start = next((n for n, line in enumerate(notes) if line.after_blank), 0)
            self._end_with(notes[:start])
            raise NextTable(notes[start].number)
        for line in notes:
            if line.is_rule and (self.layout.width > 1 or len(line.filled[0]) > 4):
                continue
            if self._is_summary(line):
                self.layout.labels.add(line.filled[0])  # Such as "max" in a column of labels.
            self._take(line)

    def _is_heading(self, line: Line) -> bool:
        if line.has_number or line.is_rule:
            return False
        filled = line.filled
        follows_one_row = self.grid.rows + len(self._rows) == 1 and (
            (len(set(filled)) > 1 and not any(map(amount, filled))) or not self.layout.fits(line)
        )
        if line.after_blank or follows_one_row or self._repeats_names(line):
            return True
        return (
            len(self.layout.numeric) > 1
            and len(set(filled)) == len(filled) >= len(self.layout.numeric)
            and not any(DAMAGED_NUMBER.fullmatch(cell[:100]) for cell in filled)
        )

    def _is_table(self, notes: list[Line]) -> bool:
        return any(
            self._is_heading(names)
            and names.extent > 1
            and all(
                x.has_number and x.extent == names.extent and not self._is_summary(x) for x in rows
            )
            for names, *rows in zip(notes, notes[1:], notes[2:], strict=False)
        )

    def _end_with(self, notes: list[Line]) -> None:
        """Skip a footer, but not a last row that is merely faulty."""
        in_footer = False
        for line in notes:
            is_sentence = self._file.delimiter == "space" and len(set(line.filled)) > 1
            in_footer = (
                in_footer
                or line.after_blank
                or line.is_rule
                or (line.is_prose and not (self.layout.has_prose and self.layout.fits(line)))
                or line.filled[0].endswith(":")
                or self._is_summary(line)
                or (
                    is_sentence
                    and line.kinds.count(Kind.WORD) > self.layout.kinds.count(Kind.WORD) + 1
                )
                or not (self.layout.fits(line) or _is_cut_short(line, self.layout))
            )
            if not in_footer:
                self._take(line)
            elif not self._skipped and (
                line.has_number or (not line.after_blank and self.layout.fits(line))
            ):
                self._skipped.append(line)
        self._flush()

    def _take(self, line: Line) -> None:
        width = self.layout.width
        # An export may list the times that are still to come, with nothing after them.
        is_time_alone = {*line.kinds} <= {Kind.DATE, Kind.BLANK} and line.extent <= width
        if not (self.layout.fits(line) or is_time_alone):
            is_first = not (self._rows or self.grid.rows)
            cure = f"first_line={line.number + 1}" if is_first else "'first_line' or 'last_line'"
            complaint = (
                f"it has {counted(len(line.cells), 'cell')}, but the table has "
                f"{counted(width, 'column')}. Give every row one cell per column. If the line is "
                f"not a row, remove it, or set {cure}."
            )
            raise fault_at(self._file, line.number, None, complaint, code="ragged_rows")
        self._rows.append((line.number, [*line.cells, *[""] * (width - len(line.cells))][:width]))

    def _flush(self) -> None:
        rows, self._rows = self._rows, []
        columns = list(zip(*(cells for _, cells in rows), strict=True))
        self.grid.add(columns, np.array([number for number, _ in rows], np.int64))


def _is_cut_short(line: Line, layout: Layout) -> bool:
    return (
        not line.is_prose
        and bool(re.match(r"[-+.]?\d|[-+.]$", line.filled[0]))
        and layout.width > 1
    )
