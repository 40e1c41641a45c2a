"""Numbers that floats would round, and numbers with a currency or percent sign."""

import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.library.readers.files import written

STAMPS = [1_700_000_000_000_000_000 + n for n in (864, 394, 776, 911, 430)]
SECONDS = [f"1700000000.000000{n}" for n in (864, 394, 776, 911, 430)]
LONG_DOUBLES = np.finfo(np.longdouble).nmant > 52


def lines(cells, header="t"):
    return "\n".join(map(str, [header, *cells])) + "\n"


def codes(table):
    return [warning.code for warning in table.warnings]


@pytest.mark.parametrize(
    "source",
    [
        lines(STAMPS),
        lines(f'"{stamp:,}"' for stamp in STAMPS),
        lines([0.5, 2**53 + 1]),
        lines([1, 10**30 + 1]),
        json.dumps(STAMPS),
        json.dumps({"t": STAMPS}),
        "\n".join(json.dumps({"t": stamp}) for stamp in STAMPS),
        STAMPS,
        [[stamp, 0.5] for stamp in STAMPS],
        list(np.array(STAMPS)),
        {"t": np.array(STAMPS)},
        [[str(stamp)] for stamp in STAMPS],
        list(map(Decimal, STAMPS)),
        pd.DataFrame({"t": STAMPS}, dtype=object),
        pa.table({"t": pa.array(map(Decimal, STAMPS), pa.decimal128(20))}),
    ],
)
def test_an_integer_without_an_exact_float_is_refused_in_every_form(refusal, source):
    assert refusal(source).code == "inexact_integer"


@pytest.mark.parametrize(
    "source",
    [
        lines(SECONDS),
        lines([0, *SECONDS]),
        lines(f"1.70000000000000{n}e18" for n in range(1000, 1005)),
        lines(f"1.0000000000000000000{n}" for n in range(5)),
        lines(f"{cell};1".replace(".", ",") for cell in SECONDS),
        f"[{','.join(SECONDS)}]",
        "\n".join(f"[{cell}]" for cell in SECONDS),
        list(map(Decimal, SECONDS)),
        list(map(Fraction, SECONDS)),
        *(
            [np.array(SECONDS, np.longdouble), list(np.array(SECONDS, np.longdouble))]
            * LONG_DOUBLES
        ),
    ],
)
def test_digits_that_matter_are_never_dropped(refusal, source):
    assert refusal(source).code == "inexact_number"


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (f"[[{','.join(SECONDS)}]]", {"transpose": True}),
        (f"[{'null,' * 9000}{','.join(SECONDS)}]", {"drop_incomplete": True}),
        (pd.DataFrame({"t": STAMPS, "x": 0.5}), {"transpose": True}),
    ],
    ids=["transposed json", "late in json", "transposed frame"],
)
def test_no_option_lets_digits_be_dropped(refusal, source, options):
    assert refusal(source, **options).code.startswith("inexact_")


def test_a_workbook_gives_only_floats_so_close_ones_draw_a_warning(read, in_this_process):
    frame = pd.DataFrame({"t": 1.7e18 + 1024 * np.arange(5), "same": 1.5})
    table = read(written(lambda file: frame.to_excel(file, index=False)))
    assert "numbers in 't' differ" in table.warnings[0].message


@pytest.mark.parametrize(
    "cells",
    [
        [2**60, -(2**63), 2**53],
        ["3.14159265358979323846"] * 3,
        ["3.14159265358979323846", "2.71828182845904523536", "1.41421356237309504880"],
        ["1700000000.123456789", "1700003600.987654321", "1700007200.555555555"],
        ["1.5e20", "6.02214076e23", 123456789012345680000],
    ],
)
def test_rounding_that_cannot_matter_is_accepted(read, cells):
    longs = np.array([str(cell) for cell in cells], np.longdouble)
    for source in (lines(cells), f"[{','.join(map(str, cells))}]", longs):
        table = read(source)
        assert table.values[:, 0].tolist() == [float(cell) for cell in cells]
        assert "rounded_numbers" not in codes(table)


@pytest.mark.parametrize("style", ["{!r}", "{:.18e}"])
def test_floats_written_in_full_read_back_though_they_are_close(read, style):
    values = (1e9 + 1e-6 * np.random.default_rng(0).normal(size=50)).tolist()
    table = read(lines(map(style.format, values)))
    assert (table.values[:, 0].tolist(), codes(table)) == (values, ["rounded_numbers"])


def test_only_cells_that_are_used_must_be_exact(read, refusal, cures):
    content = lines((f"{stamp},{n}.5" for n, stamp in enumerate(STAMPS)), "t,x")
    assert read(content, **cures(refusal(content).message)[0]).columns == ("x",)
    marked = lines([1.5, 2**63 - 1, 2.5])
    assert read(marked, missing=2**63 - 1, drop_incomplete=True).dropped == 1


@pytest.mark.parametrize(
    ("usual", "odd", "code"),
    [
        ("{}", str(2**53 + 1), "inexact_integer"),
        ("1.0", "1.0000000000000000000{}", "inexact_number"),
    ],
)
def test_the_fast_path_finds_them_too(refusal, usual, odd, code):
    cells = [(odd if 10_000 <= n < 10_003 else usual).format(n) + ",0.5" for n in range(20_000)]
    error = refusal(lines(cells, "t,x"))
    assert (error.code, error.line) == (code, 10_002)


AMOUNTS = [1234.5, -11.97, 0, 3.25]


@pytest.mark.parametrize(
    "cells",
    [
        ["$1,234.50", "-$11.97", "$0.00", "$3.25"],
        ["$1,234.50", "$-11.97", "$0", "$3.25"],
        [" $ 1,234.50 ", " $ (11.97)", " $ -   ", " $ 3.25 "],
        ["£1234.5", "(£11.97)", "£0", "£3.25"],
        ["1.234,50 €", "−11,97 €", "0,00 €", "3,25\xa0€"],
        ["R$ 1.234,50", "-R$ 11,97", "R$ 0,00", "R$ 3,25"],
        ["￥1234.5", "-￥11.97", "￥0", "￥3.25"],
        ["1234.5%", "-11.97%", "0%", "+3.25%"],
        ["1234,5 %", "(11,97 %)", "0 %", "3,25 %"],
        ["1,234.50", "(11.97)", "0.00", "3.25"],
    ],
)
def test_a_column_of_amounts_is_read_and_the_warning_says_how(read, cells):
    quoted = [f'"{cell}"' for cell in cells]
    dated = [f"2021-01-0{n + 1},{cell}" for n, cell in enumerate(quoted)]
    for source in (
        lines(quoted),
        lines(dated, "day,t"),
        lines(dated).removeprefix("t\n"),
        lines((f"a;{cell}" for cell in cells), "k;t"),
        lines(cells),
        pd.DataFrame({"t": cells}),
        pa.table({"t": cells}),
    ):
        table = read(source)
        assert table.values[:, 0].tolist() == AMOUNTS
        assert "units_removed" in codes(table)


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("header", ["t\n", ""])
def test_one_negative_in_brackets_is_read_wherever_it_is(read, header, row):
    cells = np.roll(["(11.97)", "3.20", "4.10"], row)
    table = read(header + "\n".join(cells))
    assert np.array_equal(table.values[:, 0], np.roll([-11.97, 3.2, 4.1], row))


@pytest.mark.parametrize(
    ("cells", "line"),
    [
        (["$1.5", "€2.5", "$3.5"], 3),
        (["$1.5", "$2.5", "A$3.5"], 4),
        (["1.5%", "0.025", "3.5%"], 3),
        (["1.5", "2.5%", "3.5"], 3),
        (["-1.5", "(2.5)", "(3.5)"], 3),
        (["$1.5", "$2.5", "n.a.", "$3.5"], 4),
        (["$1.5", "($-2.5)", "$3.5"], 3),
    ],
)
def test_mixed_units_are_refused(refusal, cells, line):
    error = refusal(lines((f"{cell},1.5" for cell in cells), "t,x"))
    assert (error.code, error.line, error.column) == ("not_a_number", line, "t")


def test_a_unit_that_changes_late_in_a_long_file_is_refused(read, refusal):
    cells = [f"${n}.5,1.5" for n in range(20_000)]
    assert read(lines(cells, "t,x")).values[:, 0].sum() == sum(range(20_000)) + 10_000
    cells[9000] = "7.5,1.5"
    assert refusal(lines(cells, "t,x")).line == 9002


def test_signs_in_names_and_labels_make_no_numbers(read):
    assert read("5%,95%\n1.5,2.5\n2.5,3.5\n").columns == ("5%", "95%")
    assert read("k,note,x\n(1),up,1.5\n(2),5%,2.5\n(3),down,3.5\n").columns == ("x",)
