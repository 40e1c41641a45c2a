"""A client that openapi-python-client generates with its defaults."""

import json
import re
import sys
from pathlib import Path

import pytest

from tests.harness.processes import clean_environment
from tests.real_data import ROOT
from tests.user import NOISE, execute

pytestmark = pytest.mark.slow

PROJECT = Path(__file__).with_name("python")
SPECIFICATION = ROOT / "openapi" / "openapi.json"
DOCUMENT = json.loads(SPECIFICATION.read_text())
TOOLS = PROJECT / ".generator" / "bin"


def examples():
    """Each example in the specification of a body with named fields, and its model's name."""
    schemas = DOCUMENT["components"]["schemas"]
    found = [(name, each) for name in schemas for each in schemas[name].get("examples", ())]
    for operations in DOCUMENT["paths"].values():
        for operation in operations.values():
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            name = body.get("schema", {}).get("$ref", "").rpartition("/")[2]
            found += [(name, each["value"]) for each in body.get("examples", {}).values()]
    return [(name, each) for name, each in found if "properties" in schemas.get(name, ())]


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """The folder that holds the client, and what the generator said."""
    wanted, installed = PROJECT / "requirements.txt", TOOLS.parent / "requirements.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        execute(sys.executable, "-m", "venv", "--clear", TOOLS.parent)
        execute(TOOLS / "pip", "install", "--quiet", "--requirement", wanted)
        installed.write_text(wanted.read_text())
    folder = tmp_path_factory.mktemp("python")
    command = (
        f'openapi-python-client generate --path "{SPECIFICATION}" --meta none '
        "--output-path generated 2>&1"
    )
    variables = clean_environment() | {"PATH": str(TOOLS)}
    return folder, execute("/bin/sh", "-c", command, cwd=folder, env=variables)


def test_every_route_and_model_is_generated(generated):
    folder, remarks = generated
    # It cannot send text, and the same route takes the same bytes as application/octet-stream.
    assert remarks.count("WARNING") == remarks.count("Unsupported content type text/"), remarks
    assert not re.search("Unable|ERROR", remarks), remarks
    ids = {each["operationId"] for path in DOCUMENT["paths"].values() for each in path.values()}
    assert {path.stem for path in folder.glob("generated/api/*/[!_]*.py")} == ids


def test_it_keeps_every_example_whole_and_works_against_the_service(generated, service):
    folder, _ = generated
    variables = clean_environment() | {"PYTHONPATH": str(folder)}
    script = PROJECT / "checks.py"
    execute(
        TOOLS / "python", script, service.url, NOISE, input=json.dumps(examples()), env=variables
    )
