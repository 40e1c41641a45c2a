"""Text as instruments, weather services and markets export it."""

import io

import numpy as np
import pandas as pd
import pytest

W = np.random.default_rng(0).normal(size=(60, 4)).round(4)
DAYS = pd.date_range("2021", periods=60)
END = "***End_of_Header***"


def rows(template, values=W):
    days = (str(day.date()) for day in pd.date_range("2021", periods=len(values)))
    lines = (template.format(*row, n=n, day=next(days)) for n, row in enumerate(values.tolist()))
    return "".join(line + "\n" for line in lines)


def segment(names, body):
    settings = "Channels\t2\t\t\nSamples\t60\t60\t\nDate\t2024/01/05\t2024/01/05\t\n"
    settings += "X_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.01\t0.01\t\n"
    return f"\t\n{settings}{END}\t\t\t\n{names}\tComment\n{body}"


def lvm(*segments):
    start = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/01/05\n"
    return f"{start}Time\t10:00:00.5\n{END}\t\n" + "".join(segments)


def two_levels(levels, index=None, names=None):
    return pd.DataFrame(W, index, pd.MultiIndex.from_product(levels, names=names))


def workbook(frame):
    frame.to_excel(content := io.BytesIO())
    return content.getvalue()


AB = "X_Value\ta\tb"
HOURS = [["load", "wind"], [0, 1]]
BY_HOUR = ("load 0", "load 1", "wind 0", "wind 1")
TICKERS = [["Close", "High"], ["AAA", "BBB"]]
STATION = '100200,"SOME AIRFIELD",XX,-5.0,36.5,-80.5,250\n'
SETTINGS = ["Record Length,60,Points", "Sample Interval,1e-6,s", ",,", "Source,CH1,", "Scale,1.0,"]
EXPORTS = {
    "lvm": (lvm(segment(AB, rows("\t{}\t{}"))), "ab"),
    "lvm, one channel": (lvm(segment("X_Value\ta", rows("\t{}"))), "a"),
    "lvm, decimal commas": (lvm(segment(AB, rows("\t{}\t{}"))).replace(".", ","), "ab"),
    "lvm, commas": (lvm(segment(AB, rows("\t{}\t{}"))).replace("\t", ","), "ab"),
    "lvm, all remarks": (lvm(segment(AB, rows("\t{}\t{}\tall well"))), "ab"),
    "lvm, one remark": (lvm(segment(AB, rows("\t{}\t{}").replace("\n", "\tstart\n", 1))), "ab"),
    "lvm, one remark less": (
        lvm(segment(AB, rows("\t{}\t{}\tok").replace("\tok\n", "\n", 1))),
        "ab",
    ),
    "lvm, segments": (
        lvm(*(segment(AB, rows("\t{}\t{}", part)) for part in np.split(W, 20))),
        "ab",
    ),
    "lvm, an empty last segment": (lvm(segment(AB, rows("\t{}\t{}")), segment(AB, "")), "ab"),
    "marked header": ("-BEGIN HEADER-\nLat 1.5 Lon 2.5\n-END HEADER-\na,b\n" + rows("{},{}"), "ab"),
    "numbered channels": (
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{},{},{}"),
        ("x-axis", "1", "2"),
    ),
    "one numbered channel": ("x-axis,1\nsecond,Volt\n" + rows("{},{}"), ("x-axis", "1")),
    "numbered channels without units": ("x-axis,1,2\n" + rows("{},{},{}"), ("x-axis", "1", "2")),
    "settings in a column of their own": (
        '"Size",15\n"Block",1,1\n"Trace","CH1","CH2"\n"Rate",1e6,1e6\n\n' + rows(",{},{}"),
        ("x1", "x2"),
    ),
    "heights beside dates": (",10,40,100\n" + rows("{day},{},{},{}"), ("10", "40", "100")),
    "only numbered channels": ("1,2,3\nV,V,V\n" + rows("{},{},{}"), "123"),
    "settings beside the names": (
        "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,1e-6\n" + rows("{},{},"),
        ("X", "CH1"),
    ),
    "settings beside the rows": (
        "".join(
            f"{left},{row},\n"
            for left, row in zip([*SETTINGS, *[",,"] * 55], rows("{},{}").split(), strict=True)
        ),
        ("x3", "x4"),
    ),
    "station": (STATION + "Date,Time,a,b\n" + rows("{day},01:00,{},{}"), "ab"),
    "named station": (
        "Source,Lat,Lon,Zone\nNSRDB,36.5,-80.5,-5\na,b,c\n" + rows("{},{},{}"),
        "abc",
    ),
    "heights": (
        "8618,city,CO,US,2014,39.7,-104.9,1609,1,8760\nFrom the toolkit\nSpeed,Speed,Angle\n"
        "m/s,m/s,Degrees\n40,60,60\n" + rows("{},{},{}"),
        ("Speed 40", "Speed 60", "Angle 60"),
    ),
    "heights, padded": (
        "8618,city,39.7,1609\nFrom the toolkit,,,\nSpeed,Angle,Speed,Angle\nm/s,deg,m/s,deg\n"
        "40,40,60,60\n" + rows("{},{},{},{}"),
        ("Speed 40", "Angle 40", "Speed 60", "Angle 60"),
    ),
    "ragged settings": (
        "LOCATION,Denver,725650,39.83,-104.65\nDESIGN,0\nHOLIDAYS,No,0,0\nCOMMENTS,none\n"
        "PERIODS,1,1,Data\n" + rows("{},{},{}"),
        ("x0", "x1", "x2"),
    ),
    "settings by channel": (
        "Model,DPO,\nUnits,V,V\nOffset,0,0\nScale,0.02,1\n,,\nTIME,CH1,CH2\n" + rows("{},{},{}"),
        ("TIME", "CH1", "CH2"),
    ),
    "one height": ("Speed,Angle\nm/s,deg\n100,100\n" + rows("{},{}"), ("Speed", "Angle")),
    "hours": (two_levels(HOURS).to_csv(), BY_HOUR),
    "hours without an index": (two_levels(HOURS).to_csv(index=False), BY_HOUR),
    "hours with named levels": (two_levels(HOURS, DAYS, ["kind", "hour"]).to_csv(), BY_HOUR),
    "hours with a named index": (two_levels(HOURS, DAYS.rename("day")).to_csv(), BY_HOUR),
    "half hours without an index": (
        two_levels([["load", "wind"], [0.5, 1.5]]).to_csv(index=False),
        ("load 0.5", "load 1.5", "wind 0.5", "wind 1.5"),
    ),
    "heights and hours": (
        two_levels([[10, 20], [0, 1]]).to_csv(),
        ("10 0", "10 1", "20 0", "20 1"),
    ),
    "hours on top": (
        two_levels(HOURS[::-1]).to_csv(),
        ("0 load", "0 wind", "1 load", "1 wind"),
    ),
    "hours in merged cells": (workbook(two_levels(HOURS)), BY_HOUR),
    "one ticker": (
        "Price,Close,High\nTicker,AAA,AAA\nDate,,\n" + rows("{day},{},{}"),
        ("Close", "High"),
    ),
    "a ticker like a number": (
        "Price,Close,High\nTicker,7203.T,7203.T\nDate,,\n" + rows("{day},{},{}"),
        ("Close", "High"),
    ),
    "one price": ("Price,Close\nTicker,AAA\nDate,\n" + rows("{day},{}"), ("Close",)),
    "tickers": (
        two_levels(TICKERS, DAYS.rename("Date"), ["Price", "Ticker"]).to_csv(),
        ("Close AAA", "Close BBB", "High AAA", "High BBB"),
    ),
    "arff": (
        "% 60 days\n@RELATION 'run 7'\n\n@attribute 'wind speed' real\n@ATTRIBUTE b NUMERIC\n"
        "@attribute kind {u,v}\n\n@data\n% first\n" + rows("{},{},u"),
        ("wind speed", "b"),
    ),
    "arff with quoted commas": (
        "@relation r\n@attribute a real\n@attribute s string\n@attribute b real\n@data\n"
        + rows("{},'it\\'s 1,2',{}"),
        "ab",
    ),
}


def codes(table):
    return [warning.code for warning in table.warnings]


@pytest.mark.slow
@pytest.mark.parametrize("form", EXPORTS)
def test_an_export_gives_its_rows_and_names(read, form):
    content, names = EXPORTS[form]
    table = read(content)
    assert table.columns == tuple(names)
    assert np.array_equal(table.values, W[:, : len(names)])


def test_a_long_recording_with_a_few_remarks(read):
    values = np.random.default_rng(1).normal(size=(9000, 2))
    lines = rows("\t{}\t{}", values).splitlines()
    lines[4000] += "\tvalve open"
    assert np.array_equal(read(lvm(segment(AB, "\n".join(lines)))).values, values)


def test_segments_are_joined_with_a_warning_or_chosen(read, refusal, cures):
    first = segment(AB, rows("\t{}\t{}", W[:30]))
    same, other = (segment(n, rows("\t{}\t{}", W[30:])) for n in (AB, "X_Value\tc\td"))
    assert "tables_joined" in codes(read(lvm(first, same)))
    advice = cures(refusal(lvm(first, other)).message)
    for content in (lvm(first, same), lvm(first, other)):
        parts = [read(content, **cure).values for cure in advice]
        assert np.array_equal(np.vstack(parts), W[:, :2])


def test_a_station_line_is_still_the_first_table(read, refusal, cures):
    content = EXPORTS["station"][0]
    assert "lines_skipped" in codes(read(content))
    assert "lines_skipped" not in codes(read(content, table=1))
    two = content + "\nc,d,e\n" + rows("{},{},{}")
    assert [read(two, **cure).columns for cure in cures(refusal(two).message)] == [
        ("a", "b"),
        ("c", "d", "e"),
    ]


@pytest.mark.parametrize(
    "start", ["10,20,50\n", "10.5,20.5,50.5\n", "a,b,c\n80,80,60\n", "a,b,c\nm,m,m\n1,2,3\n"]
)
def test_a_first_row_that_may_be_labels_draws_a_warning(read, cures, start):
    content = start + rows("{},{},{}")
    table = read(content)
    assert len(table.values) == 61 and "header_assumed" in codes(table)
    assert f"Line {start.count(chr(10))} " in table.warnings[0].message
    assert np.array_equal(read(content, **cures(table.warnings[0].message)[0]).values, W[:, :3])


@pytest.mark.parametrize(
    "start", ["x,v\nm,m/s\n0,0\n", "x,x\n0,0\n", "x,v\nm,m/s\n1,1\n", "x,x\n1,0\n", "x,x\n1,2\n"]
)
def test_initial_conditions_are_a_row(read, start):
    assert len(read(start + rows("{},{}")).values) == 61


def test_a_first_row_without_its_label_is_a_row(read):
    assert len(read("day,x,x\n,3,4\n" + rows("{day},{n},7")).values) == 61


def test_hours_above_whole_numbers_are_no_row(read):
    counts = np.random.default_rng(0).integers(500, size=W.shape)
    table = read("load,load,wind,wind\n0,1,0,1\n" + rows("{},{},{},{}", counts))
    assert (table.columns, table.values.tolist()) == (BY_HOUR, counts.tolist())


def test_a_line_taken_for_a_header_can_be_claimed_as_a_row(read, cures):
    content = EXPORTS["one height"][0]
    assert read(content, **cures(read(content).warnings[0].message)[0]).values[0, 0] == 100


def test_arff_marks_missing_cells_and_may_be_sparse(read, refusal):
    start = "@relation r\n@attribute a real\n@attribute b real\n@data\n"
    table = read(start + "?,?\n1,500\n2,?\n3,400\n", drop_incomplete=True)
    assert (table.values.tolist(), table.dropped) == ([[1, 500], [3, 400]], 2)
    assert refusal(start + "{0 1.5, 1 2}\n").code == "unsupported_format"


def test_settings_have_no_say_in_the_delimiter_of_a_short_table(read, refusal):
    text = "Rate 50\nGain 2 2\n***End_of_Header***\n10,41 -0,05\n-48,06 0,25\n90,69 0,5\n{} -0,75\n"
    assert read(text.format("1,5")).values[-1].tolist() == [1.5, -0.75]
    error = refusal(text.format("oops"))
    assert (error.code, error.line) == ("not_a_number", 7)
