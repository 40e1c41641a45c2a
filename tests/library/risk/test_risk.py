import json
import math
import re

import numpy as np
import pandas as pd
import pytest

from certiquant import OptionError, RiskReport, certify
from certiquant_app.cli.risk_summary import summary

QUICK = {"size": 2, "method": "relaxation", "seed": 0}
UNIT = {"lower": -1, "upper": 1}
ROWS = np.random.default_rng(0).normal(0, 0.2, (10_000, 2)).clip(-1, 1)


@pytest.fixture(scope="module")
def certificate():
    return certify(pd.DataFrame(ROWS, columns=["CO", "NOX"]), domain=UNIT, **QUICK)


def test_limits_are_tight_and_a_fixed_loss_gets_tighter_ones(certificate):
    tuned, fixed = (certificate.risk([0.8, 0.6], fixed=each) for each in (False, True))
    assert 0.329 < fixed.quantile(0.95).upper < tuned.quantile(0.95).upper < 0.38
    assert 0.413 < fixed.cvar(0.95).upper < tuned.cvar(0.95).upper < 0.54
    assert 0.28 < tuned.quantile(0.95).lower < fixed.quantile(0.95).lower < 0.329
    assert -0.04 < tuned.mean().lower < 0 < tuned.mean().upper < 0.04
    assert tuned.cvar(0) == tuned.mean()
    assert (tuned.rows, tuned.beta, tuned.doubted) == (10_000, 1e-6, False)
    assert "without looking at" in fixed.mean().statement
    assert "tuned on these rows" in tuned.probability(0).statement


def test_answers_do_not_depend_on_the_thread_count(monkeypatch):
    rows = np.random.default_rng(1).uniform(-1, 1, (30_000, 40))
    certificate, reports = certify(rows, domain=UNIT, **QUICK), []
    for threads in "1", "3":
        monkeypatch.setenv("CERTIQUANT_THREADS", threads)
        reports.append(certificate.risk(rows[0]).report(levels=[0.9]))
    assert reports[0] == reports[1]
    assert reports[0].mean.nominal == pytest.approx((rows @ rows[0]).mean())


@pytest.mark.parametrize(
    "slopes",
    [
        [[0, 2]],
        np.array([0, 2]),
        {"NOX": np.float32(2)},
        [{"NOX": 2, "CO": 0}],
        pd.Series({"NOX": 2, "CO": 0}),
        [pd.Series({"NOX": 2, "CO": 0})],
        pd.DataFrame({"NOX": [2], "CO": [0]}),
    ],
)
def test_every_way_to_write_a_slope_means_the_same(certificate, slopes):
    assert certificate.risk(slopes, [1]).mean() == certificate.risk([0, 2], 1).mean()


@pytest.mark.parametrize(
    ("arguments", "field", "words"),
    [
        ({"slopes": [1, 2, 3]}, "slopes", "columns are CO, NOX"),
        ({"slopes": {"N0X": 1}}, "slopes", "Did you mean 'NOX'"),
        ({"slopes": [1, math.nan]}, "slopes", "finite"),
        ({"slopes": [[1, 0], [1, math.inf]]}, "slopes", "finite"),
        ({"slopes": pd.Series([1, 2], ["CO", "CO"])}, "slopes", "'CO' more than once"),
        ({"slopes": []}, "slopes", "at least 1"),
        ({"slopes": [1, 1e200]}, "slopes", "common factor"),
        ({"slopes": [1, 0], "offsets": [0, 1]}, "offsets", "one offset per piece"),
        ({"slopes": [1, 0], "fixed": "no"}, "fixed", "boolean"),
        ({"slopes": [1, 0], "fixd": True}, "fixd", "no argument"),
    ],
)
def test_a_faulty_loss_is_refused(certificate, arguments, field, words):
    with pytest.raises(OptionError, match=words) as caught:
        certificate.risk(**arguments)
    assert caught.value.field == field


@pytest.mark.parametrize("level", [0, 1, 95, -0.1, math.nan, "0.5"])
def test_a_faulty_level_is_refused(certificate, level):
    with pytest.raises(OptionError, match=r"such as 0\.95"):
        certificate.risk([1, 0]).quantile(level)


def test_a_declared_domain_caps_every_answer(certificate):
    risk = certificate.risk([1, 1])
    assert risk.probability(2.001).upper == 0 and risk.probability(-2).lower == 1
    assert risk.quantile(1 - 1e-9).upper == risk.cvar(1 - 1e-9).upper == 2
    assert risk.quantile(1e-9).lower == -2


def test_a_constant_loss_is_known_exactly(certificate):
    risk = certificate.risk([[0, 0], [0, 0]], [-1, 0.1])
    for answer in risk.mean(), risk.quantile(0.999999), risk.cvar(0.5):
        assert answer.lower == answer.upper == 0.1 and not answer.warnings
    assert risk.probability(0.1).lower == 1


@pytest.mark.parametrize(
    ("step", "slopes", "offset", "threshold"),
    [(0.1, [1, 0], 0, 0.1), (0.1, [1, 0], -0.1, 0), (1, [3, 0.5], -1, 2)],
)
def test_rows_exactly_at_a_threshold_count_on_both_sides(step, slopes, offset, threshold):
    rows = step * np.random.default_rng(0).integers(2, size=(4000, 2))
    risk = certify(rows, domain=UNIT, **QUICK).risk(slopes, offset, fixed=True)
    answer = risk.probability(threshold)
    assert 0.4 < answer.lower < 0.5 < answer.upper < 0.6


def test_one_huge_row_leaves_the_other_limits_alone():
    rows = ROWS.copy()
    rows[7] = 9.9e37
    risk = certify(rows, **QUICK).risk([0.8, 0.6])
    assert risk.quantile(0.95).upper < 0.39 and risk.mean().upper < 0.05
    assert risk.warnings[-1].code == "clipped_loss"
    assert "clipped to [" in risk.statement


def test_many_pieces_are_limited_one_at_a_time_where_that_is_tighter():
    rows = np.random.default_rng(0).normal(0, 0.2, (5000, 20)).clip(-1, 1)
    risk = certify(rows, domain=UNIT, **QUICK).risk(np.vstack([np.eye(20), -np.eye(20)]))
    answer = risk.quantile(0.5)
    assert answer.lower < answer.nominal < answer.upper < 0.6
    assert risk.probability(1.0).upper < 0.25


@pytest.mark.parametrize(("slopes", "fixed"), [([1, 0], True), ([1, 1], False)])
def test_too_few_rows_give_no_limit_and_say_how_many_would(slopes, fixed):
    def ask(rows):
        certificate = certify(ROWS[: rows + 100], training_size=100, **QUICK)
        return certificate.risk(slopes, fixed=fixed).report(levels=[0.99, 0.01, 0.5])

    few = ask(400)
    high, low, middle = few.quantiles
    assert (high.upper, low.lower, middle.rows_needed) == (math.inf, -math.inf, None)
    assert f"about {high.rows_needed:,}" in few.warnings[-1].message
    assert json.loads(few.model_dump_json())["quantiles"][0]["upper"] is None
    assert RiskReport.model_validate(few.to_dict()) == few
    assert ask(int(1.1 * high.rows_needed)).quantiles[0].upper < math.inf
    assert ask(int(0.9 * high.rows_needed)).quantiles[0].upper == math.inf


def test_the_curve_falls_and_encloses_the_rows(certificate):
    curve = certificate.risk([1, -1]).curve()
    columns = np.array([[each.threshold, each.lower, each.nominal, each.upper] for each in curve])
    assert (np.diff(columns[:, 0]) > 0).all() and (np.diff(columns[:, 1:], axis=0) <= 0).all()
    assert (np.diff(columns[:, 1:], axis=1) >= 0).all()
    assert {1e-4, 2e-4, 3e-4} <= set(columns[:, 2])


def test_printed_limits_hold_for_the_printed_threshold():
    counts = np.random.default_rng(0).integers(0, 15, 20_000)
    risk = certify(counts, domain={"lower": 0, "upper": 14}, **QUICK).risk([1], fixed=True)
    table = summary(risk.report(thresholds=[np.nextafter(3, 4)], curve=True))
    lines = re.findall(r"P\(loss >= (\S+)\) +(\S+) +\S+ +(\S+)", table)
    assert len(lines) > 100
    for threshold, lower, upper in np.array(lines, float):
        assert lower <= np.mean(np.arange(15) >= threshold) <= upper


def test_numbers_as_labels_are_matched_by_name_too():
    certificate = certify(pd.DataFrame(ROWS, columns=[7203, 6758]), domain=UNIT, **QUICK)
    by_label = certificate.risk(pd.Series({6758: 1, 7203: 0})).mean()
    assert by_label == certificate.risk(pd.Series([0, 1])).mean() == certificate.risk([0, 1]).mean()


def test_answers_carry_the_warnings_about_the_rows_but_not_those_about_the_ball():
    certificate = certify(np.tile(ROWS[:500], (2, 1)) * [1, 1e-3], domain=UNIT, **QUICK)
    answer = certificate.risk([1, 0]).mean()
    assert {"repeated_rows", "uneven_scale"} <= {notice.code for notice in certificate.warnings}
    assert "uneven_scale" not in repr(answer) and "repeated_rows" in repr(answer)
    assert answer.doubted


def test_a_loss_that_is_dependent_where_no_column_is_gets_a_doubt():
    slow = np.repeat(ROWS[:100, 1], 100) / 100
    certificate = certify(np.column_stack([ROWS[:, 0], ROWS[:, 0] + slow]), **QUICK)
    assert not certificate.doubted and not certificate.risk([1, 1]).doubted
    answer = certificate.risk([1, -1]).quantile(0.9)
    assert answer.doubted and answer.statement.startswith("In doubt")
    assert any("the loss" in notice.message for notice in answer.warnings if notice.may_void)
