"""Delimited text as people and programs write it."""

import gzip

import numpy as np
import pytest

CLEAN = "AT,V,AP\n14.96,41.76,1024.07\n-5.11,39.4,1012.5\n20.86,57,998.25\n"
VALUES = [[14.96, 41.76, 1024.07], [-5.11, 39.4, 1012.5], [20.86, 57, 998.25]]
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def labelled(header, labels):
    rows = zip(labels, BODY.splitlines(), strict=True)
    return header + "\n" + "".join(f"{label},{row}\n" for label, row in rows)


def codes(table):
    return [warning.code for warning in table.warnings]


ORDINARY = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr crlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "dos end of file": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "gzipped utf-16": gzip.compress(EUROPEAN.encode("utf-16")),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "runs of spaces": each_line(lambda line: "".join(f"{c:>10}" for c in line.split(","))),
    "tabs and spaces": each_line(lambda line: line.replace(",", " ", 1).replace(",", "\t")),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "padding": CLEAN.replace(",", " , "),
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "padded quotes": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": each_line(lambda x: '"' + x.replace(";", '","') + '"', EUROPEAN),
    "thousands commas": CLEAN.replace("1024.07", '"1,024.07"').replace("1012.5", '"1,012.5"'),
    "thousands points": EUROPEAN.replace("1024", "1.024").replace("1012", "1.012"),
    "thousands spaces": EUROPEAN.replace("1024", "1\xa0024").replace("1012", "1 012"),
    "thousands apostrophes": CLEAN.replace("1024", "1'024").replace("1012", "1'012"),
    "fortran": CLEAN.replace("14.96", "1.496D+01").replace("39.4", "0.394+002"),
    "typographic minus": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Plant 7, March\n\n" + CLEAN,
    "title directly above": "Power plant\n" + CLEAN,
    "padded title": "Power plant,,\n,,\n" + CLEAN,
    "title among spaces": "Results of the last run\n" + CLEAN.replace(",", " "),
    "comments": '# by "hand\n% 2 of 3\n' + CLEAN.replace("\n-5", "\n# check\n-5"),
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "units": f"{HEADER}\n°C,cm,mbar\n{BODY}",
    "units in brackets": f"{HEADER}\n[°C],[1],[mbar]\n{BODY}",
    "dimensionless unit": f"{HEADER}\nK,1,hPa\n{BODY}",
    "no units": f"{HEADER}\n-,-,-\n{BODY}",
    "group names": "Air,Air,Steam\n" + CLEAN,
    "footer": CLEAN + "\nExported from the historian\n",
    "footer directly below": CLEAN + "End of report\n",
    "empty rows": CLEAN.replace("\n-5", "\n\n,,\n  \n-5") + ",,\n\n",
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "trailing delimiter": HEADER + "\n" + each_line(lambda line: line + ",", BODY),
    "code fence": f"```csv\n{CLEAN}```\n",
    "markdown": each_line(
        lambda x: f"| {x.replace(',', ' | ')} |", f"{HEADER}\n---,---,---\n{BODY}"
    ),
    "pandas index": labelled("," + HEADER, [7, 2, 5]),
    "pandas index read back": labelled("Unnamed: 0," + HEADER, [0, 1, 2]),
    "R write.csv": labelled('"",' + HEADER, ['"1"', '"2"', '"3"']),
    "R write.table": labelled(HEADER, ['"1"', '"2"', '"3"']).replace(",", " "),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_reads_like_the_clean_one(read, form):
    table = read(ORDINARY[form])
    assert table.values.tolist() == VALUES
    assert table.columns == ("AT", "V", "AP")
    assert codes(table) == (["empty_rows"] if form == "empty rows" else [])


@pytest.mark.parametrize(
    "text",
    [
        "Operator,Kim\nRate,100\n\n" + CLEAN,
        "Rate:,100,\n" + CLEAN,
        "Results of run 7\n" + CLEAN.replace(",", " "),
        CLEAN + "Total,138.16,3034.82\n",
        CLEAN + "\nRows,3\n",
        CLEAN + "#1.5,2.5,3.5\n",
        (CLEAN + "3,rows\n").replace(",", " "),
        labelled("site," + HEADER, "abc") + "Total,30.71,138.16,3034.82\n",
        f"{HEADER}\nambient,vacuum,pressure\n{BODY}",
    ],
)
def test_a_skipped_line_that_might_be_a_row_draws_a_warning(read, text):
    table = read(text)
    assert table.values.tolist() == VALUES
    assert table.columns == ("AT", "V", "AP")
    assert "lines_skipped" in codes(table)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (BODY, VALUES),
        ("A title\n" + BODY, VALUES),
        (BODY.replace(",", ";").replace(".", ","), VALUES),
        (BODY.replace(",", " ").replace(".", ","), VALUES),
        ("1.5\n2.5\n", [[1.5], [2.5]]),
        ("1 2\n3 4\n", [[1, 2], [3, 4]]),
        ("100 200\n300 400\n", [[100, 200], [300, 400]]),
        ("1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("100,200,150\n" * 30 + "74,85,123\n", [[100, 200, 150]] * 30 + [[74, 85, 123]]),
        ("100,200,150\n" * 30 + "1,2,3\n", [[100, 200, 150]] * 30 + [[1, 2, 3]]),
        ("Title\n5,0.5\n17,0.7\n", [[5, 0.5], [17, 0.7]]),
        ("Room 1015 a,5\nRoom 1016 b,6\n", [[5], [6]]),
        ("min,1\nmax,2\nmin,3\nmax,4\n", [[1], [2], [3], [4]]),
        ("#12,1.5\n#13,2.5\n", [[1.5], [2.5]]),
        ("7", [[7]]),
    ],
)
def test_a_file_without_a_header_keeps_its_first_row(read, text, values):
    table = read(text)
    assert table.values.tolist() == values
    assert not table.named


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x\n1,05\n2,5\n", [1.05, 2.5]),
        ("x\n1,5\n2\n", [1.5, 2]),
        ("x\n1,5\n2,5\n", [1.5, 2.5]),
        ("x\n1,234.5\n12.5\n", [1234.5, 12.5]),
        ("x\n1 234,5\n12,5\n", [1234.5, 12.5]),
        ("x\nkPa\n1.5\n2.5\n", [1.5, 2.5]),
        ("A day of wind\nx\n1.5\n2.5\n\nThe end\n", [1.5, 2.5]),
    ],
)
def test_one_column(read, text, values):
    table = read(text)
    assert (table.columns, table.values.ravel().tolist()) == (("x",), values)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Température °C"), ("cp1251", "Температура воздуха"), ("cp932", "外気の温度です")],
)
def test_windows_code_pages(read, encoding, name):
    content = CLEAN.replace("AT", name).encode(encoding)
    guessed, told = read(content), read(content, encoding=encoding)
    assert guessed.values.tolist() == VALUES
    assert (guessed.columns[0], codes(guessed)) == (name, ["encoding_assumed"])
    assert (told.columns[0], codes(told)) == (name, [])


def test_dates_and_text_are_left_out_with_a_warning(read):
    labels = ['2020-01-01 10:00,"a, b"', '2020-01-01 11:00,"two\nlines"', "2020-01-01 12:00,"]
    table = read(labelled("when,note," + HEADER, labels))
    assert table.values.tolist() == VALUES
    assert [(c.name, c.reason) for c in table.left_out] == [("when", "dates"), ("note", "text")]
    assert codes(table) == ["columns_left_out"]
    assert table.fault(2, 0, "", code="any").line == 5


@pytest.mark.parametrize(
    "cell", ["abc", "1.2.3", "#DIV/0!", "(5.1)", "5-", "1_0", "１２", "0x1F", "?"]
)
@pytest.mark.parametrize("header", ["", "a,b,c\n"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 2), (1, 1), (2, 0), (2, 2)])
def test_one_bad_cell_is_refused_wherever_it_is(refusal, cell, header, row, column):
    rows = [line.split(",") for line in BODY.splitlines()]
    rows[row][column] = cell
    text = header + "".join(",".join(cells) + "\n" for cells in rows)
    error = refusal(text, drop_incomplete=True)
    assert (error.code, error.line) == ("not_a_number", row + 1 + bool(header))
    assert error.column == ("abc"[column] if header else f"x{column}")
    assert f"'{cell}'" in error.message


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("x\nabc\n1.5\n2.5\n", "not_a_number", 2),
        ("x\n1.5\nabc\n2.5\n", "not_a_number", 3),
        ("x\n1.5\n2.5\nabc\n", "not_a_number", 4),
        ("1.5.1\n1.5\n2.5\n", "not_a_number", 1),
        ("k,x\na,oops\nb,1.5\nc,2.5\n", "not_a_number", 2),
        ("k,x\na,1.5\nb,2.5\nc,oops\n", "not_a_number", 4),
        ("k,x\nsite a,1.5\nsite b,2.5\nsite c,\n", "missing_value", 4),
        ("k,x\na,1.5\nb,2.5\nc,\n", "missing_value", 4),
        ("k,x\na,\nb,1.5\nc,2.5\n", "missing_value", 2),
        ("2020-01-01,\n2020-01-02,1.5\n", "missing_value", 1),
        ("a,b\nERR,ERR\n1.5,2\n2.5,3\n", "not_a_number", 2),
        ("a,b\n1.5,2\nERR,ERR\n2.5,3\n", "not_a_number", 3),
        ("a,b\n1.5,2\n2.5,3\nERR,ERR\n", "not_a_number", 4),
        ("a,b\nNA,NA\n1.5,2\n", "missing_value", 2),
        ("a,b\n1.5,2\nnan,3\n", "missing_value", 3),
        ("# note\r\n\r\na,b\r\n1.5,2\r\n\r\n2.5,\r\n", "missing_value", 6),
        ("a,b\n1.5,2\n-inf,3\n", "not_finite", 3),
        ("a,b\n1.5,2\n1e999,3\n", "not_finite", 3),
        ("a;b\n1,5;2,5\n3.5;4,5\n", "not_a_number", 3),
        ("a;b;c\n1,5;2,5;1.5\n3,5;4,5;2.5\n", "not_a_number", 2),
        ("a,b,c\n1.5,2\n1.5,2,3\n1.5,2,3\n", "ragged_rows", 2),
        ("a,b\n1.5,2\n1.5,2,3\n1.5,2\n", "ragged_rows", 3),
        ("a,b\n1.5,2\n1.5,2\n1.", "ragged_rows", 4),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "ragged_rows", 2),
        ("a b c\n1.5 2 3\n1.5 2\n1.5 2 3\n", "ragged_rows", 3),
        ('a,b\n1.5,"x\n2.5,y\n', "open_quote", 2),
        ('a,b\n1.5,x\n2.5,"\n3.5,"\n4.5,y\n', "open_quote", 3),
        ("(1.5, 2.5, 3.5)\n(4.5, 5.5, 6.5)\n", "not_a_number", 1),
        ("a,b\n1.5,2;\n2.5,3;\n", "not_a_number", 2),
        ("a,b\nx,y\nz,w\n", "no_numbers", 3),
        ("Dear reader, this is page 3 of a long letter to you\n", "no_numbers", 1),
        ("a,b\n", "no_rows", None),
        ("", "no_rows", None),
        ("\n \n", "no_rows", None),
    ],
)
def test_faults_name_their_line(refusal, text, code, line):
    error = refusal(text)
    assert (error.code, error.line) == (code, line)
    assert "'upload'" in error.message


YEARS = "site,2019,2020\n" + "".join(f"s{n},{n}.5,1.5\n" for n in range(6))
TWO_TABLES = "a,b\n1.5,2\n3.5,4\n\nSecond run\nc,d,e\n5.5,6,7\n8.5,9,1\n"


@pytest.mark.parametrize(
    ("text", "code", "options", "first_row"),
    [
        ("1,234\n5,678\n", "ambiguous_delimiter", {"delimiter": "comma"}, [1, 234]),
        ("1,05\n5,5\n", "ambiguous_delimiter", {"delimiter": "none"}, [1.05]),
        ("x\n1,234\n5,678\n", "ambiguous_delimiter", {"delimiter": "none", "decimal": "."}, [1234]),
        ("a;b\n1,234;5\n2,345;6\n", "ambiguous_number", {"decimal": "comma"}, [1.234, 5]),
        ("a;b\n1,234;5\n2,345;6\n", "ambiguous_number", {"decimal": "point"}, [1234, 5]),
        ("a;b\n1.234;5\n987;6\n", "ambiguous_number", {"decimal": "comma"}, [1234, 5]),
        ("a;b\n1.234;5\n1,5;6\n", "ambiguous_number", {"decimal": "comma"}, [1234, 5]),
        ("Room 101,5\nRoom 102,6\n", "ambiguous_delimiter", {"delimiter": "comma"}, [5]),
        (YEARS, "ambiguous_header", {"header": True}, [0.5, 1.5]),
        (YEARS, "ambiguous_header", {"header": False}, [2019, 2020]),
        (TWO_TABLES, "several_tables", {"table": 0}, [1.5, 2]),
        (TWO_TABLES, "several_tables", {"table": 1}, [5.5, 6, 7]),
        ("a,b\n1.5,2\na,b\n3.5,4\n", "several_tables", {"table": 1}, [3.5, 4]),
        ("1.5,2\n3.5,4\n\n5.5,6,7\n", "several_tables", {"table": 1}, [5.5, 6, 7]),
        ("a,b\n1.5,2\n\nk,c,d\nu,5,6\nv,7,8\n", "several_tables", {"table": 1}, [5, 6]),
        ("a,b,,a,b\n1.5,2,,3,4\n", "several_tables", {"columns": [3, 4]}, [3, 4]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, refusal, text, code, options, first_row):
    error = refusal(text)
    assert error.code == code
    assert next(iter(options)) in error.message
    assert read(text, **options).values[0].tolist() == first_row


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("x,y\n1,234.5,7\n2,345.5,8\n", "header_assumed"),
        (",b\n7,2\n7,3\n", "columns_left_out"),
        ("1,2\n3,4\n", "delimiter_assumed"),
        ("a;b\n1.234;5.678\n", "decimal_assumed"),
        ("x\n1.5\n\n2.5\n", "empty_rows"),
    ],
)
def test_a_likely_but_unsure_reading_is_never_silent(read, text, code):
    assert codes(read(text)) == [code]


def test_line_options(read, refusal):
    assert read(TWO_TABLES, last_line=2).values.tolist() == [[1.5, 2]]
    second = read(TWO_TABLES, first_line=6)
    assert (second.columns, second.places.tolist()) == (("c", "d", "e"), [7, 8])
    assert refusal(TWO_TABLES, table=2).field == "table"
    assert refusal(TWO_TABLES, first_line=99).code == "no_rows"
    assert refusal(CLEAN, header=False).line == 1


@pytest.mark.parametrize("index", [True, False])
def test_the_header_of_a_frame_without_names_is_not_a_row(read, index):
    pandas = pytest.importorskip("pandas")
    assert read(pandas.DataFrame(VALUES).to_csv(index=index)).values.tolist() == VALUES


def test_missing_values_are_dropped_and_counted(read):
    text = "a,b\n1.5,2\n,3\n-999,4\n?,?\nNA,5\n2.5,6\n"
    table = read(text, missing=[-999, "?"], drop_incomplete=True)
    assert (table.values.tolist(), table.dropped) == ([[1.5, 2], [2.5, 6]], 4)
    assert table.places.tolist() == [2, 7]


class TestLongFiles:
    """Long enough for the middle to take the fast path."""

    VALUES = np.random.default_rng(0).normal(size=(6000, 2))

    def lines(self, template="{},{}"):
        return [template.format(*row) for row in self.VALUES.tolist()]

    @pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
    @pytest.mark.parametrize(
        "template", ["{},{}", '"x\ny",{},{}', "  {}   {} ", "2020-01-01;{};{}"]
    )
    def test_lines_are_counted_through_blanks_and_comments(self, read, template, end):
        lines = self.lines(template)
        lines[2000:2000] = ["", "# note"]
        table = read("\n".join(lines).replace("\n", end))
        assert np.array_equal(table.values, self.VALUES)
        height = 1 + template.count("\n")
        assert table.places[[1999, 2000, 5999]].tolist() == [
            1999 * height + 1,
            2000 * height + 3,
            5999 * height + 3,
        ]

    @pytest.mark.parametrize(
        ("line", "code", "shown"),
        [
            ("1.5,abc", "not_a_number", "'abc'"),
            ("1.5,NA", "missing_value", "'NA'"),
            ("1.5,", "missing_value", "empty"),
            ("1.5,inf", "not_finite", "inf"),
            ("1.5", "ragged_rows", "1 cell"),
            ("a,b", "several_tables", "table=1"),
        ],
    )
    def test_a_fault_in_the_middle(self, refusal, line, code, shown):
        lines = self.lines()
        lines[3000] = line
        error = refusal("\n".join(lines))
        assert (error.code, error.line) == (code, 3001)
        assert shown in error.message

    def test_a_column_that_starts_empty_is_still_numeric(self, read):
        lines = self.lines("{},{},")
        lines[3000] += "7"
        table = read("a,b,c\n" + "\n".join(lines), drop_incomplete=True)
        assert (table.values[:, 2].tolist(), table.dropped) == ([7], 5999)

    def test_a_column_that_starts_with_words_is_not_left_out(self, refusal):
        lines = [line + (",off" if n < 2000 else ",1.5") for n, line in enumerate(self.lines())]
        assert refusal("a,b,c\n" + "\n".join(lines)).column == "c"

    def test_a_late_decimal_comma_settles_earlier_cells(self, read):
        table = read("a;b\n" + "1,234;5\n" * 20_000 + "1,5;5\n")
        assert set(table.values[:, 0]) == {1.234, 1.5}

    def test_a_late_accent_does_not_stop_the_reading(self, read):
        text = "\n".join(self.lines("{},{},x")) + "é"
        assert np.array_equal(read(text.encode("cp1252")).values, self.VALUES)

    @pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
    def test_blocks_may_end_anywhere(self, read, monkeypatch, encoding):
        text = "".join(line + "\r\n" for line in self.lines('{},"é\r\né",{}')[:200])
        for size in (97, 128, 1001):
            monkeypatch.setattr("certiquant.readers._bytes.decoding.BLOCK_BYTES", size)
            monkeypatch.setattr("certiquant.readers._formats.delimited.PIECE_BYTES", size)
            table = read(text.encode(encoding))
            assert np.array_equal(table.values, self.VALUES[:200])
            assert table.places.tolist() == list(range(1, 400, 2))
