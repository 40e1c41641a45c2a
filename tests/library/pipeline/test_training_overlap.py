"""Training rows that were copied from the samples are ignored, and others are not."""

import numpy as np
import pytest

from certiquant import certify
from certiquant._pipeline.training_overlap import overlap_warning
from certiquant.readers import read_table

DRAWS = {
    "200 bits": lambda random, n: random.integers(2, size=(n, 200)),
    "sparse bits": lambda random, n: random.random((n, 200)) < 0.01,
    "12 bits": lambda random, n: random.integers(2, size=(n, 12)),
    "long tail": lambda random, n: random.zipf(1.3, (n, 1)).clip(max=2**50),
    "normal": lambda random, n: random.normal(size=(n, 2)),
}


def is_ignored(samples, training):
    return overlap_warning(read_table(samples), read_table(training)) is not None


def test_the_samples_again_in_another_order_count_as_no_training_rows():
    random = np.random.default_rng(0)
    rows = DRAWS["200 bits"](random, 600)
    options = {"domain": {"lower": 0, "upper": 1}, "size": 20, "seed": 1, "method": "holdout"}
    alone = certify(rows, **options)
    again = certify(rows, training_samples=random.permutation(rows), **options)
    for field in ("epsilon", "rows", "input_sha256", "statement"):
        assert getattr(again, field) == getattr(alone, field)
    (warning,) = (each for each in again.warnings if each not in alone.warnings)
    assert (warning.code, warning.may_void) == ("shared_training_rows", False)


@pytest.mark.parametrize("kind", DRAWS)
def test_a_subset_a_superset_and_a_large_overlap_are_ignored(kind):
    rows = DRAWS[kind](np.random.default_rng(0), 4000)
    assert is_ignored(rows[:3000], rows[:600])
    assert is_ignored(rows[:1000], rows)
    assert is_ignored(rows[:3000], rows[1000:])


def test_equal_rows_are_ignored_however_few_their_values():
    assert is_ignored([0, 1, 1, 0, 1], [1, 1, 1, 0, 0])
    assert not is_ignored([0, 1, 1, 0, 1], [1, 1, 0, 0, 0])


@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("size", [30, 600, 3000])
def test_fresh_draws_are_kept_though_values_recur(kind, size):
    for seed in range(5):
        rows = DRAWS[kind](np.random.default_rng(seed), 3000 + size)
        assert not is_ignored(rows[:3000], rows[3000:])
