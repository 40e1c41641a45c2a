import csv
import math

import numpy as np
import pytest

from certiquant._statistics.fournier import fournier_radius
from tests.real_data import ROOT


def radius(widths, *, rows=10_000, order=2, norm=2, beta=1e-6):
    widths = np.array(widths, dtype=float)
    return fournier_radius(rows=rows, widths=widths, order=order, norm=norm, beta=beta)


def test_every_published_figure_is_matched():
    with open(ROOT / "benchmarks" / "reference" / "published.csv") as file:
        table = list(csv.DictReader(file))
    assert len(table) == 32
    for row in table:
        ours = radius(
            [1] * int(row["dimension"]), rows=int(row["samples"]), order=int(row["order"])
        )
        assert round(ours, 3) == float(row["fournier"]), row


def test_the_longest_side_sets_the_mean_and_the_diameter_the_deviation():
    expected = 4 * math.sqrt(2) * 1.42 / 10 + 5 * (2 * math.log(1e6) / 10_000) ** 0.25
    assert radius([3, 4]) == pytest.approx(expected)
    assert radius([3e-200, 4e-200]) / 1e-200 == pytest.approx(expected)


def test_an_unlisted_dimension_takes_the_next_listed_one():
    assert radius([1] * 13) / math.sqrt(13) == pytest.approx(radius([1] * 15) / math.sqrt(15))


@pytest.mark.parametrize(
    ("columns", "options"),
    [(2, {"order": 1.5}), (2, {"norm": 1}), (2, {"norm": math.inf}), (785, {})],
)
def test_no_figure_where_none_is_known(columns, options):
    assert radius([1] * columns, **options) is None
