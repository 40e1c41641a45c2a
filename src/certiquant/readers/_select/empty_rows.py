"""Lines of empty cells, which may be samples that are wholly missing."""

from dataclasses import replace

import numpy as np

from certiquant._base.result_model import Notice
from certiquant._table.stamps import NO_TIME
from certiquant._table.table import EMPTY_ROWS, Table
from certiquant._table.timeline import NO_LABEL
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import counted

_MOST_NAMED = 5


def with_empty_rows(table: Table, grid: Grid) -> Table:
    """Count the grid's empty lines as dropped rows, but for spacing and those below the table."""
    if not grid.empty_lines:
        return table
    lines = np.asarray(grid.empty_lines)
    next_rows = np.searchsorted(grid.places(), lines)
    counts = np.bincount(next_rows, minlength=grid.rows + 1)
    # Where blank lines follow every row, as many follow a missing one.
    spacing = counts[1:-1].min() if grid.rows > 2 else 0
    missing = counts // (spacing + 1)
    table = replace(table, trailing_blanks=int(missing[-1]))
    if not (count := int(missing[:-1].sum())):
        return table
    firsts = lines[missing[next_rows] > 0][:: spacing + 1][: min(count, _MOST_NAMED)]
    named = ", ".join(map(str, firsts)) + (", ..." if count > _MOST_NAMED else "")
    file = grid.file
    place = "line" if file and not file.transposed else "once transposed, above row"
    message = (
        f"{f'File {file.name!r}' if file else 'The input'} has {counted(count, 'empty row')}, "
        f"which may stand for missing samples: {place} {named}. The result is about the complete "
        "rows. If rows go missing when values are extreme, fill them with the worst value."
    )
    # An empty row below the header is often there for the eye, and must not shift the windows.
    gaps = np.repeat(np.arange(1, grid.rows), missing[1:-1])
    timeline = table.timeline
    if len(gaps):
        timeline = replace(
            timeline,
            complete=np.insert(np.ones(grid.rows, np.bool_), gaps, False),
            labels={key: np.insert(each, gaps, NO_LABEL) for key, each in timeline.labels.items()},
            stamps={
                key: each.map(lambda times: np.insert(times, gaps, NO_TIME))
                for key, each in timeline.stamps.items()
            },
        )
    warnings = (*table.warnings, Notice(code=EMPTY_ROWS, message=message))
    return replace(table, dropped=table.dropped + count, warnings=warnings, timeline=timeline)
