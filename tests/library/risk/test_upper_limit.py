"""One question with the whole of beta, against SciPy's exact answers."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from certiquant import OptionError, UpperLimit, rows_needed, upper_limit
from certiquant._statistics.wilks import quantile_rank

SCORES = np.random.default_rng(0).normal(size=3000)


def test_the_rank_is_the_least_that_the_binomial_tail_allows():
    random = np.random.default_rng(0)
    for _ in range(300):
        rows, beta = int(10 ** random.uniform(0, 6)), 10 ** random.uniform(-40, -0.01)
        level = random.choice([1e-9, 0.01, 0.5, 0.9, 0.95, 0.99, 0.9999])
        rank = quantile_rank(rows, level, beta) or rows + 1
        assert stats.binom.sf(rank - 1, rows, level) <= beta < stats.binom.sf(rank - 2, rows, level)


@pytest.mark.parametrize(("rows", "beta", "rank"), [(2, 0.25, 2), (3, 0.5, 2), (10, 11 / 1024, 9)])
def test_a_tail_that_equals_beta_is_allowed_and_a_hair_more_is_not(rows, beta, rank):
    assert quantile_rank(rows, 0.5, beta) == rank
    assert quantile_rank(rows, 0.5, math.nextafter(beta, 0)) in (rank + 1, None)


@pytest.mark.parametrize(("beta", "tries"), [(1e-6, 1), (0.05, 1), (0.05, 7)])
def test_the_quantile_and_probability_are_the_textbooks(beta, tries):
    given = {"beta": beta, "tries": tries}
    rank = int(stats.binom.isf(beta / tries, 3000, 0.99)) + 1
    assert upper_limit(SCORES, level=0.99, **given).upper == np.sort(SCORES)[rank - 1]
    test = stats.binomtest(int((SCORES >= 2).sum()), 3000, alternative="less")
    limit = upper_limit(SCORES, of="probability", threshold=2, **given)
    assert limit.upper == pytest.approx(test.proportion_ci(1 - beta / tries).high, rel=1e-8)
    assert limit.nominal == test.statistic
    assert ("one of at most 7 tries" in limit.statement) == (tries == 7)


@pytest.mark.parametrize(
    ("beta", "tries", "rows"), [(1e-6, 1, 1375), (0.05, 1, 299), (0.05, 5, 459)]
)
def test_rows_needed_are_just_enough(beta, tries, rows):
    assert rows_needed(0.99, beta, tries) == rows
    enough, short = (
        upper_limit(SCORES[:count], level=0.99, beta=beta, tries=tries)
        for count in (rows, rows - 1)
    )
    assert (enough.upper, enough.warnings) == (SCORES[:rows].max(), [])
    assert (short.upper, short.rows_needed, short.upper_at_edge) == (math.inf, rows, True)
    assert f"takes {rows:,}" in short.warnings[0].message
    assert UpperLimit.model_validate_json(short.model_dump_json()) == short


def test_a_known_top_caps_every_answer():
    given = {"samples": SCORES[:20], "domain": {"lower": -9, "upper": 9}}
    assert upper_limit(**given, level=0.99).upper == 9
    assert upper_limit(**given, level=0.99, loss_range=(None, 5)).upper == 5
    assert upper_limit(**given, of="cvar", level=0.99).upper == 9
    assert upper_limit(**given, of="probability", threshold=9.1).upper == 0
    assert 0 < upper_limit(**given, of="mean").upper < 9


def test_a_mean_without_a_top_has_no_limit():
    limit = upper_limit(SCORES, of="mean", loss_range=(-9, None))
    assert (limit.upper, limit.warnings[0].code) == (math.inf, "unbounded_loss")
    assert limit.nominal == pytest.approx(SCORES.mean())


def test_rows_at_the_threshold_count_even_where_the_loss_is_rounded():
    rows = np.random.default_rng(0).integers(2, size=(1000, 2)) * 0.1
    assert upper_limit(rows, [1, 2], of="probability", threshold=0.1 + 0.2).upper > 0.25


@pytest.mark.parametrize(
    ("given", "field", "words"),
    [
        ({}, "level", "needs 'level'"),
        ({"threshold": 1}, "threshold", "set 'of' to 'probability'"),
        ({"of": "probability"}, "threshold", "needs 'threshold'"),
        ({"of": "mean", "level": 0.5}, "level", "no part"),
        ({"of": "median"}, "of", "'quantile'"),
        ({"level": 99}, "level", "between 0 and 1"),
        ({"level": 0.5, "tries": 0}, "tries", "greater than or equal to 1"),
        ({"level": 0.5, "loss_range": (2, 1)}, "loss_range", "above its top"),
        ({"level": 0.5, "loss_range": 3}, "loss_range", "bottom, top"),
        ({"level": 0.5, "size": 3}, "size", "Unknown option"),
    ],
)
def test_a_faulty_question_is_refused(given, field, words):
    with pytest.raises(OptionError, match=words) as caught:
        upper_limit(SCORES, **given)
    assert caught.value.field == field


@pytest.mark.slow
def test_a_quantile_loads_neither_numba_nor_scipy():
    program = (
        "import sys, certiquant, numpy;"
        "box = dict(lower=0, upper=1);"
        "certiquant.upper_limit(numpy.eye(50), [0.3] * 50, level=0.5, domain=box);"
        "assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
