"""What saves memory on millions of rows, made to act on a few thousand."""

import numpy as np
import pytest

from certiquant import certify
from certiquant._bounds.holdout import groups
from certiquant._compute import hash_counts, nearest
from certiquant._compute.hash_counts import row_hashes
from certiquant._compute.row_subset import Rows
from certiquant._geometry.coordinates import Coordinates

SAMPLES = np.random.default_rng(0).beta(2, 5, (6000, 1))


def outcome(**options):
    result = certify(SAMPLES, domain={"lower": 0, "upper": 1}, seed=0, **options)
    return result.epsilon, result.counts.tolist(), result.comparison, result.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"size": 1},
        {"size": 20},
        {"size": 300, "order": 1, "method": "holdout"},
        {"partition": {"points": [0.1, 0.3, 0.35], "radii": [0.05, 0.1, 0]}},
        {"candidate": {"points": [0.1, 0.2, 0.5, 0.9], "weights": [0.3, 0.3, 0.4, 0]}},
    ],
)
def test_searching_again_gives_what_keeping_the_neighbours_does(options, monkeypatch):
    expected, requests, at = outcome(**options), [], nearest.NearestCentres.at

    def spy(self, which):
        requests.append(self.kept)
        return at(self, which)

    monkeypatch.setattr(nearest, "_MOST_ALWAYS_KEPT", 0)
    monkeypatch.setattr(nearest, "_STRETCH_ROWS", 700)
    monkeypatch.setattr(nearest.NearestCentres, "at", spy)
    assert outcome(**options) == expected
    assert requests and not any(requests)


@pytest.mark.parametrize(("at_once", "slack"), [(10**6, 0), (500, 0), (100, 30)])
def test_rounds_of_balancing_reach_the_wanted_shares(at_once, slack, monkeypatch):
    monkeypatch.setattr(groups, "_MOST_MOVABLE_AT_ONCE", at_once)
    values = np.random.default_rng(0).random((6000, 1))
    coordinates = Coordinates.around(
        np.zeros(1), np.ones(1), origin=np.zeros(1), scale=np.ones(1), norm=2.0
    )
    found = nearest.NearestCentres.run(
        Rows(values, np.arange(6000), coordinates), np.array([[0.2], [0.5], [0.8]])
    )
    wanted = np.array([1800, 2400, 1800])
    assert np.abs(np.bincount(found.nearest) - wanted).max() > 500

    labels = groups._balanced_labels(found, wanted / 6000, 2.0)
    assert np.abs(np.bincount(labels) - wanted).max() <= slack
    assert ((labels == found.nearest) | (labels == found.kept.runner_up)).all()


def test_repeats_are_counted_across_blocks(monkeypatch):
    monkeypatch.setattr(hash_counts, "_HASHES_AT_ONCE", 700)
    values = np.tile(SAMPLES, (3, 1))[:15_000]
    hashes, limit = row_hashes(values), np.uint64(2**63)
    distinct, repeats, first = hash_counts.count_hashes(values, limit)
    expected = np.unique(hashes[hashes <= limit], return_counts=True)
    np.testing.assert_array_equal(distinct, expected[0])
    np.testing.assert_array_equal(repeats, expected[1])
    np.testing.assert_array_equal(first, np.flatnonzero(hashes <= limit)[:4000])
