"""The Dockerfile and the compose file, with no engine: resolved, and their commands run here."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from certiquant import Client, ServiceError
from tests.harness import require, until
from tests.harness.processes import Process, clean_environment, free_port
from tests.real_data import ROOT
from tests.user import NOISE, execute

TOOLS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
KEY = "a-key-for-these-tests"


def instruction(name):
    return re.findall(rf"^{name} (.+)$", DOCKERFILE, re.MULTILINE)[-1]


IMAGE_ENVIRONMENT = dict(pair.split("=") for pair in instruction("ENV").split())
ENTRYPOINT = json.loads(instruction("ENTRYPOINT"))
IMAGE_HEALTH_CHECK = json.loads(instruction("HEALTHCHECK").partition(" CMD ")[2])


def compose_config(folder, *lines):
    (folder / ".env").write_text("".join(f"{line}\n" for line in lines))
    shutil.copy(ROOT / "docker-compose.yml", folder)
    command = [require("docker-compose"), "config", "--format", "json"]
    return subprocess.run(
        command, cwd=folder, env=clean_environment(), capture_output=True, text=True, timeout=120
    )


def resolved(folder, *lines, key=KEY):
    """The services that Compose would start, with these lines in `.env`."""
    result = compose_config(folder, f"CERTIQUANT_API_KEYS={key}", *lines)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.replace("$$", "$"))["services"]


def check_env(services):
    service = services["check-env"]
    variables = clean_environment() | IMAGE_ENVIRONMENT | service["environment"]
    return subprocess.run(
        service["entrypoint"], env=variables | {"PATH": str(TOOLS)}, capture_output=True, text=True
    )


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


def test_a_key_is_required_redis_is_private_and_nothing_runs_as_root(tmp_path):
    assert "Set it to a long random secret" in compose_config(tmp_path).stderr
    services = resolved(tmp_path)
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert int(instruction("USER")) > 0
    assert {service.get("user") for service in services.values()} == {None, "redis"}
    assert services["redis"]["user"] == "redis"
    for name in ("api", "worker"):
        (volume,) = services[name]["volumes"]
        assert volume["source"] == "data"
        assert volume["target"] == IMAGE_ENVIRONMENT["CERTIQUANT_DATA_DIR"]
        assert services[name]["stop_grace_period"] == "30s"


@pytest.mark.parametrize(
    ("lines", "published", "target"),
    [
        ([], "8000", 8000),
        (["CERTIQUANT_PORT=9000"], "9000", 9000),
        (["CERTIQUANT_PORT=9000", "API_ADDRESS=127.0.0.1:7000"], "7000", 9000),
    ],
)
def test_the_published_port_leads_to_the_api(tmp_path, lines, published, target):
    api = resolved(tmp_path, *lines)["api"]
    (port,) = api["ports"]
    assert (port["host_ip"], port["published"], port["target"]) == ("127.0.0.1", published, target)
    assert api["environment"]["CERTIQUANT_PORT"] == str(target)


def test_settings_in_the_env_file_take_effect(tmp_path):
    url = "rediss://:secret@cache.internal:6380/2"
    lines = (f"CERTIQUANT_REDIS_URL={url}", "CERTIQUANT_DRAIN_SECONDS=90.5", "CERTIQUANT_WORKERS=5")
    services = resolved(tmp_path, *lines)
    for name in ("api", "worker"):
        assert services[name]["environment"]["CERTIQUANT_REDIS_URL"] == url
        assert services[name]["environment"]["CERTIQUANT_DRAIN_SECONDS"] == "90.5"
        assert services[name]["stop_grace_period"] == "1m55.5s"
    assert services["worker"]["deploy"]["replicas"] == 5
    assert check_env(services).returncode == 0


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("se$cret", "se$cret"),
        ('"se$cret"', "se$cret"),
        ("se$$$cret", "se$$cret"),
        ("'se$cret'", "se$cret"),
        ('"se\\$cret"', "se$cret"),
        ("se$$cret", "se$cret"),
        ("se$1cret # costs $much", "se$1cret"),
    ],
)
def test_a_key_arrives_whole_or_the_start_is_refused(tmp_path, written, meant):
    services = resolved(tmp_path, key=written)
    is_whole = services["api"]["environment"]["CERTIQUANT_API_KEYS"] == meant
    check = check_env(services)
    assert (check.returncode == 0) == is_whole
    assert is_whole or "CERTIQUANT_API_KEYS='...'" in check.stderr
    assert "cret" not in check.stderr
    for name in ("api", "worker"):
        waits_for = services[name]["depends_on"]["check-env"]
        assert waits_for["condition"] == "service_completed_successfully"


def test_an_address_that_a_container_cannot_use_is_refused(tmp_path):
    lines = "CERTIQUANT_HOST=127.0.0.1", "CERTIQUANT_REDIS_URL='redis://:hush@localhost:6379'"
    host, redis = check_env(resolved(tmp_path, *lines)).stderr.splitlines()
    assert "API_ADDRESS" in host
    assert "REDIS_URL has a loopback" in redis and "hush" not in redis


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
    services = resolved(tmp_path)
    api_port, redis_port = free_port(), str(free_port())

    def environment(name):
        """A container's variables, with this machine's loopback and folders for Docker's."""
        variables = IMAGE_ENVIRONMENT | services[name].get("environment", {})
        for variable, value in variables.items():
            variables[variable] = value.replace("//redis:6379", f"//127.0.0.1:{redis_port}")
        return (clean_environment() | variables) | {
            "PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}",
            "CERTIQUANT_HOST": "127.0.0.1",
            "CERTIQUANT_PORT": str(api_port),
            "CERTIQUANT_DATA_DIR": str(tmp_path / "data"),
        }

    redis_check = services["redis"]["healthcheck"]["test"][1:]
    checks = {
        "redis": [redis_check[0], "-p", redis_port, *redis_check[1:]],
        "worker": services["worker"]["healthcheck"]["test"][1:],
        "api": IMAGE_HEALTH_CHECK,
    }
    commands = {name: ENTRYPOINT + services[name]["command"] for name in ("worker", "api")}
    commands["redis"] = [*services["redis"]["command"], "--bind", "127.0.0.1", "--port", redis_port]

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
