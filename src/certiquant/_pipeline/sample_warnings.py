"""Warnings that the scale or the estimated domain does not suit the rows."""

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._partition.domain import Box
from certiquant._result.fields import RowCounts
from certiquant._table.table import Table

_SAMPLE_ROWS = 500
_SPREAD_RATIO = 50


def uneven_scale(table: Table, scale: Floats) -> Notice | None:
    """Warn if one column's spread makes another's all but irrelevant to the distance."""
    sample = table.values[:: -(-len(table.values) // _SAMPLE_ROWS)]
    low, high = np.quantile(sample, [0.05, 0.95], axis=0)
    spreads = (high - low) / scale
    varying = np.flatnonzero(spreads > 0)
    if not len(varying):
        return None
    widest, narrowest = varying[spreads[varying].argmax()], varying[spreads[varying].argmin()]
    if spreads[widest] <= _SPREAD_RATIO * spreads[narrowest]:
        return None
    return Notice(
        code="uneven_scale",
        message=f"Column '{table.columns[widest]}' spreads about "
        f"{spreads[widest] / spreads[narrowest]:.3g} times as far as column "
        f"'{table.columns[narrowest]}', so the distance says little about the latter. Set "
        "scale=domain, or give 'scale' one number per column.",
    )


def narrow_estimate(table: Table, box: Box, rows: RowCounts) -> Notice | None:
    """Warn if an estimated domain leaves out so much that epsilon is easy to misread."""
    if not rows.outside:
        return None
    cause = f"{rows.outside:,} of {rows.outside + rows.certifying:,} rows lie outside it"
    for column in np.flatnonzero(box.widths == 0):
        if (table.values[:, column] != box.lower[column]).any():
            cause = f"column '{table.columns[column]}' varies, but not in the training rows"
            break
    else:
        if rows.outside <= rows.certifying:
            return None
    return Notice(
        code="narrow_domain",
        message=f"The estimated domain is too narrow to describe the samples: {cause}. Epsilon "
        "says nothing about what lies outside. Declare 'domain', or give more training rows.",
    )
