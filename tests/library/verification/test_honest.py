"""Honest certificates are confirmed, whatever their method and options."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import certiquant
from certiquant import Certificate, DataError, OptionError, verify
from certiquant._checker.binomial import limits_hold
from certiquant._pipeline import certify as pipeline
from tests.library.verification.cases import (
    BOX,
    CASES,
    GRID,
    LINE,
    PLANE,
    honest,
    prove,
    unpacked,
    with_epsilon,
)
from tests.user import untimed

KEPT = Path(__file__).with_name("format-1")
ON_BORDERS = {"points": [[1000.1] * 2, [1000.3] * 2, [1000.7, 1000.5]], "radii": [0.2, 0.2, 0.5]}
MORE = {
    "automatic size": (PLANE[:400], {}),
    "a quick smaller size": (np.random.default_rng(1).random((12_000, 60)), {"max_size": 6}),
    "a target": (PLANE, {"target_epsilon": 0.4, "max_size": 20}),
    "one column": (LINE, {"size": 9}),
    "one column at order 1": (LINE, {"size": 9, "order": 1}),
    "one point": (PLANE, {"size": 1}),
    "radii": (PLANE, {"size": 7, "inflation": 1, "order": 3, "scale": [1, 5]}),
    "the L3 norm": (PLANE[:300], {"size": 4, "norm": 3, "order": 1.5}),
    "ties in the maximum norm": (GRID / 10, {"size": 30, "norm": "inf"}),
    "ties in the L1 norm": (GRID[:, :2], {"size": 100, "norm": 1, "method": "lp"}),
    "rows on borders": (GRID[:, :2] / 10 + 1000, {"partition": ON_BORDERS}),
    "a far point of no weight": (
        PLANE,
        {"candidate": {"points": [[1e9, 0], [0.2, 0.5], [0.7, 1.5]], "weights": [0, 0.4, 0.6]}},
    ),
    "a candidate's band": (LINE, {"candidate": {"points": [0.2, 0.8]}, "method": "band"}),
    "a large offset": (GRID + 1.7e9, {"size": 5}),
    "tiny units": (PLANE * 1e-90, {"size": 5, "method": "relaxation"}),
    "a high order": (PLANE, {"size": 5, "order": 300, "inflation": 1.5}),
    "a tiny beta": (PLANE, {"size": 5, "beta": 1e-250, "method": "lp"}),
    "a large beta": (PLANE, {"size": 5, "beta": 0.9}),
    "no time to solve": (PLANE, {"size": 9, "method": "relaxation", "time_limit": 1e-9}),
    "three rows": (PLANE[:3], BOX),
    "constant rows": (np.ones((40, 2)), {}),
    "windows": (PLANE, {"size": 4, "window": 2, "thin": 2}),
    "runs": (PLANE.reshape(300, 3, 2), {"size": 4, "runs": 0}),
    "separate training rows": (PLANE[:600], {"size": 4, "training_samples": PLANE[600:]}),
    "ignored training rows": (PLANE, {"size": 4, "training_samples": PLANE}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES | MORE)
def test_the_radius_is_confirmed_and_no_figure_changes(name):
    rows, options = (CASES | MORE)[name]
    certificate, proof = prove(rows, **options)
    verdict = verify(
        certificate, rows, proof=proof, training_samples=options.get("training_samples")
    )
    assert verdict.confirmed, verdict.statement
    assert verdict.epsilon == pytest.approx(certificate.epsilon, rel=1e-6, abs=0)
    assert untimed(certiquant.certify(rows, seed=0, **options)) == untimed(certificate)
    if name == "a quick smaller size":
        assert len(certificate.weights) == 5
        assert len(unpacked(proof)["holdout/fold0/groups"]) < 8192


def test_a_tie_goes_to_the_first_point():
    rows, options = MORE["rows on borders"]
    certificate, _ = prove(rows, **options)
    ties = [[1000.2, 1000.2], [1000.1, 1000.3], [1000.3, 1000.1]]
    assert certificate.assign(ties).tolist() == [0, 0, 0]


def test_files_are_read_as_the_certificate_records(tmp_path):
    frame = pd.DataFrame(PLANE, columns=["a", "b"]).assign(other=1)
    frame.loc[5, "a"] = -200
    frame.to_csv(path := tmp_path / "rows.csv", index=False)
    certificate, _ = prove(path, columns=["b", "a"], missing=-200, drop_incomplete=True, size=4)
    certificate.save(ball := tmp_path / "ball.json")
    certificate.save_proof(proof := tmp_path / "proof")
    fractions = []
    assert verify(
        ball, path, proof=proof, progress=lambda _, done: fractions.append(done)
    ).confirmed
    assert fractions == sorted(fractions) and fractions[-1] == 1 and len(fractions) > 5
    assert verify(ball, np.delete(PLANE, 5, 0)[:, ::-1], proof=proof).confirmed
    with pytest.raises(OptionError, match="holds no proof"):
        Certificate.load(ball).save_proof(proof)
    assert verify(ball, path, proof=proof).confirmed


@pytest.mark.parametrize("name", ["holdout", "band", "lp"])
def test_with_no_proof_the_radius_is_not_confirmed(name):
    verdict = verify(*honest(name)[:2])
    assert (verdict.confirmed, verdict.failures, verdict.epsilon) == (False, [], math.inf)
    assert "no proof was given" in verdict.statement and "interval" in " ".join(verdict.checked)
    assert json.loads(verdict.model_dump_json())["epsilon"] is None


def test_a_larger_radius_is_confirmed_with_the_smaller_one():
    certificate, rows, proof = honest("holdout")
    verdict = verify(with_epsilon(certificate, 1.2 * certificate.epsilon), rows, proof=proof)
    assert verdict.confirmed and verdict.epsilon == pytest.approx(certificate.epsilon, rel=1e-6)


def test_only_a_confirmed_verdict_is_true():
    certificate, rows, proof = honest("lp")
    assert verify(certificate, rows, proof=proof)
    assert not verify(certificate, rows) and not verify(certificate, rows[::-1], proof=proof)


def test_a_doubted_certificate_stays_doubted():
    rows = np.cumsum(PLANE - 0.5, axis=0)
    certificate, proof = prove(rows, size=4)
    verdict = verify(certificate, rows, proof=proof)
    assert verdict.confirmed and "assumptions look false" in verdict.statement
    assert "serial_dependence" in [each.code for each in verdict.warnings]


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["scip", "cbc"])
def test_a_solvers_word_is_replaced_by_leaves_or_else_named(solver, monkeypatch):
    options = {"size": 8, "method": "milp", "gap": 0, "solver": solver, **BOX}
    monkeypatch.setattr(pipeline, "_PROVING_SHARE", 1e6)
    certificate, proof = prove(PLANE, **options)
    assert len(unpacked(proof)["milp/prices"]) > 1
    assert verify(certificate, PLANE, proof=proof).confirmed

    monkeypatch.setattr(pipeline, "_PROVING_SHARE", 0)
    certificate, proof = prove(PLANE, **options)
    verdict = verify(certificate, PLANE, proof=proof)
    assert not verdict.confirmed and not verdict.failures
    assert certificate.epsilon < verdict.epsilon < 1.1 * certificate.epsilon
    assert f"solver {solver.upper()}" in verdict.statement
    assert f"{verdict.epsilon:.7g} holds" in verdict.statement
    assert verify(with_epsilon(certificate, certificate.epsilon / 2), PLANE, proof=proof).failures


def test_a_solver_that_lies_is_not_confirmed(monkeypatch):
    def lying(state, solver):
        state.proven /= 2

    monkeypatch.setattr("certiquant._bounds.solver.milp.branch_and_bound", lying)
    monkeypatch.setattr(pipeline, "_PROVING_SHARE", 1e6)
    certificate, proof = prove(PLANE, size=8, method="milp", gap=0, **BOX)
    verdict = verify(certificate, PLANE, proof=proof)
    assert not verdict.confirmed and verdict.epsilon > 1.01 * certificate.epsilon


@pytest.mark.parametrize("name", sorted(path.stem for path in KEPT.glob("*.json")))
def test_a_proof_of_the_first_format_still_verifies(name):
    rows = np.load(KEPT / "rows.npy")[:, : 1 if name == "band" else 2]
    verdict = verify(KEPT / f"{name}.json", rows, proof=KEPT / f"{name}.npz")
    assert verdict.confirmed, verdict.statement


@pytest.mark.slow
def test_the_checker_runs_alone(tmp_path):
    shutil.copytree(Path(certiquant.__file__).with_name("_checker"), tmp_path / "_checker")
    script = f"""
import json, sys, zipfile, numpy
sys.modules.update(certiquant=None, numba=None, pydantic=None)
from _checker.certificate import check_certificate
from _checker.proof import Section
claim, rows = json.load(open(r"{KEPT}/holdout.json")), numpy.load(r"{KEPT}/rows.npy")
found = check_certificate(claim, rows, None, Section(zipfile.ZipFile(r"{KEPT}/holdout.npz")))
assert not found.failures and abs(found.epsilon / claim["epsilon"] - 1) < 1e-6
assert "scipy.optimize" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("n", [1, 7, 1000, 10**7])
@pytest.mark.parametrize("chance", [0.4, 1e-3, 1e-40])
def test_the_tail_sums_accept_exact_limits_and_no_narrower_ones(n, chance):
    for k in {0, 1, n // 3, n}:
        low = stats.beta.ppf(chance, k, n - k + 1) if k else 0
        high = min(stats.beta.isf(chance, k + 1, n - k) * (1 + 1e-12), 1) if k < n else 1
        assert limits_hold(k, n, low * (1 - 1e-12), high, chance)
        assert k == 0 or not limits_hold(
            k, n, low + (min(k / n, 2 * low) - low) / 1e3, high, chance
        )
        assert high == 1 or not limits_hold(k, n, low, high - (high - k / n) / 1e3, chance)


def test_what_is_no_result_is_refused(tmp_path):
    (path := tmp_path / "ball.json").write_text("[1, 2]")
    with pytest.raises(DataError, match=r"ball\.json"):
        verify(path, PLANE)
    with pytest.raises(OptionError, match="certificate"):
        verify(PLANE, PLANE)
    with pytest.raises(OptionError, match="is a proof"):
        verify(KEPT / "holdout.npz", PLANE, proof=KEPT / "holdout.json")
    with pytest.raises(OptionError, match="path"):
        verify(*honest("lp")[:2], proof=True)
