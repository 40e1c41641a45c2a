"""The limits are of use, which the promise alone does not say."""

import numpy as np
import pytest

from certiquant import Stream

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
