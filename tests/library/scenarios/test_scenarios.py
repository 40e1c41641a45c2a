"""Scenarios: their points, what they keep of the rows, and their radius."""

import json
import pickle

import cvxpy as cp
import numpy as np
import ot
import pandas as pd
import pytest
from scipy.io import loadmat
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from certiquant import (
    Certificate,
    DataError,
    OptionError,
    Scenarios,
    certify,
    optimize,
)
from certiquant._geometry import transport

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(400, 50, (365, 2))
WIDE = {"domain": {"lower": 0, "upper": 5000}, "seed": 1}
HOURS = pd.DataFrame({"load": RANDOM.gamma(9, 1, 600), "wind": RANDOM.random(600)})


@pytest.fixture(scope="module")
def certificate():
    return certify(ROWS, **WIDE)


@pytest.fixture(scope="module")
def days():
    return certify(HOURS, window=6, scale="domain", seed=2)


def wasserstein(ball, points, weights):
    apart = cdist(
        points / ball.scale, ball.support_points / ball.scale, "minkowski", p=float(ball.norm)
    )
    cost = ot.emd2(np.array(weights), np.array(ball.weights), apart**ball.order)
    return cost ** (1 / ball.order)


@pytest.mark.parametrize("size", [1, 2, 8, 100, 365])
def test_fitted_points_are_as_many_as_asked_and_keep_the_mean(certificate, size):
    result = certificate.scenarios(size)
    assert len(np.unique(result.support_points, axis=0)) == size and (result.weights > 0).all()
    assert result.counts.sum() == 365 and result.indices is None and result.kind == "fitted"
    assert result.weights @ result.support_points == pytest.approx(ROWS.mean(axis=0), rel=1e-13)
    assert np.abs(result.mean_error).max() < 1e-10
    nearest = cdist(ROWS, result.support_points).min(axis=1)
    assert result.quantization_error == pytest.approx(np.sqrt(np.mean(nearest**2)), abs=1e-9)
    assert result == certificate.scenarios(size)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(365, 48), (6000, 3)])
def test_they_are_as_near_the_rows_as_k_means(shape):
    rows = RANDOM.gamma(2, size=shape).cumsum(axis=1)
    rival = KMeans(12, n_init=3, random_state=0).fit(rows).inertia_ / len(rows)
    assert certify(rows, size=5, seed=0).scenarios(12).quantization_error < 1.02 * rival**0.5


@pytest.mark.parametrize("real_rows", [False, True])
@pytest.mark.parametrize(("order", "norm"), [(1, 1), (2, 2), (3.5, "inf"), (2, 3)])
def test_the_radius_adds_the_exact_distance_between_the_points(order, norm, real_rows):
    own = certify(ROWS, size=12, order=order, norm=norm, scale=[1, 7], **WIDE)
    result = own.scenarios(5, real_rows=real_rows, extremes={"x0": "max"})
    exact = wasserstein(result, own.support_points, own.weights)
    assert exact <= result.shift <= exact * (1 + 1e-6)
    assert own.epsilon + exact <= result.epsilon == pytest.approx(own.epsilon + exact)
    plan = result.plan
    assert np.bincount(plan.targets, plan.flows) == pytest.approx(result.weights)
    assert np.bincount(plan.sources, plan.flows, 12) == pytest.approx(own.weights)


def test_the_radius_covers_a_population_whatever_points_are_picked():
    atoms, chances = RANDOM.beta(2, 5, (40, 2)), RANDOM.dirichlet(np.ones(40))
    for seed in range(4):
        rows = atoms[np.random.default_rng(seed).choice(40, 3000, p=chances)]
        own = certify(rows, domain={"lower": 0, "upper": 1}, size=10, beta=0.01, seed=seed)
        for result in (
            own.scenarios(3),
            own.scenarios(6, real_rows=True, extremes={"x1": ["max", "min"]}),
            own.scenarios(points=[[0, 0], [3, -2]], weights=[0.9, 0.1]),
            own.scenarios(points=[[0.5, 0.5]]),
        ):
            assert wasserstein(result, atoms, chances) <= result.epsilon


def test_an_unfinished_plan_loosens_the_radius(certificate, monkeypatch):
    finished = certificate.scenarios(8)
    monkeypatch.setattr(transport, "_PIVOTS_PER_NODE", 0)
    assert certificate.scenarios(8).shift > 2 * finished.shift


def test_no_radius_passes_the_trivial_one():
    own = certify(RANDOM.random((12, 2)), domain={"lower": 0, "upper": 1}, seed=0)
    result = own.scenarios(points=[[0.5, 0.5]])
    assert 0.5**0.5 <= result.epsilon == pytest.approx(0.5**0.5)


def test_real_rows_are_rows_and_report_their_error_in_the_mean(certificate):
    result = certificate.scenarios(8, real_rows=True)
    assert np.array_equal(result.support_points, ROWS[result.indices]) and result.times is None
    assert np.array_equal(result.counts, np.bincount(cdist(ROWS, result.support_points).argmin(1)))
    error = result.weights @ result.support_points - ROWS.mean(axis=0)
    assert result.mean_error == pytest.approx(error) and error.all()


@pytest.mark.parametrize("real_rows", [False, True])
def test_extremes_keep_the_windows_with_a_peak_at_any_step(days, real_rows):
    result = days.scenarios(
        7, real_rows=real_rows, extremes={"wind": ["min", "max"], "load": "max"}
    )
    assert result.windows.shape == (7, 6, 2) and result.step_columns == ["load", "wind"]
    assert result.windows.max(axis=(0, 1)).tolist() == HOURS.max().tolist()
    assert result.windows[..., 1].min() == HOURS.wind.min()
    assert HOURS.load.idxmax() // 6 * 6 in result.indices[-3:]
    assert result.weights[-3:].tolist() == [0.01] * 3
    assert (result.indices == -1).sum() == (0 if real_rows else 4)
    for index, window in zip(result.indices, result.windows, strict=True):
        assert index == -1 or np.array_equal(window, HOURS[index : index + 6])
    assert real_rows or np.abs(result.mean_error).max() < 1e-12


def test_indices_count_the_rows_of_the_input_and_times_are_theirs():
    stamps = pd.date_range("2024-03-29", periods=600, freq="h", tz="Europe/Berlin")
    log = HOURS.assign(at=stamps).sample(frac=1, random_state=0).reset_index(drop=True)
    log.loc[::50, "wind"] = np.nan
    own = certify(log, time="at", time_zone="Europe/Berlin", drop_incomplete=True, window=3, size=4)
    result = own.scenarios(5, real_rows=True)
    first = log.iloc[result.indices]
    assert np.array_equal(result.windows[:, 0], first[["load", "wind"]])
    assert result.times == [each.isoformat() for each in first["at"]]
    assert result.table()["time"].tolist() == np.repeat(result.times, 3).tolist()


@pytest.mark.parametrize("real_rows", [False, True])
@pytest.mark.parametrize("offset", [0, 1e15])
def test_few_distinct_rows_are_all_found_and_more_are_refused(real_rows, offset):
    # The rare ones are seldom in the sample that starts the fit.
    rows = np.repeat([0.0, 1e-30, 0.1, 0.3, 7, 9], [9000, 3, 9000, 1, 1, 2000]) + offset
    distinct, counts = np.unique(rows, return_counts=True)
    own = certify(RANDOM.permutation(rows), size=3, method="holdout", seed=0)
    result = own.scenarios(len(distinct), real_rows=real_rows)
    ranked = result.support_points[:, 0].argsort()
    assert result.support_points[ranked, 0].tolist() == distinct.tolist()
    assert result.counts[ranked].tolist() == counts.tolist()
    for extremes in (None, {"x0": "max"}):
        with pytest.raises(OptionError, match=f"only {len(distinct)} distinct rows"):
            own.scenarios(len(distinct) + 1, real_rows=real_rows, extremes=extremes)


def test_given_points_are_kept_as_given_in_any_layout(days):
    fitted = days.scenarios(4)
    tidy = pd.DataFrame(fitted.table()).set_index(["scenario", "step"])[["wind", "load"]]
    for points, weights in (
        (fitted.support_points, fitted.weights),
        (fitted.windows, list(fitted.weights)),
        (tidy, pd.Series(fitted.weights)[::-1]),
        (tidy, dict(reversed(list(enumerate(fitted.weights))))),
    ):
        given = days.scenarios(points=points, weights=weights)
        assert np.array_equal(given.support_points, fitted.support_points)
        assert given.epsilon == pytest.approx(fitted.epsilon) and given.kind == "given"
        assert np.abs(given.mean_error).max() < 1e-12
    with pytest.raises(OptionError, match="6 steps of 2 columns"):
        days.scenarios(points=fitted.windows.transpose(0, 2, 1))


def test_a_point_of_no_weight_costs_nothing(certificate):
    points = np.vstack([certificate.support_points, [1e30, 0]])
    result = certificate.scenarios(points=points, weights=[*certificate.weights, 0])
    assert result.epsilon == pytest.approx(certificate.epsilon, rel=1e-6)


def test_a_loaded_certificate_needs_its_rows_only_to_fit(certificate):
    loaded = pickle.loads(pickle.dumps(certificate))
    assert loaded.scenarios(points=[[400, 400]]).mean_error is None
    assert loaded.scenarios(4, samples=ROWS) == certificate.scenarios(4)
    with pytest.raises(OptionError, match="does not know its rows"):
        loaded.scenarios(4)
    for query in ({"size": 4}, {"points": [[400, 400]]}):
        with pytest.raises(DataError, match="differ"):
            loaded.scenarios(**query, samples=ROWS + 1)


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        ({}, "size", "Give 'size'"),
        ({"size": 0}, "size", "cannot be 0"),
        ({"size": 366}, "size", "only 365 distinct"),
        ({"size": 1, "extremes": {"x0": "max"}}, "size", "Raise 'size' to 2"),
        ({"size": 3, "extremes": {"x9": "max"}}, "extremes", "no column 'x9'"),
        ({"size": 3, "extremes": {"x0": "top"}}, "extremes", "'max' or 'min'"),
        ({"size": 3, "extremes": ["max"]}, "extremes", "Name the columns"),
        ({"size": 3, "points": [[1, 2]]}, "size", "Remove one"),
        ({"weights": [1]}, "points", "Give those too"),
        ({"points": [[1, 2, 3]]}, "points", "must have 2 numbers"),
        ({"points": [[1, 2], [3]]}, "points", "must have 2 numbers"),
        ({"points": [[1, np.nan]]}, "points", "finite"),
        ({"points": [[1, 1e200]]}, "points", "beyond"),
        ({"points": [[1, 2]], "weights": [0.5, 0.5]}, "weights", "one per point"),
        ({"points": [[1, 2], [3, 4]], "weights": [300, 65]}, "weights", "add up to 365"),
        ({"points": [[1, 2], [3, 4]], "weights": [2, -1]}, "weights", "cannot be -1"),
    ],
)
def test_bad_queries_are_refused_by_name(certificate, query, field, words):
    with pytest.raises(OptionError, match=words) as caught:
        certificate.scenarios(**query)
    assert caught.value.field == field


def test_scenarios_are_a_ball_even_with_a_peak_outside_an_estimated_domain():
    rows = np.vstack([RANDOM.random((3000, 2)), [9, 0.5]])
    own = certify(rows, size=20, seed=0)
    result = own.scenarios(6, extremes={"x0": "max"})
    assert result.domain == own.domain and result.support_points.max() == 9 > own.domain.upper[0]
    chance = result.probability(box={"lower": [0.5, None]})
    assert chance.lower <= 0.5 <= chance.upper
    worst = cp.Problem(cp.Minimize(optimize.worst_case_mean(result, [0, 1]))).solve()
    assert 0.5 <= worst <= result.expectation([[0, 1]], [0]).upper + 1e-6


def test_drift_puts_them_in_doubt_in_every_output(tmp_path):
    season = np.repeat(np.sin(np.arange(200) / 30), 4) + RANDOM.normal(0, 0.1, 800)
    result = certify(season, window=4, seed=0).scenarios(3)
    assert result.doubted and result.statement.startswith("In doubt")
    assert result.statement.count("In doubt") == 1
    assert "serial_dependence" in [each.code for each in result.warnings]
    result.save(tmp_path / "s.csv")
    assert "In doubt" in (tmp_path / "s.csv").read_text()
    assert result.propagate(lambda x: x.mean(axis=1), 1).mean().doubted


def test_files_hold_the_table_and_the_windows(days, tmp_path):
    result = days.scenarios(3, real_rows=True)
    for suffix in ("json", "csv", "npz", "mat"):
        result.save(tmp_path / f"s.{suffix}")
    assert Scenarios.load(tmp_path / "s.json") == result
    table = pd.read_csv(tmp_path / "s.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(table.iloc[:, :6], pd.DataFrame(result.table()))
    assert (table.epsilon == result.epsilon).all()
    assert table[["scale_load", "scale_wind"]][:6].to_numpy().ravel().tolist() == [*result.scale]
    for stored in (np.load(tmp_path / "s.npz"), loadmat(tmp_path / "s.mat")):
        assert np.array_equal(stored["windows"], result.windows)
        assert np.array_equal(stored["indices"].ravel(), result.indices)
    with pytest.raises(DataError, match="not a certificate"):
        Certificate.load(tmp_path / "s.json")


def test_a_column_named_like_a_label_is_not_lost():
    table = certify(pd.DataFrame(ROWS, columns=["weight", "step"]), size=3).scenarios(1).table()
    assert table["weight"] == [1] and table["weight_"] == pytest.approx(ROWS[:, 0].mean())


@pytest.mark.parametrize(
    "change", [{"epsilon": 1.0}, {"weights": [0.5, 0.1]}, {"order": 1.0}, {"counts": [1]}]
)
def test_an_edited_file_is_refused(certificate, change, tmp_path):
    (path := tmp_path / "s.json").write_text(
        json.dumps(certificate.scenarios(2).to_dict() | change)
    )
    with pytest.raises(DataError, match="contradicts itself"):
        Scenarios.load(path)


def test_the_statement_says_when_rows_were_left_out():
    rows = np.random.default_rng(0).random((300, 2))
    assert "fitted on all the rows" in certify(rows, size=3).scenarios(2).statement
    assert "fitted on all the kept rows" in certify(rows, size=3, thin=2).scenarios(2).statement
