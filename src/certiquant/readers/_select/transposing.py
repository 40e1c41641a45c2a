"""Inputs that hold one sample a column."""

from dataclasses import asdict

import numpy as np

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.values import Kind, amount


class _Sideways(Limits):
    """Limits for an input whose columns will be the rows."""

    _OTHER_WAY = "If each row is a sample, leave out 'transpose'."

    def check_shape(self, rows: int, columns: int) -> None:
        # One column may hold names. The exact shape is checked once it has been turned.
        super().check_shape(columns - 1, rows)


def oriented(limits: Limits, transpose: bool | None) -> Limits:
    """The limits as they apply to the rows and columns of an input."""
    if isinstance(limits, _Sideways) == bool(transpose):
        return limits
    return (_Sideways if transpose else Limits)(**asdict(limits))


def upright(options: ReadOptions, limits: Limits) -> tuple[ReadOptions, Limits]:
    """The options and the limits for an input that its reader has already turned."""
    return options.model_copy(update={"transpose": None}), oriented(limits, False)


def turned(grid: Grid, options: ReadOptions) -> Grid:
    """A grid's waiting lines, if any, as columns. Words that start them are their names."""
    if not grid.lines:
        return grid
    kind, width = grid.markers.kind, len(grid.columns)
    lines = [(*line, *[None] * (width - len(line))) for line in grid.lines]
    kept = [n for n in range(width) if any(line[n] not in (None, "") for line in lines)]
    empty = sorted(set(range(kept[0], width)) - set(kept)) if kept else []
    names = [""] * len(lines)
    if kept and (
        grid.columns[kept[0]].is_label
        or (
            all(kind(line[kept[0]]) in (Kind.WORD, Kind.DATE) for line in lines)
            and not any(amount(str(line[kept[0]])) for line in lines)
        )
    ):
        names = [str(line[kept[0]]) for line in lines]
        del kept[0]
    file = grid.file and grid.file.model_copy(update={"transposed": True})
    result = Grid(names, file, *upright(options, grid.limits))
    result.numerals, result.markers, result.warnings = grid.numerals, grid.markers, grid.warnings
    result.empty_lines.extend(np.searchsorted(kept, empty).tolist())
    result.add([[line[n] for n in kept] for line in lines], np.arange(len(kept)))
    return result
