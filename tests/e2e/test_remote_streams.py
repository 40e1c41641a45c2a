"""A stream through the client, beside one in this process that is given the same rows."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import certiquant
from certiquant import ConflictError

LOG = np.random.default_rng(1).normal(size=(35_000, 2)).cumsum(axis=0)
# The clocks go back in its hour 50.
HOURS = pd.date_range("2025-10-24", periods=120, freq="h", tz="Europe/Berlin")
FRAME = pd.DataFrame({"at": HOURS, "load": LOG[:120, 0], "plan": LOG[:120, 1], "note": "ok"})
NAIVE = FRAME.assign(at=HOURS.tz_localize(None))
GAPPY = FRAME.assign(load=FRAME["load"].mask(FRAME.index % 7 == 2), plan=FRAME["plan"].round())
LONG = FRAME.drop(columns="note").melt("at", var_name="sensor").sort_values("at")
DAILY = {"time": "at", "step": "1h", "period": "day", "warmup": 1}
ERROR = {"error": {"load": 1, "plan": -1}}


def cut(rows, *places):
    return [rows[first:stop] for first, stop in zip((0, *places), (*places, None), strict=True)]


CASES = {
    "arrays and lone rows": (
        {"period": 4, "size": 2, "warmup": 2},
        [LOG[:30], LOG[30], LOG[31].tolist(), {"x1": 1, "x0": 2}, LOG[33:60].tolist()],
    ),
    "numbers": ({"warmup": 2}, [1.5, [2, 3, 4], np.float32(5), LOG[:9, 0]]),
    "a zone from the frame": ({"losses": ERROR, **DAILY}, cut(FRAME, 40, 50, 51, 52, 53)),
    "a repeated hour": ({"time_zone": "Europe/Berlin", **DAILY}, cut(NAIVE, 40, 50, 51, 52, 53)),
    "an index": (DAILY | {"time": "index"}, cut(FRAME.set_index("at").rename_axis(None), 40, 41)),
    "records": (DAILY, [FRAME[:30], *FRAME[30:33].to_dict("records")]),
    "gaps": ({"drop_incomplete": True, "missing": {"plan": 1}, **DAILY}, cut(GAPPY, 30, 31, 80)),
    "gaps by count": (
        {"losses": {"a": {"load": 1}}, "drop_incomplete": True, "warmup": 2},
        [*cut(GAPPY, 30, 31), {"load": None}],
    ),
    "a long table": ({"series": "sensor", **DAILY}, cut(LONG, 60, 62)),
    "options for files": (
        {"delimiter": "tab", "transpose": True, "columns": [1], "warmup": 2},
        [LOG[:30].T, LOG[30:35].T],
    ),
}


@pytest.fixture(scope="module")
def client(service):
    with certiquant.Client(service.url) as client:
        yield client


def assert_same(remote, local):
    for name in ("options", "columns", "rows", "outlooks", "record", "warnings"):
        assert getattr(remote, name) == getattr(local, name), name


@pytest.mark.parametrize("case", CASES)
def test_it_does_what_a_local_stream_does(client, case):
    options, appends = CASES[case]
    remote, local = client.create_stream(**options), certiquant.Stream(**options)
    for rows in appends:
        assert remote.append(rows) == local.append(rows)
        assert_same(remote, local)
    assert remote.close() == local.close()
    assert remote.history() == local.history()


@pytest.mark.parametrize("row", [10, 50])
def test_a_conflict_is_the_librarys(client, row):
    changed = FRAME[row : row + 1].assign(load=0.5)
    faults = []
    for stream in client.create_stream(**DAILY), certiquant.Stream(**DAILY):
        stream.append(FRAME[:51])
        with pytest.raises(ConflictError) as caught:
            stream.append(changed)
        faults.append(vars(caught.value))
        assert stream.close(until=datetime(2025, 10, 28)).period == 4
    assert faults[0] == faults[1]


def test_files_and_datasets_are_appended(client, tmp_path):
    remote, local = client.create_stream(ERROR, **DAILY), certiquant.Stream(ERROR, **DAILY)
    NAIVE[:30].to_csv(path := tmp_path / "log.csv", index=False, sep=";", decimal=",")
    assert remote.append(path, decimal="comma") == local.append(path)
    assert remote.append(client.upload(NAIVE[20:49], time="at")) == local.append(NAIVE[20:49])
    assert (remote.rows, remote.history()) == (49, local.history())


@pytest.mark.slow
def test_a_backfill_is_awaited_and_its_history_joined(client):
    remote, local, stages = client.create_stream(), certiquant.Stream(), []
    assert remote.append(LOG, progress=lambda *stage: stages.append(stage)) == local.append(LOG)
    assert stages[0] == ("queued", 0)
    assert remote.history(3, -2) == local.history(3, -2)
    for stream in remote, local:
        stream.forget(keep=9000)
        with pytest.raises(ConflictError, match="no longer kept"):
            stream.append(LOG[25_999:26_001], start=25_999)
    assert remote.history() == local.history()


def test_a_key_opens_the_same_stream_again(client):
    made = client.create_stream(level=0.9, labels={"site": "quay"}, idempotency_key="quay")
    made.append(LOG[:5])
    again = client.create_stream(level=0.9, labels={"site": "quay"}, idempotency_key="quay")
    assert (again.id, again.rows) == (made.id, 5)
    (listed,) = client.streams(labels={"site": "quay"})
    assert client.stream(listed).outlook == made.outlook
    client.delete_stream(made)
    assert not list(client.streams(labels={"site": "quay"}))


@pytest.mark.slow
def test_what_was_acknowledged_survives_a_sigkill_of_everything(start_service):
    first, local = start_service(workers=0), certiquant.Stream()
    with certiquant.Client(first.url) as client:
        stream = client.create_stream()
        assert stream.append(LOG[:900]) == local.append(LOG[:900])
        assert stream.append(LOG[900:905]) == local.append(LOG[900:905])
    body = {"samples": LOG.tolist(), "start": 0}
    assert first.http.post(f"/v1/streams/{stream.id}/rows", json=body).status_code == 202
    for process in first.child("valkey"), first.child("api"), first:
        process.kill()

    with certiquant.Client(start_service(data_dir=first.data_dir).url) as client:
        stream = client.stream(stream.id)
        local.append(LOG[905:])
        assert stream.append(LOG[0]) == local.append(LOG[0])
        assert stream.history(800, 1000) == local.history(800, 1000)
