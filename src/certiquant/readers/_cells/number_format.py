"""Numbers written as text: which mark is the decimal one, and which stands between thousands."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._options.reading import ReadOptions
from certiquant.readers._cells.values import (
    LONGEST_NUMBER,
    NUMBER,
    THOUSANDS_MARKS,
    amount,
    bare,
    digits_of,
    spells_number,
)

# 1,234 and 1.234 are numbers with either decimal mark, a thousand times apart.
_EITHER = re.compile(r"[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_ONLY_PLAIN = {
    None: re.compile(r"[0-9+\- ]*+"),
    "point": re.compile(r"[0-9+\-eE. ]*+"),
    "comma": re.compile(r"[0-9+\-eE, ]*+"),
}
_ENOUGH_VOTES = 200


class LateDecimalComma(Exception):
    """The decimal mark proved to be a comma after cells had been read with a point."""


@dataclass
class Spelling:
    """What the cells of one column have shown about its marks.

    Attributes:
        grouped: The first row and cell, such as 1,234, whose only mark was read as thousands.
        split: The first, such as 1.234, read as a fraction while the decimal mark was unknown.
        surely_grouped: Whether a cell such as 1,234.5 or 1,234,567 was seen.
        bare: Whether a cell had no mark while the decimal mark was unknown.
        units: The first row and cell with each currency or percent sign.
        with_unit: The rows of all cells with such a sign.
        bracket: The first row and cell, such as (11.97), read as negative.
        bracketed: The rows of all such cells.
    """

    grouped: tuple[int, str] | None = None
    split: tuple[int, str] | None = None
    surely_grouped: bool = False
    bare: bool = False
    units: dict[str, tuple[int, str]] = field(default_factory=dict)
    with_unit: "array[int]" = field(default_factory=lambda: array("q"))
    bracket: tuple[int, str] | None = None
    bracketed: "array[int]" = field(default_factory=lambda: array("q"))


class Numerals:
    """The way that one file writes its numbers, given by options or learnt from its cells."""

    def __init__(self, options: ReadOptions) -> None:
        implied = {"comma": "point", "point": "comma"}.get(options.thousands or "")
        self.decimal: str | None = options.decimal or implied
        self.declared = self.decimal is not None
        self.thousands: str | None = None
        self._allowed = THOUSANDS_MARKS.get(options.thousands, "") if options.thousands else None
        self._guessed = False
        self._points_are_likely = False

    def expect_points(self) -> None:
        """Where commas separate cells, 1.234 with no sign of a decimal comma is a fraction."""
        self._points_are_likely = True

    def learn(self, columns: Sequence[Sequence[object]]) -> None:
        """Settle the decimal mark if some of these cells can be read in only one way."""
        if self.decimal:
            return
        votes = {"point": 0, "comma": 0}
        marks: set[str] = set()
        for column in columns:
            marked = [c.strip() for c in column if isinstance(c, str) and ("." in c or "," in c)]
            if any(map(amount, marked[:_ENOUGH_VOTES])):
                marked = list(map(bare, marked))
            marks.update(cell[-4] for cell in marked if _EITHER.fullmatch(cell))
            telling = [c for c in marked if self._allowed == "" or not _EITHER.fullmatch(c)]
            numbers = [cell for cell in telling[:_ENOUGH_VOTES] if spells_number(cell)]
            if numbers and _is_mostly_numbers(column):
                for cell in numbers:
                    for mark in votes:
                        votes[mark] += self._match(cell, mark) is not None
        if votes["comma"] > votes["point"]:
            if self._guessed:
                raise LateDecimalComma
            self.decimal = "comma"
        elif votes["point"] or (self._points_are_likely and marks == {"."}):
            self.decimal = "point"

    def read_plain(self, cells: Sequence[str], spelling: Spelling) -> Floats | None:
        """All the cells at once, or None unless each is a number with nothing unusual in it."""
        if not _ONLY_PLAIN[self.decimal].fullmatch("".join(cells)):
            return None
        if self.decimal == "comma":
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None
        spelling.bare |= self.decimal is None
        return values

    def read(self, text: str, row: int, spelling: Spelling) -> float | None:
        """The number in a trimmed cell, or None."""
        match = self._match(text, self.decimal or "point")
        if match is None:
            if (
                not (found := amount(text))
                or (value := self.read(found.number, row, spelling)) is None
            ):
                return None
            if found.unit:
                spelling.units.setdefault(found.unit, (row, text))
                spelling.with_unit.append(row)
            if found.is_bracketed:
                spelling.bracket = spelling.bracket or (row, text)
                spelling.bracketed.append(row)
            return value
        separator = match["separator"] or match["lakh"]
        if separator:
            self.thousands = next(k for k, marks in THOUSANDS_MARKS.items() if separator in marks)
            if not _EITHER.fullmatch(text):
                spelling.surely_grouped = True
            elif spelling.grouped is None:
                spelling.grouped = row, text
                self._guessed = True
        elif self.decimal is None:
            if not _EITHER.fullmatch(text):
                spelling.bare = True
            elif spelling.split is None:
                spelling.split = row, text
                self._guessed = True
        return float(digits_of(match))

    def digits(self, cell: str) -> str:
        """A cell that was read as a number, as Python spells it."""
        match = self._match(bare(cell.strip()), self.decimal or "point")
        return digits_of(match) if match else "0"

    def _match(self, text: str, decimal: str) -> re.Match[str] | None:
        match = NUMBER[decimal].fullmatch(text) if len(text) <= LONGEST_NUMBER else None
        if match and self._allowed is not None:
            separator = match["separator"] or match["lakh"]
            return None if separator and separator not in self._allowed else match
        return match


def _is_mostly_numbers(column: Sequence[object]) -> bool:
    """A version number in a column of notes says nothing about the file's decimal mark."""
    cells = [cell.strip() for cell in column if isinstance(cell, str) and cell.strip()]
    sample = cells[:: 1 + len(cells) // _ENOUGH_VOTES]
    words = {cell for cell in sample if not spells_number(bare(cell))}
    return 2 * len(words) <= len(sample)
