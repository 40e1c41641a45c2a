"""The steps of the proof that hold for any rows, checked in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from certiquant import Domain
from certiquant._origin.usable import UsableRows
from certiquant._risk.ceiling import Ceiling
from certiquant._risk.lattice import Coordinates, Lattice, _prices, column_price
from certiquant._risk.loss import Loss
from certiquant._risk.sorted_losses import SortedLosses
from certiquant._table.table import Table


def hard_case(seed):
    """Rows of odd scales, some on a grid or far outside their box, and a loss that may cancel."""
    random = np.random.default_rng(seed)
    columns, pieces = random.integers(1, 5), random.integers(1, 4)
    shift = random.choice([0, 0, 1.7e9, -3e15], columns)
    scale = random.choice([1, 1, 1e-5, 1e40], columns)
    rows = random.normal(size=(30, columns)) * scale + shift
    slopes = random.normal(size=(pieces, columns)) * random.choice([0, 1, 1, 1e-200], columns)
    if seed % 2:
        rows, slopes = rows.round(seed % 3), slopes.round()
    slopes[0, 0] = slopes[0, 0] or -1
    offsets = [np.zeros(pieces), random.normal(size=pieces), -slopes @ shift][seed % 5 % 3]
    box = Domain(lower=rows[:9].min(0), upper=rows[:9].max(0), source="estimated", outside_mass=1)
    rows[-1] *= random.choice([1, 1e60])
    loss = Loss(slopes, offsets)
    return rows, box, loss, [max(in_fractions(loss, row)) for row in rows]


def in_fractions(loss, row):
    return [
        sum((Fraction(h) * Fraction(x) for h, x in zip(slope, row, strict=True)), Fraction(offset))
        for slope, offset in zip(loss.slopes, loss.offsets, strict=True)
    ]


def test_whole_numbers_give_what_fractions_do():
    for seed in range(100):
        rows, _, loss, _ = hard_case(seed)
        for row in rows[-1], rows[0] * 1e-320, rows[1] * 0:
            assert loss.exactly_at(row) == in_fractions(loss, row)


def test_computed_losses_are_within_their_rounding_of_the_exact_ones():
    exact_cases = 0
    for seed in range(300):
        rows, box, loss, exact = hard_case(seed)
        computed, rounding = loss.on(rows)
        lows, highs = (-rounding.above(-computed)).tolist(), rounding.above(computed).tolist()
        assert all(a <= b <= c for a, b, c in zip(lows, exact, highs, strict=True)), seed
        bottom, top = loss.range_on(box.lower, box.upper)
        assert bottom <= min(exact[:9]) and max(exact[:9]) <= top
        exact_cases += lows == highs
    assert 10 < exact_cases < 200


def test_the_rounded_losses_enclose_the_exact_one():
    for seed in range(200):
        rows, box, loss, exact = hard_case(seed)
        lattice = Lattice(loss, Coordinates(box.lower, box.upper, rows), 0.3)
        usable = UsableRows(Table(values=rows, columns=()), np.array([2, 5]))
        ordered = np.array(sorted(np.delete(exact, usable.left_out)))
        ranks = np.arange(usable.count)
        sides = lattice.order_statistics(usable, [0, 5, 17, 39], [ranks + 1] * 4)
        for upper, lower in zip(sides[::2], sides[1::2], strict=True):
            assert (ordered[ranks] <= upper.astype(object)).all(), seed
            assert (-ordered[::-1][ranks] <= lower.astype(object)).all(), seed


@pytest.mark.parametrize(("pieces", "touched", "numbers"), [(1, 2, 2), (1, 3, 3), (2, 1, 3)])
def test_a_price_pays_for_every_member_of_its_family(pieces, touched, numbers):
    columns, beside = 5, pieces * (pieces + 1) * 5 * math.comb(5, touched) * 40
    for step, price in enumerate(_prices(pieces, columns, touched)[:7], 1):
        reach = 2 ** (step / 2) + math.sqrt(numbers) / 2
        whole = range(-math.ceil(reach), math.ceil(reach) + 1)
        members = sum(math.hypot(*z) <= reach for z in itertools.product(whole, repeat=numbers))
        assert 0.3 < members * beside * math.exp(-price) <= 1
    # Single columns take the share of one piece (1 / 2) on one column (1 / columns).
    assert columns * math.exp(-column_price(columns)) == pytest.approx(1 / 2 / columns)


def test_the_union_bound_adds_the_tails():
    first = Ceiling(np.array([1.0, 3.0, 5.0]), np.array([0.5, 0.875, 1.0]))
    second = Ceiling(np.array([2.0, 3.0]), np.array([0.75, 0.9375]))
    union = Ceiling.of_maximum([first, second])
    for value, level in [(1, 0), (2, 0.25), (3, 0.8125), (4, 0.8125), (5, 0.9375)]:
        assert level - 1e-14 <= union.mass_below(value, inclusive=True) <= level
    assert union.quantile(0.95) == math.inf
    assert union.clipped(0, 9).average(0.75, 1) == pytest.approx((3 + 2 * 5 + 9) / 4)


@pytest.mark.parametrize("rows", [1, 100, 20_000])
def test_nominal_values_are_those_of_the_rows(rows):
    ordered = np.sort(np.random.default_rng(0).normal(size=rows).round(2))
    losses, clipped = SortedLosses(ordered, -1.0, 2.0), ordered.clip(-1, 2)
    assert losses.mean() == pytest.approx(clipped.mean())
    assert losses.probability(0.5) == np.mean(ordered >= 0.5)
    for level in 0.001, 0.07, 0.5, 0.8123, 0.999:
        assert losses.quantile(level) == ordered[math.ceil(Fraction(str(level)) * rows) - 1]
        best = min(t + np.maximum(clipped - t, 0).mean() / (1 - level) for t in np.unique(clipped))
        assert losses.cvar(level) == pytest.approx(best)
