import re
import signal
import socket
import subprocess
import sys

import pytest

from certiquant import __version__
from tests.harness import LiveService, RedisServer, is_gone, require, until
from tests.harness.jobs import ENDLESS, assert_undisturbed, read, submit, until_running
from tests.harness.processes import clean_environment
from tests.harness.service import CERTIQUANT


def refusal(folder, *arguments, **settings):
    """What the command prints when it will not start."""
    done = subprocess.run(
        [CERTIQUANT, *map(str, arguments)],
        env=clean_environment(**settings),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


def test_the_demo_in_an_awkward_folder_and_then_ctrl_c_during_a_solve(tmp_path):
    # A user's own packages of these names, in the current directory, must not be imported.
    for name in ("app", "worker"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong package')")
    data_dir = tmp_path / ("a 'long' name #%20é " * 6)
    with LiveService(tmp_path, "--demo", data_dir=data_dir, drain_seconds=0.2) as live:
        (id,) = until(lambda: re.findall(rf"{live.url}/#/jobs/(\w+)", live.output()))
        epsilon = read(live, {"id": id})["result"]["epsilon"]
        shown = float(re.search(r"epsilon = (\S+)", live.output())[1])
        assert epsilon <= shown <= epsilon * 1.001

        job = submit(live, ENDLESS)
        until_running(live, job, "solving")
        family = live.descendants()
        assert live.stop(signal.SIGINT) == 0
        assert all(map(is_gone, family))
        assert "Traceback" not in live.output()
    with LiveService(tmp_path, data_dir=data_dir, workers=0) as live:
        assert read(live, job)["status"] == "queued"
        assert "No worker" in live.http.get("/readyz").text
        assert live.stop() == 0


def test_serve_uses_the_redis_server_that_it_is_given(tmp_path, start_service):
    with RedisServer(tmp_path / "redis", require("redis-server")) as server:
        server.client.config_set("maxmemory-policy", "allkeys-lru")
        live = start_service(redis_url=server.url, api_keys="")
        job = submit(live)
        server.kill()
        server.start()
        assert_undisturbed(live, job)
        assert not (live.data_dir / "valkey").exists()
        assert "noeviction" in live.output()


def test_a_second_serve_on_the_same_folder_is_refused(service, tmp_path):
    message = refusal(tmp_path, "serve", "--port", 0, "--data-dir", service.data_dir)
    assert f"in use by another `certiquant serve` (process {service.pid})" in message
    assert service.answers("/readyz")


@pytest.mark.parametrize("command", ["serve", "api"])
def test_a_port_in_use_is_named(tmp_path, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is already in use" in refusal(tmp_path, command, "--port", port)


@pytest.mark.parametrize("command", ["serve", "api"])
def test_an_open_address_with_no_keys_is_refused(tmp_path, command):
    assert "CERTIQUANT_API_KEYS" in refusal(tmp_path, command, "--host", "0.0.0.0", "--port", 0)
    assert not list(tmp_path.iterdir())


def test_a_role_alone_asks_for_redis(tmp_path):
    assert "CERTIQUANT_REDIS_URL" in refusal(tmp_path, "worker")
    assert "CERTIQUANT_REDIS_URL" in refusal(tmp_path, "api", "--port", 0)


def test_a_store_that_cannot_start_points_to_its_log(tmp_path):
    manifest = tmp_path / "valkey" / "appendonlydir" / "appendonly.aof.manifest"
    manifest.parent.mkdir(parents=True)
    manifest.write_text("damaged\n")
    assert "valkey.log" in refusal(tmp_path, "serve", "--port", 0, "--data-dir", tmp_path)
    assert manifest.read_text() == "damaged\n"


def test_help_and_version_load_nothing_heavy():
    def run(flag):
        command = [sys.executable, "-P", "-X", "importtime", "-m", "certiquant_app.cli", flag]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    done = run("--help")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"sklearn", "ot", "ortools", "numba", "fastapi", "redis"}
    assert all(name in done.stdout for name in ("run", "serve", "api", "worker"))
    assert run("--version").stdout == f"certiquant {__version__}\n"
