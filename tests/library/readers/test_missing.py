"""Rows, cells and parts of arrays that are missing never vanish in silence."""

import json

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import netcdf_file

import certiquant
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Table
from certiquant.readers import read_table
from tests.library.readers.files import on_disk, written

pytestmark = pytest.mark.usefixtures("in_this_process")

UNIFORM = np.random.default_rng(0).random((600, 2))
NEAR_FIVE = 5 + UNIFORM[:, 0]


def codes(table):
    return [warning.code for warning in table.warnings]


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("form", [",", "\t", " ", "double-spaced", "sheet"])
def test_rows_that_pandas_left_blank_are_counted_and_named(read, width, form):
    frame = pd.DataFrame(UNIFORM[:, :width], columns=["v", "w"][:width]).round(6)
    blank = (frame.v > 0.8).to_numpy().copy()
    blank[0], blank[-1] = True, False
    frame[blank] = np.nan
    if form == "sheet":
        content = written(lambda file: frame.to_excel(file, index=False))
    elif form == "double-spaced":
        content = frame.to_csv(index=False, lineterminator="\r\r\n")
    else:
        content = frame.to_csv(index=False, sep=form)
    table = read(content)
    assert table.values.tolist() == frame.dropna().to_numpy().tolist()
    assert (table.dropped, table.trailing_blanks, codes(table)) == (blank.sum(), 0, ["empty_rows"])
    assert form == "double-spaced" or "line 2, " in table.warnings[0].message


@pytest.mark.parametrize(
    ("text", "trailing"),
    [
        ("x\n1.5\n2.5\n3.5\n", 0),
        ("x\n1.5\n2.5\n3.5\n\n", 1),
        ('x\n1.5\n2.5\n3.5\n""\n', 1),
        ("x\n\n1.5\n\n2.5\n\n3.5\n\n", 0),
        ("x,y\n1.5,1\n2.5,2\n3.5,1\n,\n,\n", 2),
        ("x,y\n,\n1.5,1\n,\n2.5,2\n,\n3.5,1\n,\n", 0),
    ],
)
def test_trailing_rows_and_double_spacing_draw_no_remark(read, text, trailing):
    table = read(text)
    assert (table.dropped, table.warnings, table.trailing_blanks) == (0, (), trailing)
    assert Table.restore(table.values, table.metadata()).trailing_blanks == trailing


def test_a_long_stretch_of_empty_rows_is_counted_in_full(read):
    assert read("a\tb\n" + "1.5\t2\n" * 400 + "\t\n" * 40_000 + "2.5\t3\n").dropped == 40_000


def test_a_missing_sample_is_counted_when_samples_are_columns(read):
    assert read("a,1.5,,3.5,4.5\nb,2,,4,7\n", transpose=True).dropped == 1


def test_an_empty_row_below_the_header_shifts_no_window(read):
    rows = "".join(f"{n % 4 + u:.3f},{w:.3f}\n" for n, (u, w) in enumerate(UNIFORM))
    table = read(f"a,b\n,\n{rows}")
    certificate = certiquant.certify(table, window=4, columns="a", size=1, seed=0)
    assert certificate.support_points[0] == pytest.approx([0.5, 1.5, 2.5, 3.5], abs=0.2)
    assert certificate.rows.dropped == 1


def test_the_claim_is_the_same_whether_or_not_a_gap_was_seen(read):
    rows = [f"{u:.4f},{w:.4f}\n" for u, w in UNIFORM]
    for text in ("".join(rows), "".join([*rows[:9], ",\n", *rows[9:]])):
        certificate = certiquant.certify(read(f"v,w\n{text}"), size=2, seed=0)
        for statement in (certificate.statement, certificate.risk([1, 0]).statement):
            assert "the distribution of the complete rows" in statement


WIND = pd.DataFrame({"bearing": [99, 120, 80, 99, 101, 95, 110], "speed": [3, 99, 4, 5, 6, 2, 7]})


@pytest.mark.parametrize("form", ["text", "frame", "records", "table", "transposed"])
def test_a_marker_may_hold_for_one_column(read, form):
    source = {
        "text": WIND.to_csv(index=False),
        "frame": WIND,
        "records": WIND.to_json(orient="records"),
        "table": read(WIND),
        "transposed": WIND.T.to_csv(header=False),
    }[form]
    transpose = form == "transposed" or None
    table = read(source, missing={"Speed": 99}, drop_incomplete=True, transpose=transpose)
    assert table.values.tolist() == WIND.drop(1).to_numpy().tolist()


def test_the_advice_spares_a_column_in_which_the_marker_is_real(read, cures):
    (warning,) = read(WIND).warnings
    assert cures(warning.message) == [{"missing": {"speed": 99}}, {"drop_incomplete": True}]


def test_words_and_shared_markers_by_column(read, refusal):
    text = "a,b\n1.5,2\nERR,3\n2.5,-1\n3.5,4\n"
    table = read(text, missing={"a": "ERR", "*": -1}, drop_incomplete=True)
    assert table.values.tolist() == [[1.5, 2], [3.5, 4]]
    assert refusal(text, missing={"b": "ERR"}, drop_incomplete=True).code == "not_a_number"


@pytest.mark.parametrize("source", [WIND, WIND.to_csv(index=False)], ids=["frame", "text"])
def test_a_marker_for_an_unknown_column_is_refused(refusal, source):
    error = refusal(source, missing={"sped": 99})
    assert (error.code, error.field) == ("unknown_column", "missing") and "'speed'" in error.message


def test_markers_by_column_as_text_and_by_position():
    options = ReadOptions.parse_text(
        {"missing": json.dumps({"1": [99]}), "drop_incomplete": "true"}
    )
    assert len(read_table(WIND.to_numpy(float), options).values) == 6


@pytest.mark.parametrize("period", [2, 3, 4, 5000])
def test_a_marker_is_found_whatever_its_rhythm(read, period):
    for rows in (2000 * min(period, 4) - 100, 50_000)[period > 4 :]:
        values = np.full(rows, 99.0)
        values[1::period] = np.random.default_rng(1).uniform(1, 3, len(values[1::period]))
        assert "likely_missing_marker" in codes(read(values))


def test_a_sheets_error_is_named_and_may_be_dropped(read, refusal):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Run & more")
    for row in (["score"], [1.5], [2.5], ["#DIV/0!"], [4.5], ["#NUM!"]):
        sheet.append([None, *row])
    content = written(book.save)
    error = refusal(content, sheet=1)
    assert (error.code, error.line) == ("missing_value", 4) and "#DIV/0!" in error.message
    assert read(content, sheet=1, drop_incomplete=True).dropped == 2


def partly_written(shape, part, values, attributes=(), **storage):
    def write(file):
        with h5py.File(file, "w") as content:
            content.attrs.update(attributes)
            content.create_dataset("w", shape, values.dtype, **storage)[part] = values

    return on_disk(write)


RECORDS = np.rec.fromarrays([np.arange(600.0) % 7, NEAR_FIVE], names="t,w")
PARTLY_WRITTEN = {
    "contiguous": (partly_written(1000, np.s_[:600], NEAR_FIVE), {}),
    "within a chunk": (partly_written(1000, np.s_[:600], NEAR_FIVE, chunks=(256,)), {}),
    "real zeros beside": (
        partly_written((1000, 2), np.s_[:600], np.c_[RECORDS.t, NEAR_FIVE]),
        {},
    ),
    "transposed": (partly_written((2, 1000), np.s_[:, :600], 5 + UNIFORM.T), {"transpose": True}),
    "runs": (partly_written((400, 2, 2), np.s_[:300], UNIFORM.reshape(-1, 2, 2)), {"runs": 0}),
    "records": (partly_written(1000, np.s_[:600], RECORDS), {}),
    "one column": (
        partly_written((600, 2), np.s_[:], np.c_[NEAR_FIVE, [*NEAR_FIVE[9:], *[0] * 9]]),
        {},
    ),
}


@pytest.mark.parametrize("case", PARTLY_WRITTEN)
def test_a_partly_written_array_is_in_doubt(read, case):
    content, options = PARTLY_WRITTEN[case]
    table = read(content, drop_incomplete=True, **options)
    assert [each.code for each in table.warnings if each.may_void] == ["unwritten_values"]
    assert "unwritten_values" not in codes(
        read(content, missing=0, drop_incomplete=True, **options)
    )


def test_zeros_that_occur_throughout_or_fill_a_column_are_real(read):
    rain = np.where(UNIFORM[:, 0] < 0.7, 0, NEAR_FIVE)
    rain[-30:] = 0
    values = np.c_[NEAR_FIVE, rain, np.zeros(600)]
    assert "unwritten_values" not in codes(read(partly_written(values.shape, np.s_[:], values)))


def test_a_classic_netcdf_file_that_ends_in_zeros_is_in_doubt(read):
    def write(path):
        with netcdf_file(path, "w") as content:
            content.createDimension("time", 1000)
            content.createVariable("w", "f8", ("time",))[:] = np.r_[NEAR_FIVE, np.zeros(400)]

    assert certiquant.certify(read(on_disk(write)), size=2, seed=0).statement.count(
        "partly written"
    )


@pytest.mark.parametrize(("kind", "fill"), [("f4", 9.96921e36), ("i2", -32767), ("u2", 65535)])
def test_netcdfs_default_fill_is_missing_where_filling_is_off(read, kind, fill):
    values = np.array([3, fill, 5], kind)
    content = partly_written(3, np.s_[:], values, {"_NCProperties": "2"}, fill_time="never")
    assert read(content, drop_incomplete=True).values.tolist() == [[3], [5]]
