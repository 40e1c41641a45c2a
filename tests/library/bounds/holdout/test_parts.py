"""The pieces of the holdout bound, each against an independent calculation."""

import itertools
from decimal import Decimal, getcontext

import numpy as np
import ot
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from benchmarks.adversary import random_pairing
from certiquant import certify
from certiquant._bounds.holdout import betting_bound, cases, kernels, radius
from certiquant._bounds.holdout.auction import auctioned
from certiquant._bounds.holdout.envelope import Limits
from certiquant._bounds.holdout.pooling import Settled, pooled_cost
from certiquant._bounds.holdout.probes import probed


@pytest.mark.parametrize("seed", range(40))
def test_plan_cost_is_at_least_the_optimum_and_ceiling_holds_at_every_corner(seed):
    pairing = random_pairing(np.random.default_rng(seed))
    envelope, coordinates = pairing.envelope(), pairing.rows.coordinates

    def costs(rows):
        return cdist(rows, pairing.points, "minkowski", p=coordinates.norm) ** pairing.order

    assert envelope.cost >= ot.emd2([], pairing.weights, costs(pairing.rows.inward()))
    corners = np.array(
        list(itertools.product(*zip(coordinates.lower, coordinates.upper, strict=True)))
    )
    assert (costs(corners) @ pairing.weights).max() <= envelope.target.ceiling


@pytest.mark.parametrize("seed", range(20))
def test_cases_cover_every_shortfall(seed):
    pairing = random_pairing(np.random.default_rng(seed))
    envelope = probed(pairing.envelope(), [0.2], probes=4, most_blocks=4)
    bet = betting_bound.BettingBound(2 * envelope.target.ceiling, 0.01)
    *closed, last = cases.cover(bet, envelope.cost, envelope.at(pairing.rows), 20)
    closed.sort(key=lambda case: case.least)
    assert [0, *(case.most for case in closed)] == [case.least for case in [*closed, last]]
    assert last.most == np.inf


@pytest.mark.parametrize("seed", range(40))
def test_every_function_lies_within_the_limits_for_its_shortfall(seed):
    random = np.random.default_rng(seed)
    pairing = random_pairing(random)
    envelope = probed(pairing.envelope(), [0.4, 0.05], probes=6, most_blocks=2 + seed % 5)
    target, limits = envelope.target, envelope.at(pairing.rows)
    costs = cdist(pairing.rows.inward(), target.points, "minkowski", p=target.norm) ** target.order
    best = ot.emd([], target.weights, costs, log=True)[1]["v"]
    for size in np.ptp(costs) * np.geomspace(1e-4, 1, 30):
        potentials = best + size * random.normal(size=len(best))
        f = (costs - potentials + potentials @ target.weights).min(axis=1)
        (low, high), most = np.empty((2, len(f))), envelope.cost - f.mean()
        kernels.tightest(limits.lower, limits.upper, limits.masses, 0.0, most, 0, low, high)
        assert f.mean() <= envelope.cost and (low <= f).all() and (f <= high).all()


@pytest.mark.parametrize("q", [0, 4e-16, 1e-9, 9.99e-4, 1.001e-3, 0.3, 0.999])
def test_curvature_keeps_its_digits_near_zero(q):
    getcontext().prec = 80
    exact = (-(1 - Decimal(q)).ln() - Decimal(q)) / Decimal(q) ** 2 if q else 0.5
    assert betting_bound._curvature(q) == pytest.approx(float(exact), rel=1e-9)


def test_logarithms_are_close_and_never_too_high():
    values = np.concatenate([np.linspace(-3, 0.999, 4001), np.geomspace(1e-18, 0.1, 50)])
    ends = np.empty((2, len(values)))
    kernels.log_ratios(values, 0.0, 1.0, ends)
    exact = np.log1p(-values)
    assert (ends[0] == -values).all() and (ends[1] <= exact + 1e-15 * np.abs(exact)).all()
    np.testing.assert_allclose(ends[1], exact, rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_multiplier_solves_the_knapsack(seed):
    random = np.random.default_rng(seed)
    low, high = random.uniform(-0.2, 0.1, 40), random.uniform(0.2, 0.95, 40)
    limits, betting = Limits(np.ones(1), low[None], high[None]), betting_bound.BettingBound(1.0, 0)
    case = cases.make_case(betting, 0.15, limits)
    (growth,) = cases.growths([case], betting, 0.15, limits)
    assert case.estimate == pytest.approx(betting.bound(0.15, growth / 40))
    at_low, at_high = np.log((1 - low) / 0.85), np.log((1 - high) / 0.85)
    best = optimize.linprog(at_high - at_low, [high - low], [(0.15 - low).sum()], bounds=(0, 1))
    assert growth == pytest.approx(at_low.sum() + best.fun, abs=1e-4)


@pytest.mark.parametrize(("rows", "columns"), [(30, 1), (600, 2), (600, 10)])
def test_the_auction_fills_every_seat_at_nearly_the_least_cost(rows, columns):
    random = np.random.default_rng(0)
    costs = cdist(random.normal(size=(rows, columns)), random.normal(size=(40, columns))) ** 2
    seats = random.multinomial(rows, random.dirichlet([1] * 40))
    labels = auctioned(costs.astype(np.float32), seats)
    assert np.bincount(labels, minlength=40).tolist() == seats.tolist()
    assert costs[np.arange(rows), labels].mean() <= 1.01 * ot.emd2([], seats / rows, costs)


def test_a_quick_bound_holds_out_random_rows_of_the_other_parts(monkeypatch):
    folds = []
    settle = radius.Pairing.settle

    def spy(self, *args):
        folds.append(self.rows.indices)
        return settle(self, *args)

    monkeypatch.setattr(radius.Pairing, "settle", spy)
    monkeypatch.setattr("certiquant._partition.split._FEW_ROWS", (400, 400))
    samples = np.linspace(0, 1, 4_000)
    options = {"domain": {"lower": 0, "upper": 1}, "method": "holdout", "seed": 0}
    certify(samples, training_samples=samples[::7], max_size=10, **options)
    quick, thorough = ([f for f in folds if (len(f) > 400) == long] for long in (False, True))
    few = np.unique(np.concatenate(quick))
    for held_out, others in zip(quick, thorough, strict=True):
        assert sorted(held_out) == np.intersect1d(few, others).tolist()
    # Evenly spaced rows of a sorted file would be no independent draws.
    assert len(few) == 400 and stats.kstest(np.diff(few) / 10, "expon").statistic < 0.15


def test_pooling_equal_folds_changes_nothing_and_unequal_ones_cost_more_than_their_mean():
    shares = np.array([0.25, 0.75])
    assert pooled_cost([Settled(2, 0.5, 1)] * 2, shares) == pytest.approx(0.5)
    pooled = pooled_cost([Settled(2, 0.5, 1), Settled(5, 0.1, 1)], shares)
    assert pooled == pytest.approx(0.25 * 2 + 0.75 * 5 - 1.5**0.25 * 4.9**0.75)
    assert pooled > 0.25 * 0.5 + 0.75 * 0.1
    assert pooled_cost([Settled(2, np.inf, 1), Settled(5, 0.1, 3)], shares) == 2.5


@pytest.mark.parametrize("rows", [8, 50])
def test_exact_miss_probability_for_one_point(rows):
    """With one point and two atoms, the chance of a miss is a finite sum."""
    beta = 0.2
    options = {"domain": {"lower": -1, "upper": 1}, "size": 1, "order": 1, "beta": beta, "seed": 0}
    options["method"] = "holdout"
    radii = np.array(
        [
            certify((np.arange(rows) < far) * 1.0, training_samples=[0.0], **options).epsilon
            for far in range(rows + 1)
        ]
    )
    # The true distance to the point 0 is the probability p of the atom at 1.
    worst = max(
        stats.binom.pmf(np.flatnonzero(radii < p), rows, p).sum() for p in radii[radii < 1] + 1e-9
    )
    assert beta / 10 < worst <= 0.8 * beta


def test_no_fold_sees_the_rows_behind_its_weights_or_its_bet(monkeypatch):
    events = []
    settle, tune = radius.Pairing.settle, radius.Pairing.tune

    def record(kind, original):
        def spy(self, *args):
            events.append((kind, set(self.rows.indices.tolist()), self.weights))
            return original(self, *args)

        return spy

    monkeypatch.setattr(radius.Pairing, "settle", record("settle", settle))
    monkeypatch.setattr(radius.Pairing, "tune", record("tune", tune))
    samples = np.random.default_rng(0).random(203)
    result = certify(
        samples,
        domain={"lower": 0, "upper": 1},
        partition={"points": [0.25, 0.75], "radii": [1, 1]},
        seed=0,
    )
    parts = []
    for (_, tuned, _), (kind, held_out, weights) in zip(events[::2], events[1::2], strict=True):
        part = sorted(set(range(203)) - held_out)
        assert kind == "settle" and tuned <= set(part)
        assert weights[0] == pytest.approx((samples[part] < 0.5).mean())
        parts += part
    assert sorted(parts) == list(range(203))
    assert result.weights[0] == pytest.approx((samples < 0.5).mean())
