"""Physical units, on a line of their own or after each number. They are never converted."""

import re
from collections.abc import Iterable

from certiquant.readers._cells.names import listing, quote

_UNIT_NAME = r"""(?:[yzafpnuµμmcdhkMGT]?(?:m|g|s|A|K|V|W|J|N|L|l|T|F|H|S|C|B|t|Pa|Hz|Wh|Ah|VA|var
    |bar|mol|rad|eV|Ω|[oO]hm|Nm)|°[CFK]?|deg\ ?[CFK]?|%|‰|1|h|hr|min|sec|d|pp[mb]|psi|rpm
    |(?:[sS]econd|[vV]olt|VOLT|[aA]mp(?:ere)?|[wW]att|[dD]egree)s?
    |dBA?|ft|in|lb|mph|lux|lx|atm|mmHg|USD|EUR|GBP|[$€£]|units?|counts?|a\.u\.|RH)(?:\^?-?[23²³]|\^?-1)?"""
_UNIT = re.compile(rf"\[.*\]|\(.*\)|-|{_UNIT_NAME}(?:[/*·.\ ]{_UNIT_NAME}){{0,3}}", re.VERBOSE)
_WITH_UNIT = re.compile(r"[-+−]?\d[\d.,]*+\s*+(\D.*)")


def is_unit(text: str) -> bool:
    return len(text) < 30 and bool(_UNIT.fullmatch(text))


def unit_of(cell: object) -> str | None:
    """The unit that ends a cell such as 21.9 °C."""
    match = isinstance(cell, str) and _WITH_UNIT.fullmatch(cell[:100].strip())
    return match[1] if match and is_unit(match[1]) else None


def unit_complaint(cells: Iterable[object]) -> str | None:
    """Why the cells of a column are no numbers, if that is for their units."""
    examples: dict[str, object] = {}
    for cell in cells:
        if unit := unit_of(cell):
            examples.setdefault(unit, cell)
    if not examples:
        return None
    first = quote(next(iter(examples.values())))
    if len(examples) > 1:
        return f"{first} has a unit, and the column {mixes(examples)}"
    return (
        f"{first} has a unit, so it is not a number. Export the numbers without formatting, or "
        "remove the unit if all cells have the same."
    )


def mixes(units: Iterable[str]) -> str:
    names = listing(sorted(units))
    return f"mixes {names}. Convert it to one unit, or export the numbers without formatting."
