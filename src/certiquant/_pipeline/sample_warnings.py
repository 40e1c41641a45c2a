"""Warnings about the rows: signs that they are copies, or are badly scaled."""

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._compute.hash_counts import count_hashes, hash_limit
from certiquant._partition.domain import Box
from certiquant._result.fields import RowCounts
from certiquant._table.table import Table

_SAMPLE_ROWS = 500
_NOTABLE_REPEATS = 0.01
_FEWEST_REPEATS = 10
_SPREAD_RATIO = 50


def copied_rows(table: Table) -> Notice | None:
    """Warn of repeats that chance does not explain, as it does in discrete or rounded data."""
    distinct, repeats, first = count_hashes(table.values, hash_limit(len(table.values)))
    if not len(distinct) or not _look_like_copies(repeats, table.values, first):
        return None
    return Notice(
        code="repeated_rows",
        message=f"About {1 - len(distinct) / repeats.sum():.0%} of the rows repeat another row "
        "exactly, in a way that looks like copying rather than chance. Copies are not independent "
        "draws and void the guarantee. Remove them, unless the values really do recur.",
    )


def _look_like_copies(repeats: NDArray[np.intp], values: Floats, first: NDArray[np.intp]) -> bool:
    if np.count_nonzero(repeats > 1) < max(_FEWEST_REPEATS, _NOTABLE_REPEATS * len(repeats)):
        return False
    # Independent draws give a mixture of Poisson counts, for which the numbers of values seen
    # k times obey k f(k)² <= (k + 1) f(k - 1) f(k + 1). Copying makes one k stand out.
    seen = np.append(np.bincount(repeats), 0).astype(np.float64)
    least, most = np.maximum(np.sqrt(seen) - 2.5, 0) ** 2, (np.sqrt(seen) + 2.5) ** 2
    k = np.arange(2, len(seen) - 1)
    if (k * least[k] ** 2 > (k + 1) * most[k - 1] * most[k + 1]).any():
        return True
    repeated = 1 - len(repeats) / repeats.sum()
    return any(repeated > 5 * len(values) * _chance_of_a_tie(column) for column in values[first].T)


def _chance_of_a_tie(column: Floats) -> float:
    """Roughly how often two draws would be equal, from the grid that the values lie on."""
    gaps = np.diff(np.unique(column))
    if len(gaps) < 50 or np.quantile(gaps, 0.02) >= 0.1 * np.median(gaps):
        return 1.0
    return float(gaps.min() / (np.median(gaps) * len(gaps)))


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
