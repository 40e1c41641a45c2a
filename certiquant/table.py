"""Samples as a table of finite numbers, with a record of how they were read."""

from dataclasses import dataclass

from certiquant.arrays import Floats
from certiquant.errors import DataError
from certiquant.record import Notice


@dataclass(frozen=True, kw_only=True)
class Table:
    """Attributes:
    values: A C-ordered (rows, columns) float64 array of finite numbers. Never written to.
    columns: One name per column.
    dropped: The number of incomplete rows left out.
    warnings: What the reader left out or found doubtful.
    """

    values: Floats
    columns: tuple[str, ...]
    dropped: int = 0
    warnings: tuple[Notice, ...] = ()

    def fault(self, row: int, column: int, complaint: str, *, code: str) -> DataError:
        """An error that says where in the user's input a cell of ``values`` came from."""
        name = self.columns[column]
        return DataError(
            f"Row {row} (counted from 0), column '{name}': {complaint}",
            code=code,
            row=row,
            column=name,
        )
