"""certiquant-client, in an environment that holds only what it declares."""

import importlib.metadata
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.real_data import ROOT
from tests.user import NOISE, execute

UV = Path(sys.executable).with_name("uv")
OFFLINE = ("--quiet", "--offline", "--no-cache")
PRELUDE = """
import sys
import numpy as np
import certiquant

client, path = certiquant.Client(sys.argv[1]), sys.argv[2]
rows = np.loadtxt(path, delimiter=",", skiprows=1)
"""


def dependencies(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]


def distributions_for(requirements):
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            distribution = importlib.metadata.distribution(requirement.name)
            yield distribution
            yield from distributions_for(distribution.requires or [])


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """The wheel is built from the sdist. Its dependencies are links to the suite's."""
    folder = tmp_path_factory.mktemp("thin")
    build = ("--no-build-isolation", "--python", sys.executable, "--out-dir", folder / "dist")
    execute(UV, "build", *OFFLINE, *build, ROOT / "client")
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    for distribution in distributions_for(dependencies(ROOT / "client")):
        for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (packages / name).exists():
                (packages / name).symlink_to(distribution.locate_file(name))
    (wheel,) = folder.glob("dist/*.whl")
    execute(UV, "pip", "install", *OFFLINE, "--no-deps", "--python", folder, wheel)
    return folder


@pytest.fixture
def run(environment, service, tmp_path):
    python = environment / "bin" / "python"
    return lambda code: execute(
        python, "-I", "-c", PRELUDE + code, service.url, NOISE, cwd=tmp_path
    )


def test_it_asks_for_the_full_distributions_versions():
    assert set(dependencies(ROOT / "client")) < set(dependencies(ROOT))


def test_it_is_small(environment):
    files = [
        path
        for entry in environment.glob("lib/python*/site-packages/*")
        for path in (entry, *entry.rglob("*"))
        if path.is_file() and path.suffix != ".pyc"
    ]
    assert 20e6 < sum(path.stat().st_size for path in files) < 80e6


def test_it_certifies_saves_and_answers(run):
    run("""
from certiquant import *
options = {"domain": {"lower": -1, "upper": 1}, "size": 6, "seed": 1}
certificate = client.certify(rows, **options)
assert client.certify(path, **options).epsilon == certificate.epsilon
assert client.certify(rows.tolist(), **options).epsilon == certificate.epsilon
for suffix in ("json", "csv", "npz"):
    certificate.save(f"ball.{suffix}")
loaded = Certificate.load("ball.json")
assert loaded == certificate
answer = loaded.probability(halfspace={"normal": [1, 0], "offset": 0.5})
assert answer.lower <= (rows[:, 0] >= 0.5).mean() <= answer.upper < 1
assert loaded.probability(box={"upper": 0}).upper > 0
assert loaded.expectation([[1, 0]], [0]).upper > rows[:, 0].mean()
assert certificate.risk([1, 0]).probability(0.5).upper < answer.upper
assert certificate.check(rows / 100 + 0.9).refuted
assert not certificate.check(path).refuted
""")


def test_all_else_names_the_install_that_it_needs(run):
    calls = {
        "certiquant.certify(rows)": "Client(url).certify",
        "certiquant.bound_from_counts([0], [1], [9], beta=0.1, order=1)": "",
        "certiquant.readers.read_table(path)": "Client(url).upload",
        "certificate.risk([1, 0], samples=rows)": "Client(url).risk",
        "certificate.model_copy().check(rows)": "Client(url).check",
        "certificate.save('ball.mat')": "pip install scipy",
        "import certiquant.plot": "pip install matplotlib",
        "import certiquant.optimize": "pip install cvxpy",
    }
    messages = run(f"""
certificate = client.certify(rows, size=6)
for call in {list(calls)}:
    try:
        exec(call)
    except ModuleNotFoundError as error:
        print(error)
""")
    for message, cure in zip(messages.splitlines(), calls.values(), strict=True):
        assert "install the full certiquant" in message
        assert cure in message


def test_it_appends_to_a_stream(run):
    run("""
stream = client.create_stream(period=20, size=3)
stream.append(path)
outlook = stream.append(rows[:20])
assert outlook.period == 501 == len(stream.history())
assert outlook.ball.expectation([[1, 0]], [0]).upper > 0
timed = client.create_stream(time="at", step="1h", time_zone="Europe/Berlin")
for hour in (1, 2):
    outlook = timed.append({"at": f"2026-01-01 0{hour}:00", "load": 7})
assert outlook.times[0].isoformat() == "2026-01-01T03:00:00+01:00"
""")
