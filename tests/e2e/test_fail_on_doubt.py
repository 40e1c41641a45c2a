"""`--fail-on-doubt`, on every command that has it."""

import shutil

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import certiquant
from certiquant_app.cli import app

DOMAIN = ("--domain", '{"lower": 0, "upper": 1}')
ARGUMENTS = {
    "run": ("rows.csv", "--size", "3", "--seed", "1", *DOMAIN),
    "risk": ("saved.json", "rows.csv", "--slope", "v"),
    "assess": ("rows.csv", *DOMAIN),
    "upper-limit": ("rows.csv", "--level", "0.5"),
    "split": ("rows.csv", "--design", "design.csv", "--rest", "rest.csv"),
    "scenarios": ("saved.json", "rows.csv", "--size", "2"),
    "check": ("saved.json", "new.csv"),
    "assign": ("saved.json", "rows.csv"),
    "verify": ("saved.json", "rows.csv", "--proof", "proof.npz"),
}
# A stream's promise holds for every series, so no order of rows can put it in doubt.
NEVER_IN_DOUBT = {"stream", "rows-needed", "serve", "api", "worker"}


@pytest.fixture(scope="module", params=[False, True], ids=["independent", "drifting"])
def files(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubt")
    for seed, name in enumerate(["rows.csv", "new.csv"]):
        rows = np.random.default_rng(seed).uniform(size=600)
        np.savetxt(folder / name, np.sort(rows) if request.param else rows, header="v", comments="")
    saved = certiquant.certify(
        folder / "rows.csv", domain={"lower": 0, "upper": 1}, size=3, seed=1, proof=True
    )
    saved.save(folder / "saved.json")
    saved.save_proof(folder / "proof.npz")
    return folder, request.param


def test_every_command_is_tried():
    assert set(get_command(app).commands) == ARGUMENTS.keys() | NEVER_IN_DOUBT


@pytest.mark.parametrize("command", ARGUMENTS)
def test_doubt_changes_the_exit_code_only_with_the_flag(command, files, tmp_path, monkeypatch):
    folder, is_doubted = files

    def run(*flag):
        shutil.copytree(folder, own := tmp_path / str(len(flag)))
        monkeypatch.chdir(own)
        return CliRunner().invoke(app, [command, *ARGUMENTS[command], *flag])

    plain, flagged = run(), run("--fail-on-doubt")
    assert (plain.exit_code, flagged.exit_code) == (0, 6 * is_doubted), flagged.output
    assert flagged.stdout
