import math
import subprocess
import sys
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from certiquant import OptionError, certify
from certiquant.optimize import worst_case_cvar, worst_case_mean
from tests.balls import ball, domain_grid, primal_maximum, tight_ball

pytestmark = pytest.mark.filterwarnings("error:Solution may be inaccurate", "error:geo_mean")

SLOPES, OFFSETS = np.array([[1.5, -0.7], [-0.4, 1.0]]), np.array([0.1, -0.3])


def least(expression, *constraints):
    cp.Problem(cp.Minimize(expression), list(constraints)).solve()
    return float(expression.value)


def losses_on_grid(certificate, steps):
    grid = domain_grid(certificate, steps)
    return grid, (grid @ SLOPES.T + OFFSETS).max(axis=2)


@pytest.mark.parametrize("norm", [1, 2, 3, "inf"])
@pytest.mark.parametrize("order", [1, 1.5, 2, math.pi])
def test_the_mean_is_that_of_the_primal_program(order, norm):
    rng = np.random.default_rng([int(order * 2), ord(str(norm)[0])])
    certificate = tight_ball(rng, order, norm, stray=norm in (2, 3))
    most = primal_maximum(certificate, *losses_on_grid(certificate, 40))
    # A maximum along the L-infinity ball's diagonal falls between the grid's lines.
    slack = 0.02 if norm == "inf" else 3e-3
    assert most - 1e-7 <= least(worst_case_mean(certificate, SLOPES, OFFSETS)) <= most + slack


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("level", [0, 0.6])
def test_cvar_is_that_of_the_primal_program(order, level):
    certificate = tight_ball(np.random.default_rng(3), order, 1).model_copy(update={"epsilon": 0.2})
    grid, losses = losses_on_grid(certificate, 15)

    def bound(threshold):
        excess = primal_maximum(certificate, grid, np.maximum(losses - threshold, 0))
        return threshold + excess / (1 - level)

    most = minimize_scalar(bound, bounds=(-3, 3), options={"xatol": 1e-5}).fun
    value = least(worst_case_cvar(certificate, SLOPES, OFFSETS, level=level))
    assert most - 1e-4 <= value <= most + (1e-5 if order == 1 else 0.01)
    assert value < losses.max() - 0.05


@pytest.mark.parametrize(("order", "norm"), [(1, 1), (2, 2), (3, 4)])
def test_the_value_is_a_limit_wherever_the_solver_stops(order, norm):
    rng = np.random.default_rng(order)
    certificate = tight_ball(rng, order, norm)
    most = primal_maximum(certificate, *losses_on_grid(certificate, 30))
    mean = worst_case_mean(certificate, SLOPES, OFFSETS)
    with warnings.catch_warnings(action="ignore"):
        for iterations in (1, 3, 5):
            cp.Problem(cp.Minimize(mean)).solve(cp.CLARABEL, max_iter=iterations)
            assert most - 1e-7 <= mean.value < math.inf
        cp.Problem(cp.Minimize(mean)).solve(cp.SCS, eps=0.05)
        assert most - 1e-7 <= mean.value < math.inf
    for variable in mean.variables():
        variable.value = np.zeros(variable.shape)
    assert most <= mean.value < math.inf


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_wide_domain_gives_the_query_in_any_units(order, unit):
    points = np.random.default_rng(0).normal(size=(6, 2)) * unit
    box = (-1e9 * unit, 1e9 * unit)
    certificate = ball(points, [1 / 6] * 6, 0.3 * unit, order=order, scale=[1, 3], box=box)
    expected = certificate.expectation(SLOPES / unit, OFFSETS).upper
    value = least(worst_case_mean(certificate, SLOPES / unit, OFFSETS))
    assert value == pytest.approx(expected, rel=1e-5)


def test_a_smaller_radius_leads_down_to_the_weighted_points():
    certificate = ball([0, 1, 5], [0.7, 0.2, 0.1], 2.0, box=(0, 2))
    cvars = [least(worst_case_cvar(certificate, 1, level=0.8, radius=r)) for r in (0, 1e-4)]
    assert cvars == pytest.approx([3, 3], abs=1e-3)
    # The certified radius is long enough to bring the stray point into the domain.
    assert least(worst_case_cvar(certificate, 1, level=0.8)) == pytest.approx(2, abs=1e-5)


def test_every_way_to_write_a_loss_gives_the_same_value():
    certificate = tight_ball(np.random.default_rng(2), 2, 2)
    matrix, vector = cp.Variable((2, 2)), cp.Variable(2)
    fix = [matrix == SLOPES, vector == OFFSETS]
    one = least(worst_case_mean(certificate, SLOPES[:1], [0.1]))
    two = least(worst_case_mean(certificate, SLOPES, OFFSETS))
    for slopes, offsets, value in (
        (matrix, vector, two),
        ([matrix[0], [-0.4, matrix[1, 1]]], [0.1, vector[1]], two),
        ([{"x1": -0.7, "x0": matrix[0, 0]}, SLOPES[1]], cp.Parameter(2, value=OFFSETS), two),
        (pd.DataFrame(SLOPES), pd.Series(OFFSETS), two),
        (pd.DataFrame(SLOPES[:, ::-1], columns=["x1", "x0"]), OFFSETS.tolist(), two),
        (matrix[0], vector[0], one),
        ([1.5, matrix[0, 1]], vector[:1], one),
        (pd.Series({"x1": -0.7, "x0": 1.5}), np.float32(0.1), one),
    ):
        mean = worst_case_mean(certificate, slopes, offsets)
        assert least(mean, *fix) == pytest.approx(value, abs=1e-5)


def test_a_decision_in_ten_columns_keeps_its_limit_on_fresh_draws():
    rng = np.random.default_rng(0)
    returns = rng.normal(0.02, np.linspace(0.02, 0.1, 10), (104_000, 10)).clip(-0.5, 0.5)
    box = {"lower": -0.5, "upper": 0.5}
    certificate = certify(returns[:4000], domain=box, size=200, method="holdout", seed=0)
    mix = cp.Variable(10, nonneg=True)
    limit = least(worst_case_cvar(certificate, [-mix, -2 * mix], level=0.5), cp.sum(mix) == 1)
    losses = np.sort(np.maximum(*(-k * returns[4000:] @ mix.value for k in (1, 2))))
    assert losses[50_000:].mean() < limit < 0.5


@pytest.mark.parametrize(
    ("arguments", "field", "words"),
    [
        ({"slopes": [1, 2, 3]}, "slopes", "length 3, but .* are x0, x1"),
        ({"slopes": []}, "slopes", "length 0"),
        ({"slopes": cp.Variable((2, 3))}, "slopes", "length 3"),
        ({"slopes": {"CO": 1}}, "slopes", "'CO'.*x0, x1"),
        ({"slopes": [1, math.nan]}, "slopes", "finite"),
        ({"slopes": ["1", 2]}, "slopes", "finite numbers"),
        ({"slopes": cp.abs(cp.Variable(2))}, "slopes", "affine"),
        ({"slopes": [[cp.Variable(2), 1]]}, "slopes", "in place of one entry"),
        ({"offsets": [1, 2]}, "offsets", "one offset per piece"),
        ({"offsets": []}, "offsets", "one offset per piece"),
        ({"offsets": None}, "offsets", "finite numbers"),
        ({"radius": -1}, "radius", "from 0 up"),
        ({"radius": cp.Variable()}, "radius", "a number"),
        ({"level": 95}, "level", "0.95"),
        ({"level": 1}, "level", "not including 1"),
    ],
)
def test_bad_arguments_name_the_cause_and_the_cure(arguments, field, words):
    with pytest.raises(OptionError, match=words) as caught:
        worst_case_cvar(ball([[0, 0]], [1], 1.0), **{"slopes": [1, 0], "level": 0.9, **arguments})
    assert caught.value.field == field


def test_without_cvxpy_the_import_names_the_extra():
    script = "import sys; sys.modules['cvxpy'] = None; import certiquant.optimize"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'certiquant[optimize]'" in done.stderr


@pytest.mark.parametrize(("order", "norm"), [(2.7, 2), (1.4, 7), (7, 5), (2, 41), (2, 9000)])
def test_odd_orders_and_norms_give_the_worst_case_without_a_warning(order, norm):
    certificate = tight_ball(np.random.default_rng(5), order, norm)
    free = certificate.model_copy(update={"domain": None})
    most = free.expectation(SLOPES, OFFSETS).upper
    assert most - 1e-6 <= least(worst_case_mean(free, SLOPES, OFFSETS)) <= most + 1e-3


@pytest.mark.parametrize("price", [1e-9, 1e11])
def test_units_that_defeat_the_solver_get_a_warning_whose_advice_works(price):
    certificate = ball([0.1, 0.5, 0.9], [0.3, 0.4, 0.3], 0.1, box=(0, 1))
    order = cp.Variable()

    def cost(unit):
        return worst_case_mean(
            certificate, [[-unit], [3 * unit]], [unit * order, -3 * unit * order]
        )

    with pytest.warns(UserWarning, match="Divide 'slopes' and 'offsets'") as caught:
        cost(price)
    assert caught[0].filename == __file__
    size = float(str(caught[0].message).split("about ")[1].split(". ")[0])
    with warnings.catch_warnings(action="error"):
        assert least(cost(price / size)) * size / price == pytest.approx(least(cost(1)), rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("in_prices", [False, True])
def test_a_newsvendor_orders_the_same_in_any_units(unit, in_prices):
    def solve(size, price, rescaled):
        rows = np.random.default_rng(0).uniform(0, size, (2000, 2))
        box = {"lower": 0, "upper": size}
        certificate = certify(rows, domain=box, size=8, seed=0, method="relaxation")
        order = cp.Variable() * (size if rescaled else 1)
        slopes = [{"x0": -price}, {"x0": 3 * price}]
        cost = worst_case_mean(certificate, slopes, [price * order, -3 * price * order])
        least(cost / (size * price) if rescaled else cost)
        return order.value / size, cost.value / (size * price)

    units, plain = ((1, unit) if in_prices else (unit, 1)), solve(1, 1, False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore" if in_prices else "error", "The loss varies")
        assert solve(*units, rescaled=True) == pytest.approx(plain, rel=1e-3)
    if not in_prices:
        assert solve(*units, rescaled=False) == pytest.approx(plain, rel=5e-3)
