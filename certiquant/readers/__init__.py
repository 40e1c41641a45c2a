"""Files, arrays and data frames to a table of numbers."""

from typing import Any

import numpy as np

from certiquant.limits import Limits
from certiquant.read_options import ReadOptions
from certiquant.table import Table


def read_table(
    source: Any, options: ReadOptions | None = None, limits: Limits | None = None
) -> Table:
    if isinstance(source, Table):
        return source
    values = np.ascontiguousarray(source, dtype=np.float64)
    values = values.reshape(len(values), -1)
    return Table(values=values, columns=tuple(f"x{i}" for i in range(values.shape[1])))
