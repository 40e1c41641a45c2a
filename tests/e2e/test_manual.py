"""Runs the `sh` and `python` blocks of the manual. Its `console` blocks are only for show."""

import json
import os
import re
import shlex
import shutil
import sys
import tomllib
from contextlib import nullcontext
from pathlib import Path

import pytest

from certiquant import Client
from tests.harness import LiveService, require, until
from tests.harness.processes import clean_environment
from tests.real_data import ROOT
from tests.user import execute

SERVE = re.compile(r"^(?:scripts/serve|certiquant serve)\b.*$", re.MULTILINE)
NOT_RUN = re.compile(rf"^scripts/(?:test|lint|setup)\b.*$|{SERVE.pattern}", re.MULTILINE)
SEARCH_PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def code(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)
    return "\n".join(blocks)


@pytest.fixture
def clone(tmp_path):
    """What the pages use of a checkout whose set-up is done."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "scripts").mkdir()
    shutil.copy(ROOT / "scripts" / "serve", tmp_path / "scripts")
    for script in ("setup", "fetch"):
        (tmp_path / "scripts" / script).symlink_to(shutil.which("true"))
    (tmp_path / ".venv").symlink_to(sys.prefix)
    # Otherwise curl reports success whatever the reply's status.
    (tmp_path / ".curlrc").write_text("fail-with-body\n")
    return tmp_path


@pytest.mark.parametrize(
    "name", ["README.md", "docs/tutorial.md", "docs/client.md", "docs/checks.md", "docs/risk.md"]
)
def test_the_commands_on_a_page_work(name, clone, request):
    require("curl")
    page = (ROOT / name).read_text()
    shell, python = code(page, "sh"), code(page, "python")
    assert NOT_RUN.sub("", shell).strip()
    assert python

    if start := SERVE.search(shell):
        context = LiveService(clone)
        context.command = shlex.split(start[0], comments=True)
        context.environment["PATH"] = SEARCH_PATH
    else:
        context = nullcontext(request.getfixturevalue("service"))
    with context as service, Client(service.url) as client:
        earlier = set() if start else {job.id for job in client.jobs()}
        environment = clean_environment() | {"PATH": SEARCH_PATH, "CURL_HOME": str(clone)}
        outputs = ""
        for program, script in (
            (["bash", "-euo", "pipefail"], NOT_RUN.sub("", shell)),
            ([sys.executable, "-W", "error::UserWarning"], python),
        ):
            script = script.replace("localhost:8000", service.url.removeprefix("http://"))
            outputs += execute(*program, "-c", script, cwd=clone, env=environment)
        if start and "--demo" in start[0]:
            until(lambda: "Wasserstein distance" in " ".join(service.output().split()))
        statuses = {job.status for job in client.jobs() if job.id not in earlier}
    assert "succeeded" in statuses
    assert "failed" not in statuses
    assert "epsilon" in outputs
    # Limits from `risk` on a declared domain depend on no seed, so a page shows them exactly.
    limits = r"^(?:P\(|quantile|CVaR|mean|gain|clearance).*"
    for line in re.findall(limits, code(page, "text"), re.MULTILINE):
        assert line in outputs


def test_the_simulator_pages_code_works(tmp_path):
    page = (ROOT / "docs/simulator.md").read_text()
    program = [sys.executable, "-W", "error::UserWarning"]
    assert "\n299\n(35, 9) 0.00" in execute(*program, "-c", code(page, "python"), cwd=tmp_path)
    assert code(page, "text") in execute(*program, ROOT / "examples/simulator.py")


@pytest.mark.slow
def test_the_scenarios_pages_code_works(tmp_path):
    page = (ROOT / "docs/scenarios.md").read_text()
    program = [sys.executable, "-W", "error::UserWarning"]
    assert "(8, 24, 2)" in execute(*program, "-c", code(page, "python"), cwd=tmp_path)
    environment = clean_environment() | {"PATH": SEARCH_PATH}
    execute("bash", "-euc", code(page, "sh"), cwd=tmp_path, env=environment)
    assert len((tmp_path / "days.csv").read_text().splitlines()) == 1 + 8 * 24


@pytest.mark.slow
def test_the_streams_pages_code_works(clone, service):
    page = (ROOT / "docs/streams.md").read_text().replace("http://localhost:8000", service.url)
    execute(sys.executable, "-W", "error::UserWarning", "-c", code(page, "python"), cwd=clone)
    environment = clean_environment() | {"PATH": SEARCH_PATH}
    output = execute("bash", "-euo", "pipefail", "-c", code(page, "sh"), cwd=clone, env=environment)
    assert "Upper limits for period" in output


def test_the_queries_pages_code_works(tmp_path):
    python = code((ROOT / "docs/queries.md").read_text(), "python")
    output = execute(sys.executable, "-W", "error::UserWarning", "-c", python, cwd=tmp_path)
    assert "stands for" in output


@pytest.mark.slow
def test_the_auditors_pages_code_works(clone):
    page = (ROOT / "docs/auditor.md").read_text()
    execute(sys.executable, "-W", "error::UserWarning", "-c", code(page, "python"), cwd=clone)
    environment = clean_environment() | {"PATH": SEARCH_PATH}
    assert "onfirmed" in execute("bash", "-euc", code(page, "sh"), cwd=clone, env=environment)


@pytest.mark.slow
def test_the_upload_on_the_page_about_files_works(clone, service):
    require("curl")
    page = (ROOT / "docs/input-files.md").read_text().replace("localhost:8000", service.url)
    reply = execute("bash", "-euc", code(page, "sh"), cwd=clone, env=clean_environment())
    assert json.loads(reply)["rows"] == 10_000


@pytest.mark.slow
def test_the_solver_pages_code_works():
    python = code((ROOT / "docs/theory/solver-bounds.md").read_text(), "python")
    assert "optimal" in execute(sys.executable, "-c", python)


def test_no_page_has_code_that_is_never_run():
    docs = ROOT / "docs"
    run = {"api.md", "time-series.md"}  # By app/api/test_manual.py and e2e/test_series.py.
    run.update(re.findall(r'"docs/([\w/-]+\.md)"', Path(__file__).read_text()))
    pages = {str(path.relative_to(docs)): path.read_text() for path in docs.rglob("*.md")}
    assert {name for name, page in pages.items() if code(page, "(?:sh|python)")} <= run


def test_the_architecture_page_has_the_layers_that_are_enforced():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (contract,) = (c for c in settings["contracts"] if c.get("containers") == ["certiquant"])
    page = (ROOT / "docs" / "architecture.md").read_text()
    layers = [row.split("`")[1::2] for row in re.findall(r"^\| (`_[^|]+)", page, re.MULTILINE)]
    assert layers == [layer.split(" | ") for layer in contract["layers"]]
