import numpy as np
import pandas as pd
import pytest

from benchmarks import checks, coverage
from benchmarks.samples import paper_options
from certiquant import DataError, OptionError, certify
from certiquant._check import check as check_module
from certiquant._check.distance import DistanceLimit, distance_limit
from tests.real_data import gas_turbine_files

BOX = {"lower": -2, "upper": 2}
POPULATIONS = coverage.generated_populations()


def draw(rows, seed):
    values = np.random.default_rng(seed).uniform([-0.5, 0], [0.5, 0.2], (rows, 2))
    return pd.DataFrame(values, columns=["speed", "load"])


@pytest.fixture(scope="module")
def certificate():
    return certify(draw(4000, 0), domain=BOX, size=10, seed=0)


@pytest.mark.parametrize("name", POPULATIONS)
@pytest.mark.parametrize("setup", [{"order": 1}, {"order": 2, "estimated": True}], ids=str)
def test_an_exactly_true_certificate_is_seldom_refuted(name, setup):
    assert checks.false_alarms(POPULATIONS[name], 40, **setup) <= coverage.BETA * 40


def test_that_count_would_catch_a_limit_that_pays_nothing_for_confidence(monkeypatch):
    def unpaid(*arguments, **options):
        estimate = distance_limit(*arguments, **options).estimate
        return DistanceLimit(estimate, estimate)

    monkeypatch.setattr(check_module, "distance_limit", unpaid)
    assert checks.false_alarms(POPULATIONS["two even atoms"], 100, order=1) > coverage.BETA * 100


@pytest.mark.parametrize("norm", [1, 2, 3, np.inf])
@pytest.mark.parametrize("order", [1, 2, 40])
@pytest.mark.parametrize("offset", [0, 1.7e9])
def test_the_limit_comes_close_to_a_known_distance_from_below(norm, order, offset):
    points = offset + np.array([[0.0, 0], [9, 9]])
    rows = np.tile(points[0] + [3, 8], (3000, 1))
    limit = distance_limit(
        rows, points, np.array([1.0, 0]), scale=np.array([1.0, 2]), norm=norm, order=order,
        beta=1e-3, random=np.random.default_rng(0),
    )  # fmt: skip
    true = np.linalg.norm([3, 4], norm)
    assert 0.99 * true < limit.lower < limit.estimate <= true


def test_a_shift_refutes_and_fresh_rows_do_not(certificate):
    fresh = certificate.check(draw(2000, 1), seed=1)
    assert (fresh.refuted, fresh.reason, fresh.warnings, fresh.rows) == (False, None, [], 2000)
    assert fresh.beta == certificate.beta and "does not prove" in fresh.statement
    shifted = certificate.check(draw(2000, 1) + 0.3, seed=1)
    assert shifted.reason == "distance" and shifted.statement.startswith("Refuted")
    assert certificate.epsilon < shifted.distance < 0.3 * 2**0.5 + certificate.epsilon


def test_a_seed_repeats_a_check(certificate):
    first = certificate.check(draw(500, 1) + 0.3)
    assert certificate.check(draw(500, 1) + 0.3, seed=first.seed) == first


def test_too_few_rows_to_prove_a_shift_are_said_to_be(certificate):
    check = certificate.check(draw(9, 1) + 0.3, seed=1)
    assert not check.refuted
    assert [notice.code for notice in check.warnings] == ["check_inconclusive"]
    assert certificate.check(draw(1, 1)).distance == 0


@pytest.mark.parametrize("value", [2.0000001, -1e308])
def test_one_row_outside_a_declared_domain_refutes(certificate, value, tmp_path):
    rows = draw(50, 1)
    rows.loc[7, "load"] = value
    rows.to_csv(tmp_path / "new.csv", index=False)
    for seed in range(6):
        check = certificate.check(tmp_path / "new.csv", seed=seed)
        assert (check.reason, check.outside) == ("outside_domain", 1)
        assert "line 9, column 'load'" in check.statement and np.isfinite(check.distance)


def test_mass_outside_an_estimated_domain_refutes_only_when_there_is_too_much():
    certificate = certify(draw(4000, 0), size=10, seed=0)
    rows = draw(2000, 1)
    rows.loc[:2, "speed"] = 1e6
    few = certificate.check(rows, seed=1)
    assert (few.refuted, few.outside) == (False, 3)
    rows.loc[:199, "speed"] = 1e6
    many = certificate.check(rows.sample(frac=1, random_state=0), seed=1)
    assert many.reason == "outside_mass"
    assert certificate.domain.outside_mass < many.outside_mass < 0.1


def test_columns_match_by_name_or_else_by_position(certificate):
    rows = draw(900, 1) + 0.3
    expected = certificate.check(rows, seed=1).distance
    others = rows.assign(note="text", gaps=np.nan)[["note", "load", "gaps", "speed"]]
    renamed = rows.set_axis(["v", "w"], axis=1)
    for source, options in (
        (others, {}),
        (others, {"columns": ["load", "speed"]}),
        (rows.to_numpy(), {}),
        (renamed[["w", "v"]], {"columns": ["v", "w"]}),
    ):
        assert certificate.check(source, seed=1, **options).distance == expected
    for source in (renamed, rows[["speed"]], np.zeros((9, 3))):
        with pytest.raises(DataError, match="the certificate has 'speed', 'load'"):
            certificate.check(source)


def test_an_unnamed_certificate_does_not_take_the_first_columns_of_a_wider_array():
    certificate = certify(draw(300, 0).to_numpy(), domain=BOX, size=3, seed=0)
    assert not certificate.check(draw(300, 1)).refuted
    with pytest.raises(DataError, match="set 'columns'"):
        certificate.check(np.zeros((9, 3)))


def test_the_certificates_rule_applies_to_the_new_rows():
    def log(seed):
        return draw(300, seed).loc[np.repeat(range(300), 5)].reset_index(names="unit")

    certificate = certify(log(0), runs="unit", window=2, domain=BOX, size=3, seed=0)
    check = certificate.check(log(1), seed=1)
    assert (check.refuted, check.doubted, check.rows) == (False, False, 300)
    assert "300 runs are independent" in check.statement
    with pytest.raises(DataError, match=r"'speed\[2\]'"):
        certificate.check(log(1), window=3)


@pytest.mark.parametrize("rule", [{"runs": "unit"}, {"runs": "unit", "window": 2}, {"window": 3}])
def test_a_step_outside_a_declared_domain_refutes_whether_or_not_it_is_drawn(rule):
    old, new = (draw(1000, seed).assign(unit=np.arange(1000) // 10) for seed in (0, 1))
    certificate = certify(old, columns=["speed", "load"], domain=BOX, size=3, seed=0, **rule)
    fresh = certificate.check(new, seed=0)
    assert not fresh.refuted and " in the new data lies at least" in fresh.statement
    new.loc[999, "load"] = 5
    for seed in range(4):
        check = certificate.check(new, seed=seed)
        assert check.reason == "outside_domain" and "the value 5.0" in check.statement
    new.loc[998, "load"] = np.nan
    assert certificate.check(new, seed=0, drop_incomplete=True).refuted == ("window" not in rule)


def test_steps_that_a_spacing_passes_over_do_not_refute():
    def days(seed):
        return np.random.default_rng(seed).uniform([0, 0, 5, 5], [1, 1, 6, 6], (500, 4)).ravel()

    mornings = {"window": 2, "thin": 3, "domain": {"lower": [0, 0], "upper": [1, 1]}}
    certificate = certify(days(0), **mornings, size=3, seed=0)
    assert not certificate.check(days(1), seed=0).refuted
    assert certificate.check(days(1)[1:], seed=0).reason == "outside_domain"


@pytest.mark.parametrize("rule", [{"runs": "unit"}, {}], ids=["runs", "series"])
def test_a_step_that_the_end_of_a_file_keeps_out_of_every_window_does_not_refute(rule, tmp_path):
    old, new = (draw(1000, seed).assign(unit=np.arange(1000) // 10) for seed in (0, 1))
    options = {"columns": ["speed", "load"], "window": 2, "domain": BOX, "size": 3, "seed": 0}
    certificate = certify(old, **options, **rule)
    new.loc[999, "load"] = 5

    def check(cut):
        paths = [tmp_path / "first.csv", tmp_path / "second.csv"]
        new[:cut].to_csv(paths[0], index=False)
        new[cut:].to_csv(paths[1], index=False)
        return certificate.check(paths, seed=0)

    assert not check(999).refuted
    assert check(990).reason == "outside_domain"


def test_states_named_like_positions_are_not_taken_for_other_states():
    def states(names, seed):
        return draw(300, seed).set_axis(names, axis=1)

    certificate = certify(states(["x1", "x2"], 0), domain=BOX, size=3, seed=0)
    assert not certificate.check(states(["x1", "x2"], 1)).refuted
    with pytest.raises(DataError, match="the certificate has 'x1', 'x2'"):
        certificate.check(states(["x2", "x3"], 1))


def test_dependent_new_rows_put_the_check_in_doubt(certificate):
    check = certificate.check(draw(2000, 1).sort_values("speed"))
    assert check.doubted and check.statement.startswith("In doubt")


@pytest.mark.parametrize("options", [{"beta": 1}, {"seed": -1}, {"size": 3}])
def test_bad_options_are_named(certificate, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        certificate.check(draw(9, 1), **options)


def test_the_turbine_drifts_from_year_to_year():
    first, *later = files = gas_turbine_files()
    box = paper_options(files)["domain"]
    certificate = certify(first, domain=box, scale="domain", size=100, inflation=1.5, seed=0)
    results = [certificate.check(file, seed=0) for file in later]
    assert all(check.refuted and check.doubted for check in results)
    assert [c.distance for c in results] == pytest.approx([0.25, 0.25, 0.29, 0.31], rel=0.05)


def codes(check):
    return [notice.code for notice in check.warnings]


def test_a_check_under_thin_is_about_the_kept_rows_and_names_the_phase_of_a_cycle():
    cycle = np.tile([0.0, 1.0], 2000) + np.random.default_rng(0).normal(0, 0.01, 4000)
    check = certify(cycle, domain=BOX, thin=2, size=3, seed=0).check(cycle[1:], seed=0)
    assert check.refuted
    assert "complete kept rows in the new data" in check.statement
    assert "that alone can refute it" in check.statement


def test_copied_rows_put_a_check_in_doubt(certificate):
    check = certificate.check(pd.concat([draw(300, 1)] * 10).sample(frac=1, random_state=0))
    assert check.doubted and "repeated_rows" in codes(check)


@pytest.mark.parametrize("options", [{}, {"thin": 3}, {"window": 2}, {"runs": "day"}], ids=str)
def test_a_certificates_own_rows_are_recognised_even_at_the_start_of_a_longer_log(options):
    log = draw(3000, 0).assign(day=np.arange(3000) // 5)
    made = certify(log[:1500], columns=["speed", "load"], size=3, method="holdout", **options)
    for rows, words in ((log[:1500], "These are the rows"), (log, "The first")):
        check = made.check(rows)
        (notice,) = [each for each in check.warnings if each.code == "own_rows"]
        assert check.doubted and notice.message.startswith(words)
    assert "own_rows" not in codes(made.check(log[1500:]))


@pytest.mark.parametrize("rows", [1, 2, 10, 20])
def test_a_check_on_a_handful_of_rows_says_that_they_show_nothing(certificate, rows):
    check = certificate.check(draw(rows, 1))
    assert "too few to show" in check.statement and codes(check) == ["check_inconclusive"]
    assert not certificate.check(draw(500, 1), seed=0).warnings


@pytest.mark.parametrize("missing", [-200, {"speed": -200}], ids=str)
def test_a_check_reads_gaps_as_the_job_did(missing):
    made = certify(draw(2000, 0), domain=BOX, size=4, missing=missing, drop_incomplete=True)
    later = draw(1000, 1)
    later.loc[::10, "speed"] = -200
    check = made.check(later)
    assert not check.refuted and check.rows == 900
    assert made.check(later.to_numpy()).rows == 900
    assert made.check(later, missing=[]).reason == "outside_domain"
    assert (made.assign(later)[::10] == -1).all()


def test_a_beta_that_looks_like_a_confidence_draws_a_warning(certificate):
    made = certify(draw(200, 0), domain=BOX, size=2, beta=0.95)
    (notice,) = [each for each in made.warnings if each.code == "large_beta"]
    assert notice.cure == {"beta": 0.05} and "only 5%" in notice.message
    assert "large_beta" in codes(certificate.check(draw(500, 1), beta=0.5))
    assert "large_beta" not in codes(certificate.check(draw(500, 1), beta=0.49))
