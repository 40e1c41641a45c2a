"""Arrays, lists and frames."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

ROWS = [[1.5, 2.0], [3.0, -4.0]]


def test_a_clean_array_is_not_copied(read, tmp_path):
    array = np.random.default_rng(0).normal(size=(1000, 3))
    np.save(tmp_path / "a.npy", array)
    for source in (array, np.load(tmp_path / "a.npy", mmap_mode="r"), array.ravel()):
        assert np.shares_memory(read(source).values, source)
    assert array.flags.writeable


@pytest.mark.parametrize(
    "source",
    [
        ROWS,
        [tuple(row) for row in ROWS],
        list(np.array(ROWS)),
        [["1.5", 2], [3, "-4"]],
        [{"a": 1.5, "b": 2}, {"b": -4, "a": 3}],
        {"a": np.array([1.5, 3]), "b": [2, -4]},
        np.array(ROWS, np.float32),
        np.asfortranarray(ROWS),
        np.array(ROWS, object),
        np.ma.array(ROWS),
        pd.DataFrame(ROWS),
        pd.DataFrame({"a": [1.5, 3], "b": pd.array([2, -4], "Int64"), "c": ["x", "y"]}),
        pd.DataFrame(
            {"t": pd.date_range("2020", periods=2, tz="UTC"), "a": [1.5, 3], "b": [2, -4]}
        ),
        pa.table({"a": [9, 1.5, 3], "b": [None, 2, -4]}).slice(1),
        pa.table(
            {
                "a": pa.array(["1.5", "3"], pa.string_view()),
                "b": pa.DictionaryArray.from_arrays(
                    [1, 0], pa.array(["-4", "2"], pa.string_view())
                ),
            }
        ),
    ],
)
def test_every_container_gives_the_same_values(read, source):
    values = read(source).values
    assert values.tolist() == ROWS
    assert (values.dtype, values.flags.c_contiguous) == (np.float64, True)


@pytest.mark.parametrize("source", [[1, 5], np.array([1, 5]), pd.Series([1, 5]), range(1, 6, 4)])
def test_a_flat_sequence_is_one_column(read, source):
    assert read(source).values.tolist() == [[1], [5]]


@pytest.mark.parametrize(
    ("source", "code", "row", "column"),
    [
        ([[1, 2], [3, float("nan")]], "missing_value", 1, "x1"),
        ([[1, 2], [None, 4]], "missing_value", 1, "x0"),
        ([[1, None], [3, None]], "missing_value", 0, "x1"),
        (np.array([[1, 2], [3, np.nan]]), "missing_value", 1, "x1"),
        (np.ma.array(ROWS, mask=[[0, 0], [1, 0]]), "missing_value", 1, "x0"),
        (pd.DataFrame({"a": pd.array([1, None], "Int64")}), "missing_value", 1, "a"),
        ([[1, 2], [3, float("inf")]], "not_finite", 1, "x1"),
        (np.array([1, -np.inf]), "not_finite", 1, "x0"),
        ([1, 10**400], "not_finite", 1, "x0"),
        ([[1, 2], [3]], "ragged_rows", 1, None),
        ([[1, 2], 3], "ragged_rows", 1, None),
        ([1, [2, 3]], "ragged_rows", 1, None),
        ([[1, 2], [3, "four"]], "not_a_number", 1, "x1"),
        ([[1, 2], [3, True]], "not_a_number", 1, "x1"),
        ([[1, 2], [3, [4]]], "not_a_number", 1, "x1"),
        ([["a"], [1], [2]], "not_a_number", 0, "x0"),
        ([["a", "b"], ["c", "d"]], "no_numbers", 0, "x0"),
        (np.array([1, 2**53 + 1]), "inexact_integer", 1, "x0"),
        (np.array([2**64 - 1], np.uint64), "inexact_integer", 0, "x0"),
        (np.array([1j]), "not_a_number", None, None),
        (np.zeros((2, 2, 2)), "wrong_shape", None, None),
        (None, "wrong_shape", None, None),
        ([], "no_rows", None, None),
        ([[]], "no_rows", None, None),
        ([{}], "no_rows", None, None),
        (np.zeros((0, 3)), "no_rows", None, None),
    ],
)
def test_bad_data_is_named(refusal, source, code, row, column):
    error = refusal(source)
    assert (error.code, error.row, error.column) == (code, row, column)


@pytest.mark.parametrize("row", [0, 12_345, 20_002])
def test_one_nan_is_found_anywhere_in_a_large_array(refusal, row):
    array = np.ones((20_003, 7))
    array[row, 6] = np.nan
    assert refusal(array).row == row


def test_large_integers_that_fit_are_taken(read):
    assert read(np.array([2**60, -(2**63)])).values.ravel().tolist() == [2**60, -(2**63)]


def test_a_marker_is_found_in_single_precision(read):
    array = np.array([1, -999.9, 2], np.float32)
    assert read(array, missing=-999.9, drop_incomplete=True).values.tolist() == [[1], [2]]


def test_importing_is_light_and_preloading_starts_no_thread():
    program = """
import sys, psutil
from certiquant.readers import preload
assert not {"pyarrow", "scipy", "pandas", "python_calamine", "numba", "sklearn"} & set(sys.modules)
threads = psutil.Process().num_threads()
preload()
assert "pyarrow.csv" in sys.modules and psutil.Process().num_threads() == threads
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
