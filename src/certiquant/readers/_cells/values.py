"""What a single cell holds: a number in some spelling, a date, a missing value or a word."""

import datetime
import decimal
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from certiquant._options.reading import EVERY_COLUMN, ReadOptions
from certiquant.errors import OptionError
from certiquant.readers._cells.names import Catalog

MISSING_WORDS = frozenset({"", "na", "n/a", "nan", "-nan", "+nan", "null", "none", "#n/a", "<na>"})
INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
THOUSANDS_MARKS = {"comma": ",", "point": ".", "space": " \xa0\u202f\u2009", "apostrophe": "'’"}
LONGEST_NUMBER = 1100  # The exact decimal form of any float64 is shorter.


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    separators = other + THOUSANDS_MARKS["space"] + THOUSANDS_MARKS["apostrophe"]
    return re.compile(
        rf"""(?P<sign>[+\-−]?)(?=[{mark}]?[0-9])
        (?P<whole>[0-9]*+
            |[1-9][0-9]{{0,2}}(?P<separator>[{separators}])[0-9]{{3}}(?:(?P=separator)[0-9]{{3}})*+
            |[1-9][0-9]?(?:(?P<lakh>,)[0-9]{{2}})+,[0-9]{{3}}{"" if mark == "." else "(?!)"})
        (?:[{mark}](?P<fraction>[0-9]*+))?
        # Fortran writes D for E, and no letter at all before three digits.
        (?:(?:[eE]|(?(fraction)[dD]|[dD](?=[+-]))|(?(fraction)(?=[+-][0-9]{{3}}$)|(?!)))
            (?P<exponent>[+\-−]?[0-9]++))?""",
        re.VERBOSE,
    )


NUMBER = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
# A number that a slip or a decoration has made unreadable: 1.2.3, (5.1), <0.01, $3, 12%.
DAMAGED_NUMBER = re.compile(r"[^\w\s]{0,2} ?\d[\d.,' ]*+(?:[eE][+-]?\d*+)?(?:[^\w\s]|[a-zA-Z])?")
_UNIT = r"(?:[A-Z]{1,3}\$|[$¢£¤¥֏৳฿៛₠-₿＄￠￡￥￦%％‰])"
_AMOUNT = re.compile(
    rf"""(?P<open>\()?(?P<sign>[+\-−])?\s*+(?:(?P<before>{_UNIT})\s*+)?(?P<late_open>\()?
    (?P<digits>[+\-−]?[\d.,](?:[\d.,'’\s]*\d)?(?:[eE][+-]?\d++)?|-)
    (?P<early_close>\))?\s*+(?P<after>{_UNIT})?(?P<close>\))?""",
    re.VERBOSE,
)
# Not a spreadsheet's error such as #N/A or #DIV/0!, and not a column named # or %.
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#*[,;\t|])|%(?![,;\t|])|//)")

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"""(?:\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}|\d{{4}}-\d\d|\d{{1,3}}:\d\d
    |(?:[a-z]{{3,9}},?\ )?(?:\d{{1,2}}[-\ ]{_MONTH}[-\ ]\d{{2,4}}|{_MONTH}\ \d{{1,2}},?\ \d{{4}}))
    (?:[-T\ ,:.+Z][-\d:.,+\ TZ]*+(?:[a-z]{{2,4}})?)?""",
    re.VERBOSE | re.IGNORECASE,
)


class Kind(Enum):
    BLANK = "blank"
    MISSING = "missing"
    NUMBER = "number"
    DATE = "date"
    WORD = "word"


class Amount(NamedTuple):
    """A number with a currency or percent sign, or in an accountant's brackets."""

    number: str
    unit: str
    is_bracketed: bool


class Markers:
    """The values that mean "missing" in every column: the usual words, and those of ``missing``."""

    def __init__(self, options: ReadOptions) -> None:
        self._options, self._own = options, options.markers_by_column()
        listed = self._own.pop(EVERY_COLUMN, [])
        self.spellings = [marker.strip() for marker in listed if isinstance(marker, str)]
        self.words = MISSING_WORDS | {word.lower() for word in self.spellings}
        own_words = (str(marker).strip().lower() for own in self._own.values() for marker in own)
        self._words_anywhere = self.words.union(own_words)
        self.numbers = [marker for marker in listed if not isinstance(marker, str)]
        for word in self.spellings:
            if INFINITY.fullmatch(word):
                self.numbers.append(float(word))
            elif (match := NUMBER["comma"].fullmatch(word) if "." not in word else None) or (
                match := NUMBER["point"].fullmatch(word)
            ):
                self.numbers.append(float(digits_of(match)))

    def by_column(self, names: Sequence[str], owner: str | None = None) -> list["Markers"]:
        """Each column's markers. Given the columns' ``owner``, a name that fits none is refused."""
        catalog = Catalog(names if self._own else [], "missing", owner or "", noun="column")
        found = [self] * len(names)
        for name, own in self._own.items():
            try:
                position = catalog.find(name)
            except OptionError:
                if owner:
                    raise
            else:
                listed = [*found[position].spellings, *found[position].numbers, *own]
                found[position] = Markers(self._options.model_copy(update={"missing": listed}))
        return found

    def kind(self, cell: object) -> Kind:
        if not isinstance(cell, str):
            if is_number(cell):
                return Kind.NUMBER
            return Kind.BLANK if cell is None else Kind.DATE if is_date(cell) else Kind.WORD
        text = cell.strip()
        if not text:
            return Kind.BLANK
        if spells_number(text) or INFINITY.fullmatch(text):
            return Kind.NUMBER
        if text.lower() in self._words_anywhere:
            return Kind.MISSING
        return Kind.DATE if is_date(text) else Kind.WORD


def with_markers(options: ReadOptions, words: Iterable[str]) -> ReadOptions:
    """The options, with the words by which a format marks a missing cell."""
    listed = options.markers_by_column()
    listed[EVERY_COLUMN] = [*listed.get(EVERY_COLUMN, ()), *words]
    return options.model_copy(update={"missing": listed})


def spells_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return len(text) <= LONGEST_NUMBER and bool(
        NUMBER["point"].fullmatch(text) or NUMBER["comma"].fullmatch(text)
    )


def amount(text: str) -> Amount | None:
    """The parts of a trimmed cell such as -$1,200, 3.5 % or (11.97)."""
    if len(text) > 60 or not (match := _AMOUNT.fullmatch(text)):
        return None
    opened, sign, before, late_open, digits, early_close, after, closed = match.groups("")
    unit, brackets = before + after, opened + late_open + early_close + closed
    if digits == "-" and unit and not sign:
        digits = "0"  # How a spreadsheet's accounting format writes zero.
    number = ("-" if brackets else "") + sign + digits
    if (before and after) or brackets not in ("", "()") or not (unit or brackets):
        return None
    return Amount(number, unit, bool(brackets)) if spells_number(number) else None


def bare(text: str) -> str:
    """A trimmed cell without the signs of an amount."""
    return found.number if (found := amount(text)) else text


def digits_of(match: re.Match[str]) -> str:
    """A match of ``NUMBER`` as Python spells it."""
    sign, whole, separator, lakh, fraction, exponent = match.groups("")
    if separator or lakh:
        whole = whole.replace(separator or lakh, "")
    return f"{sign}{whole}.{fraction}e{exponent or 0}".replace("−", "-")


def is_number(cell: object) -> bool:
    return isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(
        cell, bool | np.timedelta64
    )


def as_float(cell: object) -> float:
    try:
        return float(cell)  # type: ignore[arg-type]
    except (OverflowError, ValueError):
        return math.inf


def is_date(cell: object) -> bool:
    if isinstance(cell, str):
        return len(cell) < 50 and _DATE.fullmatch(cell.strip()) is not None
    return isinstance(
        cell, datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64
    )
