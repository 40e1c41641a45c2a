"""Every format gives the same table, and is told by its content."""

import datetime
import gzip
import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from tests.library.readers.files import hdf5, npy, written, zipped

VALUES = [[14.96, 41.76, 1024.07], [-5.11, 39.4, 1012.5], [20.86, 57.0, 998.25]]
ARRAY = np.array(VALUES)
NAMES = ("AT", "V", "AP")
FRAME = pd.DataFrame(VALUES, columns=NAMES, index=[7, 2, 5])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


NAMED = {
    **{
        f"json {orient}": ("json", FRAME.to_json(orient=orient))
        for orient in ("records", "columns", "index", "split", "table")
    },
    "json lists": ("json", json.dumps(FRAME.to_dict("list"), indent=2)),
    "json with a header row": ("json", json.dumps([NAMES, *VALUES])),
    "json wrapped": ("json", json.dumps({"n": 3, "samples": FRAME.to_dict("records")})),
    "json utf-16": ("json", FRAME.to_json(orient="records").encode("utf-16")),
    "json gzip": ("json", gzip.compress(FRAME.to_json(orient="records").encode())),
    "json lines": ("jsonl", FRAME.to_json(orient="records", lines=True)),
    "parquet": ("parquet", FRAME.to_parquet()),
    "parquet of text": ("parquet", FRAME.astype(str).to_parquet()),
    "npy records": ("npy", npy(FRAME.to_records(index=False))),
    "xlsx": ("workbook", written(FRAME.to_excel)),
    "zipped csv": ("text", zipped({"a.csv": FRAME.to_csv(), "__MACOSX/._a.csv": "x"})),
}
UNNAMED = {
    "json rows": ("json", json.dumps(VALUES)),
    "json lines of rows": ("jsonl", "\r\n".join(map(json.dumps, VALUES))),
    "npy": ("npy", npy(ARRAY)),
    "npy by column, big-endian": ("npy", npy(np.asfortranarray(ARRAY.astype(">f8")))),
    "npy gzip": ("npy", gzip.compress(npy(ARRAY))),
    "npz": ("npz", written(lambda file: np.savez_compressed(file, ARRAY))),
    "mat": ("mat", written(lambda f: savemat(f, {"x": ARRAY, "rate": 5}, do_compression=True))),
    "hdf5": ("hdf5", hdf5(x=ARRAY)),
    "mat 7.3": (
        "mat",
        hdf5(lambda file: file["x"].attrs.update(MATLAB_class="double"), matlab=True, x=ARRAY.T),
    ),
    "mat 4": ("mat", written(lambda file: savemat(file, {"x": ARRAY}, format="4"))),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", [*NAMED, *UNNAMED])
def test_each_format_gives_the_same_table(read, form):
    format, content = (NAMED | UNNAMED)[form]
    table = read(content)
    assert table.values.tolist() == VALUES
    assert table.columns == (NAMES if form in NAMED else ("x0", "x1", "x2"))
    assert (table.files[0].format, table.warnings) == (format, ())


@pytest.mark.slow
def test_several_arrays_need_the_option(read, refusal):
    arrays = {"noise": ARRAY, "time": np.array([0.5, 0.1, 0.7])}
    for content in (
        written(lambda file: np.savez(file, **arrays)),
        written(lambda file: savemat(file, arrays)),
        json.dumps({name: array.tolist() for name, array in arrays.items()}),
    ):
        error = refusal(content)
        assert (error.code, error.field) == ("several_arrays", "array")
        assert "'noise', 'time'" in error.message
        assert read(content, array="Time").values.tolist() == [[0.5], [0.1], [0.7]]


def test_a_sheet_is_read_like_text_and_never_stacked(read, refusal):
    day = datetime.date(2020, 1, 1)
    first = [["Plant 7"], [], [None, "day", *NAMES], *([None, day, *row] for row in VALUES)]
    content = workbook(Data=[*first, [], ["Source: the historian"]], Other=[["x"], [1.5], ["n.a"]])
    table = read(content)
    assert (table.values.tolist(), table.positions) == (VALUES, (2, 3, 4))
    assert {warning.code for warning in table.warnings} == {"columns_left_out", "other_sheets"}
    assert "sheet 'Other', row 3, column 'x': 'n.a'" in refusal(content, sheet="other").message


def test_typed_columns_that_are_not_numbers_are_left_out(read):
    columns = {
        "when": pa.array([1, 2], pa.timestamp("ns", "UTC")),
        "x": pa.array([1.5, 2.5], pa.float32()),
        "site": pa.array(["a", "b"]).dictionary_encode(),
        "flag": [True, False],
        "trace": [[1], [2]],
        "n": pa.array([3, None], pa.int16()),
    }
    content = written(lambda file: pq.write_table(pa.table(columns), file))
    for source in (content, pa.table(columns)):
        table = read(source, drop_incomplete=True)
        assert (table.values.tolist(), table.dropped) == ([[1.5, 3]], 1)
        assert [column.reason for column in table.left_out] == ["dates", "text", "text", "text"]


def test_nested_records_become_columns(read):
    table = read('[{"at": {"x": 1, "y": 2}}, {"at": {"y": 4, "x": 3}}]')
    assert (table.columns, table.values.tolist()) == (("at.x", "at.y"), [[1, 2], [3, 4]])


def test_units_in_brackets_are_not_json(read):
    assert read("[1],[m]\n1.5,2\n").columns == ("[1]", "[m]")


REFUSED = {
    "pickle": ("unsupported_format", pickle.dumps(ARRAY)),
    "pickled npy": ("pickle", npy(np.array([1, None]))),
    "pickled npz": ("pickle", zipped({"x.npy": npy(np.array([1, None]))})),
    "npy cut short": ("damaged_file", npy(ARRAY)[:-1]),
    "npy twice": ("several_arrays", npy(ARRAY) * 2),
    "npy cube": ("wrong_shape", npy(np.zeros((2, 2, 2)))),
    "npy complex": ("not_a_number", npy(ARRAY * 1j)),
    "gzip cut short": ("damaged_file", gzip.compress(b"1.5,2\n" * 100)[:-6]),
    "parquet cut short": ("damaged_file", NAMED["parquet"][1][:-20]),
    "xlsx cut short": ("damaged_file", NAMED["xlsx"][1][:-40]),
    "mat 7.3 cut short": ("damaged_file", b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(600)),
    "binary": ("unsupported_format", bytes(range(256))),
    "web page": ("unsupported_format", "<!DOCTYPE html>\n<p>404</p>"),
    "json cut short": ("invalid_json", "[[1, 2],\n[3"),
    "json in a code fence": ("invalid_json", "```json\n[[1, 2, 3],\n[4, 5, 6]]\n```\n"),
    "json key twice": ("invalid_json", '[{"a": 1, "a": 2}]'),
    "json ragged columns": ("ragged_rows", '{"a": [1, 2], "b": [1]}'),
    "json record lacks a key": ("missing_value", '[{"a": 1}, {"a": 1, "b": 2}]'),
    "json either way round": ("ambiguous_json", '{"0": {"0": 1, "1": 2}, "1": {"0": 3, "1": 4}}'),
    "json empty": ("no_rows", "[]"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_cannot_be_taken_is_refused(refusal, form):
    code, content = REFUSED[form]
    error = refusal(content)
    assert error.code == code
    assert "'upload'" in error.message


def test_json_lines_name_the_line(refusal):
    error = refusal('{"a": 1}\n\n{"a": 2}\n{"a": "x"}\n')
    assert (error.code, error.line, error.column) == ("not_a_number", 4, "a")


def test_a_mat_file_that_crashes_its_parser_is_only_refused(refusal):
    content = bytearray(written(lambda file: savemat(file, {"x": ARRAY})))
    content[content.index(ARRAY[0, 0].tobytes()) - 8] = 0  # The type code of the numbers.
    assert refusal(bytes(content)).code == "damaged_file"


@pytest.mark.parametrize(
    ("content", "option"),
    [("a\n1\n", {"sheet": 0}), ("a\n1\n", {"array": "a"}), (npy(ARRAY), {"delimiter": "tab"})],
)
def test_an_option_for_another_format_is_not_ignored(refusal, content, option):
    assert refusal(content, **option).field == next(iter(option))
