"""Coverage at a large beta, against distributions whose truth is known."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from certiquant import certify
from certiquant._origin.rows import find_rows
from certiquant._risk import any_loss, bands

BETA = 0.3
QUICK = {"beta": BETA, "size": 2, "method": "relaxation", "seed": 0}
LEVELS = [0.02, 0.3, 0.5, 0.9, 0.99]


class Atoms:
    """The exact distribution of a loss on finitely many points."""

    def __init__(self, points, chances, slopes, offsets):
        losses = [
            max(
                sum(map(Fraction.__mul__, map(Fraction, slope), map(Fraction, point)), Fraction(o))
                for slope, o in zip(slopes, offsets, strict=True)
            )
            for point in points
        ]
        self.atoms = sorted(zip(losses, chances, strict=True))

    def probability(self, threshold):
        return sum(chance for loss, chance in self.atoms if loss >= threshold)

    def quantile(self, level):
        return next(v for v, _ in self.atoms if sum(c for w, c in self.atoms if w <= v) >= level)

    def cvar(self, level, bottom, top):
        clipped = [(min(max(v, Fraction(bottom)), Fraction(top)), c) for v, c in self.atoms]
        tail = 1 - Fraction(level)
        return min(t + sum(c * max(v - t, 0) for v, c in clipped) / tail for t, _ in clipped)

    def is_within(self, risk):
        nearest = [float(loss) for loss, _ in self.atoms]
        thresholds = [*nearest, *np.nextafter(nearest, np.inf), *np.nextafter(nearest, -np.inf)]
        report = risk.report(thresholds=thresholds, levels=LEVELS)
        truths = [
            (report.mean, self.cvar(0, *report.domain_range)),
            *((each, self.probability(each.threshold)) for each in report.probabilities),
            *((each, self.quantile(each.level)) for each in report.quantiles),
            *((each, self.cvar(each.level, *report.domain_range)) for each in report.cvars),
        ]
        return all(each.lower <= truth <= each.upper for each, truth in truths)


POINTS = np.array([[0, 0], [1, 0], [1, 1], [2, 1], [0.1, 0.3], [-900, 1000]])
CHANCES = [Fraction(share, 1000) for share in (400, 300, 150, 96, 50, 4)]
LOSSES = {
    "a column": ([[1, 0]], [0]),
    "a falling column": ([[0, -0.7]], [0.1]),
    "a weighted sum": ([[-0.8, 0.6]], [3]),
    "several pieces": ([[1, -1], [-0.3, 0.3], [0, 0], [0, -1e-9]], [0, 0.1, 0.05, 1.5]),
}


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 1.7e9])
@pytest.mark.parametrize("declared", [True, False])
def test_limits_hold_with_ties_and_a_rare_far_atom(shift, declared):
    random, trials = np.random.default_rng(1), 15
    points = POINTS + shift
    domain = {"lower": shift - 1000, "upper": shift + 1000} if declared else None
    misses = {(name, fixed): 0 for name in LOSSES for fixed in (True, False)}
    for _ in range(trials):
        rows = points[random.choice(len(points), 400, p=np.array(CHANCES, float))]
        certificate = certify(rows, domain=domain, **QUICK)
        for name, fixed in misses:
            truth = Atoms(points, CHANCES, *LOSSES[name])
            misses[name, fixed] += not truth.is_within(certificate.risk(*LOSSES[name], fixed=fixed))
    assert max(misses.values()) <= BETA * trials, misses


@pytest.mark.parametrize("shift", [0, 1.7e9])
@pytest.mark.parametrize("declared", [True, False])
def test_a_band_of_no_width_encloses_the_rows_own_values(shift, declared, monkeypatch):
    """Here no sampling slack can hide a wrong side of a tie, or an inward rounding."""
    ranks = np.arange(1, 17)
    for module in any_loss, bands:
        monkeypatch.setattr(module, "one_side", lambda *_, **__: (ranks, ranks / 16))
    rows = shift + POINTS[np.random.default_rng(4).integers(6, size=16 if declared else 26)]
    box = {"domain": {"lower": shift - 1e3, "upper": shift + 1e3}}
    certificate = certify(rows, **(box if declared else {"training_size": 10}), **QUICK)
    used = np.delete(rows, find_rows(certificate, None, None, {}).left_out, axis=0)
    for name, loss in LOSSES.items():
        truth = Atoms(used, [Fraction(1, 16)] * 16, *loss)
        for fixed in True, False:
            assert truth.is_within(certificate.risk(*loss, fixed=fixed)), (name, fixed)


def is_within_normal(risk, deviation):
    report = risk.report(levels=np.linspace(0.05, 0.95, 19), curve=True)
    true = stats.norm(0, deviation)
    quantiles = true.ppf([each.level for each in report.quantiles])
    tails = true.sf([each.threshold for each in report.curve])
    estimates = zip([*report.quantiles, *report.curve], [*quantiles, *tails], strict=True)
    return all(each.lower <= truth <= each.upper for each, truth in estimates)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "columns"), [(200, 100), (1500, 60)])
@pytest.mark.parametrize("domain", [{"lower": -8, "upper": 8}, None])
def test_a_loss_chosen_against_the_rows_breaks_only_the_fixed_band(rows, columns, domain):
    random, trials = np.random.default_rng(2), 10
    misses, finite = {True: 0, False: 0}, 0
    for _ in range(trials):
        samples = random.normal(size=(rows if domain else rows + 100, columns))
        certificate = certify(samples, domain=domain, training_size=100, **QUICK)
        slope = -samples.mean(axis=0)
        for fixed in misses:
            risk = certificate.risk(slope, fixed=fixed)
            misses[fixed] += not is_within_normal(risk, math.hypot(*slope))
        finite += risk.probability(2 * math.hypot(*slope)).upper < 0.6
    assert misses[True] >= 0.8 * trials
    assert misses[False] == 0
    assert finite == trials or rows == 200, "limits that say nothing would pass too"


def test_the_worst_of_many_columns_breaks_only_the_fixed_band():
    random, misses = np.random.default_rng(3), {True: 0, False: 0}
    for _ in range(10):
        samples = random.normal(size=(100, 1500))
        certificate = certify(samples, domain={"lower": -8, "upper": 8}, **QUICK)
        worst = certificate.columns[np.abs(np.median(samples, axis=0)).argmax()]
        for fixed in misses:
            misses[fixed] += not is_within_normal(certificate.risk({worst: -1}, fixed=fixed), 1)
    assert misses[False] <= BETA * 10 < misses[True]
