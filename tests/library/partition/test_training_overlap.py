"""Training rows that were copied from the samples are ignored, and others are not."""

import numpy as np
import pytest

from certiquant import DataError, certify
from certiquant._partition.training_overlap import _closeness, _repeats, overlap_warning
from certiquant.readers import read_table

DRAWS = {
    "200 bits": lambda random, n: random.integers(2, size=(n, 200)),
    "sparse bits": lambda random, n: random.random((n, 200)) < 0.01,
    "12 bits": lambda random, n: random.integers(2, size=(n, 12)),
    "long tail": lambda random, n: random.zipf(1.3, (n, 1)).clip(max=2**50),
    "normal": lambda random, n: random.normal(size=(n, 2)),
}


def verdict(samples, training, seed=0):
    tables = read_table(samples), read_table(training)
    warning = overlap_warning(tables, tables, seed)
    return warning and ("doubted" if warning.may_void else "ignored")


def is_ignored(samples, training):
    return verdict(samples, training) == "ignored"


def test_the_samples_again_in_another_order_count_as_no_training_rows():
    random = np.random.default_rng(0)
    rows = DRAWS["200 bits"](random, 600)
    options = {"domain": {"lower": 0, "upper": 1}, "size": 20, "seed": 1, "method": "holdout"}
    alone = certify(rows, **options)
    again = certify(rows, training_samples=random.permutation(rows), **options)
    assert (again.rows, again.input_sha256) == (alone.rows, alone.input_sha256)
    assert again.epsilon == pytest.approx(certify(rows, beta=alone.beta / 100, **options).epsilon)
    assert again.statement.partition(". ")[2] == alone.statement.partition(". ")[2]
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


@pytest.mark.slow
@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("size", [30, 600, 3000])
def test_fresh_draws_are_kept_though_values_recur(kind, size):
    for seed in range(5):
        rows = DRAWS[kind](np.random.default_rng(seed), 3000 + size)
        assert verdict(rows[:3000], rows[3000:], seed) is None


@pytest.mark.parametrize("columns", [1, 5, 200])
@pytest.mark.parametrize("copy", [np.float32, lambda rows: rows.round(5)])
def test_rounded_copies_are_ignored(copy, columns):
    rows = np.random.default_rng(0).normal(size=(600, columns))
    assert is_ignored(rows, copy(rows)) and is_ignored(rows, copy(rows[:100]))
    assert verdict(rows[:30], copy(rows[:30])) == "doubted"


def test_a_zero_that_lost_its_sign_is_the_same_value():
    assert is_ignored([-0.0, 1, 1, -0.0], [1, 1, 0, 0])


def test_a_few_copied_rows_put_the_result_in_doubt():
    rows = np.random.default_rng(0).normal(size=(300, 3))
    result = certify(rows, training_samples=rows[:6], size=3, seed=0)
    assert result.doubted and result.rows.training == 6


@pytest.mark.parametrize("columns", [1, 10])
@pytest.mark.parametrize("scale", [0, 0.02, 0.5, 3])
def test_training_rows_from_another_distribution_are_kept(scale, columns):
    rows = np.random.default_rng(0).normal(size=(1500, columns))
    assert verdict(rows[:1000], rows[1000:] * scale) is None


def test_copies_are_found_in_a_sample_of_a_long_table():
    rows = np.random.default_rng(0).normal(size=(300_000, 1))
    assert is_ignored(rows, rows[:100]) and verdict(rows[100:], rows[:100]) is None


@pytest.mark.parametrize("values", [30, 2**40])
def test_evidence_is_as_rare_by_chance_as_it_claims(values):
    evidence = []
    for seed in range(400):
        rows = np.random.default_rng(seed).integers(values, size=(40, 1)).astype(float)
        own, given = np.sort(rows[:25], axis=0), np.sort(rows[25:], axis=0)
        evidence.append([*_repeats(own, given), _closeness(own, given, seed)])
    assert ((np.array(evidence) >= 2).mean(axis=0) <= np.exp(-2)).all()


def test_extreme_values_are_still_refused_by_name():
    rows = np.random.default_rng(0).uniform(-1, 1, (60, 2)) * [1e308, 1e-308]
    with pytest.raises(DataError, match="too extreme"):
        certify(rows[:40], training_samples=rows[40:])
