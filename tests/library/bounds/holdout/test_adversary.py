"""No function f may beat the fold's bound, and planted slips must be caught."""

import dataclasses

import numpy as np
import pytest

from benchmarks.adversary import TOLERANCE, attack, attack_scenarios
from certiquant._bounds.holdout import betting_bound, cases, envelope, fold

PROBLEMS = 400


@pytest.mark.slow
def test_no_function_beats_the_bound():
    ratios = np.array([attack(seed) for seed in range(PROBLEMS)])
    assert ratios.max() <= 1 + TOLERANCE
    assert np.median(ratios) > 0.9, "the search is too weak, or the bound too loose, to tell"


def test_no_member_of_a_ball_leaves_that_of_its_scenarios():
    assert 0.99 < max(attack_scenarios(seed) for seed in range(24)) <= 1 + TOLERANCE


@pytest.mark.slow
def test_the_solver_is_not_trusted(monkeypatch):
    monkeypatch.setattr("certiquant._geometry.transport._PIVOTS_PER_NODE", 0)
    assert max(attack(seed) for seed in range(100)) <= 1 + TOLERANCE


def drop_the_price(patch):
    bound = betting_bound.BettingBound.bound
    patch.setattr(
        betting_bound.BettingBound,
        "bound",
        lambda self, *args: bound(dataclasses.replace(self, price=0), *args),
    )


def overstate_the_logarithm(patch):
    growths = fold.growths

    def linear(cases, betting, cost, limits):
        # So large a bet makes ln(1 + u) equal to u, once u is scaled back.
        large = dataclasses.replace(betting, bet=betting.bet * 1e6)
        least = np.array([case.least for case in cases])
        scale = (large.bet - cost + least) / (betting.bet - cost + least)
        return growths(cases, large, cost, limits) * scale

    patch.setattr(fold, "growths", linear)


def drop_the_first_case(patch):
    def cover(*args):
        return [case for case in cases.cover(*args) if case.least > 0]

    patch.setattr(fold, "cover", cover)


def ignore_the_slack_in_probes(patch):
    growths = fold.growths

    def without_slack(cases, *rest):
        cases = [dataclasses.replace(c, most=0.0) if np.isfinite(c.most) else c for c in cases]
        return growths(cases, *rest)

    patch.setattr(fold, "growths", without_slack)


def drop_the_variance(patch):
    patch.setattr(fold, "scatter", lambda rows, centre: 0.0)


def trust_an_unfinished_plan(patch):
    solve = envelope.plans_and_residues

    def unfinished(*args):
        plans, residues = solve(*args)
        return dataclasses.replace(plans, flows=plans.flows * 0.99), residues

    patch.setattr(envelope, "plans_and_residues", unfinished)


@pytest.mark.slow
@pytest.mark.parametrize(
    "slip",
    [
        drop_the_price,
        overstate_the_logarithm,
        drop_the_first_case,
        ignore_the_slack_in_probes,
        drop_the_variance,
        trust_an_unfinished_plan,
    ],
)
def test_a_planted_slip_is_caught(slip, monkeypatch):
    slip(monkeypatch)
    assert any(attack(seed) > 1 + TOLERANCE for seed in range(PROBLEMS))
