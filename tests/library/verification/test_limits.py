"""Saved limits on a loss are confirmed from their rows, and no tighter ones are."""

import copy
import json
import pkgutil
from functools import cache

import numpy as np
import pandas as pd
import pytest

import certiquant
from certiquant import OptionError, RiskReport, UpperLimit, assess, upper_limit, verify
from tests.library.verification.cases import BOX, GRID, LINE, PLANE

PIECES = [[1, -2], [0, 1], [0, 0]], [0.3, 0, 0.6]
LONG = np.random.default_rng(2).normal(size=(6_000, 2))
ASSESSED = {
    "any loss": (PLANE, ([1, -2],), BOX),
    "any loss on an estimated box": (PLANE, ([1, -2],), {}),
    "pieces": (PLANE, PIECES, {"beta": 0.01, **BOX}),
    "pieces on an estimated box": (PLANE, PIECES, {"beta": 0.01}),
    "one column": (PLANE, ([0, -3], 2), {}),
    "fixed": (PLANE, ([1, -2],), {"fixed": True, **BOX}),
    "several rounds on an estimated box": (LONG, PIECES, {"fixed": True, "seed": 5}),
    "a top alone": (LINE, (), {"fixed": True, "loss_range": (None, 2)}),
    "too few rows to bet": (PLANE[:100], ([1, 1],), {"fixed": True, **BOX}),
    "one row": (LINE[:1], (), {"fixed": True, **BOX}),
    "ties": (GRID, ([1, 1, -1],), {"fixed": True, "beta": 0.9}),
    "ties in decimals": (GRID / 10, ([0.1, 0.7, -1],), {"fixed": True}),
    "a large offset": (GRID + 1.7e9, ([1, -1.1, 0], 1.7e8), {}),
    "tiny units": (PLANE * 1e-90, ([1, 1],), {"fixed": True}),
    "a tiny beta": (LONG, ([1, 1],), {"fixed": True, "beta": 1e-100}),
    "a constant loss": (PLANE, ([0, 0], 0.1), {}),
    "constant rows": (np.ones((500, 2)), ([1, 1],), {"fixed": True}),
    "windows": (LINE, ([1, -1],), {"window": 2, "thin": 2, "fixed": True}),
    "runs": (PLANE.reshape(300, 3, 2), ([1, 1],), {"runs": 0, "fixed": True, "seed": 9}),
}
LIMITED = {
    "quantile": (LINE, {"level": 0.9}),
    "quantile with tries": (GRID[:, 0] + LINE[0], {"level": 0.6, "tries": 5, "beta": 0.05}),
    "probability": (GRID[:, 0], {"of": "probability", "threshold": 10}),
    "mean": (LINE, {"of": "mean", "loss_range": (None, 1)}),
    "cvar": (LONG[:, 0], {"of": "cvar", "level": 0.95, "loss_range": (-9, 9)}),
    "cvar of few rows": (LINE[:60], {"of": "cvar", "level": 0.2, "beta": 0.1, **BOX}),
}
AT_AN_EDGE = {
    "no quantile": (LINE, {"level": 0.999}),
    "the top": (LINE, {"level": 0.999, **BOX}),
    "no top": (LINE, {"of": "mean"}),
    "past the top": (LINE, {"of": "probability", "threshold": 2, **BOX}),
    "a quantile at a large beta": (LINE, {"level": 0.9, "beta": 0.9}),
    "a probability at a large beta": (LINE, {"of": "probability", "threshold": 0.5, "beta": 0.9}),
}


def full_report(risk):
    return risk.report(thresholds=[0.5, 10], levels=[0.07, 0.5, 0.9, 0.95, 0.999], curve=True)


@cache
def assessed(name):
    rows, loss, options = ASSESSED[name]
    return full_report(assess(rows, *loss, **options)), rows


def edited(result, **changes):
    return type(result).model_validate(result.to_dict() | changes)


@pytest.mark.parametrize("name", ASSESSED)
def test_a_saved_report_is_confirmed(name, tmp_path):
    report, rows = assessed(name)
    (path := tmp_path / "risk.json").write_text(report.model_dump_json())
    verdict = verify(path, rows)
    assert verdict.confirmed, verdict.statement


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(
    "options", [{}, BOX, {"training_samples": PLANE[:200] ** 2}, {"training_samples": PLANE}]
)
def test_a_certificates_report_is_confirmed_without_it(options, fixed):
    certificate = certiquant.certify(PLANE, size=3, seed=4, **options)
    report = full_report(certificate.risk([1, 1], fixed=fixed))
    verdict = verify(report, PLANE, training_samples=options.get("training_samples"))
    assert verdict.confirmed, verdict.statement


@pytest.mark.parametrize("name", LIMITED | AT_AN_EDGE)
def test_an_upper_limit_is_confirmed_and_no_lower_one(name, tmp_path):
    rows, options = (LIMITED | AT_AN_EDGE)[name]
    limit = upper_limit(rows, **options)
    (path := tmp_path / "limit.json").write_text(limit.model_dump_json())
    verdict = verify(path, rows)
    assert verdict.confirmed, verdict.statement
    assert verify(edited(limit, upper=min(limit.upper, 1e9) - 1e-5), rows).failures
    assert verify(edited(limit, nominal=limit.nominal + 1e-5), rows).failures
    if name in LIMITED:
        for change in ({"beta": limit.beta / 1e30}, {"tries": 10**30}, {"rows": limit.rows + 1}):
            assert verify(edited(limit, **change), rows).failures


@pytest.mark.parametrize(
    ("name", "move"), [("fixed", 1e-5), ("one column", 1e-5), ("any loss", 0.1)]
)
def test_each_figure_of_a_report(name, move):
    """For any loss the checker tries more resolutions, so it may prove a little more."""
    report, rows = assessed(name)
    original = report.to_dict() | {"curve": []}
    for kind, at in [("mean", None), ("probabilities", 0), ("quantiles", 2), ("cvars", 2)]:
        for side, sign in [("upper", -1), ("lower", 1), ("nominal", 1)]:
            fields = copy.deepcopy(original)
            (fields[kind] if at is None else fields[kind][at])[side] += sign * move
            assert len(verify(RiskReport.model_validate(fields), rows).failures) == 1, (kind, side)


def test_what_a_report_rests_on():
    report, rows = assessed("several rounds on an estimated box")
    origin, loss = report.origin.to_dict(), report.loss.to_dict()
    for change in (
        {"beta": report.beta / 2},
        {"seed": 6},
        {"rows": 7_000},
        {"fixed": False},
        {"options": None},
        {"domain_range": (0.6, 5)},
        {"loss": loss | {"offsets": [0.31, 0, 0.6]}},
        {"loss": loss | {"range": (0, 3)}},
        {"loss": loss | {"slopes": [[1, 2, 3]]}},
        {"origin": origin | {"separate_training": "used"}},
        {"origin": origin | {"domain": origin["domain"] | {"upper": [2, 2]}}},
        {"origin": origin | {"domain": {"lower": [-2, -2], "upper": [2, 2], "source": "declared"}}},
    ):
        assert verify(edited(report, **change), rows).failures, change
    assert "input_sha256" in verify(report, rows[::-1]).failures[0]


def peeking(right):
    def wrong(*given):
        rounds = right(*given)
        return type(rounds)(rounds.played, rounds.played, rounds.top)

    return wrong


@pytest.mark.parametrize(
    ("name", "target", "plant"),
    [
        ("fixed", "assessment:SPARED", lambda right: right * 1.01),
        ("fixed", "bands:one_side", lambda right: lambda n, price, sparing: right(n, price)),
        ("fixed", "assessment:Rounds.of", peeking),
        ("any loss", "lattice:_prices", lambda right: lambda *given: right(*given) * 0.8),
        ("one column", "any_loss:column_price", lambda right: lambda d: right(d) * 0.99),
    ],
)
def test_a_slip_in_the_limits_is_caught(name, target, plant, monkeypatch):
    wrong = plant(pkgutil.resolve_name(f"certiquant._risk.{target}"))
    monkeypatch.setattr(f"certiquant._risk.{target.replace(':', '.')}", wrong)
    assert "follows" in verify(*assessed.__wrapped__(name)).failures[0]


def test_a_function_must_be_given_again():
    def loss(rows):
        return np.sin(3 * rows).sum(axis=1)

    report = full_report(assess(PLANE, loss, fixed=True, loss_range=(-2, 2)))
    for result in (report, upper_limit(PLANE, loss, level=0.9)):
        assert verify(result, PLANE, loss=loss).confirmed
        assert verify(result, PLANE, loss=lambda rows: loss(rows) * 0.99).failures
        without = verify(result, PLANE)
        assert not without.confirmed and not without.failures and "'loss'" in without.unchecked[0]


def test_a_file_is_read_as_the_report_records(tmp_path):
    frame = pd.DataFrame(PLANE, columns=["a", "b"]).assign(other=1)
    frame.loc[5, "a"] = -200
    frame.to_csv(path := tmp_path / "rows.csv", index=False)
    reading = {"columns": ["b", "a"], "missing": -200, "drop_incomplete": True}
    limit = upper_limit(path, {"a": 1}, level=0.9, **reading)
    assert isinstance(limit, UpperLimit) and verify(limit, path).confirmed
    assert "misnames" in verify(edited(limit, columns=["a", "b"]), path).failures[0]


def test_an_older_report_is_left_open():
    report, rows = assessed("fixed")
    fields = json.loads(report.model_dump_json(exclude={"origin", "loss", "columns", "seed"}))
    verdict = verify(RiskReport.model_validate(fields), rows)
    assert not verdict.confirmed and not verdict.failures and "before 0.2.0" in verdict.statement


def test_arguments_that_do_not_apply_are_refused():
    report, rows = assessed("fixed")
    for given, name in [({"proof": b""}, "proof"), ({"loss": abs}, "loss")]:
        with pytest.raises(OptionError, match=f"leave out '{name}'"):
            verify(report, rows, **given)
    with pytest.raises(OptionError, match="Give the rows"):
        verify(report)


@pytest.mark.parametrize("loss", [None, np.ravel])
def test_one_diverged_run_does_not_excuse_a_false_limit(loss):
    scores = np.append(LINE, 1e30)
    limit = upper_limit(scores, loss, level=0.9)
    report = assess(scores, loss, fixed=True).report(levels=[0.9])
    false = [report.quantiles[0].to_dict() | {"upper": limit.nominal}]
    assert verify(limit, scores, loss=loss).confirmed
    assert verify(report, scores, loss=loss).confirmed
    assert not verify(edited(limit, upper=limit.nominal), scores, loss=loss).confirmed
    assert not verify(edited(report, quantiles=false), scores, loss=loss).confirmed
