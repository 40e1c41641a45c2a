"""Following an error's advice gives the right table."""

import json
import re

import numpy as np
import pytest

from certiquant import Limits
from tests.library.readers.files import hdf5, mat, npy, npz, zipped

pytestmark = pytest.mark.usefixtures("in_this_process")

VALUES = [[1.5, 20], [2.5, 10], [0.5, 40], [4.5, 30], [3.5, 70], [9.5, 50]]
ARRAY = np.array(VALUES)
BODY = "".join(f"{a},{b}\n" for a, b in VALUES)
CSV = "a,b\n" + BODY
NESTED = {
    "inputs": {"site": {"lat": 45}},
    "outputs": {"hourly": VALUES, "months": [[1, 2], [3, 4]]},
}

# The first option that the message spells out is applied as it stands.
SPELT_OUT = {
    "two tables": ("several_tables", CSV + "\nc,d,e\n1,2,3\n4,5,6\n", {}),
    "years": ("ambiguous_header", "2019,2020\n" + BODY, {}),
    "commas or spaces": ("ambiguous_delimiter", "".join(f"Room 10,{b}\n" for _, b in VALUES), {}),
    "thousands": (
        "ambiguous_number",
        "a;b\n" + "".join(f"{a:.3f};{b}\n" for a, b in VALUES).replace(".", ","),
        {},
    ),
    "a title": ("ragged_rows", "Plant,North,Hall\n" + BODY, {}),
    "a first line of notes": ("not_a_number", "a,b\nsee notes,7\n" + BODY, {}),
    "timestamps": (
        "inexact_integer",
        "".join(f"{2**60 + 1},{x}" for x in BODY.splitlines(True)),
        {},
    ),
    "nested json": ("several_arrays", json.dumps(NESTED), {}),
    "a group of nested json": ("several_arrays", json.dumps(NESTED), {"array": "outputs"}),
    "past an array": ("unknown_array", mat(w=ARRAY), {"array": "w.values"}),
    "a name with spaces": ("several_arrays", hdf5(**{"run 1/a.b": ARRAY, "c": ARRAY[1:]}), {}),
    "a name that is a number": ("several_arrays", npz(**{"1": ARRAY, "0": ARRAY[1:]}), {}),
    "vectors": ("several_arrays", npz(a=ARRAY[:, 0], b=ARRAY[:, 1]), {}),
    "files": ("several_arrays", zipped({"my data.csv": CSV, "notes.txt": "x"}), {}),
    "arrays in a file among files": (
        "several_arrays",
        zipped({"log.mat": mat(w=ARRAY, v=ARRAY[1:]), "notes.txt": "x"}),
        {"array": "log.mat"},
    ),
    "samples in columns": ("limit_exceeded", npy(ARRAY.T), {"limits": {"max_columns": 2}}),
}


@pytest.mark.parametrize("fault", SPELT_OUT)
def test_an_option_that_is_spelt_out_cures_the_fault(read, refusal, cures, fault):
    code, content, options = SPELT_OUT[fault]
    error = refusal(content, **options)
    assert error.code == code
    values = read(content, **options | cures(error.message)[0]).values
    assert np.array_equal(values[:, -1], ARRAY[:, 1])
    assert fault == "commas or spaces" or values.tolist() == VALUES


# Here the message names the option, and only the user knows its value.
NAMED = {
    "a word": ("not_a_number", CSV + "1,ERR\n", {}, {"missing": "ERR", "drop_incomplete": True}),
    "a gap": ("missing_value", CSV + "1,\n", {}, {"drop_incomplete": True}),
    "infinity": ("not_finite", CSV + "1,inf\n", {}, {"missing": "inf", "drop_incomplete": True}),
    "a short last line": ("ragged_rows", CSV + "1.\n", {}, {"last_line": 7}),
    "mixed units": (
        "not_a_number",
        "".join(f"{'$€'[n % 2]}1,{x}" for n, x in enumerate(BODY.splitlines(True))),
        {},
        {"columns": [1, 2]},
    ),
    "side by side": (
        "several_tables",
        "a,b,,a,b\n" + BODY.replace("\n", ",,1,2\n"),
        {},
        {"columns": [0, 1]},
    ),
    "an encoding": (
        "wrong_encoding",
        CSV.replace("a", "é").encode("cp1252"),
        {"encoding": "utf-8"},
        {"encoding": "cp1252"},
    ),
    "a wrong column": ("unknown_column", CSV, {"columns": "a,c"}, {"columns": "a,b"}),
    "a wrong table": ("invalid_option", CSV, {"table": 1}, {"table": 0}),
    "a list of rows": ("unknown_array", json.dumps(VALUES), {"array": "x"}, {"array": None}),
}


@pytest.mark.parametrize("fault", NAMED)
def test_an_option_that_is_named_cures_the_fault(read, refusal, fault):
    code, content, options, cure = NAMED[fault]
    error = refusal(content, **options)
    assert error.code == code
    assert all(f"'{name}'" in error.message or name == error.field for name in cure)
    assert read(content, **options | cure).values.tolist() == VALUES


@pytest.mark.parametrize("limit", ["max_bytes", "max_rows", "max_columns", "max_cells"])
def test_the_limit_that_is_named_is_the_one_to_raise(read, refusal, limit):
    named = re.search(r"raise the limit (\w+)", refusal(CSV, limits={limit: 1}).message)[1]
    assert read(CSV, limits={limit: 1, named: getattr(Limits, named)}).values.tolist() == VALUES
