"""Each spelling of a time gives the instant that it means."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from certiquant.errors import DataError, OptionError
from certiquant.readers import ReadOptions, read_table

START = datetime(2021, 1, 11)
EAST = timezone(timedelta(hours=5, minutes=30))
HALF_HOUR = timedelta(minutes=30)


def hours(count, step=timedelta(hours=1)):
    return [START + n * step for n in range(count)]


def nanoseconds(times):
    return np.array(times, "M8[ns]").view(np.int64).tolist()


def read(source, **options):
    return read_table(source, ReadOptions.parse(options))


def log(path, cells):
    names = [f"t{n}" for n in range(cells[0].count(";") + 1)]
    lines = (f"{cell};{n}.5" for n, cell in enumerate(cells))
    (file := path / "log.csv").write_text("\n".join([";".join([*names, "load"]), *lines]))
    return file, names


def unix(time):
    return int(time.replace(tzinfo=UTC).timestamp())


def as_hour_24(time):
    return f"{time - timedelta(1):%d.%m.%Y} 24:00" if not time.hour else f"{time:%d.%m.%Y %H:%M}"


SPELLINGS = {
    "iso": "%Y-%m-%d %H:%M",
    "iso with T": "%Y-%m-%dT%H:%M:%S.000",
    "iso in UTC": "%Y-%m-%dT%H:%M:%SZ",
    "iso hours": "%Y-%m-%dT%H",
    "compact iso": "%Y%m%dT%H%M%S",
    "named UTC": "%Y-%m-%d %H:%M:%S UTC",
    "offset": lambda t: t.replace(tzinfo=UTC).astimezone(EAST).isoformat(),
    "short offset": lambda t: f"{t - timedelta(hours=5):%Y-%m-%d %H:%M:%S}-05",
    "slashes": "%Y/%m/%d %H:%M:%S",
    "day first": "%d.%m.%Y %H:%M",
    "short year": "%d/%m/%y %H:%M",
    "short year first": "%y-%m-%d %H:%M",
    "month first": lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:00",
    "afternoon": "%m/%d/%Y %I:%M:%S %p",
    "month's name": lambda t: f"{t:%d-%b-%Y %H:%M}".upper(),
    "in words": "%a, %B %d, %Y %H:%M",
    "digits": "%Y%m%d%H",
    "more digits": "%Y%m%d%H%M%S",
    "seconds": lambda t: f"{unix(t)}",
    "milliseconds": lambda t: f"{unix(t)}000",
    "microseconds": lambda t: f"{unix(t)}000000",
    "nanoseconds": lambda t: f"{unix(t)}000000000",
    "serial": lambda t: f"{unix(t) / 86400 + 25569:.10f}",
    "date and time": "%d/%m/%Y;%H.%M.%S",
    "date and hour": "%Y-%m-%d;%H",
    "digits and HHMM": "%Y%m%d;%H%M",
    "five columns": "%Y;%m;%d;%H;%M",
    "hour 24": as_hour_24,
    "hour 24 apart": lambda t: as_hour_24(t).replace(" ", ";"),
    "interval": lambda t: f"{t:%d.%m.%Y %H:%M} - {t + timedelta(hours=1):%d.%m.%Y %H:%M}",
    "interval of hours": lambda t: f"{t:%d.%m.%Y;%H:%M} - {t.hour + 1:02}:00",
    "tight interval": lambda t: f"{t:%Y-%m-%d %H:%M}-{t.hour + 1:02}:00",
    "numbered hour": lambda t: f"{t:%Y-%m-%d};{t.hour + 1}",
}


@pytest.mark.slow
@pytest.mark.parametrize("rows", [96, 2500])  # Arrow reads the middle of a longer file.
@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(tmp_path, name, rows):
    spell, times = SPELLINGS[name], hours(rows)
    cells = [spell(t) if callable(spell) else t.strftime(spell) for t in times]
    file, names = log(tmp_path, cells)
    table = read(file, time=names)
    assert table.times.tolist() == nanoseconds(times)
    assert (table.columns, table.summary().time.step) == (("load",), "1h")
    assert {each.code for each in table.warnings} <= {"likely_date"}
    # What was settled reads one more row alike.
    last = read(log(tmp_path, cells[30:31])[0], header=True, **table.timeline.clock.options)
    assert name == "tight interval" or last.times.tolist() == nanoseconds(times[30:31])


def test_numbered_half_hours(tmp_path):
    times = hours(96, HALF_HOUR)
    file, names = log(tmp_path, [f"{t:%d-%b-%Y};{n % 48 + 1}" for n, t in enumerate(times)])
    assert read(file, time=names).times.tolist() == nanoseconds(times)


@pytest.mark.parametrize("pattern", ["%H:%M %d.%m.%Y", "%Y-%d-%m %H:%M", "%Y_%j_%H", "%d%m%y%H"])
def test_a_pattern_reads_what_is_not_detected(tmp_path, pattern):
    times = [time - timedelta(9) for time in hours(60)]
    file, names = log(tmp_path, [time.strftime(pattern) for time in times])
    assert read(file, time=names, time_format=pattern).times.tolist() == nanoseconds(times)


def test_day_and_month_in_doubt(tmp_path):
    file, _ = log(tmp_path, [f"0{a}/0{b}/2023" for a in (1, 2, 3) for b in (1, 2, 3)])
    with pytest.raises(DataError, match="time_format") as caught:
        read(file, time="t0")
    assert (caught.value.code, caught.value.field) == ("ambiguous_date", "time_format")
    assert read(file, time="t0", time_format="%m/%d/%Y").indices.tolist() == [*range(9)]
    assert read(file, time="t0", time_format="%d/%m/%Y").indices.tolist()[:3] == [0, 3, 6]


def test_a_doubt_that_leaves_the_order_alone_is_only_mentioned(tmp_path):
    file, _ = log(tmp_path, [f"2/{day}/23 {hour}:00" for day in (1, 2, 3) for hour in range(24)])
    table = read(file, time="t0")
    assert table.summary().time.last == "2023-02-03 23:00"
    assert table.warnings[0].cure == {"time_format": "%m/%d/%Y"}
    with pytest.raises(DataError, match="time_format"):
        read(file, time="t0", runs="week")


def test_one_file_settles_the_order_for_the_others(tmp_path):
    for name, days in (("a", (1, 2)), ("b", (13, 14))):
        (tmp_path / name).write_text("t,v\n" + "".join(f"{d}/03/2023,{d}.5\n" for d in days))
    assert (
        read([tmp_path / "a", tmp_path / "b"], time="t").summary().time.first[:10] == "2023-03-01"
    )


@pytest.mark.parametrize(
    "bad", ["2021-02-30 00:00", "2021-01-12 25:00", "soon", "9999-12-31 00:00"]
)
@pytest.mark.parametrize("rows", [40, 5000])
def test_a_bad_time_is_refused_at_its_line(tmp_path, bad, rows):
    cells = [f"{time:%Y-%m-%d %H:%M}" for time in hours(rows)]
    cells[rows // 2] = bad
    file, _ = log(tmp_path, cells)
    with pytest.raises(DataError, match=bad) as caught:
        read(file, time="t0")
    assert (caught.value.code, caught.value.line) == ("invalid_time", rows // 2 + 2)
    assert read(file, time="t0", missing=bad, drop_incomplete=True).dropped == 1


@pytest.mark.parametrize(
    "options",
    [
        {"time": "t", "time_zone": "Mars/Olympus"},
        {"time": "t", "time_zone": "../etc"},
        {"time": "t", "time_format": "%Q"},
        {"time": "t", "step": "soon"},
        {"time": "t", "step": "0s"},
        {"time": "t", "step": "1d"},
        {"time": "when"},
        {"time": ["t", "v"]},
        {"time_zone": "UTC"},
        {"runs": "day"},
    ],
)
def test_options_that_do_not_fit(options):
    with pytest.raises(OptionError):
        read({"t": hours(30), "v": np.arange(30) ** 0.5}, **options)


def frames():
    times, values = hours(30)[::-1], np.arange(30) ** 0.5
    plain = pd.DataFrame({"t": times, "v": values})
    zoned = plain.assign(t=plain.t.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    yield from (plain, zoned, plain.astype({"t": str}), plain.set_index("t"), zoned.set_index("t"))
    yield plain.assign(t=zoned.t.dt.tz_convert(EAST))
    yield plain.set_index("t").v
    yield from (pl.DataFrame({"t": times, "v": values}), pa.table(zoned), plain.to_dict("records"))
    yield from ({"t": np.array(times, f"M8[{unit}]"), "v": values} for unit in ("s", "ns"))
    yield plain.to_records(index=False)


@pytest.mark.parametrize("frame", list(frames()))
def test_frames(frame):
    # The second is how a job reads a stored dataset.
    for table in (read(frame, time="t"), read(read(frame), time="t")):
        assert table.times.tolist() == nanoseconds(hours(30))
        assert (table.columns, table.indices[0], table.values[-1, 0]) == (("v",), 29, 0)


def test_an_index_without_a_name(tmp_path):
    frame = pd.DataFrame({"v": np.arange(30) ** 0.5}, pd.DatetimeIndex(hours(30)[::-1]))
    pq.write_table(pa.table(frame), tmp_path / "log.parquet")
    frame.to_csv(tmp_path / "log.csv")
    assert (read(frame).left_out, read(frame).warnings[0].cure) == ((), {"time": "index"})
    for source in (frame, read(frame), tmp_path / "log.parquet", tmp_path / "log.csv"):
        assert read(source, time="index").times.tolist() == nanoseconds(hours(30))


def test_seconds_from_a_start_in_an_array():
    table = read(np.array([[0.2, 7], [0, 5], [0.1, 6], [0.4, 9]]), time=0)
    assert table.values.ravel().tolist() == [5, 6, 7, 9]
    assert (table.summary().time.step, table.summary().time.absent) == ("100ms", 1)


@pytest.mark.slow
def test_a_long_log_reads_alike_where_only_its_end_tells_day_from_month(tmp_path):
    times = pd.date_range("2024-03-01", periods=900_000, freq="2s")
    values = np.random.default_rng(0).integers(0, 99, (len(times), 5))
    frame = pd.DataFrame(values, times.strftime("%d.%m.%Y %H:%M:%S"), list("abcde"))
    frame.to_csv(tmp_path / "log.csv", index_label="t")
    table = read_table(tmp_path / "log.csv", ReadOptions(time=["t"]))
    assert np.array_equal(table.times, times.as_unit("ns").asi8)
    assert np.array_equal(table.values, values)
