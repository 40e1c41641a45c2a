"""The package as users install it, away from the checkout.

Each environment borrows the suite's dependencies, but has no path to the checkout's code.
"""

import json
import re
import shutil
import site
import sys
import venv
from pathlib import Path
from urllib.parse import urljoin

import pytest

from certiquant import Client
from tests.harness import LiveService, require
from tests.harness.processes import clean_environment
from tests.real_data import ROOT
from tests.user import NOISE, execute

PACKAGES = {"certiquant": "src", "certiquant_worker": "worker", "certiquant_app": "app"}
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
CLUTTER = shutil.ignore_patterns("__pycache__")


def copy_sources(names, folder):
    folder.mkdir()
    for name in names:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=CLUTTER)
        else:
            shutil.copy(ROOT / name, folder)


def wheel(folder):
    """Built from just the files that the Dockerfile copies."""
    copies = re.findall(r"^COPY (?!--)(.+) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    copy_sources(" ".join(copies).split(), folder)
    execute(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder / "dist", folder)
    return next((folder / "dist").glob("*.whl"))


def git_url(folder):
    copy_sources([*PACKAGES.values(), "pyproject.toml", "README.md", ".gitignore"], folder)
    environment = clean_environment() | {"GIT_CONFIG_GLOBAL": "/dev/null"}
    # In a git hook these would point at the checkout.
    for name in ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"):
        environment.pop(name, None)
    author = ("-c", "user.name=test", "-c", "user.email=test@localhost")
    for arguments in (["init"], ["add", "."], [*author, "commit", "--message", "Sources"]):
        execute(require("git"), *arguments, cwd=folder, env=environment)
    return f"git+{folder.as_uri()}"


def install(requirement, folder):
    """A new environment's site-packages, with the requirement in it."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    # Python does not read the .pth files of a folder that is added this way.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip = (folder / "bin" / "python", "-I", "-m", "pip")
    execute(*pip, "install", *OFFLINE, "--ignore-installed", "--no-compile", requirement)
    return packages


def files_in(folder):
    return {
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.mark.parametrize("source", [wheel, git_url])
def test_serve_completes_a_job_beside_a_users_own_packages(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    packages = install(source(tmp_path / "source"), tmp_path / "env")
    assert all(path.name.startswith("certiquant") for path in packages.iterdir() if path.is_dir())
    for package, parent in PACKAGES.items():
        assert files_in(packages / package) == files_in(tmp_path / "source" / parent / package)
    python = tmp_path / "env" / "bin" / "python"
    search_path = execute(python, "-P", "-c", "import json, sys; print(json.dumps(sys.path))")
    holders = [
        folder for folder in json.loads(search_path) if Path(folder, "certiquant_app").is_dir()
    ]
    assert holders == [str(packages)]

    project = tmp_path / "project"
    for name in ("app", "worker"):
        (project / name).mkdir(parents=True)
        (project / name / "__init__.py").write_text("open('imported', 'w')\nraise SystemExit(9)")
    monkeypatch.setenv("PYTHONPATH", str(project))
    service = LiveService(project)
    service.command[0] = str(python.with_name("certiquant"))
    with service, Client(service.url) as client:
        # With no gap allowed, the job also starts a solver's process.
        certificate = client.certify(NOISE, size=6, method="milp", gap=0, seed=1)
        assert certificate.bounds["milp"].status == "optimal"
        for page in ("/", "/docs"):
            html = service.http.get(page).raise_for_status().text
            assets = re.findall(r'(?:src|href)="([^"]+\.(?:js|css|svg))"', html)
            assert assets
            for asset in assets:
                assert (address := urljoin(service.url + page, asset)).startswith(service.url)
                assert service.http.get(address).raise_for_status().content
    assert not (project / "imported").exists()
