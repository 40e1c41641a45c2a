"""The limits are of use, which the promise alone does not say."""

import numpy as np
import pandas as pd
import pytest

from certiquant import Stream
from tests.real_data import gas_turbine_files

RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(size=6000)


def limits(series, **options):
    stream = Stream(**options)
    stream.append(series)
    return stream.history().upper["x0"], stream.record


@pytest.mark.parametrize("period", [1, 24])
def test_limits_follow_a_cycle_and_a_drift(period):
    middle = 20 * np.sin(np.arange(6000) * 2 * np.pi / 24) + np.arange(6000) / 200
    upper, record = limits(middle + NOISE, period=period, cycles=24)
    assert 1.5 < np.median((upper - middle)[2000:]) < 2.1
    assert record.losses["x0"].share_without_limit < 0.005


@pytest.mark.parametrize("period", [5, 8, 12, 24])
def test_limits_soon_fit_a_sharp_steady_pattern(period):
    middle = np.resize(np.repeat([0.0, 1000, 3000], [period - 4, 2, 2]), 80 * period)
    upper = limits(middle + NOISE[: len(middle)], period=period)[0]
    assert 1 < np.median((upper - middle)[50 * period :]) < 3


@pytest.mark.parametrize("series", [np.full(2000, 0.1), np.maximum(NOISE - 2.3, 0)])
def test_a_limit_sits_on_a_tie(series):
    assert np.median(limits(series)[0][500:]) == series.min()


@pytest.mark.parametrize("rows", [slice(1000, 1001), slice(1000, 1500), slice(1000, None)])
@pytest.mark.parametrize("period", [1, 10])
def test_limits_recover_from_a_jump(rows, period):
    jump = np.zeros(6000)
    jump[rows] = 1e12
    upper = limits(NOISE + jump, period=period)[0]
    assert 1.4 < np.median((upper - jump)[1800:2300]) < 2.4


def test_units_do_not_matter():
    upper = limits(NOISE[:1000].cumsum())[0]
    for unit in (2.0**-600, 2.0**600):
        assert limits(NOISE[:1000].cumsum() * unit)[0] == pytest.approx(
            upper * unit, rel=1e-6, abs=0
        )


def test_a_ball_follows_the_shape_of_a_period():
    shape = np.tile([0.0, 0, 0, 0, 10, 10, 30, 30], 250)
    stream = Stream({}, period=8, size=4, scale="none")
    ball = stream.append(shape + NOISE[:2000] / 10).ball
    assert np.sort(ball.support_points[:, 0]) == pytest.approx([0, 0, 10, 30], abs=0.2)
    assert ball.epsilon < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("period", [1, 24])
def test_limits_on_the_turbine_are_far_better_than_a_rolling_quantile(period):
    stream = Stream({"nox": {"NOX": 1}}, period=period, warmup=960 // period)
    stream.append(gas_turbine_files())
    nox, tally = stream.history().losses["nox"], stream.record.losses["nox"]
    rolling = pd.Series(nox).rolling(max(1000, 100 * period), min_periods=1).quantile(0.95)
    excess = nox[960:] - rolling.to_numpy()[959:-1:period].repeat(period)
    assert tally.pinball < 0.75 * np.maximum(0.95 * excess, -0.05 * excess).mean()
    assert tally.share_without_limit < 0.005


@pytest.mark.parametrize(
    "excursion", [[1e12], [1e12] * 3, [9.9e37] * 60, [1e200, -1e200, 1e200, 1e100]]
)
def test_limits_and_the_ball_recover_from_an_excursion(excursion):
    middle = 20 * np.sin(np.arange(1800) * 2 * np.pi / 12)
    series = middle + NOISE[:1800]
    series[600 : 600 + len(excursion)] = excursion
    outlook = Stream(period=12, size=12, scale="none").append(series)
    assert np.median(outlook.upper["x0"] - middle[:12]) < 3
    assert outlook.ball.epsilon < 5
