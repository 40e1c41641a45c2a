"""scripts/setup in a folder of its own, with interpreters that claim to be others."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.real_data import ROOT

CLAIMS = {
    "3.11 to 3.14": "sys.version_info = (3, 15, 0)",
    "Intel Macs": "sys.platform = 'darwin'; platform.machine = lambda: 'x86_64'",
}


def pretender(path, claim):
    path.parent.mkdir(parents=True, exist_ok=True)
    program = f"import platform, sys, sysconfig; sysconfig.get_config_vars(); {claim}"
    path.write_text(f'#!/bin/sh\nexec {sys.executable} -c "{program}; exec(sys.argv[1])" "$2"\n')
    path.chmod(0o700)
    return path


@pytest.fixture
def setup(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "requirements.lock").write_text("./absent\n")

    def setup(python):
        variables = {"PATH": os.environ["PATH"], "PYTHON": str(python), "PIP_NO_INDEX": "1"}
        script = tmp_path / "scripts" / "setup"
        return subprocess.run([script], env=variables, capture_output=True, text=True)

    return setup


@pytest.mark.parametrize("cause", CLAIMS)
def test_an_interpreter_without_wheels_is_refused_before_anything_is_made(setup, tmp_path, cause):
    result = setup(pretender(tmp_path / "python", CLAIMS[cause]))
    assert result.returncode == 1 and cause in result.stderr and "PYTHON" in result.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.slow
def test_an_environment_that_failed_is_made_again_with_the_interpreter_named(setup, tmp_path):
    for name in ("python", "pip"):
        pretender(tmp_path / ".venv" / "bin" / name, CLAIMS["3.11 to 3.14"])
    assert "The install failed" in setup(sys.executable).stderr
    python = tmp_path / ".venv" / "bin" / "python"
    assert subprocess.check_output([python, "-V"]) == subprocess.check_output(
        [sys.executable, "-V"]
    )
    (kept := tmp_path / ".venv" / "kept").touch()
    setup(sys.executable)
    assert kept.exists()
