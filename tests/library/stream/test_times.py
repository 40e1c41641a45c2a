"""Streams that know their rows by time."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from certiquant import ConflictError, DataError, OptionError, Stream

BERLIN = "Europe/Berlin"
DAILY = {"time": "t", "step": "1h", "period": "day"}


def log(start, rows, step="h", zone=None):
    times = pd.date_range(start, periods=rows, freq=step, tz=zone)
    return pd.DataFrame({"t": times, "y": np.random.default_rng(0).normal(size=rows)})


def on_the_wall(frame, pattern="%Y-%m-%d %H:%M"):
    return frame.assign(t=frame.t.dt.strftime(pattern))


def test_days_follow_the_clock_changes():
    frame = log("2022-03-20 05:00", 5600, zone=BERLIN)
    stream = Stream(**DAILY, time_zone=BERLIN, lead=2)
    stream.append(on_the_wall(frame))
    history = stream.history()
    assert stream.record.period_rows == 25
    assert {str(p.times[0]): len(p.times) for p in history if len(p.times) != 24} == {
        "2022-03-27 00:00:00+01:00": 23,
        "2022-10-30 00:00:00+02:00": 25,
    }
    assert np.array_equal(history.values["y"][5:], frame.y[: history.steps.sum() - 5])
    assert {outlook.times[0].hour for outlook in stream.outlooks} == {0}


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_appends_may_be_cut_inside_the_repeated_hour(size):
    frame = on_the_wall(log("2022-10-30 01:00", 16, "15min", BERLIN))
    options = {"time": "t", "step": "15min", "time_zone": BERLIN}
    whole, cut = Stream(**options), Stream(**options)
    whole.append(frame)
    for start in range(0, 16, size):
        cut.append(frame[start : start + size])
        cut.append(frame[start : start + size])
    assert cut.history() == whole.history()
    assert whole.history().values["y"].tolist() == frame.y.tolist()


@pytest.mark.parametrize(
    "form", [pd.Timestamp, pd.Timestamp.to_pydatetime, pd.Timestamp.isoformat, str]
)
@pytest.mark.parametrize("zone", [BERLIN, None])
def test_single_rows_land_where_a_table_puts_them(form, zone):
    frame = log("2022-10-29 22:00", 9, zone=zone).drop(7)
    whole, single = (Stream(time="t", step="1h", time_zone=zone) for _ in range(2))
    whole.append(frame)
    for time, value in zip(frame.t, frame.y, strict=True):
        for _ in range(2):
            single.append({"t": form(time), "y": value})
    assert (single.history(), single.rows) == (whole.history(), 8)


def test_a_changed_row_with_an_offset_is_no_second_pass():
    frame = on_the_wall(log("2022-10-30 00:00", 3, zone=BERLIN), "%Y-%m-%dT%H:%M%z")
    stream = Stream(**DAILY, time_zone=BERLIN)
    stream.append(frame)
    with pytest.raises(ConflictError, match=r"holds the row of 2022-10-30 02:00:00\+02:00"):
        stream.append(frame[2:].assign(y=9.0))


def test_repeats_gaps_and_late_rows(tmp_path):
    frame, stream = log("2024-01-01", 60), Stream(**DAILY, warmup=0)
    stream.append(frame.drop([5, 50])[::-1])
    stream.append(frame[40:])
    assert (stream.rows, stream.record.losses["y"].unrecorded) == (59, 1)
    frame.to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(ConflictError, match=r"line 7: the row of 2024-01-01 05:00:00 comes too"):
        stream.append(tmp_path / "log.csv")
    with pytest.raises(ConflictError, match="before the stream's first period"):
        stream.append(log("2023-12-31", 2))
    with pytest.raises(DataError, match="steps empty"):
        stream.append(log("2260-01-01", 2))
    with pytest.raises(DataError, match="both nearest"):
        stream.append(pd.concat([log("2024-02-01", 9), log("2024-02-01 03:10", 1)]))
    with pytest.raises(OptionError, match="Remove 'start'"):
        stream.append(frame, start=0)
    assert stream.close(until=datetime(2024, 1, 5, 23, 30)).times[0] == datetime(2024, 1, 5)
    assert stream.close(until=datetime(2024, 1, 6, tzinfo=UTC)).times[0] == datetime(2024, 1, 6)


@pytest.mark.parametrize("step", ["1d", "weekday"])
def test_no_outlook_lies_beyond_the_times_that_can_be_held(step):
    stream = Stream(time="t", step=step, period="week", lead=2)
    stream.append(log("2260-11-01", 9, "B"))
    for closing in ({"period": 100}, {"until": datetime(9999, 1, 1)}):
        with pytest.raises(OptionError, match="year 2261"):
            stream.close(**closing)
    with pytest.raises(DataError, match="year 2261"):
        stream.append(log("2260-12-26", 2, "B"))
    assert stream.close(until=datetime(2260, 12, 1)).times[0].month == 12


def test_rows_that_hold_only_a_forecast_do_not_close_the_future():
    frame = log("2024-01-01", 72).assign(plan=0.0)
    stream = Stream({"error": {"y": 1, "plan": -1}}, **DAILY, drop_incomplete=True)
    assert stream.append(frame.assign(y=frame.y[:24])).period == 1
    assert stream.append(frame).period == 3


def test_the_first_rows_settle_the_step_and_the_order_of_dates():
    frame, stream = on_the_wall(log("2024-01-25", 400), "%d/%m/%Y %H:%M"), Stream(time="t")
    with pytest.raises(OptionError, match="Give the stream a 'step'"):
        stream.append(frame[:1])
    with pytest.raises(DataError, match="time_format"):
        stream.append(frame[170:180])
    stream.append(frame[:200])
    assert stream.append(frame.iloc[200].to_dict()).times == [datetime(2024, 2, 2, 9)]


def test_dates_that_the_first_rows_left_open_are_not_guessed():
    frame, stream = on_the_wall(log("2024-01-01", 48), "%d/%m/%Y %H:%M"), Stream(**DAILY)
    stream.append(frame[:24])
    with pytest.raises(DataError, match="time_format"):
        stream.append(frame[24:])
    assert stream.append(frame[24:], time_format="%d/%m/%Y").period == 2


@pytest.mark.parametrize(
    ("frame", "options", "steps", "start"),
    [
        (log("2024-01-03", 30, "B"), {"step": "weekday", "period": "week"}, 5, "2024-02-12 00:00"),
        (
            log("2024-03-20", 30, "D", BERLIN), {"step": "1d", "period": "week"}, 7,
            "2024-04-15 00:00",
        ),
        (log("2024-01-01 07:50", 30), {"step": "1h", "period": "6h"}, 6, "2024-01-02 12:50"),
        (log("2023-12-31 23:59:59", 30), {"step": "1h", "period": "day"}, 24, "2024-01-02 00:00"),
        (log("2024-01-01 07:00", 30), {"period": 12}, 12, "2024-01-02 07:00"),
    ],
)  # fmt: skip
def test_where_periods_start(frame, options, steps, start):
    stream = Stream(time="t", **options)
    outlook = stream.append(frame)
    assert (len(outlook.times), f"{outlook.times[0]:%Y-%m-%d %H:%M}") == (steps, start)
    assert stream.rows == 30


@pytest.mark.parametrize(
    ("hours", "words"),
    [
        (np.r_[0:50, 52:90], "does not shift the later periods"),
        (np.r_[0:50, 45:90], "Each copy takes a step"),
        (np.random.default_rng(0).integers(1, 4, 90).cumsum(), "the nearest step"),
    ],
)
def test_warnings_about_times_speak_of_a_stream(hours, words):
    stream = Stream(columns=["y"])
    stream.append({"t": np.datetime64("2024-01-01T00") + hours, "y": np.sin(hours)})
    (notice,) = stream.warnings
    assert words in notice.message and not notice.may_void
