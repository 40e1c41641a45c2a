"""What a certificate contains, for each kind of option."""

import hashlib
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import certiquant
from benchmarks.samples import paper_options
from certiquant import Certificate, DataError, bound_from_counts, certify
from certiquant._result.statement import rounded_up
from tests.real_data import gas_turbine_files

BOX = {"lower": -1, "upper": 1}
SAMPLES = np.random.default_rng(0).normal(0, 0.3, (3000, 2)).clip(-1, 1)
TRAINING = np.random.default_rng(1).normal(0, 0.3, (400, 2)).clip(-1, 1)


def run(**options):
    return certify(SAMPLES, **{"domain": BOX, "size": 8, "seed": 3} | options)


def timeless(certificate):
    values = certificate.to_dict()
    for bound in values["bounds"].values():
        del bound["seconds"]
    return values


@pytest.mark.parametrize("norm", [1, 2, 3, "inf"])
def test_cells_counts_and_yardsticks_follow_from_the_returned_points(norm):
    scale = np.array([2.0, 0.5])
    result = run(training_samples=TRAINING, norm=norm, scale=scale, inflation=0.9, order=1.5)
    points = result.support_points

    def measure(rows):
        return cdist(rows / scale, points / scale, "minkowski", p=float(norm))

    distance = measure(SAMPLES)
    nearest = distance[:, :-1].argmin(axis=1)
    cells = np.where(distance[:, :-1].min(axis=1) <= result.radii[nearest], nearest, 7)
    assert result.counts.tolist() == np.bincount(cells).tolist() and result.counts[-1] > 0
    assert result.weights.tolist() == (result.counts / 3000).tolist()
    farthest = measure(np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])).max(axis=0)
    assert points[-1].tolist() == [0, 0] and result.radii[-1] == pytest.approx(farthest[-1])
    assert result.comparison.trivial == pytest.approx((result.weights @ farthest**1.5) ** (1 / 1.5))
    floor = (distance.min(axis=1) ** 1.5).mean() ** (1 / 1.5)
    assert result.comparison.quantization_error == pytest.approx(floor)
    assert floor < result.epsilon < result.comparison.trivial


def test_radii_follow_the_rule():
    result = run(training_samples=TRAINING, size=41, method="lp")
    centres = result.support_points[:-1]
    distance = cdist(TRAINING, centres)
    own = np.where(distance == distance.min(axis=1, keepdims=True), distance, 0).max(axis=0)
    third_neighbour = np.sort(cdist(centres, centres), axis=1)[:, 3]
    np.testing.assert_allclose(result.radii[:-1], 1.5 * np.maximum(own, third_neighbour / 2))


@pytest.mark.parametrize("others", [SAMPLES / 2, SAMPLES * 3], ids=["inside", "partly outside"])
def test_the_certifying_rows_never_shape_the_cells_or_the_domain(others):
    first = certify(SAMPLES, training_samples=TRAINING, size=8, seed=3, scale="domain")
    second = certify(others, training_samples=TRAINING, size=8, seed=3, scale="domain")
    for name in ("support_points", "radii", "scale"):
        assert first[name].tolist() == second[name].tolist()
    assert first.domain.upper.tolist() == second.domain.upper.tolist()


@pytest.mark.parametrize("method", ["milp", "lp", "relaxation"])
def test_solver_methods_agree_with_bound_from_counts(method):
    result = run(method=method, gap=1e-6)
    alone = bound_from_counts(
        result.support_points,
        result.radii,
        result.counts,
        beta=1e-6,
        order=2,
        method=method,
        gap=1e-6,
    )
    assert result.method == method and list(result.bounds) == [method]
    assert result.epsilon == pytest.approx(alone.epsilon, rel=1e-5)
    k = result.counts[0]
    assert result.intervals[0, 1] == pytest.approx(stats.beta.isf(1e-6 / 16, k + 1, 2400 - k))


def test_best_is_the_smaller_of_holdout_and_milp():
    result = run()
    assert result.method == "holdout" and result.bounds["milp"].status == "cannot_win"
    assert result.epsilon == run(method="holdout").epsilon < result.bounds["milp"].epsilon / 2


def test_milp_wins_where_the_holdout_bound_is_weak(monkeypatch):
    monkeypatch.setattr("certiquant._pipeline.one_size.cross_fitted_radius", lambda *args, **_: 0.6)
    result = run(size="auto", max_size=10, inflation=1.5)
    assert result.method == "milp" and result.epsilon == result.bounds["milp"].epsilon
    assert all(size.epsilon < 0.6 * 8**0.5 for size in result.sizes)


@pytest.mark.slow
def test_a_time_limit_gives_a_looser_bound():
    hurried, patient = (run(method="milp", size=60, gap=0, time_limit=t) for t in (1e-9, 3))
    assert hurried.bounds["milp"].status == "time_limit" and hurried.bounds["milp"].gap > 0
    assert hurried.epsilon >= patient.epsilon


def test_automatic_size_returns_the_smallest_near_the_best():
    result = run(size="auto", max_size=30)
    assert [trial.size for trial in result.sizes] == [5, 10, 20, 30]
    best = min(trial.epsilon for trial in result.sizes)
    chosen = next(trial for trial in result.sizes if trial.epsilon <= 1.01 * best)
    assert (len(result.weights), result.epsilon) == (chosen.size, chosen.epsilon)
    assert set(result.bounds) == {"holdout", "milp"}

    met = run(size="auto", max_size=30, target_epsilon=result.sizes[1].epsilon)
    assert [trial.size for trial in met.sizes] == [5, 10] and len(met.weights) == 10
    assert met.epsilon <= result.sizes[1].epsilon
    assert run(size="auto", max_size=30, target_epsilon=1e-3).epsilon == best


def test_automatic_size_spares_points_that_gain_nothing():
    samples = np.random.default_rng(0).normal(size=(2000, 130))
    result = certify(samples, seed=0)
    assert len(result.weights) < result.sizes[-1].size / 5
    assert result.counts.sum() == result.rows.certifying


@pytest.mark.parametrize("columns", [2, 10])
def test_ten_rows_get_an_answer_or_the_number_that_it_takes(columns):
    draws = np.random.default_rng(0).normal(size=(15, 60, columns))
    asked = set()
    for seed, draw in enumerate(draws):
        try:
            result = certify(draw[:10], seed=seed)
        except DataError as error:
            asked.add(rows := int(re.search(r"takes about (\d+)", str(error))[1]))
            result = certify(draw[:rows], seed=seed)
        assert result.epsilon > result.comparison.trivial / 2
    assert asked == {20 + 4 * columns}


def test_estimated_domain_sets_rows_aside_and_says_so():
    training = TRAINING[:15]
    result = certify(SAMPLES, training_samples=training, size=4, seed=0)
    margin = 0.1 * np.ptp(training, axis=0)
    lower, upper = training.min(axis=0) - margin, training.max(axis=0) + margin
    np.testing.assert_allclose([result.domain.lower, result.domain.upper], [lower, upper])
    outside = int(((lower > SAMPLES) | (upper < SAMPLES)).any(axis=1).sum())
    assert result.rows.to_dict() == {
        "training": 15, "certifying": 3000 - outside, "outside": outside, "dropped": 0
    }  # fmt: skip
    assert result.counts.sum() == 3000 - outside and outside > 0
    limit = stats.beta.isf(0.99e-7, outside + 1, 3000 - outside)
    assert result.domain.outside_mass == pytest.approx(limit)
    assert "conditioned on the estimated domain" in result.statement
    assert rounded_up(limit, 2) in result.statement


@pytest.mark.parametrize(
    ("shape", "estimated", "declared"),
    [((20, 2), 10, 4), ((100, 2), 40, 20), ((100, 10), 50, 20), ((1000, 2), 200, 200)],
)
def test_few_rows_give_more_of_them_to_an_estimated_domain(shape, estimated, declared):
    samples = np.random.default_rng(0).uniform(size=shape)
    options = {"size": 2, "method": "relaxation", "seed": 1}
    assert certify(samples, **options).rows.training == estimated
    assert certify(samples, domain={"lower": 0, "upper": 1}, **options).rows.training == declared


@pytest.mark.slow
def test_the_domain_estimated_from_a_small_file_holds_most_of_it():
    draws = np.random.default_rng(0).normal(size=(100, 30, 2))
    rows = [certify(draw, size=2, method="relaxation", seed=n).rows for n, draw in enumerate(draws)]
    assert sum(each.certifying for each in rows) > 4 * sum(each.outside for each in rows)


def test_own_partition_keeps_every_row_and_includes_cell_edges():
    samples = np.array([1, 3, 3, 4, 7, 10, 10, 0] * 5)
    partition = {"points": [1, 9], "radii": [2, 1]}
    result = certify(samples, domain={"lower": 0, "upper": 10}, partition=partition, scale=[1])
    assert result.support_points.tolist() == [[1], [9], [5]]
    assert result.radii.tolist() == [2, 1, 5]
    assert result.counts.tolist() == [20, 10, 10] and result.rows.training == 0
    assert "partition was chosen without" in result.statement


@pytest.mark.parametrize("cells", [254, 255, 256, 257])
def test_labels_have_room_for_the_remainder(cells):
    samples = np.tile(np.arange(cells + 1), 2)
    partition = {"points": np.arange(cells), "radii": np.zeros(cells)}
    result = certify(samples, domain={"lower": 0, "upper": cells}, partition=partition, method="lp")
    assert result.counts.tolist() == [2] * (cells + 1)


def test_candidate_is_returned_as_given_and_may_lie_outside_the_domain():
    points, weights = [[0.0, 0.0], [0.3, 0.0], [40.0, 0.0], [1.0, 1.0]], [0.5, 0.49, 0.01, 0.0]
    result = run(size="auto", candidate={"points": points, "weights": weights})
    assert result.support_points.tolist() == points and result.weights.tolist() == weights
    assert result.intervals is None and result.radii is None and list(result.bounds) == ["holdout"]
    assert 0.1 * 39 < result.epsilon < 0.1 * 42
    assert run(size="auto", candidate={"points": points}).weights.tolist() == [0.25] * 4


def test_candidate_of_two_thousand_points():
    points = np.random.default_rng(2).normal(0, 0.3, (2000, 2))
    result = run(size="auto", candidate={"points": points})
    assert len(result.weights) == 2000 and result.epsilon < result.comparison.trivial / 4


def test_a_drawn_seed_repeats_the_run():
    first = run(seed=None)
    assert 0 <= first.seed < 2**53 and first.seed != run(seed=None).seed
    assert timeless(run(seed=first.seed)) == timeless(first)


@pytest.mark.slow
def test_one_thread_and_two_give_the_same_result():
    script = """
import certiquant, numpy
samples = numpy.random.default_rng(0).normal(size=(120_000, 3))
for norm in (1, 2):
    print(certiquant.certify(samples, size=30, norm=norm, seed=5).model_dump_json())
"""
    names = ("CERTIQUANT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    runs = [
        subprocess.Popen(
            ["env", *(f"{name}={threads}" for name in names), sys.executable, "-c", script],
            stdout=subprocess.PIPE,
        )
        for threads in (1, 2)
    ]
    one, two = (
        [
            timeless(Certificate.model_validate_json(line))
            for line in each.communicate()[0].splitlines()
        ]
        for each in runs
    )
    assert one == two and len(one) == 2


def test_certificate_is_frozen_and_survives_json():
    result = run()
    with pytest.raises(ValueError, match="frozen"):
        result.epsilon = 0
    with pytest.raises(ValueError, match="read-only"):
        result.weights[0] = 1
    assert Certificate.model_validate(json.loads(json.dumps(result.to_dict()))) == result
    digest = hashlib.sha256(np.array([3000, 2], "<i8").tobytes() + SAMPLES.tobytes())
    assert result.input_sha256 == digest.hexdigest() and result.version == certiquant.__version__


def test_progress_moves_forward_through_the_stages():
    seen = []
    run(size="auto", max_size=10, method="milp", progress=lambda *step: seen.append(step))
    stages, fractions = zip(*seen, strict=True)
    assert stages[:5] == ("reading", "splitting", "partitioning", "bounding", "solving")
    assert list(fractions) == sorted(fractions) and fractions[-1] < 1


def test_statement_rounds_up_and_mentions_dropped_rows():
    assert [rounded_up(x) for x in (0.123401, 0.1, 99999.1, 0.0)] == ["0.1235", "0.1", "1e+05", "0"]
    holed = SAMPLES.copy()
    holed[:7, 0] = np.nan
    result = certify(holed, domain=BOX, size=4, drop_incomplete=True)
    assert result.rows.dropped == 7 and "complete rows" in result.statement
    assert rounded_up(result.epsilon) in result.statement


def test_a_row_outside_a_declared_domain_is_refused():
    samples = SAMPLES.copy()
    samples[17, 1] = 1.5
    with pytest.raises(DataError, match=r"1\.5 is above the domain's upper bound 1\.0") as caught:
        certify(samples, domain=BOX)
    assert (caught.value.row, caught.value.code) == (17, "outside_domain")
    with pytest.raises(DataError, match=r"training value -1\.5 is below"):
        certify(SAMPLES, training_samples=-samples, domain=BOX)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (SAMPLES[:2], {"domain": BOX}, "got 2, and at least 3 are needed"),
        (SAMPLES[:1], {"training_samples": TRAINING}, "at least 2 are needed"),
        (SAMPLES[:50], {"training_size": 49}, "at least 51 are needed"),
        (SAMPLES + 9, {"training_samples": TRAINING}, "Only 0 of the 3,000"),
        (SAMPLES, {"training_samples": TRAINING[:, :1]}, "same columns"),
        (SAMPLES * 1e200, {}, "too extreme"),
        (SAMPLES * 1e-200, {}, "too extreme"),
    ],
)
def test_unusable_samples_are_refused(samples, options, message):
    with pytest.raises(DataError, match=message):
        certify(samples, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "low", "high"), [("milp", 0.70, 0.80), ("best", 0.17, 0.21)])
def test_gas_turbine(method, low, high):
    files = gas_turbine_files()
    assert low < certify(files, method=method, seed=0, **paper_options(files)).epsilon < high


def test_every_released_name_is_exported():
    assert set(certiquant.__all__) >= {
        "Bound", "Candidate", "Certificate", "CertiquantError", "Check", "Client", "Comparison",
        "DataError", "DeclaredDomain", "Domain", "Estimate", "ExpectationAnswer", "Keywords",
        "LevelEstimate", "LimitError", "Limits", "Notice", "OptionError", "Options", "OwnPartition",
        "ProbabilityAnswer", "ProbabilityEstimate", "ReadKeywords", "ReadOptions", "Risk",
        "RiskAnswer", "RiskReport", "RowCounts", "Sampling", "ServiceError", "SizeTrial",
        "__version__", "bound_from_counts", "certify",
    }  # fmt: skip
    assert all(getattr(certiquant, name) for name in certiquant.__all__)
