"""Which of the tables in a text file or a sheet is read."""

from collections.abc import Callable

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant.errors import DataError, OptionError
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import counted

_MOST_SETTINGS = 40


def choose_table(read_from: Callable[[int], tuple[Grid, int | None]], options: ReadOptions) -> Grid:
    """``read_from(line)`` gives the first table from a line on, and where the next one starts."""
    grid, following = read_from(options.first_line or 1)
    name = grid.file.name if grid.file else ""
    for count in range(1, (options.table or 0) + 1):
        if following is None:
            raise OptionError(
                f"File '{name}' holds {counted(count, 'table')}, so 'table' cannot be "
                f"{options.table}. Positions count from 0.",
                field="table",
            )
        grid, following = read_from(following)
    if not following or options.table is not None:
        return grid
    position = 0
    if _may_be_settings(grid):
        second, third = read_from(following)
        if second.rows > 2 * grid.rows and _form(second) != _form(grid):
            message = (
                f"The numbers above line {following} of file '{name}' were skipped as settings of "
                "the table below them. Set table=1 to confirm that."
            )
            second.warnings.append(Notice(code="lines_skipped", message=message))
            grid, following, position = second, third, 1
    if following:
        raise DataError(
            f"A second table seems to start on line {following} of file '{name}', and tables are "
            f"never stacked. Set table={position} for the first or table={position + 1} for the "
            "second. If they are one table, remove the text between them.",
            code="several_tables",
            field="table",
            line=following,
        )
    return grid


def _may_be_settings(grid: Grid) -> bool:
    """One row, such as a weather station's, or a few named rows without names of columns."""
    names = [column.name for column in grid.columns]
    is_unnamed = len(set(names)) < len(names)
    has_keys = grid.columns[0].words == grid.rows <= _MOST_SETTINGS
    return grid.rows == 1 or (has_keys and is_unnamed)


def _form(grid: Grid) -> list[bool]:
    return [column.numbers > 0 for column in grid.columns]
