"""Exports that are laid out for the eye, or that need more than the reader has."""

import json
import time

import h5py
import numpy as np
import pandas as pd
import pytest

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant.errors import LimitError
from certiquant.readers._bytes.source import Source
from certiquant.readers._formats import child_process
from tests.library.readers.files import written

pytestmark = pytest.mark.usefixtures("in_this_process")

ROWS = np.random.default_rng(0).integers(1, 10 ** np.array([3, 10, 3]), (40, 3)).tolist()
ROWS[::3] = [[a, b % 100, c] for a, b, c in ROWS[::3]]


def aligned(rows, tab=8):
    return "".join(
        "".join(str(cell) + "\t" * -((len(str(cell)) - 16) // tab) for cell in row) + "\n"
        for row in rows
    )


@pytest.mark.parametrize("tab", [4, 8])
@pytest.mark.parametrize("options", [{}, {"delimiter": "tab"}])
def test_tabs_that_align_columns_keep_names_above_their_numbers(read, tab, options):
    table = read(aligned([["n", "AIR FLOW RATE", "FUEL PRESSURE"], *ROWS * 200], tab), **options)
    assert table.columns == ("n", "AIR FLOW RATE", "FUEL PRESSURE")
    assert table.values.tolist() == ROWS * 200


def test_an_aligned_row_that_lacks_a_cell_is_refused(refusal):
    text = aligned([["n", "AIR FLOW RATE", "FUEL PRESSURE"], *ROWS, [5, "", 7], *ROWS])
    error = refusal(text, drop_incomplete=True)
    assert (error.code, error.line) == ("ragged_rows", 42)


def test_tabs_that_align_only_roughly_are_refused(read, refusal):
    text = "a\tb\tc\t\t\n" + "1.5\t\t2\t\t3\n" * 5
    assert "do not line up" in refusal(text).message
    assert read(text, delimiter="tab").columns == ("a", "c", "x4")


def test_empty_cells_between_tabs_stay_cells(read):
    frame = pd.DataFrame({"a": [1.5, 2.5, 0.5], "b": np.nan, "c": [4.5, 3.5, 7.5]})
    for index in (True, False):
        table = read(frame.to_csv(sep="\t", index=index))
        assert (table.columns, table.values[0].tolist()) == (("a", "c"), [1.5, 4.5])


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize(
    "comments",
    [
        "#WIND GUST AIR\n",
        "# buoy 7\n#WIND GUST AIR\n#m/s m/s degC\n",
        "# WIND GUST AIR\n# [m/s] [m/s] [K]\n",
        "# from the buoy\n# WIND GUST AIR\n",
    ],
)
def test_commented_names_are_found_above_their_units(read, comments, header):
    table = read(comments + "4.5 7.5 11.5\n5.5 6.5 12.5\n", header=header)
    assert (table.columns, len(table.values)) == (("WIND", "GUST", "AIR"), 2)


def test_a_plain_header_outranks_a_comment(read):
    assert read("x y\n# m m\n4.5 7.5\n5.5 6.5\n", header=True).columns == ("x", "y")


@pytest.mark.parametrize("mark", [",", ";"])
def test_a_unit_in_every_cell_is_what_the_refusal_quotes(refusal, mark):
    text = f"Time{mark}Oil\n" + f"2024-03-01 00:00:00{mark}61.5 °C\n" * 5
    assert "'61.5 °C' has a unit" in refusal(text).message


@pytest.mark.parametrize("form", [",", "\t", "alone", "frame", "chosen"])
def test_units_that_differ_are_never_stripped(refusal, form):
    frame = pd.DataFrame({"Time": ["2024-03-01 00:00:00"] * 6, "Draw": ["1.25 kW", "980 W"] * 3})
    if form in ("frame", "chosen"):
        error = refusal(frame, columns="Draw" if form == "chosen" else None)
    elif form == "alone":
        error = refusal(frame.Draw.to_csv(index=False))
    else:
        error = refusal(frame.to_csv(index=False, sep=form))
    assert "mixes 'W', 'kW'" in error.message


@pytest.mark.parametrize("mark", ["\t", ",", ";"])
@pytest.mark.parametrize("cells", [0, 2])
def test_times_that_are_still_to_come_are_incomplete_rows(read, refusal, mark, cells):
    times = pd.date_range("2024-03-01", periods=288, freq="5min").strftime("%d/%m/%Y %H:%M")
    lines = [f"{when}{mark}{a}{mark}{c}" for when, (a, _, c) in zip(times, ROWS, strict=False)]
    text = "\n".join([f"When{mark}In{mark}Out", *lines, *(t + mark * cells for t in times[40:])])
    assert "drop_incomplete" in refusal(text).message
    table = read(text, drop_incomplete=True)
    assert (table.columns, len(table.values), table.dropped) == (("In", "Out"), 40, 248)


def test_the_paths_that_are_offered_lead_to_the_series_and_not_their_sites(read, refusal, cures):
    points = [{"level": a} for a, *_ in ROWS]
    series = [{"site": {"lat": 50.5 + n, "lon": 4.5}, "data": [{"points": points}]} for n in (0, 1)]
    document = json.dumps({"notes": [{"text": "a"}, {"text": "b"}], "series": series})
    offered = cures(refusal(document).message)
    assert [len(read(document, **cure).values) for cure in offered] == [40, 40]


@pytest.mark.parametrize(("code", "name"), [(32015, "Zstd"), (32001, "Blosc")])
def test_a_filter_that_needs_a_plugin_is_named(refusal, code, name):
    def write(file):
        with h5py.File(file, "w") as content:
            array = content.create_dataset(
                "w", 8, "f8", chunks=(8,), compression=code, allow_unknown_filter=True
            )
            array.id.write_direct_chunk((0,), b"compressed")

    error = refusal(written(write))
    assert error.code == "unsupported_format" and name in error.message


def never_ends(path, source, options):
    time.sleep(3600)


@pytest.mark.slow
def test_a_parser_that_never_ends_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(child_process, "_BASE_SECONDS", 2)
    (path := tmp_path / "log.h5").touch()
    source = Source(path, path.name, Limits())
    with pytest.raises(LimitError, match="not read within 2 seconds"):
        child_process.read_isolated(never_ends, path, source, ReadOptions(), "HDF5 file", 2**30)
