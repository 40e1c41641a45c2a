import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

from certiquant._statistics.order_band import Band, band_levels, band_ranks, one_side


@pytest.mark.parametrize("rows", [1, 2, 3, 10, 101, 10_000, 10_000_000])
def test_ranks_are_symmetric_and_reach_both_ends(rows):
    ranks = band_ranks(rows)
    assert ranks[0] == 1 and (np.diff(ranks) > 0).all()
    assert (ranks + ranks[::-1] == rows + 1).all()
    assert len(ranks) < 1_200


@pytest.mark.parametrize("rows", [1, 2, 7, 200, 10_000, 10_000_000])
@pytest.mark.parametrize("price", [1.0, 13.8, 200.0])
def test_each_level_spends_its_share_and_little_less(rows, price):
    ranks = band_ranks(rows)
    low, high = band_levels(rows, price)
    share = math.exp(-price) / (2 * len(ranks))
    spent = special.betainc(ranks, rows - ranks + 1, low) / share
    assert spent.max() <= 1
    assert spent.min() > 0.8
    assert (special.betaincc(ranks, rows - ranks + 1, high) <= share).all()


@pytest.mark.parametrize("rows", [1, 7, 200, 2_000, 10_000_000])
@pytest.mark.parametrize("price", [1.0, 13.8, 200.0])
def test_one_side_spends_half_and_serves_the_usual_levels_from_their_least_ranks(rows, price):
    ranks, levels = one_side(rows, price)
    spent = special.betainc(ranks, rows - ranks + 1, levels) * math.exp(price)
    assert 0.25 < spent.sum() <= 0.5
    for level in 0.9, 0.95, 0.99, 0.999:
        before = ranks[levels >= level].min(initial=rows + 1) - 1
        assert special.betainc(before, rows - before + 1, level) * math.exp(price) > 0.8 / 24


def test_a_price_too_high_to_exponentiate_holds_in_exact_arithmetic():
    rows, price = 120, 900.0
    ranks = band_ranks(rows).tolist()
    low, _ = band_levels(rows, price)
    assert low[0] == 0 < low[-1]
    for rank, level in list(zip(ranks, low, strict=True))[4::12]:
        p = Fraction(level)
        tail = sum(math.comb(rows, k) * p**k * (1 - p) ** (rows - k) for k in range(rank, rows + 1))
        spent = math.log(tail.numerator) - math.log(tail.denominator) + math.log(2 * len(ranks))
        assert -price - 1e-3 < spent <= -price


def test_the_band_holds_with_ties():
    random, beta, misses = np.random.default_rng(0), 0.3, 0
    levels = np.linspace(0.0005, 0.9995, 1000)
    true = np.searchsorted([0.5, 0.6, 0.99], levels)
    for _ in range(500):
        draws = random.choice(4, 300, p=[0.5, 0.1, 0.39, 0.01])
        band = Band.of(np.sort(draws).astype(float), -math.log(beta))
        misses += (
            (band.lower_quantile(levels) > true) | (band.upper_quantile(levels) < true)
        ).any()
    assert misses <= 500 * beta
    assert band.lower_quantile(0.25) == band.upper_quantile(0.25) == 0
    assert (band.lower_quantile(1e-4), band.upper_quantile(0.9999)) == (-np.inf, np.inf)
