"""k-means centres that depend on the seed alone, not on the thread count."""

import functools
import warnings

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import ThreadpoolController

from certiquant._base.array_types import Floats
from certiquant._compute.row_kernels import row_hashes
from certiquant._compute.row_subset import Rows


@functools.cache
def native_thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def distinct_rows(rows: Floats) -> Floats:
    # Adding zero turns -0.0 into 0.0, so that the two hash alike.
    _, first = np.unique(row_hashes(rows + 0.0), return_index=True)
    return rows[np.sort(first)]


def k_means(rows: Rows, count: int, seed: int) -> Floats:
    """``count`` centres, in working coordinates, for rows with more distinct values than that."""
    # scikit-learn's own seeding takes twice as long as its iterations.
    start = rows.seeds(count, np.random.default_rng(seed))
    # Iterations are dear with many columns or centres, which is also when late ones gain least.
    model = KMeans(count, init=start, n_init=1, max_iter=min(max(160_000 // start.size, 8), 300))
    # More threads would add partial sums in another order.
    with native_thread_pools().limit(limits=1), warnings.catch_warnings(action="ignore"):
        centres: Floats = model.fit(rows.inward()).cluster_centers_
    return centres
