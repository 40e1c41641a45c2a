import itertools
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from certiquant import OptionError, certify
from tests.balls import ball, domain_grid, primal_maximum, tight_ball

ORDERS = [1, 1.5, 2, 4]
NORMS = [1, 2, 3, "inf"]


def random_ball(rng, order, norm):
    points, weights = rng.normal(size=(5, 2)), rng.dirichlet(np.ones(5))
    scale = rng.uniform(0.5, 2, 2)
    return ball(points, weights, rng.uniform(0.05, 0.4), order=order, norm=norm, scale=scale)


def unit_directions(certificate):
    """Moves of length 1 all round the circle, the axes and diagonals among them."""
    angles = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    lengths = np.linalg.norm(circle, float(certificate.norm), axis=1, keepdims=True)
    return circle / lengths * certificate.scale


def assert_probability_matches(certificate, query, destinations, closure, interior):
    result = certificate.probability(**query)
    most = primal_maximum(certificate, destinations, closure)
    least = 1 - primal_maximum(certificate, destinations, ~interior)
    assert most - 1e-7 <= result.upper <= most + 1e-4
    assert least - 1e-4 <= result.lower <= least + 1e-7
    assert result.nominal == pytest.approx(certificate.weights[closure[:, 0]].sum())
    opposite = certificate.probability(**query, complement=True)
    assert (opposite.lower, opposite.nominal, opposite.upper) == pytest.approx(
        (1 - result.upper, 1 - result.nominal, 1 - result.lower), abs=1e-9
    )


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("order", ORDERS)
class TestAgainstThePrimal:
    def test_halfspace(self, order, norm):
        rng = np.random.default_rng([int(order * 2), NORMS.index(norm)])
        certificate = random_ball(rng, order, norm)
        normal, offset = rng.normal(size=2) * 3, rng.normal()
        directions = unit_directions(certificate)
        steepest = directions[(directions @ normal).argmax()]
        points = certificate.support_points
        on_boundary = points + np.outer((offset - points @ normal) / (steepest @ normal), steepest)
        destinations = np.stack([points, on_boundary], axis=1)
        heights = destinations @ normal - offset
        query = {"halfspace": {"normal": normal, "offset": offset}}
        assert_probability_matches(
            certificate, query, destinations, heights > -1e-12, heights > 1e-12
        )

    @pytest.mark.parametrize("left", [-0.7, None])
    def test_box(self, order, norm, left):
        certificate = random_ball(np.random.default_rng([7, NORMS.index(norm)]), order, norm)
        lower, upper = np.array([left or -30, -1.0]), np.array([0.9, 0.6])
        destinations = np.array(
            [
                list(itertools.product(*zip(point, lower, upper, strict=True)))
                for point in certificate.support_points
            ]
        )
        slack = np.minimum(destinations - lower, upper - destinations).min(axis=2)
        query = {"box": {"lower": [left, -1], "upper": upper}}
        assert_probability_matches(certificate, query, destinations, slack >= 0, slack > 0)

    def test_expectation(self, order, norm):
        rng = np.random.default_rng([int(order * 2), NORMS.index(norm), 1])
        certificate = random_ball(rng, order, norm)
        slopes, offsets = np.vstack([rng.normal(size=(2, 2)), [0, 0]]), rng.normal(size=3)
        directions = unit_directions(certificate)
        steepest = directions[(directions @ slopes[:2].T).argmax(axis=0)]
        steps = np.append(0, np.geomspace(1e-3, 1e4 if order == 1 else 30, 200))
        moves = (steps[:, None, None] * steepest).reshape(-1, 2)
        destinations = certificate.support_points[:, None] + moves
        losses = (destinations @ slopes.T + offsets).max(axis=2)
        most = primal_maximum(certificate, destinations, losses)
        result = certificate.expectation(slopes, offsets)
        assert most - 1e-7 <= result.upper <= most + 1e-3
        assert result.nominal == pytest.approx(certificate.weights @ losses[:, 0])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("shift", [0.0, 1.7e9])
def test_answers_enclose_the_truth_about_a_normal_distribution(order, shift):
    size = 200
    points = stats.norm.ppf((np.arange(size) + 0.5) / size)
    fine = stats.norm.ppf((np.arange(size * 500) + 0.5) / (size * 500))
    distance = np.mean(np.abs(fine - np.repeat(points, 500)) ** order) ** (1 / order)
    certificate = ball(points + shift, np.full(size, 1 / size), 1.02 * distance, order=order)
    # No density above 0.4 lets more mass than this cross a boundary within the budget.
    movable = ((order + 1) * (0.4 * certificate.epsilon) ** order) ** (1 / (order + 1)) + 2 / size
    for level in (-3.5, -1.0, 0.0, 0.5, 2.0, 3.5):
        tail = certificate.probability(halfspace={"normal": [1], "offset": shift + level})
        assert tail.lower <= stats.norm.sf(level) <= tail.upper <= stats.norm.sf(level) + movable
        band = certificate.probability(box={"lower": shift + level, "upper": shift + 4})
        assert band.lower <= stats.norm.sf(level) - stats.norm.sf(4) <= band.upper
        hinge = certificate.expectation([[1], [0]], [-shift - level, 0])
        truth = stats.norm.pdf(level) - level * stats.norm.sf(level)
        assert truth <= hinge.upper <= hinge.nominal + certificate.epsilon + 1e-5


@pytest.mark.parametrize("order", [1, 1.0001, 2, 50, 1000])
@pytest.mark.parametrize("unit", [1e-200, 1e-9, 1, 1e9, 1e200])
def test_one_point_gives_markovs_inequality_in_any_units(order, unit):
    certificate = ball([0], [1], unit, order=order)
    for query in (
        {"halfspace": {"normal": [1e90], "offset": 1.1e90 * unit}},
        {"box": {"lower": 1.1 * unit}},
    ):
        assert 1 <= certificate.probability(**query).upper / 1.1**-order <= 1 + 1e-7
    assert 3 <= certificate.expectation([[3], [-3]], [0, 0]).upper / unit <= 3 + 1e-8


def test_rounding_never_puts_a_point_on_the_wrong_side():
    rng = np.random.default_rng(0)
    for _ in range(200):
        point, normal = 1.7e9 + rng.normal(size=3), rng.normal(size=3)
        offset = float(point @ normal)
        exact = sum(Fraction(x) * Fraction(h) for x, h in zip(point, normal, strict=True))
        certificate = ball([point], [1], 0.0)
        result = certificate.probability(halfspace={"normal": normal, "offset": offset})
        assert result.lower <= (exact >= offset) <= result.upper
        assert certificate.expectation([normal], [-offset]).upper >= exact - Fraction(offset)


def test_a_radius_of_zero_leaves_only_the_boundary_in_doubt():
    certificate = ball([0, 1, 2], [0.2, 0.3, 0.5], 0.0)
    for query in ({"halfspace": {"normal": [1], "offset": 1}}, {"box": {"lower": [1]}}):
        result = certificate.probability(**query)
        assert (result.lower, result.nominal, result.upper) == pytest.approx((0.5, 0.8, 0.8))
    loss = certificate.expectation([[2]], [1])
    assert (loss.nominal, loss.upper) == pytest.approx((3.6, 3.6))


def test_an_estimated_domain_widens_both_limits():
    query = {"box": {"lower": 0.5}}
    declared = ball([0, 1], [0.5, 0.5], 0.1).probability(**query)
    estimated = ball([0, 1], [0.5, 0.5], 0.1, outside_mass=0.01).probability(**query)
    assert estimated.lower == pytest.approx(declared.lower - 0.01)
    assert estimated.upper == pytest.approx(declared.upper + 0.01)


@pytest.mark.parametrize("stray", [False, True])
@pytest.mark.parametrize("order", ORDERS)
def test_answers_hold_for_every_distribution_on_a_tight_domain(order, stray):
    rng = np.random.default_rng([int(order * 2), stray])
    for norm in NORMS:
        certificate = tight_ball(rng, order, norm, stray=stray)
        grid = domain_grid(certificate, 12)
        normal, offset = rng.normal(size=2), rng.normal()
        lower, upper = rng.uniform(-1.5, 0, 2), rng.uniform(0, 1.6, 2)
        for query, inside in (
            ({"halfspace": {"normal": normal, "offset": offset}}, grid @ normal >= offset),
            ({"box": {"lower": lower, "upper": upper}}, ((lower <= grid) & (grid <= upper)).all(2)),
        ):
            result = certificate.probability(**query)
            assert result.upper >= primal_maximum(certificate, grid, inside) - 1e-7
            assert result.lower <= 1 - primal_maximum(certificate, grid, ~inside) + 1e-7
        slopes, offsets = rng.normal(size=(3, 2)), rng.normal(size=3)
        losses = (grid @ slopes.T + offsets).max(axis=2)
        limit = certificate.expectation(slopes, offsets).upper
        assert primal_maximum(certificate, grid, losses) - 1e-7 <= limit <= losses.max() + 1e-12


@pytest.mark.parametrize("order", ORDERS)
def test_an_expectation_in_one_column_is_the_worst_case_on_the_domain(order):
    certificate = tight_ball(np.random.default_rng(5), order, 2, columns=1)
    grid = domain_grid(certificate, 400)
    slopes, offsets = np.array([[3.0], [0.0], [-0.5]]), np.array([-2.4, 0, -0.2])
    most = primal_maximum(certificate, grid, (grid @ slopes.T + offsets).max(axis=2))
    assert most - 1e-7 <= certificate.expectation(slopes, offsets).upper <= most + 1e-4


@pytest.mark.parametrize("own", [{"size": 5}, {"candidate": {"points": [[0, 0], [3, 0]]}}])
def test_a_declared_domain_settles_sets_that_miss_it_or_hold_it(own):
    samples = np.random.default_rng(0).uniform(-1, 1, (300, 2))
    certificate = certify(samples, domain={"lower": -1, "upper": 1}, seed=0, **own)
    past = math.nextafter(1, 2)
    for query, value in (
        ({"halfspace": {"normal": [1, 0], "offset": past}}, 0),
        ({"halfspace": {"normal": [-1, 1], "offset": 2 * past}}, 0),
        ({"halfspace": {"normal": [-1, 1], "offset": -2}}, 1),
        ({"box": {"lower": [past, None]}}, 0),
        ({"box": {"lower": -1, "upper": 1}}, 1),
    ):
        for complement in (False, True):
            result = certificate.probability(**query, complement=complement)
            assert result.lower == result.upper == abs(complement - value)
    for touching in ({"halfspace": {"normal": [1, 1], "offset": 2}}, {"box": {"lower": 1}}):
        assert certificate.probability(**touching).upper > 0.01
    assert certificate.expectation([[1, 0], [0, 0]], [-1, 0]).upper == 0


def test_the_domains_corner_is_compared_without_rounding():
    certificate = ball([[0, 0, 0]], [1], 1.0, box=(0, 1))
    # In floating point these three add up to 1, which is less than their true sum.
    normal = [1, 2.0**-53, 2.0**-53]
    offset = math.nextafter(1, 2)
    assert certificate.probability(halfspace={"normal": normal, "offset": offset}).upper > 0.9
    assert certificate.expectation([normal], [0]).upper == offset


def test_an_estimated_domain_leaves_its_outside_mass_open():
    certificate = ball([0], [1], 0.5, outside_mass=0.01, box=(-1, 1))
    assert certificate.probability(box={"lower": 2}).upper == 0.01
    assert 0.99 - 1e-15 <= certificate.probability(box={"upper": 2}).lower <= 0.99


def test_a_box_without_sides_is_certain():
    certificate = ball([[0, 0]], [1], 5.0)
    everything = {"lower": [None, -math.inf], "upper": math.inf}
    assert certificate.probability(box=everything).lower == 1
    assert certificate.probability(box=everything, complement=True).upper == 0


@pytest.mark.parametrize("normal", [5e-324, 1e-300, 1.0, 1e308])
@pytest.mark.parametrize("offset", [-3008, 1e308])
def test_extreme_numbers_give_ordered_limits(normal, offset):
    certificate = ball([[-3008, 3], [1e308, 4]], [0.5, 0.5], 1.0, scale=[1e-10, 1])
    for query in (
        {"halfspace": {"normal": [normal, normal], "offset": offset}},
        {"box": {"lower": offset}},
    ):
        result = certificate.probability(**query)
        assert 0 <= result.lower <= result.nominal <= result.upper <= 1


def test_the_json_forms_match_the_methods():
    certificate = random_ball(np.random.default_rng(1), 2, 2)
    box = {"lower": [None, -1], "upper": [2, 1]}
    assert certificate.query({"kind": "probability", "box": box}) == certificate.probability(
        box=box
    )
    loss = {"slopes": [[1, 0], [0, 0]], "offsets": [-0.3, 0]}
    assert certificate.query({"kind": "expectation", **loss}) == certificate.expectation(**loss)


def probability(**fields):
    return {"kind": "probability", **fields}


def expectation(slopes, offsets):
    return {"kind": "expectation", "slopes": slopes, "offsets": offsets}


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        ({}, "kind", "'probability' or 'expectation'"),
        ([1], "kind", "is an object"),
        ({"kind": ["probability"]}, "kind", "'probability' or 'expectation'"),
        (probability(), "halfspace", "either"),
        (probability(box={}, halfspace={"normal": [1, 0], "offset": 0}), "box", "either"),
        (probability(boxx={}), "boxx", "Did you mean 'box'"),
        (probability(box={"low": 1}), "box", "unknown key 'low'"),
        (probability(box={"lower": [1]}), "box", "one value per column"),
        (probability(box={"lower": [0, 2], "upper": 1}), "box", "at position 1"),
        (probability(box={"lower": [0, math.nan]}), "box", "finite"),
        (probability(box={"lower": math.inf}), "box", "finite"),
        (probability(box={}, complement="yes"), "complement", "boolean"),
        (probability(halfspace={"normal": [1, 0]}), "halfspace", "lacks the key 'offset'"),
        (probability(halfspace={"normal": [0, 0], "offset": 1}), "halfspace", "all zeros"),
        (probability(halfspace={"normal": [1], "offset": 1}), "halfspace", "per column"),
        (expectation([[1, 0]], [0, 1]), "offsets", "one offset per piece"),
        (expectation([[1, 0], [1]], [0, 1]), "slopes", r"slopes\[1\] has length 1"),
        (expectation([1, 0], [0]), "slopes", "One list per piece"),
        (expectation([], []), "slopes", "at least 1"),
        (expectation([[1e308, 1e308]], [0]), "slopes", "too large"),
    ],
)
def test_bad_queries_name_the_field_and_the_cure(query, field, words):
    with pytest.raises(OptionError, match=words) as caught:
        ball([[1, 2]], [1], 0.1).query(query)
    assert caught.value.field == field


def test_queries_load_no_heavy_library():
    script = "import sys, certiquant._result.queries; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "ortools", "ot", "sklearn", "numba"} & set(loaded)


def test_pandas_objects_that_name_the_columns_are_put_in_their_order():
    certificate, swapped = ball([[3, 0]], [1], 0.1), pd.Series({"x1": 2.0, "x0": 0.0})
    expected = certificate.expectation([[0, 2]], [0])
    for slopes in [swapped], pd.DataFrame([swapped]), [pd.Series({"a": 0, "b": 2})]:
        assert certificate.expectation(slopes, [0]) == expected
    assert certificate.probability(halfspace={"normal": swapped, "offset": 1}).nominal == 0
    assert certificate.probability(box={"lower": swapped}).nominal == 0
