"""Repeats, conflicts, bad input, and saving."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from certiquant import ConflictError, DataError, OptionError, Outlook, Stream, StreamHistory
from certiquant._stream import forecaster
from certiquant._stream.segment import Segment
from certiquant._stream.state import State

LOG = pd.DataFrame(np.random.default_rng(0).normal(size=(205, 3)), columns=["load", "x", "plan"])
ERROR = {"error": {"plan": -1, "load": 1}}


@pytest.fixture
def stream():
    stream = Stream(ERROR, period=10)
    stream.append(LOG)
    return stream


def everything(stream):
    return stream._state.to_bytes(), stream.history()


def test_there_is_an_outlook_from_the_start():
    stream = Stream(ERROR, period=3, lead=2)
    assert [outlook.period for outlook in stream.outlooks] == [0, 1]
    assert stream.outlook.to_dict()["upper"] == {"error": [None] * 3}
    assert (len(stream.history()), stream.record.losses["error"].miss_rate) == (0, None)
    assert Stream(size=3).outlook.ball is None


def test_results_survive_json(stream):
    stream.close()
    history = stream.history()
    text = history.model_dump_json()
    assert json.loads(text)["losses"]["error"][-1] is None
    assert StreamHistory.model_validate_json(text) == history
    assert Outlook.model_validate(stream.outlook.to_dict()) == stream.outlook
    assert np.array_equal(history.losses["error"][:205], LOG.load - LOG.plan)
    assert [period.start for period in stream.history(3, 5)] == [30, 40]
    assert pickle.loads(pickle.dumps(stream)).outlook == stream.outlook


@pytest.mark.parametrize(
    "row",
    [
        {"plan": 1.0, "load": 3.0},
        {"plan": 1, "LOAD": 3, "note": "text"},
        [3.0, 1.0],
        [[3.0, 9.0, 1.0]],
        np.array([3.0, 9.0, 1.0]),
        np.array([[3, 1]]),
        pd.Series({"plan": 1.0, "load": 3.0}),
        pd.DataFrame({"plan": [1.0], "x": [np.nan], "load": [3.0]}),
    ],
)
def test_one_row_is_matched_by_name_or_by_its_place_in_the_first_input(stream, row):
    stream.append(row)
    stream.close()
    assert stream.history()[-1].losses["error"][5] == 2
    assert stream.columns == ["load", "plan"]


def test_an_append_does_not_hold_on_to_the_callers_array():
    stream, rows = Stream(), np.arange(5.0)
    stream.append(rows)
    stream.append(rows)
    rows[:] = -1
    assert stream.history().values["x0"].tolist() == [0, 1, 2, 3, 4] * 2


def test_a_repeated_append_counts_once(stream):
    before = everything(stream)
    stream.append(LOG, start=0)
    stream.append(LOG[198:], start=198)
    assert everything(stream) == before


@pytest.mark.parametrize(
    ("rows", "options", "kind", "words"),
    [
        (LOG[100:].assign(load=LOG.load.where(LOG.index != 103, 7)), {"start": 100},
         ConflictError, "Row 3 .* holds row 103 with 'load' at .*, not 7"),
        (LOG[:9], {"start": 203}, ConflictError, "holds row 203"),
        (LOG, {"start": 206}, ConflictError, "row 206, but the next one is 205"),
        (LOG.assign(load=LOG.load.where(LOG.index != 50)), {}, DataError, "Row 50.*drop_incompl"),
        ({"load": np.inf, "plan": 0.0}, {}, DataError, "finite"),
        ([[0, 0]] * 30 + [[1e308, -1e308]], {}, DataError, "Row 30.*'error' is too large"),
        (LOG[["load", "x"]], {}, DataError, "the stream needs 'load', 'plan'"),
        (np.zeros((4, 5)), {}, DataError, "the stream needs"),
        ([], {}, DataError, "no rows"),
        (LOG, {"start": -1}, OptionError, "'start' cannot be -1"),
        (LOG, {"columns": "x"}, OptionError, "set once"),
        (LOG, {"strat": 0}, OptionError, "Unknown option 'strat'"),
    ],
)  # fmt: skip
def test_a_bad_append_names_its_cause_and_changes_nothing(stream, rows, options, kind, words):
    before = everything(stream)
    with pytest.raises(kind, match=words) as caught:
        stream.append(rows, **options)
    assert type(caught.value) is kind
    assert everything(stream) == before


def test_a_failed_first_append_settles_nothing():
    stream = Stream(ERROR)
    with pytest.raises(OptionError, match=r"In the loss 'error'.*no column 'plan'"):
        stream.append(LOG[["load", "x"]])
    assert stream.columns == []
    assert stream.append(LOG).period == 205


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": 1}, "'level' cannot be 1"),
        ({"lead": 5}, "at least 6"),
        ({"period": "day"}, "needs 'time' and 'step'"),
        ({"period": "month", "time": "t", "step": "1h"}, "'period' cannot be 'month'"),
        ({"period": "1h", "time": "t", "step": "7min"}, "not a whole number of steps"),
        ({"period": 60_000, "lead": 2}, "120,000 steps"),
        ({"window": 24}, "needs no 'window'"),
        ({"losses": {"a": {"x": "one"}}}, "In the loss 'a'"),
        ({"losses": {}}, "nothing to do"),
        ({"cycles": [24, 0]}, "'cycles"),
        ({"sise": 3}, "Did you mean 'size'"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(OptionError, match=words):
        Stream(**options)


def test_closing_counts_what_was_not_recorded_and_refuses_it_later(stream):
    assert stream.close(22).period == stream.close(22).period == 23
    assert (stream.rows, stream.record.losses["error"].unrecorded) == (230, 25)
    with pytest.raises(ConflictError, match="period 20 has closed without it") as caught:
        stream.append(LOG[:1], start=205)
    assert (caught.value.code, caught.value.row) == ("late_row", 0)


def test_a_missing_cell_costs_only_the_losses_that_need_it():
    stream = Stream(drop_incomplete=True, missing=-200, warmup=0, size=2, period=2)
    stream.append(LOG[:20].assign(x=[-200, 1.5] * 10))
    stream.append({"load": None, "x": None, "plan": None})
    stream.append({"load": 1, "x": 2, "plan": float("nan")})
    unrecorded = {name: tally.unrecorded for name, tally in stream.record.losses.items()}
    assert unrecorded == {"load": 1, "x": 11, "plan": 2}
    assert stream.record.ball.unrecorded == 1


def test_the_state_does_not_grow_and_the_history_can_go(stream):
    size, record = len(stream._state.to_bytes()), stream.record
    stream.forget(keep=3)
    assert (stream.history().first_period, stream.record) == (17, record)
    with pytest.raises(ConflictError, match="no longer kept"):
        stream.append(LOG, start=0)
    stream.append(np.random.default_rng(1).normal(size=(20_000, 2)))
    assert len(stream._state.to_bytes()) < size + 20
    segment = Segment.from_bytes(stream._segments[-1].to_bytes())
    assert (segment.first, segment.stop) == (20, 2020)


def test_damaged_and_foreign_files_are_refused(stream, tmp_path):
    stream.save(path := tmp_path / "stream")
    content = path.read_bytes()
    flipped = content[:5000] + bytes([content[5000] ^ 1]) + content[5001:]
    for bad in (content[:-100], flipped, b"", pickle.dumps(stream), stream._state.to_bytes()):
        path.write_bytes(bad)
        with pytest.raises(DataError, match="not a saved stream"):
            Stream.load(path)
    assert [each.name for each in tmp_path.iterdir()] == ["stream"]


def test_another_releases_forecaster_leaves_what_was_published_and_counted(stream, monkeypatch):
    saved, outlook, record = stream._state.to_bytes(), stream.outlook, stream.record
    monkeypatch.setattr(forecaster, "VERSION", forecaster.VERSION + 1)
    stream._state = State.from_bytes(saved)
    assert not stream._state.arrays["loss_memory"].any()
    assert (stream.outlook, stream.record) == (outlook, record)
    assert np.isfinite(stream.append(LOG).upper["error"]).all()


def appended(tmp_path, *texts):
    stream = Stream()
    for text in texts:
        (tmp_path / "log.csv").write_text(text)
        stream.append(tmp_path / "log.csv")
        stream.save(tmp_path / "stream")
        stream = Stream.load(tmp_path / "stream")
    return stream.history().values["a"].tolist()


@pytest.mark.parametrize(
    ("first", "later", "values"),
    [
        ("a;b\n43.915,5;2,5\n", "a;b\n74.451;5.983\n", [43915.5, 74451]),
        ("a;b\n43.915,5;2,5\n", "a;b\n74.451;983\n", [43915.5, 74451]),
        ("a\tb\n43.915,5\t2,5\n", "a\tb\n74.451\t5.983\n", [43915.5, 74451]),
        ("a\tb\n43,9\t2,5\n", "a\tb\n74,451\t5,983\n", [43.9, 74.451]),
        ("a;b\n43.9;2.5\n", "a;b\n74.451;5.983\n", [43.9, 74.451]),
        # A file that is written in another way is read by itself.
        ("a;b\n43.915,5;2,5\n", "a,b\n74.451,5.983\n", [43915.5, 74.451]),
        ("a;b\n43.915,5;2,5\n", "a;b\n74.451;5.5\n", [43915.5, 74.451]),
    ],
)
def test_a_short_file_has_the_decimal_mark_of_the_first(first, later, values, tmp_path):
    assert appended(tmp_path, first, later) == values


def test_a_decimal_mark_that_no_file_has_shown_is_not_guessed(tmp_path):
    with pytest.raises(DataError, match=r"nothing was appended.*'1\.012'.*Set 'decimal'"):
        appended(tmp_path, "a;b\n987;990\n", "a;b\n1.012;1.100\n")
