import csv
import io

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.stats import rankdata

from benchmarks.dependence import DEPENDENT, INDEPENDENT, warned
from benchmarks.processes import autoregression, sticky
from certiquant import Certificate, certify
from certiquant._result.exports import export
from certiquant._sampling.series import Correlogram, scores
from certiquant._sampling.summary import summarize
from certiquant._sampling.warning import dependence_warning, series_warning
from certiquant.readers import read_table
from certiquant_app.cli.run_summary import summary
from tests.real_data import real_file

QUICK = {"size": 3, "seed": 0}


def cure_of(certificate):
    (warning,) = (each for each in certificate.warnings if each.may_void)
    return warning.cure


def test_correlations_are_the_plain_sums():
    values = np.random.default_rng(0).integers(9, size=(200, 1)) * 1e300
    column = values[:, 0] / 1e300
    series = scores(values)
    for ours, plain in zip(series[:2], (column, rankdata(column)), strict=True):
        assert ours == pytest.approx((plain - plain.mean()) / plain.std() / np.sqrt(200))
    sums = [[one[lag:] @ one[:-lag] for lag in range(1, 51)] for one in series]
    assert Correlogram.of(series, 50, 200, 10).correlations == pytest.approx(
        np.array(sums), abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEPENDENT)
def test_false_alarms_are_rare(kind):
    assert warned(INDEPENDENT[kind], 100, 100) + warned(INDEPENDENT[kind], 1000, 100) <= 1


@pytest.mark.parametrize("kind", [kind for kind in DEPENDENT if "follows" not in kind])
@pytest.mark.parametrize("rows", [20_000, 100_000])
def test_each_kind_of_dependence_is_caught(kind, rows):
    assert warned(DEPENDENT[kind], rows, 2) == 2


def test_dependence_in_a_late_column_and_a_small_part_of_a_long_table():
    random = np.random.default_rng(0)
    values = random.random((50_000, 80))
    values[-13_000:, 77] = sticky(0.99)(random, 1, 13_000)
    assert "'x77'" in dependence_warning(read_table(values)).message


def test_one_series_is_tested_under_its_own_name():
    random = np.random.default_rng(0)
    assert series_warning(random.random(5000), "the loss") is None
    warning = series_warning(autoregression(0.8)(random, 1, 5000)[0], "the loss")
    assert "the loss has a correlation of 0.80" in warning.message and warning.may_void


def _long_table(label):
    runs = autoregression(0.99)(np.random.default_rng(0), 200, 50)
    unit, step = np.meshgrid(range(200), range(50))
    return {"step": step.ravel(), "unit": [label(n) for n in unit.ravel()], "x": runs.T.ravel()}


def _episodes():
    runs = autoregression(0.99)(np.random.default_rng(0), 200, 50)
    return {
        "batch": np.repeat(range(4), 2500),
        "episode": np.repeat(range(200), 50),
        "x": runs.ravel(),
    }


SERIES = autoregression(0.9)(np.random.default_rng(0), 1, 30_000)[0]


@pytest.mark.parametrize(
    ("source", "options", "cure"),
    [
        (SERIES, {}, "thin"),
        (SERIES, {"thin": 3}, "thin"),
        (SERIES, {"window": 3}, "thin"),
        (SERIES, {"window": 60}, "thin"),
        (SERIES.reshape(-1, 5, 1), {"runs": 0}, "thin"),
        (sticky(0.999)(np.random.default_rng(0), 1, 500_000)[0], {}, "thin"),
        (_long_table(str), {"columns": "x"}, "unit"),
        (_long_table("pump {}".format), {"columns": "x"}, "unit"),
        (_episodes(), {"columns": "x"}, "episode"),
    ],
)
def test_the_cure_removes_the_doubt(source, options, cure):
    given = cure_of(certify(source, **QUICK, **options))
    assert given.get("runs", *given) == cure
    assert not certify(source, **QUICK, **options | given).doubted


def test_no_column_of_a_window_is_offered_as_a_label():
    assert "runs=" not in str(certify(_episodes(), window=2, **QUICK).warnings)


def test_a_category_is_no_label_of_runs():
    kind = np.random.default_rng(0).choice(["a", "b", "c"], len(SERIES))
    assert summarize(read_table({"kind": kind, "x": SERIES})).dependence.run_column is None


def test_a_summary_holds_what_to_plot():
    found = summarize(read_table(_long_table("pump {}".format)))
    assert [(column.name, column.runs) for column in found.run_columns] == [("unit", 200)]
    assert found.dependence.run_column == "unit" and found.warnings[-1].cure == {"runs": "unit"}

    plot = summarize(read_table(SERIES)).dependence
    assert plot.lags[:2] == [1, 2] and len(plot.lags) == len(plot.limits) <= 200
    assert plot.correlations[:2] == pytest.approx([0.89, 0.8], abs=0.02)


def test_a_doubt_shows_first_and_in_every_download():
    doubted, cured = certify(SERIES, **QUICK), certify(SERIES, thin="auto", **QUICK)
    assert doubted.statement.startswith("In doubt: the guarantee may not hold because the rows")
    for result in (doubted, cured):
        header, *lines = csv.reader(io.StringIO(export(result, "csv").decode()))
        signs = [
            result.doubted,
            "IN DOUBT" in summary(result, []).splitlines()[0],
            header[-1].startswith("In doubt"),
            np.load(io.BytesIO(export(result, "npz")))["doubted"],
            loadmat(io.BytesIO(export(result, "mat")))["doubted"].item(),
        ]
        assert signs == [result is doubted] * 5
        assert np.array(lines, float).shape == (3, len(header))
    assert f"thin {cured.sampling.thin} (estimated)" in summary(cured, [])


def test_a_result_of_the_first_release_is_doubted_by_its_warnings():
    stored = certify(SERIES, **QUICK).to_dict()
    del stored["doubted"], stored["sampling"]
    stored["warnings"] = [{"code": "serial_dependence", "message": "Neighbouring rows ..."}]
    assert Certificate.model_validate(stored).doubted


def test_real_logs_are_doubted_and_a_shuffled_file_is_not():
    assert dependence_warning(read_table(real_file("gt_2011.csv"))).cure is None
    assert dependence_warning(read_table(real_file("Folds5x2_pp.csv"))) is None
