"""Signs that rows are copies of each other, and so not independent."""

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._compute.hash_counts import count_hashes, hash_limit
from certiquant._table.table import Table

_NOTABLE_REPEATS = 0.01
_FEWEST_REPEATS = 10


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
