import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats

from certiquant._statistics.clopper_pearson import cell_intervals, clopper_pearson


def exact_tail(hits, total, p, *, at_least):
    """A binomial tail in 60-digit arithmetic, summed outward from ``hits``."""
    with localcontext(prec=60, Emin=-(10**15), Emax=10**15):
        p = Decimal(float(p))
        q = 1 - p
        if not at_least:
            hits, p, q = total - hits, q, p
        if p == 0:
            return Decimal(0)
        term = math.comb(total, hits) * p**hits * q ** (total - hits)
        tail = term
        while hits < total and term > tail / 10**30:
            term *= p / q * (total - hits) / (hits + 1)
            tail += term
            hits += 1
        return tail


@pytest.mark.parametrize(
    ("hits", "total", "tail", "side", "limit", "last_digit"),
    [
        (0, 1_000, 5e-8, 1, 0.0166707224, 1e-10),
        (1_000, 1_000, 5e-8, 0, 0.9833292776, 1e-10),
        (0, 1_000, 1e-17, 1, 0.0383877216, 1e-10),
        (74, 66_334_544, 2.631e-13, 1, 2.3436232758e-6, 1e-16),
    ],
)
def test_reference_limits(hits, total, tail, side, limit, last_digit):
    limits = clopper_pearson(np.array([hits]), total, tail)
    assert limits[side][0] == pytest.approx(limit, abs=last_digit, rel=0)


@pytest.mark.parametrize("total", [1, 2, 10, 1_000, 2_001, 10**5, 10**7, 10**9, 10**15])
@pytest.mark.parametrize("tail", [0.45, 1e-3, 1e-9, 1e-40, 2e-150, 1e-200, 1e-300, 5e-324])
def test_limits_are_valid_and_tight(total, tail):
    # 999 and 1,000 are where SciPy's quantile function goes wrong.
    near = [k for k in (0, 1, 2, 5, 30, 999, 1_000) if k <= total]
    counts = sorted({*near, *(total - k for k in near)})
    lower, upper = clopper_pearson(np.array(counts), total, tail)
    assert (lower >= 0).all() and (upper <= 1).all()
    assert lower[0] == 0 and upper[-1] == 1
    for hits, low, high in zip(counts, lower, upper, strict=True):
        assert low <= hits / total <= high
        for limit, at_least, applies in ((low, True, hits > 0), (high, False, hits < total)):
            if not applies:
                continue
            ratio = exact_tail(hits, total, limit, at_least=at_least) / Decimal(tail)
            assert ratio <= 1
            # Close to 1 the outward margin is large beside 1 - p.
            if 1e-300 < limit < 0.999:
                assert ratio > (0.9999 if tail > 1e-150 else 1e-2)


def test_a_tail_of_zero_rules_out_nothing():
    lower, upper = cell_intervals(np.array([0, 3, 7]), 5e-324)
    assert lower.tolist() == [0, 0, 0] and upper.tolist() == [1, 1, 1]


def test_beta_is_shared_among_both_sides_of_every_cell():
    counts = np.array([10, 200, 790])
    lower, upper = cell_intervals(counts, 0.06)
    assert stats.binom.sf(counts - 1, 1_000, lower) == pytest.approx(0.01)
    assert stats.binom.cdf(counts, 1_000, upper) == pytest.approx(0.01)


def test_all_intervals_hold_together_as_often_as_promised():
    truth = np.array([0.01, 0.09, 0.4, 0.5])
    draws = np.random.default_rng(0).multinomial(300, truth, size=1_000)
    limits = np.array([cell_intervals(counts, 0.3) for counts in draws])
    misses = ((truth < limits[:, 0]) | (truth > limits[:, 1])).any(axis=1).mean()
    assert 0.1 < misses <= 0.3
