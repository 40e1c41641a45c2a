"""From a grid to a table: which columns are numbers, and whether every cell in them is one."""

import re
from collections.abc import Sequence
from dataclasses import replace

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant._table.table import LeftOut, Reading, Table
from certiquant.errors import DataError, OptionError
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import Catalog, fold, listing, quote
from certiquant.readers._cells.values import DAMAGED_NUMBER, is_date
from certiquant.readers._select import labels, series, time_columns
from certiquant.readers._select.cell_checks import check_cells, complaint_of_units
from certiquant.readers._select.empty_rows import with_empty_rows
from certiquant.readers._select.ordering import skipped_hours
from certiquant.readers._select.rows import complete_rows, drop_rows, no_rows

# A column is text only if its words outnumber its numbers by this much.
_WORDS_PER_NUMBER = 20
_MOST_EXPLAINED = 12
_MOST_SETTINGS = 40
# The first or last number of a row in source code, such as "[1.5, 2.5];", is no text.
_AT_THE_EDGE = re.compile(r"[\[({]+ *[-+.\d][-+.\deE]*|[-+.\d][-+.\deE]* *[\])};,]+")


def tabulate(grid: Grid, options: ReadOptions) -> Table:
    """The chosen or else the numeric columns, in their complete rows."""
    if not grid.rows or not grid.columns:
        raise no_rows(grid.file)
    names = grid.names
    reasons = _reasons_to_leave_out(grid)
    warnings = list(grid.warnings)
    source = owner(grid.file)
    row_labels = [position for position, column in enumerate(grid.columns) if column.is_label]
    times = time_columns.positions(names, options, source, row_labels)
    runs = None if grid.run_lengths else labels.run_column(names, options, source, times)
    roles = labels.roles(times, series.position(names, options, source), runs)
    for position, role in roles.items():
        reasons[position] = role
    if asked := series.split_choices(names, options)[0]:
        chosen = [position for position in _chosen(grid, asked) if position not in roles]
    else:
        chosen = [position for position, reason in enumerate(reasons) if reason is None]
    if roles and not chosen and (asked or len(roles) == len(names) or runs is not None):
        raise labels.only_labels(names, roles)
    if not asked:
        _check_found(grid, chosen, reasons)
        warnings += [] if options.columns else _left_out_warning(grid, reasons)
    warnings += check_cells(grid, chosen)
    places, kept = grid.places(), set(chosen)
    timeline = labels.grid_timeline(grid, roles, times, chosen, options)
    table = Table(
        values=grid.take(chosen),
        columns=tuple(names[position] for position in chosen),
        named=any(column.name for column in grid.columns),
        positions=tuple(chosen),
        warnings=tuple(warnings),
        left_out=tuple(
            LeftOut(name=names[position], position=position, reason=reason or "not chosen")
            for position, reason in enumerate(reasons)
            if position not in kept
        ),
        files=(_reading(grid, grid.file),) if grid.file else (),
        places=places,
        timeline=timeline,
    )
    table = with_empty_rows(table, grid)
    if options.time and options.time_zone:
        table = drop_rows(table, skipped_hours(table, options))
    return complete_rows(table, options, [grid.columns[position].gap for position in chosen])


def choose_again(table: Table, options: ReadOptions) -> Table:
    """The chosen columns of a table. Positions still count over the columns of its input."""
    if not options.columns:
        return table
    absent = {column.position: column for column in table.left_out}
    index = {position: index for index, position in enumerate(table.positions)}
    names, is_wide = table.input_columns(), table.timeline.clock is not None
    choices = options.columns if is_wide else series.split_choices(names, options)[0]
    asked = Catalog(names, "columns", "the samples").find_all(choices)
    roles = {p: absent[p].reason for p in asked if p in absent and absent[p].reason in labels.ROLES}
    if not (chosen := [position for position in asked if position not in roles]):
        if not asked or series.SERIES_VALUES in roles.values():
            return table
        raise labels.only_labels(names, roles)
    for position in chosen:
        if position in absent:
            raise OptionError(
                f"Column '{names[position]}' (position {position}) was left out when the samples "
                f"were read: {absent[position].reason}. Choose from {listing(table.columns)}.",
                field="columns",
            )
    for position in index.keys() - chosen:
        absent[position] = LeftOut(name=names[position], position=position, reason="not chosen")
    values = table.values
    if tuple(chosen) != table.positions:
        values = values.take([index[position] for position in chosen], axis=1)
    return replace(
        table,
        values=values,
        columns=tuple(names[position] for position in chosen),
        positions=tuple(chosen),
        left_out=tuple(absent[position] for position in sorted(absent)),
        warnings=tuple(notice for notice in table.warnings if notice.code != "columns_left_out"),
        timeline=labels.keep_labels(table, [index[p] for p in sorted(index.keys() - chosen)]),
    )


def owner(file: Reading | None) -> str:
    return f"file '{file.name}'" if file else "the samples"


def _reading(grid: Grid, file: Reading) -> Reading:
    decimal = grid.numerals.decimal or ("point" if file.format == "text" else None)
    found = {"rows": grid.rows, "decimal": decimal, "thousands": grid.numerals.thousands}
    return file.model_copy(update=found)


def _reasons_to_leave_out(grid: Grid) -> list[str | None]:
    reasons = [_reason_to_leave_out(grid, position) for position in range(len(grid.columns))]
    # Instruments write their settings beside the first rows: a column of names, then values.
    short = [0 < column.end <= min(_MOST_SETTINGS, grid.rows // 2) for column in grid.columns]
    for n in range(1, len(reasons)):
        has_names = reasons[n - 1] == "settings" or (
            reasons[n - 1] == "text" and grid.columns[n - 1].words > 1
        )
        if has_names and short[n - 1] and short[n]:
            reasons[n - 1] = reasons[n] = "settings"
    return reasons


def _reason_to_leave_out(grid: Grid, position: int) -> str | None:
    column = grid.columns[position]
    if column.is_label:
        return "row labels"
    numbers, spelling = column.numbers + column.misspelt, column.spelling
    # Among words, 5% is one of them; and (1), (2), (3) are labels.
    if column.words >= (amounts := max(len(spelling.with_unit), len(spelling.bracketed))):
        numbers -= amounts
    elif amounts == column.numbers and not spelling.units and grid.is_whole(position):
        return "text"
    if column.word is None:
        # In a bare array, a column of NaN is a fault and no leftover of a spreadsheet.
        is_bare = not column.name and (grid.file is None or grid.file.header is None)
        return None if numbers or is_bare else "empty"
    word = column.word[1]
    if column.words > _WORDS_PER_NUMBER * numbers:
        if is_date(word):
            return "dates"
        text = word[:100] if isinstance(word, str) else ""
        if not (_AT_THE_EDGE.fullmatch(text) or (numbers and DAMAGED_NUMBER.fullmatch(text))):
            return "text"
    return None


def _chosen(grid: Grid, choices: Sequence[int | str]) -> list[int]:
    given = [column.name or name for column, name in zip(grid.columns, grid.names, strict=True)]
    chosen = Catalog(given, "columns", owner(grid.file)).find_all(choices)
    for position in chosen:
        if grid.columns[position].is_label and str(position) in given:
            raise OptionError(
                f"Position {position} of {owner(grid.file)} holds row labels, and another column "
                f'is named {position}. To choose by name, write a JSON list: ["{position}"].',
                field="columns",
            )
    return chosen


def _check_found(grid: Grid, chosen: list[int], reasons: list[str | None]) -> None:
    if not chosen:
        for position, column in enumerate(grid.columns):
            if column.word and (complaint := complaint_of_units(column)):
                raise grid.fault(column.word[0], position, complaint, code="no_numbers")
        example = next(
            (p for p, c in enumerate(grid.columns) if c.word and reasons[p] not in labels.ROLES),
            None,
        )
        if example is None or (word := grid.columns[example].word) is None:
            raise no_rows(grid.file)
        cure = ", or set 'delimiter'" if grid.file and grid.file.delimiter else ""
        complaint = f"{quote(word[1])} is not a number, and no column holds numbers."
        raise grid.fault(
            word[0], example, f"{complaint} Give numbers without units{cure}.", code="no_numbers"
        )
    first_seen: dict[str, int] = {}
    for position in chosen:
        name = grid.columns[position].name
        earlier = first_seen.setdefault(fold(name), position)
        if name and "empty" in reasons[earlier:position]:
            raise DataError(
                f"There seem to be two tables side by side in {owner(grid.file)}: '{name}' is at "
                f"positions {earlier} and {position}. Choose by position with 'columns'.",
                code="several_tables",
                field="columns",
            )


def _left_out_warning(grid: Grid, reasons: list[str | None]) -> list[Notice]:
    parts, names = [], grid.names
    for position, (column, reason) in enumerate(zip(grid.columns, reasons, strict=True)):
        if reason in (None, *labels.ROLES) or (reason == "empty" and not column.name):
            continue
        if column.is_label and not column.word and grid.is_index(position):
            continue
        example = f", such as {quote(column.word[1])}" if column.word and reason == "text" else ""
        parts.append(f"'{names[position]}' ({reason}{example})")
    if not parts:
        return []
    more = f" and {len(parts) - _MOST_EXPLAINED} more" if len(parts) > _MOST_EXPLAINED else ""
    message = (
        f"Columns left out: {', '.join(parts[:_MOST_EXPLAINED])}{more}. "
        "The result is about the other columns; name them in 'columns' to confirm."
    )
    return [Notice(code="columns_left_out", message=message)]
