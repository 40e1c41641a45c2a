"""What a line of a text file or a row of a sheet looks like, and whether it fits a table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from certiquant._base.result_model import Notice
from certiquant.readers._cells.units import is_unit
from certiquant.readers._cells.values import COMMENT, Kind, Markers, amount

_RULE = re.compile(r"[-=_*+:|~` ]{3,}|```\w*")
END_OF_HEADER = re.compile(r"\W*(?:end(?:.of)?.header|header.end|begin.data)\W*|\[data\]", re.I)


@dataclass(frozen=True)
class Line:
    number: int
    cells: Sequence[object]
    kinds: Sequence[Kind]
    after_blank: bool

    @classmethod
    def of(
        cls,
        number: int,
        cells: Sequence[object],
        markers: Markers,
        after_blank: bool,
        amounts: Collection[int],
    ) -> Self:
        """A cell such as 5% is a number in the columns ``amounts``; elsewhere it may be a name."""
        kinds = [markers.kind(cell) for cell in cells]
        for position in amounts:
            if position < len(cells) and amount(as_text(cells[position])):
                kinds[position] = Kind.NUMBER
        return cls(number, cells, kinds, after_blank)

    def resized(self, width: int) -> Self:
        cells = [*self.cells, *[""] * width][:width]
        return replace(self, cells=cells, kinds=[*self.kinds, *[Kind.BLANK] * width][:width])

    @property
    def filled(self) -> list[str]:
        pairs = zip(self.cells, self.kinds, strict=True)
        return [as_text(cell) for cell, kind in pairs if kind is not Kind.BLANK]

    @property
    def extent(self) -> int:
        """The number of cells up to the last that is not blank."""
        return max(
            (n + 1 for n, kind in enumerate(self.kinds) if kind is not Kind.BLANK), default=0
        )

    @property
    def lead(self) -> Kind:
        return next((kind for kind in self.kinds if kind is not Kind.BLANK), Kind.BLANK)

    @property
    def has_number(self) -> bool:
        return Kind.NUMBER in self.kinds

    @property
    def is_comment(self) -> bool:
        first = self.cells[0]
        if not isinstance(first, str) or self.kinds[0] is not Kind.WORD:
            return False
        # A run of # alone is a number too wide for its column in a spreadsheet.
        overflow = len(first) > 2 and not first.strip("#") and self.has_number
        return bool(COMMENT.match(first)) and not overflow

    @property
    def is_rule(self) -> bool:
        return all(_RULE.fullmatch(cell) for cell in self.filled)

    @property
    def ends_header(self) -> bool:
        return self.extent == 1 and bool(END_OF_HEADER.fullmatch(as_text(self.cells[0])[:100]))

    @property
    def is_prose(self) -> bool:
        return any(re.search(r"[^\W\d]{2}[:,.]? +\S|\S +[^\W\d]{3}", c[:200]) for c in self.filled)

    @property
    def is_units(self) -> bool:
        units = [cell for cell in self.filled if is_unit(cell)]
        units = [cell for cell in units if cell == "(1)" or not amount(cell)]
        numbers = self.kinds.count(Kind.NUMBER)
        return (
            2 * len(units) > len(self.filled)
            and numbers == units.count("1")
            and (
                bool(set(units) - {"1", "-"}) or units.count("-") == self.kinds.count(Kind.WORD) > 1
            )
        )


@dataclass
class Layout:
    """The shape of a table, as its first rows show it.

    Attributes:
        kinds: What each column mostly holds.
        needed: The fewest cells that a row may have; the columns beyond are blank and unnamed.
        start: The line of the first row.
        label: The position of the row labels that pandas or R wrote, if any.
        has_comments: False if the rows themselves start with a sign such as #.
        is_quoted: Whether the rows of a text file start with a quote.
        has_prose: Whether the rows hold phrases, which then do not betray a footer.
        labels: Words that start rows, even if they would otherwise start a summary, as max does.
        amounts: The columns with currency signs, percentages or bracketed negatives.
        has_header_block: Whether a line marked the end of the settings above the table.
        skipped: Lines above the table that might have been rows.
        empty_lines: The empty rows between the header and the first row.
    """

    kinds: list[Kind]
    needed: int
    start: int
    names: list[str] | None = None
    label: int | None = None
    has_comments: bool = True
    is_quoted: bool = False
    has_prose: bool = False
    labels: set[str] = field(default_factory=set)
    amounts: set[int] = field(default_factory=set)
    has_header_block: bool = False
    skipped: list[Line] = field(default_factory=list)
    empty_lines: list[int] = field(default_factory=list)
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


def as_text(cell: object) -> str:
    """A cell as a name. A sheet gives the name 2020 as 2020.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()
