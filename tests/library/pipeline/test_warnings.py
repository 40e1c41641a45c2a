import re

import numpy as np
import pytest
from scipy.signal import lfilter

from certiquant import certify
from certiquant._partition.training_overlap import overlap_warning
from certiquant._pipeline.sample_warnings import uneven_scale
from certiquant._sampling.copies import copied_rows
from certiquant._sampling.warning import dependence_warning
from certiquant.readers import read_table

NORMAL = np.random.default_rng(0).normal(size=(4000, 2))


def warnings(samples, **options):
    result = certify(samples, **{"size": 5, "seed": 0} | options)
    return {warning.code: warning.message for warning in result.warnings}


INDEPENDENT = {
    "normal": lambda random, n: random.normal(size=(n, 3)),
    "wide": lambda random, n: random.random((n, 60)),
    "heavy tails": lambda random, n: random.standard_t(1.5, (n, 2)),
    "dice": lambda random, n: random.integers(6, size=(n, 3)),
    "counts": lambda random, n: random.poisson(300, (n, 2)),
    "rounded": lambda random, n: random.normal(size=(n, 1)).round(3),
    "finely rounded": lambda random, n: random.random((n, 1)).round(5),
    "very finely rounded": lambda random, n: random.random((n, 1)).round(6),
    "rounded pairs": lambda random, n: random.normal(size=(n, 2)).round(1),
    "rounded skewed": lambda random, n: random.lognormal(size=(n, 1)).round(2),
    "float32": lambda random, n: random.normal(size=(n, 1)).astype(np.float32),
    "rare events": lambda random, n: 1.0 * (random.random((n, 2)) < 0.01),
    "often zero": lambda random, n: random.normal(size=(n, 1)) * (random.random((n, 1)) < 0.5),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEPENDENT)
@pytest.mark.parametrize("rows", [30, 500, 20_000, 300_000])
def test_independent_well_scaled_rows_raise_no_warning(kind, rows):
    for seed in range(1 if rows > 1000 else 10):
        random = np.random.default_rng(seed)
        table, training = (read_table(INDEPENDENT[kind](random, n)) for n in (rows, 2000))
        assert dependence_warning(table) is None
        assert copied_rows(table) is None
        assert overlap_warning((table, training), (table, training), seed) is None
        assert uneven_scale(table, np.ones(len(table.columns))) is None


def test_a_plain_run_has_no_warnings():
    assert warnings(NORMAL, size="auto", max_size=20) == {}


def test_the_suggested_thinning_cures_serial_dependence():
    series = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(40_000, 2)), axis=0)
    message = warnings(series)["serial_dependence"]
    thin = int(message.partition("thin=")[2].partition(".")[0])
    assert 4 <= thin <= 32 and warnings(series, thin=thin) == {}


@pytest.mark.parametrize(
    "rows",
    [
        np.tile(np.arange(2000), 2),
        np.tile(np.arange(1000), 3),
        np.append(np.arange(3000), np.arange(200)),
        np.random.default_rng(0).integers(2000, size=4000),
    ],
)
def test_copied_rows(rows):
    # Copies at a fixed distance are also a correlation at that lag.
    assert warnings(NORMAL[rows]).keys() - {"serial_dependence"} == {"repeated_rows"}


@pytest.mark.parametrize(("shared", "says"), [(300, "ignored"), (30, "voids")])
def test_training_rows_among_the_samples(shared, says):
    found = warnings(NORMAL[: 1700 + shared], training_samples=NORMAL[1700:3400])
    assert list(found) == ["shared_training_rows"] and says in found["shared_training_rows"]


def test_scaling_cures_uneven_columns():
    uneven = NORMAL * [1, 1000]
    assert "scale=domain" in warnings(uneven)["uneven_scale"]
    assert warnings(uneven, scale="domain") == warnings(uneven, scale=[1, 1000]) == {}


def test_an_estimated_domain_that_misses_too_much():
    rare = np.append(np.zeros(999), 1)
    assert "varies" in warnings(rare, training_samples=np.zeros(50))["narrow_domain"]
    assert "rows lie outside" in warnings(NORMAL, training_samples=NORMAL / 9)["narrow_domain"]
    assert warnings(np.column_stack([NORMAL, np.ones(4000)]), training_size=100) == {}


def test_results_that_fall_short():
    assert "more rows" in warnings(NORMAL[:8], domain={"lower": -9, "upper": 9})["nearly_trivial"]
    assert "3 points, not the 5" in warnings(np.sign(NORMAL[:, 0]))["fewer_points"]
    assert "more points" in warnings(NORMAL, target_epsilon=0.01)["target_not_met"]


@pytest.mark.parametrize(("order", "columns"), [(2, 1), (2, 2), (1, 3)])
def test_the_estimate_for_a_missed_target_comes_close(order, columns):
    samples = np.random.default_rng(0).triangular(0, 0.3, 1, (20_000, columns))
    target = 0.6 * certify(samples[:400], order=order, seed=0).epsilon
    missed = certify(samples[:400], order=order, seed=0, target_epsilon=target)
    (message,) = (each.message for each in missed.warnings if each.code == "target_not_met")
    rows = int(re.search(r"no guarantee, it takes about ([\d,]+)", message)[1].replace(",", ""))
    assert 0.75 < certify(samples[:rows], order=order, seed=0).epsilon / target < 1.2
