"""Warnings about the rows: signs that they are copies, or are badly scaled."""

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._compute.row_kernels import row_hashes
from certiquant._compute.threads import blocks
from certiquant._partition.domain import Box
from certiquant._result.fields import RowCounts
from certiquant._table.table import Table

_TIE_ROWS = 4_000
_SAMPLE_ROWS = 500
_MOST_HASHES = 100_000
_HASHES_AT_ONCE = 2**18
_NOTABLE_REPEATS = 0.01
_FEWEST_REPEATS = 10
_SPREAD_RATIO = 50


def copied_rows(table: Table, training: Table | None) -> list[Notice]:
    """Warn of repeats that chance does not explain, as it does in discrete or rounded data."""
    # Sampling by hash keeps all of a row's copies or none.
    keep_below = np.uint64(min(2**64 * _MOST_HASHES // len(table.values), 2**64 - 1))
    distinct, repeats, first = _count_hashes(table.values, keep_below)
    if not len(distinct):
        return []
    notices = []
    if _look_like_copies(repeats, table.values, first):
        notices.append(
            Notice(
                code="repeated_rows",
                message=f"About {1 - len(distinct) / repeats.sum():.0%} of the rows repeat another "
                "row exactly, in a way that looks like copying rather than chance. Copies are not "
                "independent draws and void the guarantee. Remove them, unless the values really "
                "do recur.",
            )
        )
    elif training is not None and _shares_rows(training, keep_below, distinct, repeats):
        notices.append(
            Notice(
                code="shared_training_rows",
                message="Training rows also appear among the samples. Rows that shape the cells "
                "cannot certify them, so this voids the guarantee. Remove them from one of the "
                "two, or give no training set and let the samples be split.",
            )
        )
    return notices


def _count_hashes(
    values: Floats, keep_below: np.uint64
) -> tuple[NDArray[np.uint64], NDArray[np.intp], NDArray[np.intp]]:
    """The distinct hashes up to a limit, how often each occurs, and the first rows to have one."""
    pieces, first = [], np.empty(0, np.intp)
    for block in blocks(len(values), _HASHES_AT_ONCE):
        hashes = row_hashes(values[block])
        kept = np.flatnonzero(hashes <= keep_below)
        pieces.append(np.unique(hashes[kept], return_counts=True))
        first = np.append(first, block.start + kept[: _TIE_ROWS - len(first)])
    hashes, counts = map(np.concatenate, zip(*pieces, strict=True))
    distinct, position = np.unique(hashes, return_inverse=True)
    return distinct, np.bincount(position, counts).astype(np.intp), first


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


def _shares_rows(
    training: Table, keep_below: np.uint64, distinct: NDArray[np.uint64], repeats: NDArray[np.intp]
) -> bool:
    hashes, _, _ = _count_hashes(training.values, keep_below)
    shared = np.count_nonzero(np.isin(hashes, distinct[repeats == 1]))
    # By chance, a new draw matches a row seen once about 2 f(2) / N of the time (Good-Turing).
    expected = 2 * (np.count_nonzero(repeats == 2) + 1) * len(hashes) / repeats.sum()
    return bool(shared > 3 * expected + _FEWEST_REPEATS)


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
