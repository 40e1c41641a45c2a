"""k-means centres that depend on the seed alone, not on the thread count."""

import math
import threading
import warnings
from dataclasses import replace

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._compute.hash_counts import row_hashes
from certiquant._compute.row_subset import Rows

# From here on, scikit-learn's matrix products repay the seconds that it takes to import.
_WIDE_COLUMNS = 128
_MOST_STEPS = 300
_LEAST_GAIN = 3e-3
# Stepping past the means takes about half as many steps as Lloyd's own method.
_STRETCH = 1.7
# Thread limits and warning filters belong to the process: two fits at once would leave them set.
_ONE_WIDE_FIT = threading.Lock()


def distinct_rows(rows: Floats) -> Floats:
    _, first = np.unique(row_hashes(rows), return_index=True)
    return rows[np.sort(first)]


def k_means(rows: Rows, count: int, seed: int) -> Floats:
    """``count`` centres, in working coordinates, for rows with more distinct values than that."""
    # scikit-learn's own seeding takes twice as long as its steps.
    start = rows.seeds(count, np.random.default_rng(seed))
    # Steps are dear with many columns or centres, which is also when late ones gain least.
    steps = min(max(160_000 // start.size, 8), _MOST_STEPS)
    return (_narrow_k_means if start.shape[1] < _WIDE_COLUMNS else _wide_k_means)(
        rows, start, steps
    )


def _narrow_k_means(rows: Rows, centres: Floats, steps: int) -> Floats:
    rows = replace(rows, coordinates=replace(rows.coordinates, norm=2.0))
    error = math.inf
    for _ in range(steps):
        _, shifts, squares = rows.moments(rows.neighbours(centres).nearest, centres)
        means, centres = centres + shifts, centres + _STRETCH * shifts
        previous, error = error, float(squares.sum())
        if error >= previous * (1 - _LEAST_GAIN):
            break
    return means


def _wide_k_means(rows: Rows, start: Floats, steps: int) -> Floats:
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    model = KMeans(len(start), init=start, n_init=1, max_iter=steps)
    # More threads would add partial sums in another order.
    with _ONE_WIDE_FIT, threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        centres: Floats = model.fit(rows.inward()).cluster_centers_
    return centres
