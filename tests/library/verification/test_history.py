"""A stream's history is counted again, and held to its promise."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from certiquant import OptionError, Stream, StreamHistory, verify
from certiquant._stream import ledger

RANDOM = np.random.default_rng(0)
WALK = RANDOM.normal(size=(600, 2)).cumsum(axis=0)
GAPS = np.where(RANDOM.random(WALK.shape) < 0.3, np.nan, WALK)
HOURS = pd.date_range("2024-03-15", periods=600, freq="h", tz="Europe/Paris")
PIECES = {"slopes": [[0.1, -1], [0, 0]], "offsets": [0.3, 0]}
CASES = {
    "a ball": (WALK, {"losses": {"gap": PIECES}, "level": 0.9, "period": 6, "size": 3}),
    "each column": (WALK, {"lead": 3, "level": 2 / 3, "burst": 13 / 3}),
    "gaps": (GAPS, {"period": 2, "size": 2, "drop_incomplete": True, "order": 1, "norm": "inf"}),
    "growth": (1.05 ** np.arange(600), {"period": 4, "burst": 2, "size": 1, "warmup": 2}),
    "ties": (RANDOM.integers(2, size=(600, 2)), {"period": 3, "size": 3, "order": 8}),
    "constant": (np.ones(300), {"losses": {}, "period": 5, "size": 2}),
    "days": (
        pd.DataFrame({"t": HOURS, "load": WALK[:, 0]}),
        {"time": "t", "time_zone": "Europe/Paris", "step": "1h", "period": "day", "warmup": 3},
    ),
    "warming up": (WALK[:20], {"size": 2}),
    "no closed period": (WALK[:2], {"period": 5, "size": 2}),
}


@cache
def stream_of(name):
    rows, options = CASES[name]
    (stream := Stream(**options)).append(rows)
    return stream


@pytest.mark.parametrize("name", CASES)
def test_a_history_and_a_saved_stream_are_confirmed(name, tmp_path):
    stream_of(name).save(state := tmp_path / "stream.npz")
    (history := tmp_path / "history.json").write_text(stream_of(name).history().model_dump_json())
    verdict = verify(history)
    assert verdict.confirmed, verdict.statement
    assert verify(state) == verdict


def test_a_part_of_a_history_is_not_confirmed():
    verdict = verify(stream_of("a ball").history(-30))
    assert not verdict.confirmed and not verdict.failures
    assert "only 30 of the 100" in verdict.unchecked[0]
    assert not verify(Stream().history()).confirmed
    with pytest.raises(OptionError, match="leave out 'samples'"):
        verify(stream_of("a ball").history(), WALK)


@pytest.mark.parametrize(
    ("path", "change", "cause"),
    [
        ("upper/gap", lambda old: old[:300] + [-1] * 60 + old[360:], "promise is broken"),
        ("upper/gap", lambda old: [None] * len(old), "misstates 'missed'"),
        ("upper/gap", lambda old: old[1:], "make no sense"),
        ("losses/gap", lambda old: [*old[:-1], None], "steps [599]"),
        ("values/x1", lambda old: [-99, *old[1:]], "steps [0]"),
        ("steps", lambda old: [12, *old[2:]], "1 to 6 steps"),
        ("steps", lambda old: old[1:], "do not add up"),
        ("record/level", lambda old: 0.99, "another promise"),
        ("record/period_rows", lambda old: 60, "another promise"),
        ("record/losses", lambda old: {}, "another promise"),
        ("record/ball", lambda old: None, "another promise"),
        ("record/first_period", lambda old: 50, "misstates 'recorded'"),
        ("record/losses/gap/missed", lambda old: old - 1, "misstates 'missed'"),
        ("record/losses/gap/worst_excess", lambda old: old - 0.01, "misstates 'worst_excess'"),
        ("record/losses/gap/unrecorded", lambda old: old + 1, "misstates 'unrecorded'"),
        ("record/losses/gap/miss_rate", lambda old: old / 2, "misstates 'miss_rate'"),
        ("record/ball/share_without_limit", lambda old: old + 0.1, "misstates 'share_without"),
        ("record/ball/missed", lambda old: old - 1, "misstates 'missed'"),
        ("balls", lambda old: [b and b | {"epsilon": 0.01} for b in old], "promise is broken"),
        ("balls", lambda old: [*old[:-1], old[-1] | {"scale": [99, 99]}], "stream's metric"),
        ("balls", lambda old: old[1:], "make no sense"),
    ],
)
def test_an_altered_history_fails(path, change, cause):
    owner = fields = stream_of("a ball").history().to_dict()
    *parents, name = path.split("/")
    for parent in parents:
        owner = owner[parent]
    owner[name] = change(owner[name])
    assert cause in verify(StreamHistory.model_validate(fields)).failures[0]


def test_a_calendar_period_cannot_claim_a_larger_allowance():
    fields = stream_of("days").history().to_dict()
    fields["record"]["period_rows"], fields["record"]["losses"]["load"]["allowance"] = 1000, 5000
    assert "another promise" in verify(StreamHistory.model_validate(fields)).failures[0]


def test_a_ledger_that_overspends_is_caught(monkeypatch):
    right = ledger.Terms.of
    monkeypatch.setattr(ledger.Terms, "of", lambda level, burst, P: right(level, 3 * burst, P))
    (stream := Stream(burst=2, warmup=2)).append(np.arange(1.0, 60).cumprod())
    assert "promise is broken" in verify(stream.history()).failures[0]
