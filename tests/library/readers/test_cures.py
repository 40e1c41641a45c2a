"""Following an error's advice gives the right table."""

import json
import re
from collections import ChainMap

import numpy as np
import pandas as pd
import pytest

from certiquant import Limits
from tests.library.readers.files import hdf5, mat, npy, npz, written, zipped

pytestmark = pytest.mark.usefixtures("in_this_process")

VALUES = [[1.5, 20], [2.5, 10], [5.5, 40], [4.5, 30], [3.5, 70], [9.5, 50]]
ARRAY = np.array(VALUES)
BODY = "".join(f"{a},{b}\n" for a, b in VALUES)
CSV = "a,b\n" + BODY
FRAME = pd.DataFrame(ARRAY)


def write_book(file):
    with pd.ExcelWriter(file) as book:
        pd.DataFrame({"notes": ["see", "the next sheet"]}).to_excel(book, index=False)
        FRAME.to_excel(book, sheet_name="data", index=False, header=["a", "b"])


BOOK = written(write_book)
NESTED = {
    "inputs": {"site": {"lat": 45}},
    "outputs": {"hourly": VALUES, "months": [[1, 2], [3, 4]]},
}

# An option that the message spells out, the first unless numbered, is applied as it stands.
SPELT_OUT = {
    "two tables": ("several_tables", CSV + "\nc,d,e\n1,2,3\n4,5,6\n", {}),
    "years": ("ambiguous_header", "2019,2020\n" + BODY, {}),
    "commas or spaces": ("ambiguous_delimiter", "".join(f"Room 10,{b}\n" for _, b in VALUES), {}),
    "the third table": ("several_tables", "k,l\n1,2\n3,4\n\nm\n1\n2\n\n" + CSV, {}, 2),
    "a station line and two tables": ("several_tables", f"7,North,1,2\n{CSV}\nc\n1\n2\n", {}),
    "a decimal comma": (
        "ambiguous_number",
        "a;b\n" + "".join(f"{a:.3f};{b}\n" for a, b in VALUES).replace(".", ","),
        {},
    ),
    "a comma between thousands": (
        "ambiguous_number",
        "a;b\n" + "".join(f"{1000 * a:,.0f};{b}\n" for a, b in VALUES),
        {},
        1,
    ),
    "one number or two": ("ambiguous_delimiter", "1,500\n2,500\n3,100\n", {}, 1),
    "a short first line": ("ragged_rows", "37.7 105.9 2317\n" + BODY.replace(",", " "), {}),
    "names that are numbers": ("not_a_number", "t,0.5\n" + BODY, {}),
    "a first line of no use": ("not_a_number", "t,0.5\n" + BODY, {}, 1),
    "prose": ("no_numbers", "".join(f"{'so it is ' * 3}{a} {b}\n" for a, b in VALUES), {}),
    "runs": ("wrong_shape", npy(ARRAY.reshape(2, 3, 2)), {}),
    "runs on the last axis": ("wrong_shape", mat(w=np.dstack([ARRAY[:3], ARRAY[3:]])), {}, 2),
    "runs of unequal length": ("ragged_rows", [VALUES[:2], VALUES[2:]], {"runs": 1}),
    "a signal the other way": (
        "limit_exceeded",
        mat(w=ARRAY[:, None]),
        {"limits": {"max_columns": 2}},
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
OTHER_VALUES = {
    "commas or spaces": [[b] for _, b in VALUES],
    "a comma between thousands": [[1000 * a, b] for a, b in VALUES],
    "one number or two": [[1, 500], [2, 500], [3, 100]],
}


@pytest.mark.parametrize("fault", SPELT_OUT)
def test_an_option_that_is_spelt_out_cures_the_fault(read, refusal, cures, fault):
    code, content, options, which = (*SPELT_OUT[fault], 0)[:4]
    error = refusal(content, **options)
    assert error.code == code
    values = read(content, **options | cures(error.message)[which]).values
    assert values.tolist() == OTHER_VALUES.get(fault, VALUES)


WARNED = {
    "likely_missing_marker": CSV + "-999,-999\n",
    "other_arrays": mat(w=ARRAY, model={"gain": np.eye(2)}),
    "lines_skipped": "7,North,1,2\n" + CSV,
}


@pytest.mark.parametrize("code", WARNED)
def test_the_options_that_a_warning_spells_out_settle_it(read, cures, code):
    (warning,) = read(WARNED[code]).warnings
    table = read(WARNED[code], **dict(ChainMap(*cures(warning.message))))
    assert (warning.code, table.values.tolist(), table.warnings) == (code, VALUES, ())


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
    "an option for other formats": (
        "invalid_option",
        npy(ARRAY),
        {"header": True},
        {"header": None},
    ),
    "an option for files": ("invalid_option", VALUES, {"header": True}, {"header": None}),
    "json lines": ("invalid_option", "\n".join(map(str, VALUES)), {"array": "x"}, {"array": None}),
    "wide characters": (
        "unsupported_format",
        CSV.encode("utf-32-le"),
        {},
        {"encoding": "utf-32-le"},
    ),
    "a wrong decimal mark": (
        "not_a_number",
        CSV.replace(",", ";"),
        {"decimal": "comma"},
        {"decimal": "point"},
    ),
    "a wrong delimiter": ("no_numbers", CSV, {"delimiter": "tab"}, {"delimiter": "comma"}),
    "a long preface": (
        "no_numbers",
        "Note 1: see\n" * 4000 + CSV,
        {"delimiter": "comma"},
        {"first_line": 4001},
    ),
    "a sheet of notes": ("no_numbers", BOOK, {}, {"sheet": "data"}),
    "a wrong sheet": ("unknown_sheet", BOOK, {"sheet": "dta"}, {"sheet": "data"}),
    "a repeated name": ("unknown_column", "a,a\n" + BODY, {"columns": "a"}, {"columns": [0, 1]}),
    "names like positions": (
        "invalid_option",
        FRAME.to_csv(),
        {"columns": [0, 1]},
        {"columns": ["0", "1"]},
    ),
    "a column of gaps": (
        "no_rows",
        "a,b,c\n" + BODY.replace("\n", ",-9\n"),
        {"missing": -9, "drop_incomplete": True},
        {"columns": "a,b"},
    ),
    "a row without its run": (
        "empty_label",
        "a,b,run\n" + BODY.replace("\n", ",x\n") + "1,2,\n",
        {"runs": "run"},
        {"drop_incomplete": True},
    ),
    "a list of rows": ("unknown_array", json.dumps(VALUES), {"array": "x"}, {"array": None}),
}


@pytest.mark.parametrize("fault", NAMED)
def test_an_option_that_is_named_cures_the_fault(read, refusal, fault):
    code, content, options, cure = NAMED[fault]
    error = refusal(content, **options)
    assert error.code == code
    assert all(f"'{name}'" in error.message or name == error.field for name in cure)
    assert read(content, **options | cure).values.tolist() == VALUES


def test_files_with_other_columns_stack_on_those_they_share(read, refusal, tmp_path):
    first, second = paths = [tmp_path / "1", tmp_path / "2"]
    first.write_text(CSV)
    second.write_text("c,b,a\n7,60,8.5\n")
    assert "'columns'" in refusal(paths).message
    assert read(paths, columns="a,b").values.tolist() == [*VALUES, [8.5, 60]]


def test_labels_that_were_not_kept_are_had_by_reading_again(read, refusal, cures):
    content = "a,b,run name\n" + "".join(f"{a},{b},r{b}\n" for a, b in VALUES)
    (cure,) = cures(refusal(read(content), runs="run name").message)
    table = read(content, **cure)
    assert (table.values.tolist(), table.timeline.runs) == (VALUES, "run name")


def test_the_exports_that_are_advised_can_be_read(read, refusal):
    frame, objects = FRAME.iloc[:3], ARRAY.astype(object)
    assert "to_json(orient='records')" in refusal(frame.to_json()).message
    assert read(frame.to_json(orient="records")).values.tolist() == VALUES[:3]
    assert "array.astype(float)" in refusal(npy(objects)).message
    assert read(npy(objects.astype(float))).values.tolist() == VALUES


@pytest.mark.parametrize("limit", ["max_bytes", "max_rows", "max_columns", "max_cells"])
def test_the_limit_that_is_named_is_the_one_to_raise(read, refusal, limit):
    named = re.search(r"raise the limit (\w+)", refusal(CSV, limits={limit: 1}).message)[1]
    assert read(CSV, limits={limit: 1, named: getattr(Limits, named)}).values.tolist() == VALUES
