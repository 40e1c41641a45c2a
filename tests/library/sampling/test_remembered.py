"""A certificate remembers how its rows were thinned and timed, and so do the calls that follow."""

import numpy as np
import pandas as pd
import pytest

import certiquant
from certiquant.readers import ReadOptions, read_table

BOX = {"domain": {"lower": 0, "upper": 1}, "size": 4, "seed": 1, "method": "holdout"}


def interleaved(seed):
    """Even rows lie below 0.5, and odd ones above."""
    return (np.random.default_rng(seed).random(6000) + np.arange(6000) % 2) / 2


def thinned(seed):
    return read_table(interleaved(seed), ReadOptions(thin=2))


@pytest.mark.parametrize(
    ("options", "words", "rows"),
    [
        ({}, "One complete row in 2 was kept", 3000),
        ({"thin": 3}, "One complete row in 6 was kept", 1000),
        ({"thin": "auto"}, "complete kept rows", 3000),
        ({"window": 2}, "window of 2 steps that lie 2 rows apart", 1500),
    ],
)
def test_a_table_that_was_thinned(options, words, rows):
    certificate = certiquant.certify(thinned(0), **options, **BOX)
    assert words in certificate.statement
    assert "consecutive" not in certificate.statement
    for new in (interleaved(1), thinned(1)):
        check = certificate.check(new)
        assert (check.refuted, check.rows) == (False, rows)
    slopes = np.ones(len(certificate.columns))
    for own in (interleaved(0), thinned(0)):
        assert certificate.risk(slopes, samples=own).mean() == certificate.risk(slopes).mean()


def long_log(seed):
    random = np.random.default_rng(seed)
    times = pd.date_range("2023-01-01", periods=1200, freq="h")
    frame = pd.DataFrame({"t": times.repeat(2), "tag": ["a", "b"] * 1200, "rank": 1.5})
    return frame.assign(v=(random.random(2400) + np.arange(2400) % 2) / 2).drop([10, 11])


def test_new_rows_are_read_by_the_same_times():
    options = {"time": "t", "series": "tag", "columns": "v", "window": 2}
    certificate = certiquant.certify(long_log(0), **options, **BOX)
    assert certificate.columns == ["a[0]", "b[0]", "a[1]", "b[1]"]
    assert "the order of 't'" in certificate.statement
    backwards = long_log(1)[::-1]
    check = certificate.check(backwards)
    assert (check.refuted, check.rows) == (False, 599)
    wide = backwards.pivot(index="t", columns="tag", values="v").to_numpy()
    assert not certificate.check(wide).refuted


def cycle(seed, step="h"):
    """Newest first. Its values tell the hour within every four."""
    times = pd.date_range("2023-01-01", periods=2401, freq=step)
    values = (times.hour % 4 + np.random.default_rng(seed).random(2401)) / 4
    return pd.DataFrame({"t": times, "v": values})[::-1]


@pytest.mark.parametrize("step", [None, "1h", "2h"])
def test_a_table_that_was_thinned_before_its_time_was_named(step):
    table = read_table(cycle(0), ReadOptions(thin=2))
    certificate = certiquant.certify(table, time="t", step=step, window=2, **BOX)
    assert certificate.sampling.time["step"] == "1h"
    for new in (cycle(1), read_table(cycle(1), ReadOptions(thin=2))):
        check = certificate.check(new)
        assert (check.refuted, check.rows) == (False, 600)


def test_new_rows_at_a_finer_step_are_refused():
    certificate = certiquant.certify(cycle(0), time="t", window=4, **BOX)
    with pytest.raises(certiquant.OptionError, match="step=1h is longer"):
        certificate.check(cycle(1, "15min"))


def test_cells_are_laid_out_as_the_input_was():
    frame = long_log(0).query("tag == 'a'")[["t", "v"]]
    certificate = certiquant.certify(frame, time="t", **BOX)
    assert certificate.assign(frame[::-1]).tolist() == certificate.assign(frame.v)[::-1].tolist()
