import math

import numpy as np
import pandas as pd
import pytest

from certiquant import DataError, OptionError, bound_from_counts
from tests.library.bounds.solver.solver_cases import METHODS, REFERENCE, reference_cells, solve

GOOD = {"points": [0, 1], "radii": [0.5, 0.5], "counts": [30, 70], "beta": 0.01, "order": 2}


@pytest.mark.parametrize("method", METHODS)
def test_all_of_beta_goes_to_the_intervals(method):
    case = REFERENCE[1]
    arguments = {
        name: case[name] for name in ("points", "radii", "counts", "beta", "order", "norm")
    }
    bound = bound_from_counts(**arguments, method=method)
    assert bound.epsilon == solve(reference_cells(case), method).epsilon


@pytest.mark.parametrize(
    "change",
    [
        {"points": [[0], [1]]},
        {"points": pd.DataFrame({"x": [0.0, 1.0]}), "counts": pd.Series([30, 70])},
        {"points": np.array([0, 1], np.float32), "counts": np.array([30, 70], np.uint8)},
        {"counts": (30.0, 70.0), "beta": np.float64(0.01), "order": np.int64(2)},
        {"norm": "inf"},
        {"norm": math.inf},
        {"norm": 1, "time_limit": 1e300},
    ],
)
def test_equivalent_inputs_give_the_same_radius(change):
    assert bound_from_counts(**GOOD | change).epsilon == bound_from_counts(**GOOD).epsilon


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("points", [], "shape"),
        ("points", 3, "shape"),
        ("points", [[[0]], [[1]]], "shape"),
        ("points", [[0, 1], [2]], "rectangular"),
        ("points", ["0", "1"], "real numbers"),
        ("points", [0, 1j], "real numbers"),
        ("points", np.ma.array([0, 1], mask=[0, 1]), "none missing"),
        ("points", [[0, 1], [2, math.nan]], r"points\[1, 1\] is nan"),
        ("radii", [0.5], "2 points"),
        ("radii", None, "2 points"),
        ("radii", [0.5, -1], r"radii\[1\] is -1"),
        ("radii", [math.inf, 1], r"radii\[0\] is inf"),
        ("counts", [0.3, 0.7], "not weights"),
        ("counts", [True, False], "real numbers"),
        ("counts", [-1, 5], r"counts\[0\] is -1"),
        ("counts", [0, 0], "at least 1"),
        ("counts", [2**62, 2**62], "2\\^53"),
        ("counts", [10**400, 1], "real numbers"),
    ],
)
def test_bad_arrays_are_refused(field, value, words):
    with pytest.raises(DataError, match=words) as caught:
        bound_from_counts(**GOOD | {field: value})
    assert caught.value.field == field


def test_a_radius_beyond_floating_point_is_refused():
    with pytest.raises(DataError, match="too large"):
        bound_from_counts(**GOOD | {"points": [-1.7e308, 1.7e308], "radii": [1.7e308, 1.7e308]})


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("beta", 0),
        ("beta", 1),
        ("beta", math.nan),
        ("order", 0.5),
        ("order", math.inf),
        ("norm", 1.5),
        ("method", "holdout"),
        ("method", None),
        ("solver", "gurobi"),
        ("gap", -0.1),
        ("time_limit", 0),
    ],
)
def test_bad_options_are_refused(field, value):
    with pytest.raises(OptionError, match=field) as caught:
        bound_from_counts(**GOOD | {field: value})
    assert caught.value.field == field
