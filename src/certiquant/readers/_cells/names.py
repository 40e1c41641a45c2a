"""Names from files as plain text, and finding the one that an option means."""

import difflib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from certiquant.errors import OptionError

_LONGEST_NAME = 120
_LONGEST_QUOTE = 40
_MOST_LISTED = 12
_JSON_WORDS = ("true", "false", "null")
_MOST_COMMAS_IN_A_NAME = 8


def plain(text: str, longest: int = _LONGEST_NAME) -> str:
    """One short line with no control characters, direction marks or lone surrogates."""
    words = "".join(
        character if character.isprintable() else " " if character.isspace() else ""
        for character in text[: 8 * longest]
    ).split()
    line = " ".join(words)
    return line if len(line) <= longest else line[: longest - 3] + "..."


def quote(cell: object) -> str:
    """A cell's content, fit for a message."""
    if isinstance(cell, list | tuple | dict | set):
        return "a nested object" if isinstance(cell, dict) else "a nested list"
    if isinstance(cell, np.datetime64):
        return "a date or time"
    if isinstance(cell, int) and cell.bit_length() > 1024:
        return "an integer of over 300 digits"
    if isinstance(cell, str) and not cell.isprintable():
        cell = repr(cell[: 2 * _LONGEST_QUOTE])[1:-1]
    return f"'{plain(str(cell), _LONGEST_QUOTE)}'"


def listing(names: Sequence[str], notes: Sequence[str] = ()) -> str:
    """The first few names, quoted, each with its note if there are notes."""
    quoted = [f"'{name}'" for name in names[:_MOST_LISTED]]
    shown = ", ".join([f"{a} ({b})" for a, b in zip(quoted, notes, strict=False)] or quoted)
    more = len(names) - _MOST_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown


def setting(option: str, name: str) -> str:
    """An option as a message advises it: the name is quoted unless it is one plain word or path."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*(\.\w+)*", name) and name.lower() not in _JSON_WORDS
    return f"{option}={name if is_plain else json.dumps(name, ensure_ascii=False)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def fold(name: str) -> str:
    """A name without its case and spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def distinct(names: Sequence[str]) -> list[str]:
    """Names for columns: blank ones are invented, and repeated ones get their position."""
    filled = [name or f"x{position}" for position, name in enumerate(names)]
    while len(counts := Counter(filled)) < len(filled):
        filled = [
            f"{name} [{position}]" if counts[name] > 1 else name
            for position, name in enumerate(filled)
        ]
    return filled


class Catalog:
    """The columns, sheets or arrays among which an option chooses."""

    def __init__(self, names: Sequence[str], option: str, owner: str, noun: str = "") -> None:
        self._names = list(names)
        self._option = option
        self._noun = noun or option.removesuffix("s")
        self._owner = owner
        self._by_fold: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            self._by_fold.setdefault(fold(name), []).append(position)

    def find(self, choice: int | str) -> int:
        """The position that a name or a position means."""
        if isinstance(choice, int) and choice < len(self._names):
            return choice
        found = self.matches(str(choice))
        if len(found) == 1:
            return found[0]
        if found:
            raise self._error(
                f"{quote(choice)} fits the {self._noun}s at positions {found[0]} and {found[1]} "
                f"of {self._owner}. Choose by position."
            )
        if isinstance(choice, int):
            raise self._error(
                f"There is no {self._noun} at position {choice} in {self._owner}. Positions run "
                f"from 0 to {len(self._names) - 1}: {listing(self._names)}."
            )
        if _is_position(choice):
            return self.find(int(choice))
        close = difflib.get_close_matches(plain(choice), self._names, n=1)
        hint = f"Did you mean '{close[0]}'? " if close else ""
        raise self._error(
            f"There is no {self._noun} {quote(choice)} in {self._owner}. {hint}"
            f"Choose from {listing(self._names)}."
        )

    def find_all(self, choices: Sequence[int | str]) -> list[int]:
        """The positions meant by names, positions and comma-separated runs of them."""
        found: dict[int, None] = {}
        for choice in choices:
            for part in [choice] if isinstance(choice, int) else self._split(choice):
                position = self.find(part)
                if position in found:
                    raise self._error(
                        f"'{self._option}' chooses '{self._names[position]}' twice. Name it once."
                    )
                found[position] = None
        return list(found)

    def _split(self, text: str) -> list[int | str]:
        if "," not in text:
            return [text]
        parts = text.split(",")[: (_MOST_COMMAS_IN_A_NAME + 1) * (len(self._names) + 1)]
        found: list[int | str] = []
        start = 0
        while start < len(parts):
            # The longest run that is a name wins, so that names may hold commas.
            ends = range(min(len(parts), start + _MOST_COMMAS_IN_A_NAME + 1), start + 1, -1)
            end = next((e for e in ends if self.matches(",".join(parts[start:e]))), start + 1)
            part = ",".join(parts[start:end]).strip()
            if part:
                found.append(int(part) if _is_position(part) else part)
            start = end
        return found or [text]

    def matches(self, name: str) -> list[int]:
        name = plain(name)
        alike = self._by_fold.get(fold(name), [])
        return [position for position in alike if self._names[position] == name] or alike

    def _error(self, message: str) -> OptionError:
        return OptionError(message, code=f"unknown_{self._noun}", field=self._option)


def _is_position(text: str) -> bool:
    return text.isascii() and text.strip().isdigit() and len(text) < 16
