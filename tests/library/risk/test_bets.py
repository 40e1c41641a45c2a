"""The bets on a mean and a CVaR: that they hold, how tight they are, and what they cost."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from certiquant import assess, upper_limit
from certiquant._risk import assessment, bets
from certiquant._risk.bets import Bet, Rounds
from certiquant._statistics.order_band import SPARED, USUAL_LEVELS, one_side

BETA = 0.3
# Values and their chances, on [0, 1].
CASES = {
    "ties": ([0, 0.1, 0.2, 0.5], [0.4, 0.3, 0.2, 0.1]),
    "a rare far atom": ([0, 0.001, 1], [0.5, 0.496, 0.004]),
    "a coin": ([0, 1], [0.93, 0.07]),
    "mostly at the top": ([0, 0.9, 1], [0.005, 0.1, 0.895]),
}


def true_cvar(values, chances, level):
    return min(t + np.dot(chances, np.maximum(values - t, 0)) / (1 - level) for t in values)


@pytest.mark.parametrize("shift", [0, 1.7e9])
@pytest.mark.parametrize("case", CASES)
def test_one_bet_holds_at_every_level(case, shift):
    values, chances = np.array(CASES[case][0]) + shift, CASES[case][1]
    random, trials, misses = np.random.default_rng(0), 150, {0: 0, 0.9: 0}
    for _, level in itertools.product(range(trials), misses):
        losses = random.choice(values, 300, p=chances)
        outcome = Rounds.of(losses, 0, (shift, shift + 1), lambda x: x).play(level, BETA)
        misses[level] += outcome is not None and any(
            outcome.limit(each) < true_cvar(values, chances, each) for each in (0, 0.5, 0.9, 0.99)
        )
    assert max(misses.values()) <= BETA * trials


def test_the_chance_of_a_miss_is_within_beta_over_every_outcome():
    """Two rounds of four tosses, where the second bet depends on the first round's."""
    chance, pilot, missed = 0.3, np.array([0.0, 0.0, 1.0]), {0: 0.0, 0.5: 0.0}
    for first, second, level in itertools.product(range(5), range(5), missed):
        played = [(np.arange(4) < count).astype(float) for count in (first, second)]
        outcome = Rounds([pilot, np.append(pilot, played[0])], played, 1.0).play(level, BETA)
        if outcome and outcome.limit(level) < chance / (1 - level):
            missed[level] += stats.binom.pmf([first, second], 4, chance).prod()
    assert min(missed.values()) > 0 and max(missed.values()) <= BETA


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_public_limits_hold(case):
    values, chances = np.array(CASES[case][0]), CASES[case][1]
    random, trials, misses = np.random.default_rng(1), 60, np.zeros(4)
    given = {"loss_range": (0, 1), "beta": BETA}
    for trial in range(trials):
        losses = random.choice(values, (60, 400)[trial % 2], p=chances)
        report = assess(losses, fixed=True, **given).report(levels=[0.5, 0.9, 0.99])
        truths = [true_cvar(values, chances, level) for level in (0, 0.5, 0.9, 0.99)]
        pairs = zip([report.mean, *report.cvars], truths, strict=True)
        quantile = values[np.searchsorted(np.cumsum(chances), 0.95)]
        misses += [
            not all(each.lower <= truth <= each.upper for each, truth in pairs),
            upper_limit(losses, of="mean", **given).upper < truths[0],
            upper_limit(losses, of="cvar", level=0.9, **given).upper < truths[2],
            upper_limit(losses, level=0.95, **given).upper < quantile,
        ]
    assert misses.max() <= BETA * trials


@pytest.mark.parametrize("rows", [90, 2000, 30_000])
def test_no_bet_sees_the_rows_that_it_is_placed_on(rows, monkeypatch):
    chosen_on, placed = {}, []
    choose, log_capital = Bet.choose, Bet.log_capital

    def spy_on_choice(seen, *rest):
        bet = choose(seen, *rest)
        chosen_on[id(bet)] = bet, set(seen)
        return bet

    def spy_on_play(bet, losses):
        assert chosen_on[id(bet)][1].isdisjoint(losses)
        placed.extend(losses)
        return log_capital(bet, losses)

    monkeypatch.setattr(Bet, "choose", spy_on_choice)
    monkeypatch.setattr(Bet, "log_capital", spy_on_play)
    losses = np.random.default_rng(0).random(rows)
    upper_limit(losses, of="cvar", level=0.9, loss_range=(0, 1))
    assert len(placed) == len(set(placed)) == rows - max(30, rows // 20)


def test_the_rows_that_shaped_a_box_do_not_bet(monkeypatch):
    given = []
    original = Rounds.of
    monkeypatch.setattr(Rounds, "of", lambda *args: given.append(args) or original(*args))
    rows = np.random.default_rng(0).normal(size=2000)
    bottom, top = assess(rows, fixed=True).report().domain_range
    others = np.setdiff1d(rows, given[0][0])
    assert len(others) == 400
    widening = 0.1 * np.ptp(others)
    assert (bottom, top) == pytest.approx((others.min() - widening, others.max() + widening))


@pytest.mark.parametrize("loss_range", [(0, 1), (None, 1), (0, None)])
@pytest.mark.parametrize(("rows", "beta"), [(100, 0.3), (400, 1e-6), (20_000, 0.01)])
def test_the_band_and_the_bets_spend_no_more_than_beta(rows, beta, loss_range, monkeypatch):
    spent = []
    play = bets.Rounds.play
    monkeypatch.setattr(Rounds, "play", lambda s, at, b: spent.append(b) or play(s, at, b))
    assess(np.random.default_rng(0).random(rows), fixed=True, loss_range=loss_range, beta=beta)
    assert sum(spent) == pytest.approx(SPARED * beta)
    ranks, levels = one_side(rows, -math.log(beta), sparing=True)
    assert 2 * stats.binom.sf(ranks - 1, rows, levels).sum() + sum(spent) <= beta


@pytest.mark.parametrize("rows", [40, 331, 332, 1700, 2000])
def test_no_level_pays_for_the_bets_with_its_limit(rows, monkeypatch):
    losses = np.random.default_rng(0).random(rows)
    edge = np.exp(-np.linspace(15, 22, 300) / rows)

    def quantiles():
        report = assess(losses, fixed=True, loss_range=(-1, 2)).report(
            levels=[*USUAL_LEVELS, *edge, *(1 - edge)]
        )
        return np.array([(each.lower, each.upper) for each in report.quantiles])

    betting = quantiles()
    monkeypatch.setattr(assessment, "_may_bet", lambda *_: False)
    alone = quantiles()
    assert np.array_equal(np.isin(betting, (-1, 2)), np.isin(alone, (-1, 2)))
    assert np.array_equal(betting[:4, 1], alone[:4, 1])
    assert rows >= 332 or np.array_equal(betting, alone)


@pytest.mark.parametrize(
    ("rows", "level", "shared", "alone"),
    [(2000, 0, 0.027, 0.024), (2000, 0.95, 0.128, 0.108), (10_000, 0.99, 0.117, 0.101)],
)
def test_the_gaps_are_small_on_a_clipped_gaussian(rows, level, shared, alone):
    gaps, given = [], {"loss_range": (-1, 1)}
    question = {"of": "cvar", "level": level} if level else {"of": "mean"}
    for seed in range(8):
        losses = np.random.default_rng(seed).normal(0, 0.2, rows).clip(-1, 1)
        answers = (
            assess(losses, fixed=True, **given).cvar(level),
            upper_limit(losses, **question, **given),
        )
        gaps.append([each.upper - each.nominal for each in answers])
    assert (np.mean(gaps, axis=0) <= 1.1 * np.array([shared, alone])).all()
