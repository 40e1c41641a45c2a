"""Which of the tables in a text file or a sheet is read."""

from collections.abc import Callable

from certiquant._base.result_model import Notice
from certiquant._options.reading import ReadOptions
from certiquant.errors import CertiquantError, DataError, OptionError
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import counted

_MOST_SETTINGS = 40
_MOST_TABLES = 8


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
    grids, starts = [grid], [options.first_line or 1, following]
    while len(grids) < min(len(starts), _MOST_TABLES):
        try:
            grid, following = read_from(starts[-1])
        except CertiquantError:
            if all(map(_may_be_settings, grids)):
                raise
            break  # Its fault is stated if it is chosen.
        grids.append(grid)
        starts += [following] if following else []
    first = _count_settings(grids)
    if first < len(starts) - 1:
        sizes = [counted(grid.rows, "row") for grid in grids] + ["the rows"]
        cures = [f"table={n} for {sizes[n]} from line {starts[n]}" for n in range(len(starts))]
        raise DataError(
            f"A second table seems to start on line {starts[first + 1]} of file '{name}', and "
            f"tables are never stacked. Set {', or '.join(cures[first:])}. If they are one table, "
            "remove the text between them.",
            code="several_tables",
            field="table",
            line=starts[first + 1],
        )
    message = (
        f"The numbers above line {starts[first]} of file '{name}' were skipped as settings of the "
        f"table below them. Set table={first} to confirm that."
    )
    grids[first].warnings.append(Notice(code="lines_skipped", message=message))
    return grids[first]


def _count_settings(grids: list[Grid]) -> int:
    """How many tables at the top are settings of the next, which is longer and unlike them."""
    for count, grid in enumerate(grids):
        if not _may_be_settings(grid) or count == len(grids) - 1:
            above = grids[:count]
            if all(grid.rows > 2 * x.rows and _form(grid) != _form(x) for x in above):
                return count
            break
    return 0


def _may_be_settings(grid: Grid) -> bool:
    """One row, such as a weather station's, or a few named rows without names of columns."""
    names = [column.name for column in grid.columns]
    is_unnamed = len(set(names)) < len(names) or not all(names[1:])
    has_keys = grid.columns[0].words == grid.rows <= _MOST_SETTINGS
    return grid.rows == 1 or (has_keys and is_unnamed)


def _form(grid: Grid) -> list[bool]:
    return [column.numbers > 0 for column in grid.columns]
