"""The compiled passes against SciPy."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from certiquant._compute.envelope_terms import EnvelopeTerms
from certiquant._compute.hash_counts import row_hashes
from certiquant._compute.row_kernels import rows_inside
from certiquant._compute.row_subset import Rows
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import distances, power_mean
from certiquant._geometry.lengths import lengths

NORMS = [1, 2, 3, 7, math.inf]


def problem(norm, rows, columns, count):
    random = np.random.default_rng(rows + columns)
    values = 5 + random.random((2 * rows, columns))
    coordinates = Coordinates.around(
        np.full(columns, 5.0),
        np.full(columns, 6.0),
        origin=values.mean(axis=0),
        scale=random.uniform(0.5, 2, columns),
        norm=float(norm),
    )
    chosen = Rows(values, random.permutation(2 * rows)[:rows], coordinates)
    points = coordinates.inward(5 + random.random((count, columns)))
    return chosen, points, cdist(chosen.inward(), points, "minkowski", p=norm), random


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("shape", [(1, 1, 2), (129, 5, 7), (70_001, 3, 4), (300, 33, 50)])
def test_neighbours(norm, shape):
    rows, points, expected, _ = problem(norm, *shape)
    found, ranked = rows.neighbours(points), np.sort(expected, axis=1)
    everyone = np.arange(len(rows))
    np.testing.assert_allclose(found.distance, ranked[:, 0], atol=1e-15)
    np.testing.assert_allclose(expected[everyone, found.nearest], ranked[:, 0], atol=1e-15)
    np.testing.assert_allclose(expected[everyone, found.runner_up], ranked[:, 1], atol=1e-15)
    np.testing.assert_allclose(found.lead, ranked[:, 1] - ranked[:, 0], atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("order", [1, 1.5, 2, 4])
def test_summed_costs_and_envelopes(norm, order):
    rows, points, distance, random = problem(norm, 40_000, 3, 13)
    costs, groups = distance**order, random.integers(4, size=len(rows), dtype=np.int32)
    expected = [costs[groups == group].sum(axis=0) for group in range(13)]
    np.testing.assert_allclose(rows.summed_costs(groups, points, points, order), expected, 1e-9)

    np.testing.assert_allclose(rows.rough_costs(points, order), costs, 1e-6)

    potentials, constants = random.random((2, 13)), random.random((2, 3)) / 100
    mixtures = random.random((2, 3, 13)) * (random.random((2, 3, 13)) < 0.6)
    terms = EnvelopeTerms(points, potentials, mixtures, constants)
    lower, upper = rows.envelopes(order, terms.about_means() if norm == order == 2 else terms)
    np.testing.assert_allclose(lower, (costs - potentials[:, None]).min(axis=2), atol=1e-14)
    np.testing.assert_allclose(upper, (mixtures @ costs.T + constants[..., None]).min(axis=1))


def test_a_huge_norm_does_not_underflow():
    _, points, largest, _ = problem(math.inf, 50, 3, 4)
    steep, _, _, _ = problem(10**6, 50, 3, 4)
    np.testing.assert_allclose(steep.neighbours(points).distance, largest.min(axis=1), rtol=1e-4)
    assert lengths(np.array([3e-200, 4e-200]), 2) == pytest.approx(5e-200, rel=1e-15, abs=0)
    assert distances(np.array([[3e200, 0]]), np.array([[0, 4e200]]), 2) == pytest.approx(5e200)
    assert power_mean(np.array([1e-9, 2e-9]), 5000) == pytest.approx(2e-9, rel=1e-3, abs=0)


@pytest.mark.parametrize("columns", [1, 6])
def test_seeding_finds_every_cluster_however_small(columns):
    random = np.random.default_rng(0)
    sizes = [300, 1, 40, 2, 129]
    values = np.repeat(np.arange(5.0), sizes)[:, None] + random.normal(0, 1e-4, (472, columns))
    ones = np.ones(columns)
    coordinates = Coordinates.around(-ones, 5 * ones, origin=ones, scale=ones, norm=2.0)
    seeds = coordinates.outward(Rows(values, np.arange(472), coordinates).seeds(5, random))
    assert sorted(seeds[:, 0].round()) == [0, 1, 2, 3, 4]


def test_scans():
    values = np.array([[0.0, 1.0], [1.0, 0.0], [0.0, 1.0], [0.5, 1.0000001]])
    assert rows_inside(values, np.zeros(2), np.ones(2)).tolist() == [True, True, True, False]
    hashes = row_hashes(values)
    assert hashes[0] == hashes[2] and len(set(hashes)) == 3
    grid = np.indices((60, 60, 60), np.float64).reshape(3, -1).T.copy()
    assert len(np.unique(row_hashes(grid))) == len(grid)
