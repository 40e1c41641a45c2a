"""Which rows the rules keep. Each value is its own step, so that a kept row tells its origin."""

import json

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat
from scipy.stats import chisquare

from benchmarks.processes import autoregression, sticky
from certiquant import DataError, LimitError, Limits, OptionError, ReadOptions, certify
from certiquant._sampling.rules import independent_rows, rule_options, step_columns
from certiquant._table.packing import PackedTable
from certiquant._table.table import Table
from certiquant.readers import read_table

NAN = float("nan")
QUICK = {"size": 3, "seed": 0}


def kept(source, seed=0, **options):
    options = ReadOptions.parse(options)
    return independent_rows(read_table(source, options), options, seed)


def rows(source, seed=0, **options):
    return kept(source, seed, **options)[0].values.tolist()


def csv(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_windows_leave_thin_minus_one_steps_between_them():
    table, sampling = kept({"speed": range(11), "load": range(100, 111)}, window=2, thin=3)
    assert table.values.tolist() == [[0, 100, 1, 101], [4, 104, 5, 105], [8, 108, 9, 109]]
    assert table.columns == ("speed[0]", "load[0]", "speed[1]", "load[1]")
    assert (sampling.runs, sampling.window, sampling.thin, sampling.estimated) == (
        None,
        2,
        3,
        False,
    )
    assert step_columns(table.columns, sampling) == ["speed", "load"]


def test_windows_count_incomplete_rows_and_are_dropped_whole():
    series = [0, 1, 2, NAN, 4, 5, 6, 7, NAN, NAN, 10, 11]
    assert rows(series, window=2, drop_incomplete=True) == [[0, 1], [4, 5], [6, 7], [10, 11]]


@pytest.mark.parametrize(
    "text",
    ["x,y\n0,0\n1,0\n2,0\n,\n4,0\n5,0\n,\n", "x\n0\n1\n2\n\n4\n5\n", 'x\n0\n1\n2\n""\n4\n5\n'],
)
def test_an_empty_row_of_a_file_is_a_gap(text, tmp_path):
    path = csv(tmp_path, "a", text)
    assert rows(path, columns="x", window=2, drop_incomplete=True) == [[0, 1], [4, 5]]


def test_a_double_spaced_file_has_no_gaps(tmp_path):
    assert rows(csv(tmp_path, "a", "x\n\n0\n\n1\n\n2\n\n3\n"), window=2) == [[0, 1], [2, 3]]


def test_a_list_of_runs_may_be_ragged():
    runs = [np.array([[0, 1], [2, 3]]), np.array([[4, 5]]), np.array([[6, 7], [8, 9]])]
    assert rows(runs, runs=0, window=2) == [[0, 1, 2, 3], [6, 7, 8, 9]]
    with pytest.raises(DataError, match="set runs=0"):
        rows(runs, runs=1)


def test_a_plain_thin_counts_the_complete_rows_as_released():
    assert rows([0, NAN, 2, 3, 4, 5], thin=2, drop_incomplete=True) == [[0], [3], [5]]


def test_no_window_spans_two_files(tmp_path):
    files = [csv(tmp_path, "a", "x\n0\n1\n2\n"), csv(tmp_path, "b", "x\n3\n4\n5\n6\n")]
    assert rows(files, window=2) == [[0, 1], [4, 5]]
    assert rows(read_table(files, ReadOptions(thin=2)), window=2) == [[0, 2], [4, 6]]


def test_each_run_gives_one_row_and_each_of_its_rows_is_as_likely():
    lengths = [1, 2, 7]
    table = read_table({"run": np.repeat([5, 0, -2], lengths), "x": range(10)}, ReadOptions(runs=0))
    drawn = np.array(
        [independent_rows(table, ReadOptions(), s)[0].values[:, 0] for s in range(700)]
    )
    assert (drawn[:, 0] == 0).all()
    for run, steps in ((1, [1, 2]), (2, range(3, 10))):
        counts = [np.count_nonzero(drawn[:, run] == step) for step in steps]
        assert sum(counts) == 700 and chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("seed", range(40))
def test_drawn_windows_are_those_of_a_plain_search(seed, tmp_path):
    random = np.random.default_rng(seed)
    labels = random.choice(["a", "b", "c", "d", ""], 60, p=[0.3, 0.3, 0.3, 0.08, 0.02])
    complete, cut, window = random.random(60) > 0.1, 25, int(random.integers(1, 5))
    lines = [f"{step if complete[step] else ''},{labels[step]},1\n" for step in range(60)]
    parts = lines[:cut], lines[cut:]
    files = [csv(tmp_path, f"{n}.csv", "x,run,one\n" + "".join(p)) for n, p in enumerate(parts)]
    allowed = set()
    for label in "abcd":
        steps = np.flatnonzero(labels == label).tolist()
        for own in (steps[first : first + window] for first in range(len(steps) - window + 1)):
            if complete[own].all() and all(labels[own[0] : own[-1]]):
                allowed |= {tuple(own)} if (own[0] < cut) == (own[-1] < cut) else set()

    options = ReadOptions(runs="run", window=window, columns=["x"], drop_incomplete=True)
    table = read_table(files, options)
    draws = [independent_rows(table, options, each)[0].values.astype(int) for each in range(150)]
    assert {tuple(row) for draw in draws for row in draw.tolist()} == allowed
    assert sorted(labels[draws[0][:, 0]]) == sorted({labels[own[0]] for own in allowed})


def test_thin_keeps_every_kth_run():
    source = {"run": np.repeat(range(7), 2), "x": range(14)}
    assert rows(source, runs="run", window="all", thin=3) == [[0, 1], [6, 7], [12, 13]]


DAYS = np.datetime64("2024-03-01") + np.arange(3)
LABELS = {
    "text": ["north", "süd 2", "7b"],
    "text and numbers": ["1", "2", "spare"],
    "numbers": [0, -1.5, 20240301],
    "long integers": 2**62 + np.arange(3),
    "dates": DAYS.astype("M8[s]"),
}


def _written(write):
    def door(frame, folder):
        write(frame, folder / "samples")
        return folder / "samples"

    return door


DOORS = {
    "pandas": lambda frame, folder: frame,
    "categories": lambda frame, folder: frame.astype({"run": "category"}),
    "arrow": lambda frame, folder: pa.table(frame),
    "columns": lambda frame, folder: frame.to_dict("list"),
    "records": lambda frame, folder: frame.to_dict("records"),
    "csv": _written(lambda frame, path: frame.to_csv(path, index=False)),
    "parquet": _written(lambda frame, path: parquet.write_table(pa.table(frame), path)),
    "json": _written(lambda frame, path: frame.to_json(path, orient="records", date_format="iso")),
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("kind", LABELS)
def test_interleaved_labels_of_any_kind_mark_the_same_runs(kind, door, tmp_path):
    frame = pd.DataFrame({"run": np.tile(LABELS[kind], 4), "x": np.arange(12.0)})
    table, sampling = kept(DOORS[door](frame, tmp_path), runs="run", window="all")
    assert table.values.tolist() == np.arange(12).reshape(4, 3).T.tolist()
    assert (sampling.runs, sampling.window, sampling.run_label) == (3, 4, "run")
    assert "columns_left_out" not in [warning.code for warning in table.warnings]


@pytest.mark.parametrize("label", ["unit {}", "{}"])
def test_labels_named_only_after_storage_mark_the_same_runs(label, tmp_path):
    """Long enough for the fast path, with gaps, and through the client's packed form."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"run": [label.format(n) for n in random.integers(50, size=60_000)]})
    frame["x"] = np.where(random.random(len(frame)) < 0.01, NAN, np.arange(len(frame)) + 0.5)
    frame.assign(y=0.5).to_csv(path := tmp_path / "long.csv", index=False)
    stored = read_table(path, ReadOptions(drop_incomplete=True))
    (tmp_path / "packed").write_bytes(PackedTable(stored).read())
    expected = rows(frame.assign(y=0.5), runs="run", window=30, drop_incomplete=True)
    assert len(expected) == 50
    assert rows(path, runs="run", window=30, drop_incomplete=True) == expected
    assert rows(tmp_path / "packed", runs="run", window=30) == expected


def test_long_integer_labels_stay_apart_in_a_long_file(tmp_path):
    lines = (f"{2**62 + row % 50},0.5\n" for row in range(5000))
    assert kept(csv(tmp_path, "a", "id,x\n" + "".join(lines)), runs="id")[1].runs == 50


def test_a_label_is_never_a_value_even_if_chosen():
    array = np.column_stack([np.arange(4.0), [7, 7, 8, 8]])
    for source in (array, array.tolist(), read_table(array)):
        assert rows(source, runs=1, columns=[1, 0], window="all") == [[0, 1], [2, 3]]


def test_runs_across_files(tmp_path):
    files = [csv(tmp_path, "a", "x,id\n0,p\n1,q\n"), csv(tmp_path, "b", "id,x\nq,2\nr,3\n")]
    assert kept(files, runs="id")[1].runs == 3
    assert rows(files, runs="file", window="all") == [[0, 1], [2, 3]]
    assert rows(read_table(files), runs="file", window="all") == [[0, 1], [2, 3]]


@pytest.mark.slow
@pytest.mark.parametrize("axis", range(3))
def test_an_axis_of_runs(axis, tmp_path):
    runs = np.arange(24.0).reshape(4, 3, 2)
    array, whole = np.moveaxis(runs, 0, axis), runs.reshape(4, 6).tolist()
    np.save(tmp_path / "a.npy", array)
    np.savez(tmp_path / "a.npz", log=array)
    savemat(tmp_path / "a.mat", {"log": array})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["log"] = array
    (tmp_path / "a.json").write_text(json.dumps(array.tolist()))
    for source in (array, array.tolist(), *tmp_path.iterdir()):
        assert rows(source, runs=axis, window="all") == whole, source
    assert rows([tmp_path / "a.npy", tmp_path / "a.npz"], runs=axis, window="all") == 2 * whole


def test_an_estimated_spacing_counts_steps_and_can_be_applied_again():
    series = autoregression(0.9)(np.random.default_rng(0), 1, 20_000)[0]
    series[5::7] = NAN
    table, sampling = kept(series, thin="auto", drop_incomplete=True)
    grid = series[:: sampling.thin]
    assert 25 <= sampling.thin <= 70 and sampling.estimated
    assert table.values[:, 0].tolist() == grid[~np.isnan(grid)].tolist()

    options = ReadOptions.parse(rule_options(sampling))
    again, same = independent_rows(read_table(np.arange(200.0), options), options, 0, like=sampling)
    assert again.values[:, 0].tolist() == list(range(0, 200, sampling.thin)) and same == sampling


def test_an_estimated_spacing_visits_every_interleaved_series():
    for seed in range(5):
        series = sticky(0.5)(np.random.default_rng(seed), 10, 5_000).T.ravel()
        assert np.gcd(kept(series, thin="auto")[1].thin, 10) == 1


def test_independent_rows_are_left_as_they_are():
    samples = np.random.default_rng(0).random((500, 2))
    plain, auto = certify(samples, **QUICK), certify(samples, thin="auto", **QUICK)
    assert (auto.epsilon, auto.input_sha256) == (plain.epsilon, plain.input_sha256)
    assert "only if the kept rows are independent" in auto.statement


def test_a_certificate_of_windows_is_that_of_the_rows_cut_by_hand():
    steps = np.random.default_rng(0).random((600, 2)) * [1, 10]
    given = certify(steps, window=3, domain={"lower": 0, "upper": [1, 10]}, scale=[1, 9], **QUICK)
    domain = {"lower": 0, "upper": [1, 10] * 3}
    by_hand = certify(steps.reshape(-1, 6), domain=domain, scale=[1, 9] * 3, **QUICK)
    assert (given.epsilon, given.input_sha256) == (by_hand.epsilon, by_hand.input_sha256)
    assert certify(steps, window=3, domain=domain, scale=[1, 9], **QUICK).epsilon == given.epsilon
    assert "a complete kept window of 3 consecutive steps" in given.statement


def test_the_statement_says_what_was_certified_and_assumed():
    random = np.random.default_rng(0)
    source = {"unit": np.repeat(range(50), [2] + [6] * 49), "x": random.random(296)}
    source["x"][10] = NAN
    result = certify(source, runs="unit", window=3, drop_incomplete=True, **QUICK)
    assert (result.sampling.runs, result.sampling.short_runs) == (49, 1)
    for words in ("complete window of 3 consecutive steps of a random run that has one", "49 runs"):
        assert words in result.statement


@pytest.mark.parametrize(
    ("cycle", "options", "claim", "condition"),
    [
        ([0, 1], {"thin": 2}, "the complete kept rows", "neither drifts nor cycles"),
        ([0, 1], {"window": 2}, "a complete kept window", "neither drifts nor cycles"),
        ([0, 1, NAN], {"thin": 4}, "the complete kept rows", "gaps in it have nothing to do"),
    ],
)
def test_a_spacing_in_step_with_a_cycle_claims_only_what_it_kept(cycle, options, claim, condition):
    box = {"lower": 0, "upper": 1}
    result = certify(np.tile(cycle, 2000), drop_incomplete=True, domain=box, **options, **QUICK)
    # Half of all steps are 1, which lies 0.7 from these points.
    assert result.support_points[np.argmax(result.weights), 0] == 0 and result.epsilon < 0.3
    for text in (result.statement, result.risk(np.ones(len(result.columns))).statement):
        assert f"the distribution of {claim}" in text and condition in text


def test_separate_training_rows_follow_the_rule():
    runs = np.random.default_rng(0).random((100, 4, 2))
    result = certify(runs[:70], training_samples=runs[70:], runs=0, window=2, **QUICK)
    assert (result.rows.training, result.rows.certifying + result.rows.outside) == (30, 70)
    assert result.risk({"x0[1]": 1}, samples=runs[:70], training_samples=runs[70:]).rows == 70


def test_training_runs_do_not_tell_which_steps_certify():
    table, options = read_table(np.indices((50, 30, 1))[1], ReadOptions(runs=0)), ReadOptions()
    steps = [independent_rows(table, options, 0, is_training=role)[0].values for role in (0, 1)]
    assert np.count_nonzero(steps[0] == steps[1]) < 8


def test_training_runs_that_are_among_the_samples_are_ignored():
    runs = np.random.default_rng(0).random((100, 40, 2))
    result = certify(runs, training_samples=runs[30:60], runs=0, **QUICK)
    assert result.input_sha256 == certify(runs, runs=0, **QUICK).input_sha256
    assert [warning.code for warning in result.warnings] == ["shared_training_rows"]


def test_other_rows_of_the_same_runs_are_ignored_as_training_rows():
    random = np.random.default_rng(0)
    runs = random.normal(size=(200, 1, 30)) + random.normal(size=(200, 6, 30)) / 2
    result = certify(runs[:, :3], training_samples=runs[:, 3:], runs=0, **QUICK)
    assert result.input_sha256 == certify(runs[:, :3], runs=0, **QUICK).input_sha256
    assert certify(runs[:120], training_samples=runs[120:], runs=0, **QUICK).rows.training == 80


def test_a_step_outside_the_domain_is_refused_even_if_it_is_not_drawn():
    runs = np.zeros((20, 100, 1))
    runs[3, 50] = 2
    with pytest.raises(DataError, match=r"Row 350 .* above the domain"):
        certify(runs, runs=0, domain={"lower": 0, "upper": 1}, **QUICK)


TWO_RUNS = {"run": list("aabbb"), "x": range(5)}
HOURS = np.arange(24 * 200)
CYCLE = np.sin(HOURS * np.pi / 12) + np.random.default_rng(0).normal(size=len(HOURS))


@pytest.mark.parametrize(
    ("source", "options", "code", "words"),
    [
        ({"run": ["a"] * 4, "x": range(4)}, {"runs": "run"}, "too_few_runs", "one run.*thin=auto"),
        (np.zeros((1, 5, 2)), {"runs": 0}, "too_few_runs", "one run, as axis 0"),
        ([1, 2, 3], {"runs": "file"}, "too_few_runs", "several files"),
        (TWO_RUNS, {"runs": "run", "window": 4}, "window_too_long", "longest has 3.*Lower"),
        (TWO_RUNS, {"runs": "run", "window": 2**53}, "window_too_long", "longer than every run"),
        ([1, 2, 3], {"window": 2**53}, "window_too_long", "Lower 'window'"),
        (TWO_RUNS, {"runs": "run", "window": "all"}, "ragged_runs", "Row 2 .*3 steps.*window=2"),
        (TWO_RUNS, {"window": "all"}, "invalid_option", "Set 'runs'"),
        (TWO_RUNS, {"runs": "rum"}, "unknown_column", "Did you mean 'run'"),
        (TWO_RUNS, {"runs": "x"}, "invalid_option", "never certified"),
        ({"run": ["a", " ", "b"], "x": range(3)}, {"runs": 0}, "empty_label", "Row 1.*drop_inc"),
        ([[1, 5], [NAN, 6], [2, 7]], {"runs": 0}, "empty_label", "Row 1"),
        (np.array([[1.0, 5], [-9, 6]]), {"runs": 0, "missing": -9}, "empty_label", "Row 1"),
        (pd.DataFrame(np.full((3, 2), 1e18)), {"runs": 0}, "invalid_label", "a letter"),
        (np.zeros((3, 50, 2)), {"runs": 0}, "too_few_rows", "made 3 of the 150. Give more runs"),
        (np.zeros((4, 3, 2)), {}, "wrong_shape", "runs=0 or"),
        (CYCLE, {"thin": "auto"}, "no_spacing", "'x0'.*every 24 rows.*'runs'.*residuals"),
        (HOURS, {"thin": "auto"}, "no_spacing", "drift.*certiquant.Stream"),
        (
            Table(values=np.ones((4, 1)), columns=("x",), dropped=1),
            {"window": 2},
            "unknown_gaps",
            "Upload",
        ),
    ],
)
def test_bad_input_names_the_cause_and_the_cure(source, options, code, words):
    with pytest.raises((DataError, OptionError), match=words) as caught:
        certify(source, **options)
    assert caught.value.code == code


def test_an_empty_label_in_a_file_is_refused_at_its_line(tmp_path):
    path = csv(tmp_path, "log.csv", "run,x\na,1\na,2\n,3\nb,4\n")
    with pytest.raises(DataError, match="line 4, column 'run'"):
        rows(path, runs="run")


def test_windows_are_held_to_the_limit_on_columns():
    with pytest.raises(LimitError, match="makes 12 columns"):
        certify(np.zeros((60, 2)), window=6, limits=Limits(max_columns=10))
