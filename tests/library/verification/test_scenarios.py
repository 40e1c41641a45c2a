"""Scenarios are confirmed through their certificate's proof and their own plan."""

import math

import numpy as np
import pytest

from certiquant import Scenarios, verify
from tests.library.verification.cases import SQUARES, honest, with_epsilon

KINDS = {
    "fitted": {"size": 9},
    "one point": {"size": 1},
    "real rows": {"size": 4, "real_rows": True, "extremes": {"x0": "max"}},
    "given": {"points": [*SQUARES, [3, 3], [1e9, 0]], "weights": [0.15] * 6 + [0.1, 0]},
}


@pytest.mark.parametrize("name", ["holdout", "candidate", "lp"])
@pytest.mark.parametrize("kind", KINDS)
def test_saved_scenarios_are_confirmed(name, kind, tmp_path):
    certificate, rows, proof = honest(name)
    scenarios = certificate.scenarios(**KINDS[kind])
    scenarios.save(path := tmp_path / "scenarios.json")
    verdict = verify(path, rows, proof=proof)
    assert verdict.confirmed, verdict.statement
    assert verdict.epsilon == pytest.approx(scenarios.epsilon, rel=1e-6)
    without = verify(scenarios, rows)
    assert (without.confirmed, without.failures, without.epsilon) == (False, [], math.inf)


def test_altered_scenarios_fail():
    certificate, rows, proof = honest("holdout")
    scenarios = certificate.scenarios(size=4)
    plan, halved = scenarios.plan, with_epsilon(certificate, certificate.epsilon / 2)
    for change in (
        {"epsilon": scenarios.epsilon * (1 - 1e-5)},
        {"epsilon": certificate.epsilon, "shift": 0},
        {"epsilon": math.nan},
        {"support_points": scenarios.support_points + 0.05},
        {"support_points": scenarios.support_points[1:]},
        {"support_points": scenarios.support_points * np.nan},
        {"weights": [0.7, 0.1, 0.1, 0.1]},
        {"weights": scenarios.weights / 2},
        {"beta": 1e-9},
        {"order": 3},
        {"statement": scenarios.statement.replace("distance 0.", "distance 0.00", 1)},
        {"step_columns": ["x1", "x0"]},
        {"window": 2},
        {"scale": scenarios.scale / 2},
        {"certificate": halved, "epsilon": halved.epsilon + scenarios.shift},
        *({"plan": plan.to_dict() | {"flows": plan.flows * by}} for by in (0, 0.9, -1, np.nan)),
        {"plan": plan.to_dict() | {"targets": plan.targets + 1}},
    ):
        verdict = verify(Scenarios.model_validate(dict(scenarios) | change), rows, proof=proof)
        assert verdict.failures and verdict.epsilon >= scenarios.epsilon * (1 - 1e-6), change
