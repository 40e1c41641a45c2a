"""Whether every cell of the chosen columns is a number, in one unit, and was read as meant."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from certiquant._base.result_model import Notice
from certiquant.errors import DataError
from certiquant.readers._cells.grid import Column, Grid
from certiquant.readers._cells.names import listing, quote
from certiquant.readers._cells.rounding import is_coarse
from certiquant.readers._cells.units import is_unit, mixes, unit_complaint, unit_of
from certiquant.readers._cells.values import bare, spells_number

_OFFSET_CURE = (
    "Subtract an offset from the column, convert it to floats yourself, or choose other columns"
)


def check_cells(grid: Grid, chosen: list[int]) -> list[Notice]:
    """Raise for the first fault, and else say what was assumed."""
    words = [(word[0], p, word[1]) for p in chosen if (word := grid.columns[p].word)]
    if words:
        row, position, cell = min(words, key=lambda found: found[:2])
        column = grid.columns[position]
        complaint = None if column.numbers else complaint_of_units(column)
        complaint = complaint or _not_a_number(grid, row, cell)
        raise grid.fault(row, position, complaint, code="not_a_number")
    _check_units_beside(grid, chosen)
    return _check_amounts(grid, chosen) + _check_rounding(grid, chosen) + _check_marks(grid, chosen)


def complaint_of_units(column: Column) -> str | None:
    if column.word is None or not unit_of(column.word[1]):
        return None
    return unit_complaint([column.word[1], *column.labels.words])


def _check_units_beside(grid: Grid, chosen: list[int]) -> None:
    """Between spaces, 1.2 kW is a number and a word. Leaving the word out would lose the factor."""
    for position in chosen if grid.file and grid.file.delimiter == "space" else ():
        for beside in grid.columns[position + 1 : position + 2]:
            units = [] if beside.name or beside.labels.is_asked else beside.labels.words
            # Single letters are likelier to be labels.
            if len(units) > 1 and all(map(is_unit, units)) and max(map(len, units)) > 1:
                raise grid.fault(0, position, f"the column {mixes(units)}", code="not_a_number")


def _check_rounding(grid: Grid, chosen: list[int]) -> list[Notice]:
    coarse = []
    for position in chosen:
        rounding = grid.columns[position].rounding
        if rounding.integer:
            row, cell = rounding.integer
            complaint = f"the integer {quote(cell)[1:-1]} has no exact 64-bit float."
            code = "inexact_integer"
        elif rounding.came_rounded and grid.file and grid.file.sheet is not None:
            # A workbook's parser gives floats, and never the digits that were written.
            cells = grid.cells(position)
            if is_coarse(cells) and np.nanmin(cells) < np.nanmax(cells):
                coarse.append(grid.names[position])
            continue
        elif rounding.high <= rounding.low or not rounding.matters(grid.cells(position)):
            continue
        elif rounding.lost:
            row, cell = rounding.lost
            complaint = (
                f"{quote(cell)} has more digits than a 64-bit float holds, and the column varies "
                "too little for them to be dropped."
            )
            code = "inexact_number"
        else:
            coarse.append(grid.names[position])
            continue
        complaint += f" {_OFFSET_CURE}{_other_columns(grid, chosen, position)}."
        raise grid.fault(row, position, complaint, code=code)
    if not coarse:
        return []
    message = (
        f"The numbers in {listing(coarse)} differ only in their last digits, which 64-bit floats "
        "round. The certificate is about the rounded numbers. Unless they were written from such "
        "floats, subtract an offset from them."
    )
    return [Notice(code="rounded_numbers", message=message)]


def _other_columns(grid: Grid, chosen: list[int], position: int) -> str:
    others = [str(other) for other in chosen if other != position]
    return f": columns=[{','.join(others)}]" if 0 < len(others) <= 30 else " with 'columns'"


def _check_amounts(grid: Grid, chosen: list[int]) -> list[Notice]:
    """Signs such as $ and %, and brackets for negatives, count only if a whole column has them."""
    examples: dict[tuple[str, bool], tuple[str, float, list[str]]] = {}
    names = grid.names
    for position in chosen:
        spelling = grid.columns[position].spelling
        firsts = list(spelling.units.values())
        if not (first := spelling.bracket or next(iter(firsts), None)):
            continue
        values = grid.cells(position)
        if len(firsts) > 1:
            raise _mixed(
                grid, position, firsts[1], f"is in another unit than {quote(firsts[0][1])}"
            )
        if firsts and len(lacking := _others(~np.isnan(values), spelling.with_unit)):
            if len(lacking) >= len(spelling.with_unit):
                raise _mixed(grid, position, firsts[0], "has a unit that other numbers lack")
            cell = int(lacking[0]), f"{values[lacking[0]]:.15g}"
            raise _mixed(grid, position, cell, f"lacks the unit of {quote(firsts[0][1])}")
        if spelling.bracket:
            # One cell in brackets may be a remark, unless it is written like all the others.
            decimals = len(bare(first[1]).replace(",", ".").partition(".")[2].split(".")[-1])
            is_lone = len(spelling.bracketed) == 1 and not firsts
            if len(_others(values < 0, spelling.bracketed)) or (
                is_lone and not np.array_equal(values.round(decimals), values, equal_nan=True)
            ):
                raise _mixed(
                    grid, position, first, "is not written like the column's other numbers"
                )
        kind = next(iter(spelling.units), ""), bool(spelling.bracket)
        examples.setdefault(kind, (first[1], values[first[0]], []))[2].append(names[position])
    if not examples:
        return []
    parts = [
        f"{quote(cell)} as {value:.15g} in {listing(columns)}"
        for cell, value, columns in list(examples.values())[:4]
    ]
    scale = "Percentages are not divided by 100. " if any(u == "%" for u, _ in examples) else ""
    message = (
        f"Cells were read without their signs or brackets: {'; '.join(parts)}. {scale}Give "
        "'domain' and thresholds in the same way."
    )
    return [Notice(code="units_removed", message=message)]


def _others(flags: NDArray[np.bool_], rows: Sequence[int]) -> NDArray[np.intp]:
    flags[np.asarray(rows, np.intp)] = False
    return np.flatnonzero(flags)


def _mixed(grid: Grid, position: int, cell: tuple[int, str], fault: str) -> DataError:
    complaint = (
        f"{quote(cell[1])} {fault}. Write the whole column in one unit and one way, or choose "
        "other columns with 'columns'."
    )
    return grid.fault(cell[0], position, complaint, code="not_a_number")


def _not_a_number(grid: Grid, row: int, word: object) -> str:
    if isinstance(word, str) and spells_number(bare(word)):
        return (
            f"{quote(word)} is not written like the other numbers, which have a decimal "
            f"{grid.numerals.decimal or 'point'}. Correct it, or set 'decimal' and 'thousands'."
        )
    complaint = (
        f"{quote(word)} is not a number. Correct it, list it in 'missing' and set "
        "'drop_incomplete', or choose other columns with 'columns'."
    )
    file = grid.file
    if row == 0 and grid.rows > 1 and file and file.header is not None and not file.transposed:
        names = "" if file.header else " If this line names the columns, set header=true."
        complaint += f"{names} If the line is no row, set first_line={grid.places()[1]}."
    return complaint


def _check_marks(grid: Grid, chosen: list[int]) -> list[Notice]:
    """Refuse a cell such as 1,234 unless the file shows how it is meant."""
    numerals, assumed = grid.numerals, []
    if numerals.declared:
        return []
    delimiter = grid.file.delimiter if grid.file else None
    grouping_is_sure = any(grid.columns[p].spelling.surely_grouped for p in chosen)
    for position in chosen:
        spelling = grid.columns[position].spelling
        doubt = None
        if spelling.grouped and not spelling.surely_grouped:
            if numerals.decimal is None or not grid.is_whole(position):
                doubt = spelling.grouped
            elif not grouping_is_sure:
                assumed.append((position, spelling.grouped[1], "a whole number"))
        elif spelling.split and numerals.decimal is None:
            # 987 beside 1.012 is how much of Europe writes whole numbers.
            if spelling.bare and delimiter not in (None, "comma"):
                doubt = spelling.split
            elif delimiter == "semicolon":
                assumed.append((position, spelling.split[1], "a fraction"))
        if doubt:
            row, cell = doubt
            mark, other = ("comma", "point") if "," in cell else ("point", "comma")
            complaint = (
                f"{quote(cell)} may be {cell.replace(',', '.')} with a decimal {mark}, or "
                f"{cell.replace(',', '').replace('.', '')} with a {mark} between thousands. "
                f"Set decimal={mark} for the first, or decimal={other} for the second."
            )
            raise grid.fault(row, position, complaint, code="ambiguous_number")
    if not assumed:
        return []
    _, cell, meaning = assumed[0]
    names = grid.names
    message = (
        f"Cells such as {quote(cell)} were read as {meaning}, in "
        f"{listing([names[found[0]] for found in assumed])}. Set 'decimal' to confirm or change it."
    )
    return [Notice(code="decimal_assumed", message=message)]
