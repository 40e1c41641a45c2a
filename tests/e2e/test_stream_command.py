"""`certiquant stream`: a backtest, and a scheduled job that is killed or run twice."""

import csv
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from certiquant import Stream
from certiquant_app.cli import app
from tests.harness.processes import PATIENCE, clean_environment

LOG = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)), columns=["load", "plan"])
TIMED = LOG.assign(at=pd.date_range("2024-01-01", periods=600, freq="h"))
FLAGS = ["--loss", "error:load=1,plan=-1", "--period", "24"]

# Stops itself between writing the new state and putting it in place.
PAUSING = """
import os, signal, sys
from certiquant_app.cli import app
os.fsync = lambda _: signal.raise_signal(signal.SIGSTOP)
app(sys.argv[1:])
"""


@pytest.fixture(autouse=True)
def in_folder_with_logs(tmp_path, monkeypatch, no_user_settings):
    monkeypatch.chdir(tmp_path)
    for name, rows in {"all": LOG, "early": LOG[:400], "late": LOG[400:], "timed": TIMED}.items():
        rows.to_csv(f"{name}.csv", index=False)


def run(*arguments):
    return CliRunner().invoke(app, ["stream", *arguments], catch_exceptions=False)


def undisturbed():
    stream = Stream({"error": {"load": 1, "plan": -1}}, period=24)
    stream.append("all.csv")
    return stream


def test_a_backtest_prints_the_record_and_limits_that_are_not_rounded_down():
    lines = run("all.csv", *FLAGS, "--history", "out.csv").stdout.splitlines()
    stream = undisturbed()
    tally = stream.record.losses["error"]
    (row,) = (line.split() for line in lines if line.startswith("error"))
    assert row[1:3] == [str(tally.missed), str(tally.recorded)]
    first = lines.index("Upper limits for period 25:") + 2
    shown = np.array([line.split()[1] for line in lines[first : first + 24]], float)
    assert np.all(shown >= stream.outlook.upper["error"])
    assert shown == pytest.approx(stream.outlook.upper["error"], rel=1e-4)
    with open("out.csv") as file:
        written = [float(row["error upper"] or "inf") for row in csv.DictReader(file)]
    assert written == stream.history().upper["error"].tolist()


@pytest.mark.parametrize("rest", [["all.csv"], ["late.csv", "--start", "400"]])
def test_a_job_run_twice_counts_each_row_once(rest):
    assert "400 of them new" in run("early.csv", *FLAGS, "--state", "s").stdout
    assert "200 of them new" in run(*rest, "--state", "s").stdout
    assert "600 rows, 0 of them new" in run(*rest, *FLAGS, "--state", "s").stdout
    assert Stream.load("s").history() == undisturbed().history()
    reply = json.loads(run("--state", "s", "--json").stdout)
    assert reply["outlook"] == undisturbed().outlook.to_dict()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["late.csv"], 3, "give --start 400"),
        (["all.csv", "--level", "0.9"], 2, "has level=0.95"),
        (["all.csv", "--close", "soon"], 2, "--close cannot be 'soon'"),
        (["all.csv", "--history", "out.txt"], 2, ".csv or a .json"),
    ],
)
def test_a_refused_run_leaves_the_state(arguments, code, words, tmp_path):
    run("early.csv", *FLAGS, "--state", "s")
    before = (tmp_path / "s").read_bytes()
    result = run(*arguments, "--state", "s")
    assert (result.exit_code, (tmp_path / "s").read_bytes()) == (code, before)
    assert words in result.stderr


def test_days_that_a_dead_sensor_left_empty_can_be_closed():
    run("timed.csv", "--time", "at", "--step", "1h", "--period", "day", "--state", "s")
    assert "2024-01-28 23:00:00" in run("--state", "s", "--close", "2024-01-28T00:05").stdout
    assert Stream.load("s").record.losses["load"].unrecorded == 48


@pytest.mark.slow
def test_a_second_run_waits_for_one_that_is_killed_while_saving(tmp_path):
    run("early.csv", *FLAGS, "--state", "s")
    command = [sys.executable, "-c", PAUSING, "stream", "all.csv", "--state", "s"]
    with subprocess.Popen(command, env=clean_environment()) as first, ThreadPoolExecutor() as pool:
        try:
            assert os.WIFSTOPPED(os.waitpid(first.pid, os.WUNTRACED)[1])
            second = pool.submit(run, "all.csv", "--state", "s")
            assert wait([second], timeout=0.5).not_done
            assert Stream.load("s").rows == 400
        finally:
            first.send_signal(signal.SIGKILL)
        assert "200 of them new" in second.result(PATIENCE).stdout
    assert Stream.load("s").history() == undisturbed().history()
    assert not list(tmp_path.glob(".s.*"))
