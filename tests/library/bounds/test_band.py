"""The radius in one column."""

import numpy as np
import ot
import pytest
from scipy import stats

from certiquant import OptionError, certify
from certiquant._statistics.order_band import Band

BOX = {"lower": -5, "upper": 5}
SAMPLES = np.random.default_rng(0).normal(size=1000)


@pytest.mark.parametrize("order", [1, 2, 3.5])
def test_it_is_the_integral_of_the_farther_limit(order):
    options = {"domain": BOX, "scale": [2], "order": order, "seed": 0, "size": 9}
    result = certify(SAMPLES, training_samples=SAMPLES[:99] / 2, method="band", **options)
    band = Band.of(np.sort(SAMPLES), -np.log(0.99 * 0.8e-6))
    levels = np.linspace(0, 1, 2_000_001)[1::2]
    points = result.support_points[:, 0]
    own = np.sort(np.repeat(points, result.counts * 1000))
    limits = np.clip([band.lower_quantile(levels), band.upper_quantile(levels)], -5, 5)
    expected = ((np.abs(limits - own).max(axis=0) / 2) ** order).mean() ** (1 / order)
    assert list(result.bounds) == ["band"] and result.epsilon == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_no_distribution_within_the_band_is_farther(seed):
    random = np.random.default_rng(seed)
    samples, points = random.normal(size=60).round(seed % 3), random.normal(0, 3, 4)
    weights, order = random.dirichlet([0.5] * 4), 1 + seed % 4
    candidate = {"points": points, "weights": weights}
    options = {"domain": BOX, "beta": 0.5, "order": order, "candidate": candidate}
    result = certify(samples, training_samples=[0.0], method="band", **options)
    band = Band.of(np.sort(samples), np.log(2))
    for masses, places in (
        (np.diff(band.low, prepend=0, append=1), np.append(band.values, 5)),
        (np.diff(band.high, prepend=0, append=1), np.append(-5, band.values)),
    ):
        cost = ot.wasserstein_1d(places, points, masses, weights, p=order)
        assert cost ** (1 / order) <= result.epsilon


def test_best_takes_the_band_at_order_2_and_the_holdout_bound_at_order_1():
    best, holdout = (certify(SAMPLES, method=method, seed=0) for method in ("best", "holdout"))
    assert best.method == "band" and set(best.bounds) == {"band", "holdout", "milp"}
    levels = np.linspace(*stats.norm.cdf([best.domain.lower[0], best.domain.upper[0]]), 20_001)
    truth = ot.wasserstein_1d(
        stats.norm.ppf(levels[1::2]), best.support_points[:, 0], None, np.array(best.weights), p=2
    )
    assert truth**0.5 < best.epsilon < 0.95 * holdout.epsilon
    assert certify(SAMPLES, order=1, seed=0).method == "holdout"


def test_it_is_for_one_column_only():
    assert "band" not in certify(SAMPLES.reshape(-1, 2), size=3, seed=0).bounds
    with pytest.raises(OptionError, match="single column, but the samples have 2"):
        certify(SAMPLES.reshape(-1, 2), method="band")
