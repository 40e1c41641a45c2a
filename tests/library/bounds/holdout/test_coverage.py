"""Certificates are wrong no more often than beta allows."""

import pytest

from benchmarks import coverage
from certiquant._bounds.holdout import radius
from tests.real_data import real_file

TRIALS = 25
POPULATIONS = coverage.generated_populations()
HARDEST = ["two far atoms", "rare far atom"]
CASES = [(name, setup) for name in HARDEST for setup in coverage.SETUPS] + [
    ("blob and outlier", "best"),
    ("blob and outlier", "estimated domain"),
    ("line", "sorted rows"),
    ("line", "holdout, order 1"),
    ("heavy tails", "automatic size"),
    ("heavy tails", "candidate"),
]


@pytest.mark.parametrize(("name", "setup"), CASES)
def test_generated_population(name, setup):
    assert coverage.misses(POPULATIONS[name], setup, TRIALS).total() <= coverage.BETA * TRIALS


@pytest.mark.parametrize("name", coverage.REAL_FILES)
def test_real_population(name):
    real_file(name)
    population = coverage.real_population(name)
    assert coverage.misses(population, "estimated domain", TRIALS).total() <= coverage.BETA * TRIALS


def test_dropping_the_price_of_confidence_is_caught(monkeypatch):
    monkeypatch.setattr(radius, "_price", lambda beta, rows: 0.0)
    wrong = coverage.misses(POPULATIONS["rare far atom"], "candidate", 200, rows=60)
    assert wrong["epsilon"] > coverage.allowed_misses(200)
