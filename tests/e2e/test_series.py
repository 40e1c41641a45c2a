"""Runs, windows and spacing give the library's certificate through every door."""

import re
import runpy
import sys

import numpy as np
import pandas as pd
import pytest

import certiquant
from benchmarks.processes import autoregression
from certiquant import Client, DataError, OptionError
from tests.e2e.test_manual import code
from tests.real_data import ROOT, gas_turbine_files
from tests.user import curl_job, flags, run_json, untimed

QUICK = {"size": 3, "seed": 1}
RUNS = autoregression(0.95)(np.random.default_rng(0), 120, 30)


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def frame():
    frame = pd.DataFrame({"unit": [f"pump {n}" for n in range(120)] * 30, "speed": RUNS.T.ravel()})
    frame.loc[[5, 700], "speed"] = np.nan
    return frame


def test_text_labels_through_every_door(frame, service, client, tmp_path):
    frame.to_csv(path := tmp_path / "log.csv", index=False)
    rule = {"runs": "unit", "window": 4, "thin": 2, "drop_incomplete": True, **QUICK}
    expected = untimed(certiquant.certify(path, **rule))
    assert expected["sampling"]["runs"] == 60 and not expected["doubted"]

    assert untimed(client.certify(frame, **rule)) == expected
    assert untimed(curl_job(service.url, [path], rule)["result"]) == expected
    assert untimed(run_json(path, *flags(rule), "--plot", tmp_path / "plot.png")) == expected
    for source in (path, frame):
        job = client.submit(client.upload(source, drop_incomplete=True), **rule)
        assert untimed(client.wait(job)) == expected
        sample = client.sample(job)
        assert (sample.columns, len(sample.rows)) == (expected["columns"], 60)


def test_an_upload_is_warned_and_its_cure_works(frame, client):
    dataset = client.upload(frame, drop_incomplete=True)
    (warning,) = (each for each in dataset.warnings if each.may_void)
    assert client.dataset(dataset).dependence.run_column == "unit"
    for options in ({}, warning.cure):
        job = client.submit(dataset, **QUICK, **options)
        assert client.wait(job).doubted == client.job(job).doubted == (not options)


def test_a_dataset_remembers_its_runs(client):
    array = RUNS[:, :, None]
    dataset = client.upload(array, runs=0)
    assert (dataset.runs, dataset.dependence) == (0, None)
    expected = untimed(certiquant.certify(array, runs=0, window="all", **QUICK))
    assert untimed(client.certify(dataset, window="all", **QUICK)) == expected
    assert untimed(client.certify(array, runs=0, window="all", **QUICK)) == expected


def test_an_estimated_spacing_and_one_run_a_file(client, tmp_path):
    series = autoregression(0.6)(np.random.default_rng(0), 1, 5000)[0]
    rule = {"thin": "auto", "window": 2, **QUICK}
    expected = untimed(certiquant.certify(series, **rule))
    assert untimed(client.certify(client.upload(series), **rule)) == expected

    files = [tmp_path / f"{number}.npy" for number in range(20)]
    for path, run in zip(files, RUNS, strict=False):
        np.save(path, run)
    expected = untimed(certiquant.certify(files, runs="file", **QUICK))
    assert untimed(client.certify(client.upload(files), runs="file", **QUICK)) == expected


def test_refusals(frame, client):
    for rule in ({"window": 2}, {"thin": "auto"}, {"runs": "unit", "thin": 2}):
        with pytest.raises(OptionError, match="when you submit a job"):
            client.upload(frame, drop_incomplete=True, **rule)
    dataset = client.upload(frame, drop_incomplete=True)
    with pytest.raises(OptionError, match="Did you mean 'unit'"):
        client.submit(dataset, runs="units")
    with pytest.raises(DataError, match="longer than every run"):
        client.certify(dataset, runs="unit", window=31)


def test_the_code_on_the_page_runs():
    exec(code((ROOT / "docs" / "time-series.md").read_text(), "python"), {})


def test_the_examples_limits_hold_the_truth(capsys):
    runpy.run_path(str(ROOT / "examples" / "time_series.py"), run_name="__main__")
    untreated, *treated = capsys.readouterr().out.splitlines()[1:6]
    assert "IN DOUBT" in untreated
    for line in treated:
        lower, upper, true = map(float, re.findall(r"\d+\.\d+", line))
        assert lower <= true <= upper < 1.2 * true and "DOUBT" not in line


def test_no_rule_passes_the_turbine(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["turbine_drift.py", str(gas_turbine_files()[0].parent)])
    runpy.run_path(str(ROOT / "examples" / "turbine_drift.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 8 and all(re.search(": (in doubt|refused)", line) for line in lines)
