"""`certiquant run`: in this process where that shows as much, else as a user starts it."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

import certiquant
from certiquant import Certificate, Client, Options
from certiquant_app.cli.commands import app
from tests.harness import until
from tests.harness.processes import clean_environment
from tests.harness.service import CERTIQUANT
from tests.user import NOISE, run_json, untimed

QUICK = ["--size", "4", "--seed", "1", "--thin", "10"]
QUERY = {"kind": "probability", "halfspace": {"normal": [1, 0], "offset": -0.6}}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch, no_user_settings):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    command = ["run", *map(str, arguments)]
    return CliRunner().invoke(app, command, catch_exceptions=False, env={"COLUMNS": "200"})


def test_every_option_is_a_flag():
    words = run("--help").stdout.split()
    assert {f"--{name.replace('_', '-')}" for name in Options.model_fields} <= set(words)


def test_flags_mean_what_the_librarys_options_mean(tmp_path):
    partition = {"points": [[0, 0], [-0.3, 0.4]], "radii": [0.3, 0.2]}
    (tmp_path / "cells.json").write_text(json.dumps(partition))
    result = run(
        *(NOISE, "--json", "--training-file", NOISE, "--partition", "@cells.json"),
        *("--domain", '{"lower": -1, "upper": [1, 2]}', "--scale", "1,2", "--beta", ".01"),
        *("--norm", "inf", "--order", "1.5", "--columns", "speed,position", "--seed", "5"),
        *("--missing", "-0.1", "--drop-incomplete", "--header", "--method", "lp"),
    )
    expected = certiquant.certify(
        NOISE,
        training_samples=NOISE,
        partition=partition,
        domain={"lower": -1, "upper": [1, 2]},
        scale=[1, 2],
        beta=0.01,
        norm="inf",
        order=1.5,
        columns=["speed", "position"],
        seed=5,
        missing=-0.1,
        header=True,
        drop_incomplete=True,
        method="lp",
    )
    assert expected.rows.dropped
    as_typed = {"options": expected.options | {"columns": ["speed,position"]}}
    assert untimed(json.loads(result.stdout)) == untimed(expected) | as_typed


def test_the_summary_rounds_outward_and_files_are_written(tmp_path):
    files = ["-o", "ball.json", "--output", "ball.mat", "--plot", "ball.png"]
    result = run(NOISE, *QUICK, *files, "--query", json.dumps(QUERY))
    assert (result.exit_code, result.stderr) == (0, "")
    certificate = Certificate.load("ball.json")
    assert loadmat("ball.mat")["epsilon"] == certificate.epsilon
    assert (tmp_path / "ball.png").read_bytes().startswith(b"\x89PNG")

    text = " ".join(result.stdout.split())
    assert certificate.statement in text
    assert 0 <= float(text.split()[2]) - certificate.epsilon < 1e-4
    lower = float(text.split("at least ")[-1].split()[0])
    assert 0 <= certificate.query(QUERY).lower - lower < 1e-4 < lower


def test_warnings_go_to_standard_error_and_json_stays_json(tmp_path):
    np.savetxt("counted.csv", np.column_stack([np.arange(200), np.sin(np.arange(200) ** 2)]))
    result = run("counted.csv", "--size", "3", "--json")
    assert "likely_row_number" in {w["code"] for w in json.loads(result.stdout)["warnings"]}
    assert "[likely_row_number]" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--beta", "2"], 2, "'beta' cannot be 2"),
        (["--betta", "0.1"], 2, "--beta"),
        (["--domain", "{lower: 1}"], 2, "'domain'"),
        (["--candidate", "@absent.json"], 2, "Cannot read 'absent.json'"),
        (["--query", "{"], 2, "--query is not JSON"),
        (["--query", "[]"], 2, "'kind'"),
        (["-o", "ball.txt"], 2, ".json, .csv, .npz or .mat"),
        (["-o", "absent/ball.json"], 2, "folder does not exist"),
        (["-o", "./samples.csv"], 2, "it holds the samples"),
        (["--plot", "ball.doc"], 2, ".png"),
        (["--url", "ftp://localhost"], 2, "not a service's address"),
        (["absent.csv"], 3, "absent.csv"),
        (["--domain", '{"lower": 0, "upper": 1}'], 3, "samples.csv', line"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_errors_have_an_exit_code_and_a_cure(arguments, code, message, tmp_path):
    (tmp_path / "samples.csv").write_bytes(NOISE.read_bytes())
    result = run("samples.csv", *arguments)
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in result.stderr
    assert (tmp_path / "samples.csv").read_bytes() == NOISE.read_bytes()


@pytest.mark.parametrize(("most_rows", "code"), [("9999", 3), ("10000", 0), ("many", 2)])
def test_limits_are_the_services_settings(most_rows, code, monkeypatch):
    monkeypatch.setenv("CERTIQUANT_MAX_ROWS", most_rows)
    result = run(NOISE, *QUICK)
    assert result.exit_code == code
    assert ("CERTIQUANT_MAX_" in result.stderr) == bool(code)


def test_a_missing_plot_extra_is_reported_before_the_work(monkeypatch):
    monkeypatch.delitem(sys.modules, "certiquant.plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run(NOISE, "--plot", "ball.png")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "pip install 'certiquant[plot]'" in result.stderr


def test_a_late_fault_does_not_lose_the_result():
    too_short = QUERY | {"halfspace": {"normal": [1], "offset": 0}}
    result = run(NOISE, *QUICK, "--json", "-o", "ball.json", "--query", json.dumps(too_short))
    assert result.exit_code == 2
    assert "one value per column" in result.stderr
    assert json.loads(result.stdout)["epsilon"] == Certificate.load("ball.json").epsilon


def test_a_bug_shows_no_traceback_unless_asked(monkeypatch):
    monkeypatch.setattr("certiquant._pipeline.certify.certify", lambda *args, **options: 1 / 0)
    result = run(NOISE)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    monkeypatch.setenv("CERTIQUANT_LOG_LEVEL", "debug")
    with pytest.raises(ZeroDivisionError):
        run(NOISE)


def test_standard_input(service):
    piped = run_json("-", "--url", service.url, *QUICK, input=NOISE.read_text())
    assert untimed(piped) == untimed(json.loads(run(NOISE, *QUICK, "--json").stdout))


def test_keys_the_progress_bar_and_ctrl_c(start_service):
    service = start_service(workers=0, api_keys="the-secret")
    for key in ([], ["--api-key", "wrong"]):
        refused = run(NOISE, "--url", service.url, *key)
        assert refused.exit_code == 4
        assert "CERTIQUANT_API_KEY" in refused.stderr

    ours, theirs = pty.openpty()
    os.set_blocking(ours, False)
    screen = bytearray()

    def shows(text):
        with suppress(OSError):
            screen.extend(os.read(ours, 2**16))
        return text in screen

    with subprocess.Popen(
        [CERTIQUANT, "run", NOISE, "--url", service.url],
        env=clean_environment(api_key="the-secret") | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=theirs,
        # A shell starts background jobs with this signal ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            until(lambda: shows(b"queued"))
            command.send_signal(signal.SIGINT)
            until(lambda: shows(b"Interrupted"))
            assert (command.wait(), command.stdout.read()) == (130, b"")
        finally:
            command.kill()
            os.close(ours)
            os.close(theirs)
    assert b"0%" in screen
    assert b"Traceback" not in screen
    with Client(service.url, "the-secret") as client:
        assert [job.status for job in client.jobs()] == ["canceled"]
