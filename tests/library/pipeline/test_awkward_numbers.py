"""Degenerate and extreme samples give right answers."""

import numpy as np
import pytest

from benchmarks.coverage import false_claim
from certiquant import DataError, certify, verify

RANDOM = np.random.default_rng(0)
UNIFORM = RANDOM.random((600, 2))
STEPS = RANDOM.integers(3, size=(600, 1)).astype(float)
UNIT = {"lower": 0, "upper": 1}
METHODS = ["best", "holdout", "milp", "lp", "relaxation"]
pytestmark = pytest.mark.filterwarnings("error")


def is_blurred(certificate):
    return "borderline_rows" in {warning.code for warning in certificate.warnings}


@pytest.mark.parametrize("method", METHODS)
def test_identical_rows(method):
    samples = np.full((100, 2), 0.1)
    estimated = certify(samples, method=method, seed=0)
    assert estimated.epsilon == 0 and 0 < estimated.domain.outside_mass < 0.25
    assert estimated.support_points[0].tolist() == [0.1, 0.1] and estimated.weights[0] == 1

    # A share of 1 - beta ** (1 / N) at the far corner would go unseen with probability beta.
    declared = certify(samples, method=method, domain=UNIT, seed=0)
    assert declared.epsilon >= (1 - 1e-6 ** (1 / 80)) ** 0.5 * np.hypot(0.9, 0.9) / 2
    assert declared.epsilon < declared.comparison.trivial


@pytest.mark.parametrize("method", METHODS)
def test_fewer_distinct_rows_than_points(method):
    result = certify(STEPS, size=50, method=method, seed=0)
    assert sorted(result.support_points[:-1, 0]) == [0, 1, 2]
    assert result.comparison.quantization_error == pytest.approx(0, abs=1e-15)
    assert not false_claim(result, np.array([[0.0], [1.0], [2.0]]))


@pytest.mark.parametrize("scale", ["none", "domain"])
def test_a_constant_column_changes_nothing(scale):
    padded = np.column_stack([UNIFORM, np.full(600, 1.7e9)])
    plain, result = (certify(rows, size=6, seed=0, scale=scale) for rows in (UNIFORM, padded))
    assert result.epsilon == pytest.approx(plain.epsilon, rel=1e-6)
    assert set(result.support_points[:, 2]) == {1.7e9} and result.scale[2] == 1


def test_shapes_and_types():
    forms = [STEPS, STEPS[:, 0], STEPS.astype(np.float32), STEPS.astype(np.int8), STEPS.tolist()]
    results = [certify(form, seed=0) for form in forms]
    assert len({(result.epsilon, result.input_sha256) for result in results}) == 1
    assert results[1].support_points.shape == (4, 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [3, 10])
def test_a_large_offset_changes_nothing(method, size):
    # Every mean of these is exact at both offsets, so rounding cannot break a tie in the tuning.
    training = np.repeat([0.0, 1, 2], [32, 32, 64])
    near, far = (
        certify(
            STEPS + x, training_samples=training + x, domain={"lower": x, "upper": x + 2},
            size=size, method=method, seed=0,
        )
        for x in (0, 1.7e9)
    )  # fmt: skip
    assert far.epsilon == pytest.approx(near.epsilon, rel=1e-4)
    assert far.counts.tolist() == near.counts.tolist()


def test_points_that_a_large_offset_rounds_are_still_proved(tmp_path):
    rows, domain = STEPS + 1.7e9, {"lower": 1.7e9, "upper": 1.7e9 + 2}
    certificate = certify(rows, domain=domain, size=3, seed=0, proof=True)
    certificate.save_proof(proof := tmp_path / "proof.npz")
    assert verify(certificate, rows, proof=proof).confirmed


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-90, 1e-9, 1e9, 1e90])
def test_units_scale_epsilon(method, factor):
    plain, scaled = (certify(UNIFORM * f, size=7, method=method, seed=0) for f in (1, factor))
    assert scaled.epsilon / factor == pytest.approx(plain.epsilon, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_one_far_outlier(seed):
    samples = np.vstack([UNIFORM[:29], [[1e9, 0.5]]])
    domain = {"lower": 0, "upper": [1e9, 1]}
    assert not false_claim(certify(samples, domain=domain, size=4, seed=seed), samples)
    assert not false_claim(certify(samples, size=4, seed=seed), samples)


@pytest.mark.parametrize("method", METHODS)
def test_epsilon_grows_as_beta_shrinks(method):
    # Enough rows that no method has reached the trivial radius by 1e-6.
    samples = np.random.default_rng(0).random((10_000, 2))
    radii = [
        certify(samples, domain=UNIT, size=6, beta=beta, method=method, seed=0).epsilon
        for beta in (0.999, 1e-6, 1e-30, 1e-300)
    ]
    assert 0 < radii[0] < radii[1] < radii[2] <= radii[3] < 2**0.5 + 1e-9


@pytest.mark.parametrize("order", [10, 300, 5000, 1e12, 1e300])
@pytest.mark.parametrize("norm", [2, 1000])
@pytest.mark.parametrize("size", [1, 5])
def test_high_orders_do_not_underflow(order, norm, size):
    result = certify(UNIFORM / 100, domain=UNIT, size=size, order=order, norm=norm, seed=0)
    nearest = np.abs(result.support_points[result.weights > 0] - 1).max(axis=1).min()
    # One part in a thousand at the far corner cannot be ruled out.
    assert nearest * 1e-3 ** (1 / order) <= result.epsilon <= result.comparison.trivial


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [3, 4, 11])
def test_the_fewest_rows(method, rows):
    result = certify(UNIFORM[:rows], domain=UNIT, method=method, seed=0)
    assert not false_claim(result, UNIFORM)


@pytest.mark.parametrize("order", [1, 1.5, 2, 700])
@pytest.mark.parametrize("norm", [1, 2, 3, "inf"])
def test_a_domain_that_is_one_point(order, norm):
    assert certify(np.ones((50, 2)), order=order, norm=norm, seed=0).epsilon == 0


def test_a_tiny_weight_does_not_underflow_the_trivial_radius():
    candidate = {"points": [1.0, 0.47466], "weights": [5e-324, 1]}
    result = certify(np.zeros(50), domain={"lower": 0, "upper": 0}, order=1000, candidate=candidate)
    true_distance = np.exp(np.logaddexp(np.log(5e-324), 1000 * np.log(0.47466)) / 1000)
    assert result.epsilon >= true_distance


@pytest.mark.parametrize("lower", [0, -1e14])
def test_a_huge_domain_does_not_blur_cells(lower):
    rows, partition = UNIFORM[:, 0], {"points": [0], "radii": [0.5]}
    result = certify(rows, domain={"lower": lower, "upper": 1e14}, partition=partition)
    assert result.counts[0] == (rows <= 0.5).sum()
    assert not is_blurred(result)


@pytest.mark.slow
@pytest.mark.parametrize("norm", [1, 2, 3])
@pytest.mark.parametrize("columns", [189, 500, 784, 1000])
def test_a_row_on_an_edge_stays_in_its_cell_with_many_columns(columns, norm):
    corners = np.repeat([[0.0] * columns, [1.0] * columns], 20, axis=0)
    for radius in (columns ** (1 / norm), 1e4):
        partition = {"points": [[0.0] * columns], "radii": [radius]}
        result = certify(corners, domain=UNIT, partition=partition, norm=norm, method="lp", seed=0)
        assert result.counts.tolist() == [40, 0]


@pytest.mark.parametrize(
    ("rows", "upper", "options"),
    [
        (UNIFORM[:, 0], 1e14, {"partition": {"points": [0, 1e14], "radii": [0.5, 1]}}),
        (UNIFORM[:, 0] + 1.7e15 * (UNIFORM[:, 1] < 0.6), 2e15, {"size": 6}),
        (UNIFORM[:, 0] * 1e-70, 1e100, {"partition": {"points": [0], "radii": [5e-71]}}),
        (UNIFORM[:, 0], 1e14, {"partition": {"points": [0, 1e14], "radii": [0, 0]}}),
        (UNIFORM[:, 0], 1e14, {"partition": {"points": [1e14], "radii": [1e14 - 0.5]}}),
        (UNIFORM * [1, 1e9], 1e9, {"partition": {"points": [[0, 0], [1, 0]], "radii": [2e9] * 2}}),
        (UNIFORM, 1, {"partition": {"points": [[0.4, 0], [0.6, 0]], "radii": [2, 2]}, "norm": 50}),
        (UNIFORM, 1, {"partition": {"points": [[0.4] * 2, [0.6] * 2], "radii": [2, 2]}, "norm": 1}),
        (STEPS, 2, {"partition": {"points": [0, 2], "radii": [1.5, 1.5]}}),
    ],
)
def test_cells_that_rounding_blurs_draw_a_warning(rows, upper, options):
    domain = {"lower": 0, "upper": upper}
    assert is_blurred(certify(rows, domain=domain, method="lp", seed=0, **options))


def test_repeated_centres_and_large_offsets_are_not_blurred():
    partition = {"points": [1.7e9, 1.7e9, 1.7e9 + 1], "radii": [0, 0.5, 0]}
    assert not is_blurred(certify(STEPS + 1.7e9, partition=partition, seed=0))
    assert not is_blurred(certify(UNIFORM + 1.7e9, size=20, seed=0))


@pytest.mark.parametrize("size", [1, 2, 5])
def test_corners_and_tiny_cells_are_not_blurred(size):
    options = {"size": size, "method": "lp", "seed": 0}
    assert not is_blurred(certify(UNIFORM.round(), domain=UNIT, **options))
    assert not is_blurred(certify(UNIFORM, domain={"lower": 0, "upper": 1e60}, **options))


def test_a_far_point_of_no_weight_changes_nothing():
    near, far = (
        certify(UNIFORM, candidate={"points": [[0.5, 0.5], [x, 1]], "weights": [1, 0]}, seed=0)
        for x in (1, 1e90)
    )
    assert near.epsilon == far.epsilon


@pytest.mark.parametrize(("value", "scale"), [(1e-300, 1e100), (1e-323, 1e-100)])
def test_distances_too_small_to_hold_are_refused(value, scale):
    domain, candidate = {"lower": value, "upper": value}, {"points": [[0.0, 0.0]]}
    with pytest.raises(DataError, match="too close together"):
        certify(np.full((20, 2), value), domain=domain, scale=[scale] * 2, candidate=candidate)


def test_a_tiny_slope_does_not_underflow_an_expectation():
    candidate = {"points": [0.0]}
    result = certify(UNIFORM[:, 0], domain=UNIT, scale=[1e-100], candidate=candidate)
    assert result.expectation([[1e-250]], [0.0]).upper >= 5e-251
