"""A client that openapi-typescript generates with its defaults, under `tsc --strict`."""

import json
import re
import shutil
from pathlib import Path

import pytest

from certiquant_app.api.specification import examples
from tests.harness import require
from tests.real_data import ROOT
from tests.user import execute

PROJECT = Path(__file__).with_name("typescript")
SPECIFICATION = ROOT / "openapi" / "openapi.json"
PATHS = json.loads(SPECIFICATION.read_text())["paths"]
PAGE = (ROOT / "docs" / "api.md").read_text()
EXAMPLE = "\n".join(re.findall(r"```ts\n(.*?)```", PAGE, re.DOTALL))
EXAMPLE += (PROJECT / "other_routes.ts").read_text()


def json_requests():
    """The route and body of each `curl --json` in the manual, and of each example in the file."""
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))):
        text = page.read_text().replace("\\\n", "")
        for body, path in re.findall(r"--json\s+'([^']+)'\s+\"?localhost:8000([^\s\"?]+)", text):
            yield re.sub(r"\$[A-Z]+", "{id}", path), json.loads(body)
    for path, operations in PATHS.items():
        content = operations.get("post", {}).get("requestBody", {}).get("content", {})
        for example in content.get("application/json", {}).get("examples", {}).values():
            yield path, example["value"]


def typed_examples():
    yield 'import createClient from "openapi-fetch";'
    yield 'import type { components, paths } from "./certiquant.js";'
    yield "const api = createClient<paths>();"
    for path, body in json_requests():
        params = 'params: { path: { id: "" } }, ' if "{id}" in path else ""
        yield f'api.POST("{path}", {{ {params}body: {json.dumps(body)} }});'
    for name, reply in examples.REPLIES.items():
        yield f'({json.dumps(reply)}) satisfies components["schemas"]["{name}"];'


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("typescript")
    tools = PROJECT / "node_modules" / ".bin"
    if not tools.exists():
        execute(require("npm"), "ci", cwd=PROJECT)
    for name in ("package.json", "checks.ts"):
        shutil.copy(PROJECT / name, folder)
    (folder / "node_modules").symlink_to(tools.parent)
    (folder / "manual.ts").write_text(EXAMPLE)
    (folder / "examples.ts").write_text("\n".join(typed_examples()))
    execute(tools / "openapi-typescript", SPECIFICATION, "-o", "certiquant.d.ts", cwd=folder)
    flags = ("--strict", "--module", "nodenext", "--target", "es2022")
    execute(tools / "tsc", *flags, "manual.ts", "examples.ts", "checks.ts", cwd=folder)
    return folder


def test_the_manuals_client_compiles_and_runs(compiled, service):
    script = compiled / "manual.js"
    script.write_text(script.read_text().replace("http://localhost:8000", service.url))
    output = execute(require("node"), script, cwd=compiled)
    assert len(output.splitlines()) == EXAMPLE.count("console.log(")
    assert not re.search("undefined|NaN", output), output


def test_the_client_calls_every_route_that_takes_a_body():
    with_body = {path for path, each in PATHS.items() if "requestBody" in each.get("post", {})}
    assert with_body <= set(re.findall(r'api\.POST\("(.+?)"', EXAMPLE))


def test_no_object_comes_out_empty(compiled):
    types = (compiled / "certiquant.d.ts").read_text()
    assert "Record<string, never>" not in re.sub(r"^export type .*$", "", types, flags=re.MULTILINE)
