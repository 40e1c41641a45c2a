"""The Dockerfile and the compose file, with no Docker: linted, and their commands run directly."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from certiquant import Client, ServiceError
from tests.harness import require, until
from tests.harness.processes import Process, clean_environment, free_port
from tests.real_data import ROOT
from tests.user import NOISE, execute

TOOLS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
KEY = "a-key-for-these-tests"


def instruction(name):
    return re.findall(rf"^{name} (.+)$", DOCKERFILE, re.MULTILINE)[-1]


IMAGE_ENVIRONMENT = dict(pair.split("=") for pair in instruction("ENV").split())
ENTRYPOINT = json.loads(instruction("ENTRYPOINT"))
IMAGE_HEALTH_CHECK = json.loads(instruction("HEALTHCHECK").partition(" CMD ")[2])


def passes(check, environment):
    return subprocess.run(check, env=environment, capture_output=True, timeout=120).returncode == 0


def test_both_files_pass_their_linters():
    execute(TOOLS / "hadolint", ROOT / "Dockerfile")
    schema = ("--builtin-schema", "vendor.compose-spec")
    execute(TOOLS / "check-jsonschema", *schema, ROOT / "docker-compose.yml")


def test_the_build_context_holds_what_is_copied_and_no_more():
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    copied = " ".join(re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.MULTILINE)).split()
    assert "*" in rules
    assert {rule[1:] for rule in rules if rule.startswith("!")} == set(copied)


def test_a_key_is_required_redis_is_private_and_nothing_runs_as_root():
    assert re.fullmatch(r"\$\{\w+:\?.+\}", SERVICES["api"]["environment"]["CERTIQUANT_API_KEYS"])
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert SERVICES["api"]["ports"][0].endswith(":" + IMAGE_ENVIRONMENT["CERTIQUANT_PORT"])
    assert int(instruction("USER")) > 0
    assert [service.get("user") for service in SERVICES.values()] == [None, None, "redis"]
    shared = [f"data:{IMAGE_ENVIRONMENT['CERTIQUANT_DATA_DIR']}"]
    assert SERVICES["api"]["volumes"] == SERVICES["worker"]["volumes"] == shared


def test_the_image_alone_refuses_to_serve_without_a_key(tmp_path):
    ours = {"PATH": str(TOOLS), "CERTIQUANT_DATA_DIR": str(tmp_path)}
    result = subprocess.run(
        ENTRYPOINT + json.loads(instruction("CMD")),
        env=clean_environment() | IMAGE_ENVIRONMENT | ours,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 2
    assert "CERTIQUANT_API_KEYS" in result.stderr


def test_the_compose_commands_make_a_healthy_service(tmp_path):
    require("redis-server")
    api_port, redis_port = free_port(), str(free_port())

    def environment(name):
        """A container's variables, with this machine's loopback and folders for Docker's."""
        variables = IMAGE_ENVIRONMENT | SERVICES[name].get("environment", {})
        for variable, value in variables.items():
            value = value.replace("//redis:6379", f"//127.0.0.1:{redis_port}")
            variables[variable] = re.sub(r"\$\{CERTIQUANT_API_KEYS:.*\}", KEY, value)
        return (clean_environment() | variables) | {
            "PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}",
            "CERTIQUANT_HOST": "127.0.0.1",
            "CERTIQUANT_PORT": str(api_port),
            "CERTIQUANT_DATA_DIR": str(tmp_path / "data"),
        }

    redis_check = SERVICES["redis"]["healthcheck"]["test"][1:]
    checks = {
        "redis": [redis_check[0], "-p", redis_port, *redis_check[1:]],
        "worker": SERVICES["worker"]["healthcheck"]["test"][1:],
        "api": IMAGE_HEALTH_CHECK,
    }
    commands = {name: ENTRYPOINT + SERVICES[name]["command"] for name in ("worker", "api")}
    commands["redis"] = [*SERVICES["redis"]["command"], "--bind", "127.0.0.1", "--port", redis_port]

    with ExitStack() as stack:
        processes = {}
        for name, check in checks.items():
            assert not passes(check, environment(name))
            process = Process(commands[name], tmp_path / name / "log", environment(name))
            processes[name] = stack.enter_context(process)
            until(lambda name=name: passes(checks[name], environment(name)), what=name)

        url = f"http://127.0.0.1:{api_port}"
        with Client(url) as stranger, pytest.raises(ServiceError) as refusal:
            stranger.submit(NOISE)
        assert refusal.value.status == 401
        with Client(url, KEY) as client:
            assert len(client.certify(NOISE, size=5).weights) == 5

        assert processes["worker"].stop() == 0
        assert not passes(checks["api"], environment("api"))
