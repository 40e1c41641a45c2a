"""k-means on many columns, which changes settings of the whole process while it runs."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_info

from certiquant._compute.row_subset import Rows
from certiquant._geometry.coordinates import Coordinates
from certiquant._partition.kmeans import k_means


def test_two_fits_at_once_leave_the_warning_filters_and_thread_limits_as_they_were(monkeypatch):
    values, ones = np.random.default_rng(0).random((40, 128)), np.ones(128)
    coordinates = Coordinates.around(0 * ones, ones, origin=0 * ones, scale=ones, norm=2.0)
    rows, fit = Rows(values, np.arange(40), coordinates), KMeans.fit
    first_began, second_began = threading.Event(), threading.Event()

    def first_in_first_out(model, points):
        if model.n_clusters == 2:
            first_began.set()
            second_began.wait(0.3)
        else:
            second_began.set()
            first.result()
        return fit(model, points)

    monkeypatch.setattr(KMeans, "fit", first_in_first_out)
    before = list(warnings.filters), threadpool_info()
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(k_means, rows, 2, 0)
        first_began.wait()
        k_means(rows, 3, 0)
    assert (warnings.filters, threadpool_info()) == before
