"""Stored certificates are held to these figures, which came from the first release."""

import numpy as np
import pytest

from certiquant import certify
from certiquant._partition.domain import estimated_box
from certiquant._partition.training_draw import draw_training

RELEASED = [
    (40, 8, 0, [-2.1, -2708.7000000000003, -2939.2000000000003], [23.1, 29795.7, 32331.2]),
    (3000, 600, 7, [-291.1, -2968.3, -2958.7000000000003], [3298.1, 32951.3, 32953.7]),
    (30000, 100, 2**53 - 1, [-2889.3, -2966.4, -2650.7000000000003], [32934.3, 32906.4, 32745.7]),
    (30000, 5000, 12345, [-2994.3, -2995.8, -2994.8], [32997.3, 33001.8, 33002.8]),
]
DIGESTS = {40: "5d8dbf7931e3cd4c", 3000: "884fe37ec46056ab", 30000: "d173ab89b6af91d3"}


@pytest.mark.parametrize(("rows", "size", "seed", "lower", "upper"), RELEASED)
def test_the_draw_the_box_and_the_digest_are_as_released(rows, size, seed, lower, upper):
    values = (np.arange(rows)[:, None] * [1, 7919, 104729] % 30011).astype(float)
    certificate = certify(values, seed=seed, training_size=size, size=2, method="relaxation")
    rebuilt = estimated_box(values[draw_training(seed, rows, size).indices], ("a", "b", "c"))
    for box in certificate.domain, rebuilt:
        assert (box.lower.tolist(), box.upper.tolist()) == (lower, upper)
    assert certificate.input_sha256.startswith(DIGESTS[rows])
