"""Stored certificates are held to these draws."""

import numpy as np
import pytest

from certiquant import certify
from certiquant._partition.domain import estimated_box
from certiquant._statistics import draws

FIRST_RELEASE = [
    (40, 8, 0, [-2.1, -2708.7000000000003, -2939.2000000000003], [23.1, 29795.7, 32331.2]),
    (3000, 600, 7, [-291.1, -2968.3, -2958.7000000000003], [3298.1, 32951.3, 32953.7]),
    (30000, 100, 2**53 - 1, [-2889.3, -2966.4, -2650.7000000000003], [32934.3, 32906.4, 32745.7]),
    (30000, 5000, 12345, [-2994.3, -2995.8, -2994.8], [32997.3, 33001.8, 33002.8]),
]
DIGESTS = {40: "5d8dbf7931e3cd4c", 3000: "884fe37ec46056ab", 30000: "d173ab89b6af91d3"}


def documented_choice(stream, count, size):
    """Rule 2 as the theory page words it, one word at a time."""
    if 2 * size > count:
        return sorted(set(range(count)) - set(documented_choice(stream, count, count - size)))
    marked = set()
    while len(marked) < size:
        marked.add(int(stream.random_raw()) % count)
    return sorted(marked)


def stream(purpose, seed):
    return np.random.PCG64(purpose * 2**64 + seed)


@pytest.mark.parametrize(("rows", "size", "seed", "lower", "upper"), FIRST_RELEASE)
def test_each_rule_gives_its_box_again(rows, size, seed, lower, upper):
    values = (np.arange(rows)[:, None] * [1, 7919, 104729] % 30011).astype(float)
    released = estimated_box(values[draws.training_rows(seed, rows, size, 1)], ("a", "b", "c"))
    assert (released.lower.tolist(), released.upper.tolist()) == (lower, upper)

    certificate = certify(values, seed=seed, training_size=size, size=2, method="relaxation")
    box = estimated_box(values[documented_choice(stream(1, seed), rows, size)], ("a", "b", "c"))
    assert certificate.draw_rule == 2
    assert np.array_equal(
        [box.lower, box.upper], [certificate.domain.lower, certificate.domain.upper]
    )
    assert certificate.input_sha256.startswith(DIGESTS[rows])


def test_parts_the_quick_subset_and_runs_follow_the_documented_rule():
    left, words, expected = list(range(0, 2000, 2)), stream(2, 5), []
    for size in (333, 333):
        part = [left[place] for place in documented_choice(words, len(left), size)]
        expected, left = expected + part, sorted(set(left) - set(part))
    assert draws.deal(5, np.arange(0, 2000, 2), [333, 333, 334]).tolist() == expected + left
    for size in (0, 10, 900, 1000):
        assert draws.quick_subset(5, 1000, size).tolist() == documented_choice(
            stream(3, 5), 1000, size
        )
    for purpose in (4, 5):
        drawn = draws.one_of_each_run(5, np.arange(1, 50), is_training=purpose == 5)
        words = stream(purpose, 5).random_raw(49).tolist()
        assert drawn.tolist() == [word % count for count, word in enumerate(words, 1)]


def test_numpy_has_kept_the_raw_stream():
    assert draws.training_rows(0, 1000, 4).tolist() == [215, 242, 552, 612]
