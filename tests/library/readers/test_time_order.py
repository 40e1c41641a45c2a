"""Order, gaps, copies, clock changes and series: with `time`, and the warnings without it."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from certiquant._options.limits import Limits
from certiquant._sampling.rules import independent_rows
from certiquant._table.packing import PackedTable, unpack
from certiquant.errors import DataError, OptionError
from certiquant.readers import ReadOptions, read_table
from tests.real_data import real_file

BERLIN = "Europe/Berlin"
HOUR = 3600 * 10**9


def read(source, **options):
    return read_table(source, ReadOptions.parse(options))


def kept(source, **options):
    chosen = ReadOptions.parse(options)
    return independent_rows(read_table(source, chosen), chosen, seed=0)


def log(start="2023-02-01", rows=240, step="h", zone=None):
    """Its load is the hour on the clock, plus a fraction that tells the rows apart."""
    times = pd.date_range(start, periods=rows, freq=step, tz=zone).tz_localize(None)
    return pd.DataFrame({"time": times, "load": times.hour + np.arange(rows) / (2 * rows)})


def long_table():
    tags = [log(rows=50).assign(tag=tag, load=lambda f, n=n: f.load + n) for n, tag in TAGS]
    return pd.concat(tags).sort_values("time", kind="stable", ignore_index=True)


TAGS = [(0, "room"), (100, "heater")]


def codes(table):
    return {each.code: each.may_void for each in table.warnings if "left_out" not in each.code}


@pytest.fixture(params=["frame", "file", "stored"])
def given(request, tmp_path):
    """A frame as it is, as a file, or as a service would keep that file's rows."""

    def given(frame, **upload):
        if request.param == "frame":
            return frame
        frame.to_csv(path := tmp_path / "log.csv", index=False)
        if request.param == "file":
            return path
        path.write_bytes(PackedTable(read(path, **upload)).read())
        return unpack(path, Limits())

    return given


FAULTS = {
    "time_disorder": log()[::-1],
    "time_gaps": log().drop([1, 100]),
    "time_copies": pd.concat([log()[:130], log()[122:]]),
}


@pytest.mark.parametrize("code", FAULTS)
def test_a_fault_is_named_and_its_cure_keeps_windows_to_the_clock(given, code):
    source = given(FAULTS[code])
    plain, windows = read(source), read(source, window=4)
    assert plain.values[:, 0] == pytest.approx(FAULTS[code].load.to_numpy())
    assert (codes(plain), codes(windows)) == ({code: code == "time_copies"}, {code: True})
    (cure,) = [each.cure for each in windows.warnings if each.code == code]
    rows, _ = kept(source, window=4, **cure)
    assert (rows.values // 1 % 4 == [0, 1, 2, 3]).all()
    assert len(rows.values) == (58 if code == "time_gaps" else 60)
    assert not any(each.may_void for each in rows.warnings)
    assert FAULTS[code].load.to_numpy()[rows.indices] == pytest.approx(rows.values[:, 0])


def test_copies_are_counted():
    table = read(FAULTS["time_copies"], time="time")
    assert (len(table.values), table.dropped, table.summary().time.copies) == (240, 0, 8)


def test_overlapping_files_in_any_order_make_one_series(tmp_path):
    log()[101:].to_csv(later := tmp_path / "b.csv", index=False)
    log()[:110].to_csv(earlier := tmp_path / "a.csv", index=False)
    assert codes(read([later, earlier])) == {"time_copies": True}
    assert len(kept([later, earlier], time="time", window=24)[0].values) == 10


def test_an_empty_row_for_an_absent_time_is_no_fault(tmp_path):
    lines = log().to_csv(index=False).splitlines()
    lines[50] = ","
    (path := tmp_path / "log.csv").write_text("\n".join(lines))
    assert "time_gaps" not in codes(read(path, window=4))
    assert len(kept(path, time="time", window=4)[0].values) == 59


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("order", ["as logged", "newest first", "sorted", "overlapping"])
def test_a_repeated_hour(given, step, order):
    frame = log("2023-10-28", 300, step, BERLIN)
    changed = {
        "as logged": frame,
        "newest first": frame[::-1],
        "sorted": frame.sort_values("time", kind="stable"),
        "overlapping": pd.concat([frame[:200], frame[10:]]),
    }
    source = given(changed[order])
    with pytest.raises(DataError, match=r"-29 02:.*time_zone") as caught:
        read(source, time="time")
    assert (caught.value.code, caught.value.field) == ("repeated_hour", "time_zone")
    assert codes(read(source, window=4))["repeated_hour"]
    table = read(source, time="time", time_zone=BERLIN)
    assert table.values[:, 0] == pytest.approx(frame.load.to_numpy())
    assert (np.diff(table.times) == table.timeline.clock.step).all()


def test_a_repeated_date_is_no_change_of_the_clocks():
    frame = log(step="D").assign(load=np.random.default_rng(0).random(240))
    frame.loc[5, "time"] = frame.time[4]
    assert codes(read(frame, window=2)) == {"repeated_times": True}


def test_both_hours_count_though_their_values_agree():
    frame = log("2023-10-28", 72, zone=BERLIN).assign(load=0.0)
    assert len(read(frame, time="time", time_zone=BERLIN).values) == 72
    assert "time_zone" in read(frame, time="time").warnings[0].message


@pytest.mark.parametrize("keeps_empty_row", [False, True])
def test_a_skipped_hour(tmp_path, keeps_empty_row):
    lines = log("2023-03-25", 71, zone=BERLIN).to_csv(index=False).splitlines()
    lines[27:27] = ["2023-03-26 02:00:00,"] * keeps_empty_row
    (path := tmp_path / "log.csv").write_text("\n".join(lines))
    for source in (path, read(path, drop_incomplete=True)):
        table = read(source, time="time", time_zone=BERLIN, runs="day")
        assert (table.dropped, table.summary().time.absent) == (0, 0)
        assert np.bincount(table.timeline.run_labels).tolist() == [0, 24, 23, 24]


def test_a_value_in_a_skipped_hour_is_refused():
    with pytest.raises(DataError, match="skipped 2023-03-26 02:00"):
        read(log("2023-03-25", 72), time="time", time_zone=BERLIN)


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["local", "offset", "numbered", "by the clock", "ending"])
def test_a_year_of_days(given, spelling):
    zone = "America/Chicago" if spelling == "ending" else BERLIN
    frame = log("2023-01-01", 8760, zone=zone)
    zoned = pd.date_range("2023-01-01", periods=8760, freq="h", tz=zone)
    options, dates, hours = {"time": "time", "time_zone": zone}, frame.time.dt.date, zoned.hour + 1
    if spelling == "offset":
        frame, options = frame.assign(time=zoned.astype(str)), {"time": "time"}
    elif spelling != "local":
        numbers = frame.groupby(dates).cumcount() + 1 if spelling == "numbered" else hours
        numbers = [f"{hour:02}:00" for hour in hours] if spelling == "ending" else numbers
        frame, options["time"] = frame.assign(time=dates, n=numbers), ["time", "n"]
    source = given(frame)
    table = read(source, runs="day", **options)
    assert table.times[0] == zoned[0].value + HOUR * (spelling == "ending")
    assert (np.diff(table.times) == HOUR).all()
    assert np.bincount(np.bincount(table.timeline.run_labels))[23:].tolist() == [1, 363, 1]
    for rule in ({"runs": "day", "window": "all"}, {"window": 24}):
        days, _ = kept(source, **options, **rule)
        assert days.values.shape == (363, 24)
        assert (days.values // 1 == np.arange(24)).all()
    assert (kept(source, thin=24, **options)[0].values < 1).all()
    # 2023 began on a Sunday.
    assert kept(source, runs="week", **options)[1].runs == 53


def test_windows_keep_their_distance_across_a_change():
    frame = log("2023-03-01", 30_000, "15min", BERLIN)
    rows, _ = kept(frame, time="time", time_zone=BERLIN, window=2, thin=2)
    assert np.diff(rows.times).min() == 3 * HOUR / 4


def test_a_column_called_day_comes_first():
    frame = log().assign(day=np.arange(240) // 80)
    assert kept(frame, time="time", runs="day")[1].runs == 3


@pytest.mark.parametrize("kind", ["jitter", "drift"])
def test_jitter_is_no_gap(kind):
    random = np.random.default_rng(0)
    errors = random.uniform(-20, 20, 3000)
    errors = errors if kind == "jitter" else np.cumsum(errors / 10 + 0.2)
    frame = log(rows=3000, step="min")
    frame["time"] += pd.to_timedelta(errors.round(3), "s")
    assert codes(read(frame, window=5)) == {}
    summary = read(frame.drop(1000), time="time").summary().time
    assert (summary.step, summary.absent) == ("1min", 1)
    assert len(kept(frame, time="time", window=5)[0].values) == 600


def test_trading_days():
    frame = log("2023-01-02", 250, "B").drop(100)
    assert codes(read(frame, window=3)) == {}
    assert read(frame, time="time").summary().time.step == "weekday"
    assert "step=row" in read(frame, time="time").warnings[0].message
    assert len(kept(frame, time="time", window=3)[0].values) == 82
    assert len(kept(frame, time="time", window=3, step="row")[0].values) == 83


def test_months_are_even_steps():
    assert len(kept(log("1990-01-01", 360, "MS"), time="time", window=12)[0].values) == 30


def test_periods_are_known_by_their_starts():
    quarters = pd.Series(np.arange(40.0), pd.period_range("2000Q1", periods=40, freq="Q"))
    rows, _ = kept(quarters.drop(quarters.index[5])[::-1], time="index", window=4)
    assert rows.values[:, 0].tolist() == [0, *range(8, 40, 4)]


def test_a_log_of_changes():
    on_and_off = log(rows=1000)[lambda frame: frame.index % 10 < 2]
    for options in ({}, {"time": "time"}):
        (warning,) = read(on_and_off, columns="load", **options).warnings
        assert (warning.code, warning.may_void) == ("uneven_steps", False)
        assert "about a row, not about a moment" in warning.message
    lapses = np.random.default_rng(0).exponential(60, 500)
    events = log(rows=500).assign(time=pd.to_datetime(1.7e9 + lapses.cumsum(), unit="s"))
    with pytest.raises(DataError, match="step=row"):
        kept(events, time="time", window=2)


@pytest.mark.parametrize("stray", ["1700-01-01 00:00:07", "1970-01-01 00:00:01", "2250-01-01"])
@pytest.mark.parametrize("rule", [{"window": 4}, {"thin": "auto"}, {"runs": "day"}])
def test_a_stray_time_allocates_no_grid(stray, rule):
    frame = log(rows=2000, step="s").assign(load=np.random.default_rng(0).random(2000))
    frame.loc[1999, "time"] = pd.Timestamp(stray)
    tracemalloc.start()
    rows, _ = kept(frame, time="time", **rule)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 2**20
    assert "window" not in rule or rows.indices.tolist() == [*range(0, 1996, 4)]


def test_series(given):
    source = given(long_table())
    (warning,) = [each for each in read(source).warnings if each.may_void]
    assert (warning.code, warning.cure) == ("several_series", {"time": "time", "series": "tag"})
    with pytest.raises(DataError, match="series=tag"):
        read(source, time="time")
    table = read(source, **warning.cure)
    assert (table.columns, table.warnings) == (("room", "heater"), ())
    assert table.values == pytest.approx(log(rows=50).load.to_numpy()[:, None] + [0, 100])
    assert read(source, columns="heater", **warning.cure).values.min() == 100
    assert read(table, columns=["load", "heater"], **warning.cure).columns == ("heater",)
    assert codes(read(source, runs="tag")) == {}
    assert kept(source, time="time", runs="tag", window="all")[0].values.shape == (2, 50)


def test_a_time_that_one_series_lacks_is_an_incomplete_row(given):
    source = given(long_table().drop(7))
    with pytest.raises(DataError, match="'heater' has no value at 2023-02-01 03:00"):
        read(source, time="time", series="tag")
    table = read(source, time="time", series="tag", drop_incomplete=True)
    assert (len(table.values), table.dropped) == (49, 1)
    assert len(read(source, time="time", series="tag", columns="room").values) == 50


def test_a_mistyped_label_is_named():
    frame = long_table()
    frame.loc[6, "tag"] = "Room"
    with pytest.raises(DataError, match=r"'Room' has no value .* 50 times, it has 1,"):
        read(frame, time="time", series="tag")


def test_an_accent_makes_one_label_however_it_is_encoded():
    frame = long_table().replace("room", "caf\u00e9")
    frame.loc[6, "tag"] = "cafe\u0301"
    assert read(frame, time="time", series="tag").values.shape == (50, 2)


def test_series_that_are_numbered_polled_in_turn_and_have_two_values(given):
    frame = long_table().assign(tag=[7, 3] * 50, twice=lambda frame: 2 * frame.load)
    frame.loc[1::2, "time"] += pd.Timedelta("2s")
    table = read(given(frame), time="time", series="tag")
    assert table.columns == ("7.load", "7.twice", "3.load", "3.twice")
    assert table.values[0].tolist() == [0, 0, 100, 200]


def test_series_in_an_index_across_a_repeated_hour():
    parts = [log("2023-10-28", 72, zone=BERLIN).assign(tag=tag) for tag in "ab"]
    frame = pd.concat(parts).set_index(["time", "tag"])
    assert read(frame, time="time", series="tag", time_zone=BERLIN).values.shape == (72, 2)


def test_rows_in_order_keep_their_clock(tmp_path):
    table = read(log().drop(5)[::-1], time="time", time_zone=BERLIN)
    (path := tmp_path / "packed").write_bytes(PackedTable(table).read())
    stored = unpack(path, Limits())
    assert stored.summary() == table.summary()
    assert stored.indices.tolist() == table.indices.tolist()
    assert len(kept(stored, window=24)[0].values) == 9
    assert kept(stored, time="time", runs="day")[1].runs == 10
    with pytest.raises(OptionError, match="read the file again"):
        read(stored, time="time", time_zone="UTC")


def test_a_date_labels_one_run_however_files_store_it(tmp_path):
    frame = log().assign(time=lambda frame: frame.time.dt.floor("D") + pd.Timedelta(days=10))
    files = [tmp_path / name for name in "abcdef"]
    frame.astype({"time": "M8[ns]"}).to_parquet(files[0])
    frame.astype({"time": "M8[us]"}).to_parquet(files[1])
    frame.assign(time=frame.time.dt.date).to_parquet(files[2])
    frame.to_csv(files[3], index=False)
    frame.to_csv(files[4], index=False, date_format="%d.%m.%Y")
    frame.assign(time=frame.time.dt.tz_localize(BERLIN)).to_parquet(files[5])
    assert kept(files, runs="time")[1].runs == kept(read(files), runs="time")[1].runs == 10


def test_the_german_grid():
    options = {"time": ["Datum", "Anfang"], "time_zone": BERLIN}
    table = read(real_file("smard_2022_hourly.csv"), **options)
    assert (table.values.shape, set(np.diff(table.times))) == ((8760, 3), {HOUR})
    assert kept(table, runs="day", window="all")[1].short_runs == 2
