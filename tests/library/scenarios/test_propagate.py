"""Limits on a function that is run at a ball's points alone."""

import numpy as np
import pandas as pd
import pytest

from certiquant import Ball, DataError, OptionError, certify

ROWS = np.random.default_rng(0).beta(2, 3, (4000, 2)) * [1, 100]


@pytest.fixture(scope="module")
def certificate():
    domain = {"lower": 0, "upper": [1, 100]}
    return certify(pd.DataFrame(ROWS, columns=["a", "b"]), domain=domain, scale="domain", size=30)


def ball(order=2, norm=2, scale=(1, 1), columns=("a", "b")):
    points = np.array([[0.0, 0], [1, 2], [3, 1], [50, 50]])
    return Ball(
        epsilon=0.1,
        support_points=points,
        weights=np.array([0.5, 0.4, 0.1, 0]),
        order=order,
        norm=norm,
        scale=np.array(scale, float),
        columns=list(columns),
        statement="It holds.",
    )


def test_the_limits_hold_and_the_function_sees_only_the_weighted_points(certificate):
    seen = []

    def wavy(x):
        seen.append(x.copy())
        return np.sin(3 * x[:, 0]) + np.sqrt(1 + (x[:, 1] / 50) ** 2)

    image = certificate.propagate(wavy, {"b": 0.02, "a": 3})
    assert np.array_equal(np.vstack(seen), certificate.support_points[:-1])
    truth = np.sort(wavy(np.random.default_rng(1).beta(2, 3, (200_000, 2)) * [1, 100]))
    for limits, true in ((image.mean(), truth.mean()), (image.cvar(0.9), truth[-20_000:].mean())):
        assert limits.lower < true < limits.upper and limits.nominal == pytest.approx(
            true, rel=0.05
        )
    assert "your word" in image.statement and image.statement.endswith(certificate.statement)


@pytest.mark.parametrize(
    ("norm", "lipschitz", "constant"),
    [(2, 2, 8), (2, [1, 1], 5), (1, [1, 1], 4), ("inf", [1, 1], 7), (3, [1, 0], 3)],
)
def test_the_constant_is_carried_into_the_scaled_metric(norm, lipschitz, constant):
    image = ball(norm=norm, scale=(3, 4)).propagate(lambda x: x[:, 0], lipschitz)
    assert 0.1 * constant <= image.epsilon == pytest.approx(0.1 * constant)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_moving_the_tail_attains_the_limit_on_the_cvar(order):
    image = ball(order).propagate(lambda x: x[:, 0], 1)
    assert image.mean().nominal == pytest.approx(0.7) and image.mean().lower == pytest.approx(0.6)
    limits, move = image.cvar(0.8), 0.1 / 0.2 ** (1 / order)
    assert limits.nominal == pytest.approx(2) and limits.upper == pytest.approx(2 + move)


def test_a_constant_for_one_step_stands_for_every_step():
    window = ball(columns=("a[0]", "a[1]"))
    for lipschitz in ({"a": 1}, [1], [1, 1], {"a[1]": 1, "a[0]": 1}):
        image = window.propagate(lambda x: x.sum(axis=1), lipschitz)
        assert image.epsilon == pytest.approx(0.1 * 2**0.5)


@pytest.mark.parametrize(
    ("lipschitz", "words"),
    [
        (0.9, "changes by 3 between the points 0 and 2"),
        ([0, 5], "where 'lipschitz' allows"),
        (-1, "cannot be -1"),
        (np.inf, "finite"),
        ([1, 1, 1], "3 numbers"),
        ({"a": 1}, "no number for b"),
        ({"a": 1, "c": 1}, "no column 'c'"),
    ],
)
def test_a_wrong_constant_is_refused(lipschitz, words):
    with pytest.raises(OptionError, match=words):
        ball().propagate(lambda x: x[:, 0] * (1 if lipschitz == 0.9 else 9), lipschitz)


@pytest.mark.parametrize("function", [lambda x: x, lambda x: 1.0, lambda x: x[:, 0] * np.nan])
def test_a_function_that_fails_is_refused(function):
    with pytest.raises(DataError, match="the function returned"):
        ball().propagate(function, 1)


@pytest.mark.parametrize("level", [1, -0.1, 95, np.nan])
def test_a_level_out_of_range_is_refused(level):
    with pytest.raises(OptionError, match="level"):
        ball().propagate(lambda x: x[:, 0], 1).cvar(level)
