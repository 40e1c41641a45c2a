"""Covering cells put no weight where there are no rows; the paper's cells warn when they do."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from certiquant import Certificate, bound_from_counts, certify

ROWS = np.random.default_rng(0).normal(400, 50, (365, 2))
WIDE = {"domain": {"lower": 0, "upper": 5000}, "size": 8, "seed": 1}


def codes(certificate):
    return [each.code for each in certificate.warnings]


@pytest.mark.parametrize(("method", "columns"), [("best", 2), ("holdout", 2), ("band", 1)])
def test_every_row_goes_to_its_nearest_point(method, columns):
    rows = ROWS[:, :columns]
    result = certify(rows, method=method, **WIDE)
    assert result.cells == "covering" and not codes(result)
    assert result.weights[-1] == 0 and (result.support_points[-1] == 2500).all()
    assert result.weights @ result.support_points == pytest.approx(rows.mean(axis=0), abs=10)
    probes = np.vstack([rows, np.zeros(columns), np.full(columns, 5000), result.support_points])
    nearest = cdist(probes, result.support_points[:-1]).argmin(axis=1)
    assert result.assign(probes).tolist() == nearest.tolist()


def test_the_milp_on_covering_cells_is_what_solving_would_give():
    result = certify(ROWS, **WIDE)
    solved = bound_from_counts(
        result.support_points, result.radii, result.counts, beta=0.2, order=2
    )
    assert result.bounds["milp"].epsilon == result.comparison.trivial <= solved.epsilon


@pytest.mark.parametrize(
    "options",
    [
        {"inflation": 1.5},
        {"method": "milp"},
        {"method": "lp"},
        {"method": "relaxation"},
        {"partition": {"points": [[400, 400]], "radii": [100]}, "size": "auto"},
    ],
)
def test_the_papers_cells_warn_of_a_remainder_that_moves_the_mean(options):
    result = certify(ROWS, **WIDE | options)
    assert result.cells == "paper" and result.weights[-1] > 0
    assert "heavy_remainder" in codes(result) and not result.doubted


def test_a_remainder_amid_the_rows_raises_no_warning():
    result = certify(ROWS, size=8, seed=1, inflation=1.5)
    assert result.weights[-1] > 0 and not codes(result)


def test_a_lone_remainder_takes_all_the_weight_and_says_so():
    result = certify(ROWS, **WIDE | {"size": 1})
    assert result.weights.tolist() == [1] and "heavy_remainder" in codes(result)


def test_a_result_that_does_not_name_its_cells_has_the_papers():
    stored = certify(ROWS, inflation=1.5, **WIDE).to_dict()
    del stored["cells"]
    assert Certificate.model_validate(stored).cells == "paper"
    assert Certificate.model_validate(stored | {"radii": None}).cells is None
