"""The rows that limits on a loss rest on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._statistics.beta_shares import SeparateTraining
from certiquant._table.table import Table


@dataclass(frozen=True)
class UsableRows:
    """Rows in their order, less those that shaped an estimated domain.

    Attributes:
        table: All the rows, so that they need no copy.
        left_out: The indices of those that shaped the domain.
        training: Whether separate training rows were used to shape it instead, or ignored.
            They play no part in a declared domain, so there it is "none".
    """

    table: Table
    left_out: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    training: SeparateTraining = "none"

    @property
    def values(self) -> Floats:
        return self.table.values

    @property
    def count(self) -> int:
        return len(self.values) - len(self.left_out)

    def select(self, per_row: NDArray[Any]) -> NDArray[Any]:
        """The usable rows' entries, in order."""
        return np.delete(per_row, self.left_out, axis=0) if len(self.left_out) else per_row

    def sort(self, per_row: NDArray[Any]) -> NDArray[Any]:
        """The usable rows' entries, sorted in place."""
        per_row[self.left_out] = np.inf
        per_row.sort()
        return per_row[: self.count]
