import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist

from certiquant import Certificate, DataError, certify

RANDOM = np.random.default_rng(0)
SMOOTH = RANDOM.standard_t(3, (3000, 3)).clip(-20, 20)
# Tenths are inexact, so rounding decides the cell of each row halfway between two points.
LATTICE = RANDOM.integers(0, 12, (3000, 2)) / 10
GRID = [[x, y] for x in (0.1, 0.3, 0.7, 0.9) for y in (0.1, 0.5, 0.7)]
CASES = {
    "estimated domain": (SMOOTH, {"size": 30}),
    "scaled L1": (SMOOTH, {"size": 30, "norm": 1, "scale": [1, 5, 0.1], "inflation": 1}),
    "one point": (SMOOTH, {"size": 1}),
    "far offset": (1.7e9 + LATTICE * 10, {"size": 20, "norm": "inf"}),
    "constant": (np.ones((50, 2)), {}),
    "ties and edges": (LATTICE, {"partition": {"points": [*GRID, [5, 5]], "radii": [0.2] * 13}}),
    "candidate": (
        LATTICE,
        {"candidate": {"points": [*GRID, [-3, 0]], "weights": [0, 0, 0] + [0.1] * 10}, "norm": 3},
    ),
}


def certified(case):
    rows, options = CASES[case]
    training, rows = rows[: len(rows) // 10], rows[len(rows) // 10 :]
    return certify(rows, training_samples=training, method="holdout", seed=0, **options), rows


def tally(cells, certificate):
    """The rows outside the domain, then those in each cell."""
    return np.bincount(cells + 1, minlength=len(certificate.counts) + 1).tolist()


@pytest.mark.parametrize("case", CASES)
def test_the_certifying_rows_give_the_certificates_counts(case, tmp_path):
    certificate, rows = certified(case)
    certificate.save(tmp_path / "saved.json")
    cells = Certificate.load(tmp_path / "saved.json").assign(rows)
    assert tally(cells, certificate) == [certificate.rows.outside, *certificate.counts]
    assert [certificate.assign(row[None])[0] for row in rows[:20]] == cells[:20].tolist()


@pytest.mark.parametrize("has_origin", [True, False])
def test_a_row_goes_to_its_nearest_point_within_that_radius(has_origin):
    certificate, _ = certified("scaled L1")
    if not has_origin:
        certificate = certificate.model_copy(update={"working_origin": None})
    domain, scale = certificate.domain, certificate.scale
    rows = np.random.default_rng(1).standard_t(1, (2000, 3))
    apart = cdist(rows / scale, certificate.support_points[:-1] / scale, "cityblock")
    nearest = apart.argmin(axis=1)
    expected = np.where(apart.min(axis=1) <= certificate.radii[nearest], nearest, 29)
    expected[((rows < domain.lower) | (rows > domain.upper)).any(axis=1)] = -1
    assert {-1, 0, 29} <= set(expected)
    assert certificate.assign(rows).tolist() == expected.tolist()


def own_points(samples, points, **options):
    """A certificate whose cells are known: those of the nearest of these points."""
    domain = {"lower": 0, "upper": 1}
    return certify(samples, candidate={"points": points}, domain=domain, seed=0, **options)


def test_cells_line_up_with_the_input_whatever_was_dropped_or_thinned():
    frame = pd.DataFrame({"a": [0, np.nan, 1] * 20, "b": 0.0, "unit": np.repeat(range(20), 3)})
    for rule in ({"thin": 2}, {"runs": "unit"}):
        certificate = own_points(
            frame, [[0, 0], [1, 0]], columns=["a", "b"], drop_incomplete=True, **rule
        )
        for rows in (frame[["unit", "b", "a"]], frame[["a", "b"]].to_numpy()):
            assert certificate.assign(rows).tolist() == [0, -1, 1] * 20
    assert certificate.assign([[2, 0]]).tolist() == [-1]
    with pytest.raises(DataError, match="the certificate has 'a', 'b'"):
        certificate.assign(frame[["unit", "a"]])


def test_a_step_gets_the_cell_of_the_window_that_starts_there():
    series, pairs = np.random.default_rng(2).integers(0, 2, 90), [[0, 0], [0, 1], [1, 0], [1, 1]]
    certificate = own_points(series, pairs, window=2, thin=3)
    expected = (2 * series[:-1] + series[1:]).tolist()
    assert certificate.assign(series).tolist() == [*expected, -1]
    assert certificate.assign(sliding_window_view(series, 2)).tolist() == expected
    gapped = [1, 0, np.nan, 1, 1]
    assert certificate.assign(gapped, drop_incomplete=True).tolist() == [2, -1, -1, 3, -1]

    runs = pd.DataFrame({"unit": np.arange(90) % 30, "level": series})
    interleaved = own_points(runs, pairs, runs="unit", window=2).assign(runs)
    assert interleaved.tolist() == (2 * series[:60] + series[30:]).tolist() + [-1] * 30


def test_whole_runs_get_one_cell_each():
    runs = np.random.default_rng(3).integers(0, 2, (40, 3, 2)).astype(float)
    certificate = own_points(runs, [[0] * 6, [1] * 6], runs=0, window="all")
    expected = (runs.sum(axis=(1, 2)) > 3).astype(int)
    assert certificate.assign(runs).tolist() == expected.tolist()
    assert certificate.assign(runs.reshape(40, 6)).tolist() == expected.tolist()
    runs[5, 1, 0], expected[5] = np.nan, -1
    assert certificate.assign(runs, drop_incomplete=True).tolist() == expected.tolist()
