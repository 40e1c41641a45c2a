"""Inputs with one sample a column."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from certiquant import DataError, certify
from tests.library.readers.files import hdf5, mat, npy, npz

pytestmark = pytest.mark.usefixtures("in_this_process")

W = np.random.default_rng(0).normal(size=(2500, 2))
WIDE = pd.DataFrame(W.T, ["a", "b"])
SOURCES = {
    "array": lambda: W.T,
    "masked array": lambda: np.ma.array(W.T),
    "lists": W.T.tolist,
    "arrays": lambda: list(W.T),
    "frame": lambda: WIDE,
    "arrow": lambda: pa.table({str(n): row for n, row in enumerate(W.tolist())}),
    "npy": lambda: npy(W.T),
    "npz": lambda: npz(w=W.T, rate=5),
    "mat": lambda: mat(w=W.T),
    "hdf5": lambda: hdf5(w=W.T),
    "json": lambda: json.dumps(W.T.tolist()),
    "text": lambda: WIDE.to_csv(header=False, index=False),
    "text with names": lambda: WIDE.to_csv(header=False),
    "text with both labels": WIDE.to_csv,
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SOURCES)
def test_a_wide_input_is_refused_with_the_option_that_reads_it(read, refusal, cures, form):
    source = SOURCES[form]()
    assert cures(refusal(source).message) == [{"transpose": True}]
    table = read(source, transpose=True, limits={"max_columns": 2, "max_rows": 2500})
    assert np.array_equal(table.values, W)
    assert table.columns == (("a", "b") if form == "frame" or "with" in form else ("x0", "x1"))
    assert "max_rows" in refusal(source, transpose=True, limits={"max_rows": 2499}).message


def test_a_wide_input_within_the_limits_is_doubted(read):
    assert [warning.code for warning in read(W[:500].T).warnings] == ["likely_transposed"]
    with pytest.raises(DataError, match="transpose=true"):
        certify(W[:500].T)


def test_a_vector_stays_one_column(read):
    for source in (W[:, 0], W[:, 0].tolist(), npy(W[:, 0]), mat(w=W[:, 0])):
        assert np.array_equal(read(source, transpose=True).values, W[:, :1])


def test_selection_and_faults_apply_to_the_transposed_table(read, refusal):
    text = "a,1.5,,3.5,\nsite,u,v,w,\nb,4.5,5.5,6.5,\n"
    error = refusal(text, transpose=True)
    assert (error.code, error.row, error.line, error.column) == ("missing_value", 1, None, "a")
    assert read(text, transpose=True, drop_incomplete=True).values.tolist() == [
        [1.5, 4.5],
        [3.5, 6.5],
    ]
    assert read(text, transpose=True, columns="b", thin=2).values.tolist() == [[4.5], [6.5]]


def test_a_table_that_has_been_read_is_never_transposed_again(read, refusal):
    assert refusal(read(W), transpose=True).field == "transpose"
