"""Choosing columns and rows, stacking files, warnings, and storing a table."""

import json

import numpy as np
import pytest

from certiquant._options.reading import FILE_OPTIONS, TIME_OPTIONS, ReadOptions
from certiquant._table.table import Table
from certiquant.errors import OptionError
from certiquant.readers import NamedFile, read_table

TEXT = 'day,Air Temp,"flow, net",2020\n2020-01-01,1.5,2.5,3.5\n2020-01-02,4.5,5.5,6.5\n'
NOISE = np.random.default_rng(1).uniform(5, 50, 3000)


def codes(table):
    return [warning.code for warning in table.warnings]


def stored(table):
    return Table.restore(table.values, json.loads(json.dumps(table.metadata())))


@pytest.fixture
def files(tmp_path):
    def files(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"spool{number}").write_text(text)
        return [NamedFile(tmp_path / f"spool{n}", f"part{n}.csv") for n in range(len(texts))]

    return files


@pytest.mark.parametrize(
    ("text", "first_row"),
    [
        ("airtemp", [1.5]),
        ("1", [1.5]),
        ("3,1", [3.5, 1.5]),
        ("2020", [3.5]),
        ("flow, net", [2.5]),
        ("FLOW,net, air temp", [2.5, 1.5]),
        ('["2020", 2]', [3.5, 2.5]),
    ],
)
def test_columns_are_chosen_alike_from_a_file_and_a_stored_table(read, text, first_row):
    columns = ReadOptions.parse_text({"columns": text}).columns
    for source in (TEXT, stored(read(TEXT))):
        table = read(source, columns=columns)
        assert (table.values[0].tolist(), codes(table)) == (first_row, ["header_assumed"])


@pytest.mark.parametrize(
    ("columns", "shown"),
    [
        ("Air Tmp", "Did you mean 'Air Temp'"),
        (4, "from 0 to 3"),
        ("1,airtemp", "twice"),
        (0, "day"),
    ],
)
def test_a_wrong_choice_of_columns_is_explained(read, refusal, columns, shown):
    assert shown in refusal(TEXT, columns=columns).message
    assert shown in refusal(read(TEXT), columns=columns).message


def test_a_repeated_name_must_be_chosen_by_position(read, refusal):
    assert read("a,a\n1.5,2\n").columns == ("a [0]", "a [1]")
    assert "positions 0 and 1" in refusal("a,a\n1.5,2\n", columns="a").message


def test_faults_outside_the_chosen_columns_do_not_matter(read):
    assert read("a,b\n1.5,x\n2.5,\n3.5,1\n", columns="a").values.ravel().tolist() == [1.5, 2.5, 3.5]


def test_options_as_text():
    fields = {"delimiter": "\t", "decimal": ",", "encoding": "1252", "missing": "?,-999"}
    options = ReadOptions.parse_text(fields)
    assert (options.delimiter, options.decimal, options.encoding) == ("tab", "comma", "cp1252")
    assert options.missing == ["?", "-999"]
    assert ReadOptions.parse(json.loads(options.model_dump_json())) == options
    selection = {"columns", "missing", "drop_incomplete", "runs", "window", "thin"}
    assert {*FILE_OPTIONS, *TIME_OPTIONS, *selection} == set(ReadOptions.model_fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"missing": "-99,9"},
        {"encoding": "zlib"},
        {"columns": "[]"},
        {"decimal": ",", "thousands": ","},
    ],
)
def test_bad_options(fields):
    with pytest.raises(OptionError) as caught:
        ReadOptions.parse_text(fields)
    assert caught.value.field in fields


def test_parsing_options_are_refused_for_numbers(read, refusal):
    table = read(TEXT)
    assert read_table(table) is table
    for source in (table, np.ones(3), [[1]]):
        assert refusal(source, header=False).field == "header"


def test_faults_keep_their_line_through_stacking_dropping_thinning_and_storing(read, files):
    parts = files("a,b\n1,10\n,20\n3,30\n4,-999\n", "# note\nB,A\n50,5\n60,6\n\n70,7\n")
    uploaded = stored(read(parts, drop_incomplete=True))
    for source in (parts, uploaded):
        table = stored(read(source, missing=-999, drop_incomplete=True, thin=2))
        assert (table.values.tolist(), table.dropped) == ([[1, 10], [5, 50], [7, 70]], 2)
        assert [table.fault(row, 1, "x", code="c").message for row in range(3)] == [
            "File 'part0.csv', line 2, column 'b': x",
            "File 'part1.csv', line 3, column 'b': x",
            "File 'part1.csv', line 6, column 'b': x",
        ]


def test_faults_in_an_array_give_its_own_index(read):
    table = stored(read(np.array([1, np.nan, 2, 3]), drop_incomplete=True, thin=2))
    assert table.fault(1, 0, "x", code="c").row == 3


def test_the_stored_form_stays_readable():
    metadata = {
        "version": 1,
        "columns": ["a"],
        "named": True,
        "positions": [1],
        "dropped": 1,
        "warnings": [{"code": "c", "message": "m"}],
        "left_out": [{"name": "day", "position": 0, "reason": "dates"}],
        "files": [{"name": "f.csv", "format": "text", "rows": 3, "delimiter": "comma"}],
        "places": [[2, 2, 1], [5, 1, 1]],
    }
    table = Table.restore(np.array([[4.0], [-1.0], [2.0]]), metadata)
    assert table.metadata() == metadata
    assert table.places.tolist() == [2, 3, 5]
    assert table.summary().to_dict()["columns"] == [
        {"name": "a", "position": 1, "min": -1, "max": 4}
    ]


def test_the_stored_form_stays_small(read):
    array = np.random.default_rng(0).choice([1.0, np.nan], 400_000)
    table = read(array, drop_incomplete=True)
    assert len(json.dumps(table.metadata())) < 1000


@pytest.mark.parametrize("second", ["a,c\n1.5,2\n", "a\n1.5\n", "1.5,2\n", "a,b\n1.5,x\n"])
def test_files_with_other_columns_are_not_stacked(refusal, files, second):
    error = refusal(files("a,b\n1.5,2\n", second))
    assert error.code == "different_columns"
    assert "part0.csv" in error.message and "part1.csv" in error.message


def test_a_file_given_twice_draws_a_warning(read, files):
    assert codes(read(files("a\n1.5\n", "a\n1.5\n"))) == ["repeated_file"]


@pytest.mark.parametrize("marker", [-999, -9999, 9999, -1, -200, -99.9, 1e30])
def test_one_marker_among_many_rows_draws_a_warning_until_it_is_dealt_with(read, marker):
    array = np.column_stack([NOISE, NOISE])
    array[1501, 1] = marker
    table = stored(read(array))
    assert codes(table) == codes(read(table, columns=1)) == ["likely_missing_marker"]
    assert codes(read(table, columns=0)) == []
    assert codes(read(table, missing=marker, drop_incomplete=True)) == []


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (np.arange(3000), ["likely_row_number"]),
        (np.cumsum(NOISE.astype(int)), ["likely_row_number"]),
        (1.7e9 + np.cumsum(NOISE), ["likely_date"]),
        (20200101 + NOISE.astype(int) % 28, ["likely_date"]),
        (np.arange(3000) / 100, ["likely_date"]),
        (np.append(NOISE, NOISE.sum()), ["likely_total"]),
        (NOISE, []),
        (np.sign(NOISE - 20), []),
        (np.clip(NOISE / 10 - 2, -1, 1), []),
        (np.rint(NOISE) - 6, []),
        (np.rint(NOISE * 20 - 1), []),
        (np.full(100, 999), []),
    ],
)
def test_columns_that_do_not_look_like_samples(read, column, expected):
    assert codes(read(column)) == expected


def test_a_spreadsheets_day_numbers_are_known_by_their_name(read):
    assert codes(read({"Start date": 42_000 + NOISE, "cost per year": NOISE})) == ["likely_date"]
    assert codes(read({"cost per year": NOISE})) == []


def test_names_are_plain_and_short(read, refusal, tmp_path):
    table = read([{"a\x1b[0m\r\nb\ud800\u202e": 1, "c" * 5000: 2}])
    assert table.columns[0] == "a[0m b"
    assert len(table.columns[1]) == 120
    message = refusal(NamedFile(tmp_path / "absent", "x\r\n\udc80" + "y" * 5000)).message
    assert message.isprintable() and len(message) < 300 and str(tmp_path) not in message
