"""Certificates are wrong no more often than beta allows."""

import pytest

from benchmarks import coverage
from certiquant._bounds.holdout import radius
from certiquant._pipeline import one_size
from certiquant._statistics import order_band
from tests.real_data import real_file

TRIALS = 25
POPULATIONS = coverage.generated_populations()
HARDEST = ["two far atoms", "rare far atom"]
CASES = [(name, setup) for name in HARDEST for setup in coverage.SETUPS] + [
    ("two even atoms", "best"),
    ("two even atoms", "milp"),
    ("blob and outlier", "best"),
    ("blob and outlier", "estimated domain"),
    ("line", "sorted rows"),
    ("line", "holdout, order 1"),
    ("heavy tails", "automatic size"),
    ("heavy tails", "candidate"),
    ("heavy tails", "real rows and a peak, estimated domain"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "setup"), CASES)
def test_generated_population(name, setup):
    assert coverage.misses(POPULATIONS[name], setup, TRIALS).total() <= coverage.BETA * TRIALS


@pytest.mark.slow
@pytest.mark.parametrize("name", coverage.REAL_FILES)
def test_real_population(name):
    real_file(name)
    population = coverage.real_population(name)
    assert coverage.misses(population, "estimated domain", TRIALS).total() <= coverage.BETA * TRIALS


def levels_as_seen(rows, price):
    ranks = order_band.band_ranks(rows)
    return ranks / rows, (ranks - 1) / rows


@pytest.mark.slow
@pytest.mark.parametrize("setup", coverage.SETUPS)
def test_two_far_atoms_fail_a_bound_that_pays_nothing_for_confidence(setup, monkeypatch):
    method, claim = coverage.SETUPS[setup].get("method"), "epsilon"
    if method in ("milp", "lp", "relaxation"):
        # These pay through the intervals, and their wide cells would hide it from epsilon.
        claim = "intervals"
        monkeypatch.setattr(
            one_size, "cell_intervals", lambda counts, _: [counts / counts.sum()] * 2
        )
    elif method == "band":
        monkeypatch.setattr(order_band, "band_levels", levels_as_seen)
    else:
        monkeypatch.setattr(radius, "_price", lambda beta, rows: 0.0)
    assert (
        coverage.misses(POPULATIONS["two far atoms"], setup, TRIALS)[claim] > coverage.BETA * TRIALS
    )


def test_dropping_the_price_of_confidence_is_caught(monkeypatch):
    monkeypatch.setattr(radius, "_price", lambda beta, rows: 0.0)
    wrong = coverage.misses(POPULATIONS["rare far atom"], "candidate", 200, rows=60)
    assert wrong["epsilon"] > coverage.allowed_misses(200)
