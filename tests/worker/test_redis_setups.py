"""Redis as operators set it up: users with few rights, TLS, and slips in the URL."""

import os
import re
import subprocess

import numpy as np
import pytest

import certiquant
from certiquant_worker.errors import SettingsError, UnavailableError
from certiquant_worker.settings import Settings
from certiquant_worker.state import keys, rights
from certiquant_worker.state.database import Database
from tests.harness import Api, RedisServer, Worker, free_port, require, until
from tests.harness.jobs import assert_undisturbed, read, submit
from tests.real_data import ROOT
from tests.worker.conftest import Bench

pytestmark = pytest.mark.usefixtures("no_user_settings")

MANUAL = (ROOT / "docs" / "operations.md").read_text()
LEAST_RIGHTS = re.search(r"ACL SETUSER certiquant on >PASSWORD (.*?)```", MANUAL, re.S)[1].split()


@pytest.fixture(params=["valkey", "redis-server"])
def server(request, tmp_path):
    program = None if request.param == "valkey" else require(request.param)
    with RedisServer(tmp_path / "redis", program) as server:
        yield server


def grant(server, *rules):
    """The URL of a user with these rights, on top of any that it has."""
    server.client.execute_command("ACL", "SETUSER", "ours", "on", ">hush", *rules)
    return server.url.replace("//", "//ours:hush@")


def contents(server):
    return {key: server.client.dump(key) for key in server.client.scan_iter()}


def fault_of(url):
    with pytest.raises(UnavailableError) as raised:
        Database(Settings(redis_url=url)).probe()
    assert not re.search("hush|127.0.0.1|localhost", raised.value.message)
    return raised.value.message


def test_the_manual_lists_the_commands_that_are_checked():
    listed = {rule[1:].partition("|")[0] for rule in LEAST_RIGHTS if rule[0] == "+"}
    assert listed == {call[0].lower() for call in rights.NEEDED} | {"multi", "exec", "discard"}


def test_a_refused_command_is_named_and_changes_nothing(server, tmp_path):
    url = grant(server, "~*", "&*", "+@all")
    bench = Bench(Settings(redis_url=url, data_dir=tmp_path / "data"))
    job = bench.submit()
    before = contents(server)
    for rule, name in [("resetchannels", "PUBLISH"), ("-hincrby", "HINCRBY"), ("-zrem", "ZREM")]:
        grant(server, "allchannels", "+@all", rule)
        for change in (
            bench.service.delete_job,
            bench.service.cancel,
            lambda _, id: bench.store.claim(id),
        ):
            with pytest.raises(UnavailableError, match=name):
                change("a", job.id)
        assert name in bench.service.readiness()["redis"]
        assert contents(server) == before


@pytest.mark.parametrize("command", ["MULTI", "DISCARD"])
def test_the_check_of_rights_never_writes(redis_server, command):
    assert command in fault_of(grant(redis_server, "~*", "&*", "+@all", f"-{command}"))
    assert contents(redis_server) == {}


def test_a_foreign_key_leaves_no_half_change(bench, redis_server):
    job = bench.submit()
    redis_server.client.set(keys.COUNTERS, "another program's")
    before = contents(redis_server)
    with pytest.raises(UnavailableError, match="another program"):
        bench.service.delete_job("a", job.id)
    assert contents(redis_server) == before


@pytest.mark.slow
def test_a_service_waits_for_its_rights_and_needs_no_more_than_the_manual_lists(tmp_path):
    with RedisServer(tmp_path / "redis", require("redis-server")) as server:
        url = grant(server, *LEAST_RIGHTS, "resetchannels")
        settings = {"redis_url": url, "data_dir": tmp_path / "data", "lease_seconds": 3}
        with Api(tmp_path / "api", **settings) as api, Worker(tmp_path / "w", **settings) as worker:
            job, reply = submit(api), api.http.get("/readyz")
            assert (reply.status_code, "PUBLISH, SUBSCRIBE" in reply.text) == (503, True)
            assert api.http.delete(f"/v1/jobs/{job['id']}").status_code == 503
            until(lambda: all("PUBLISH" in role.output() for role in (api, worker)))
            assert read(api, job)["status"] == "queued"

            grant(server, "&certiquant:changes")
            server.client.acl_log_reset()
            assert_undisturbed(api, job)
            dataset = api.http.post("/v1/datasets", content="1\n2\n3").json()
            with certiquant.Client(api.url) as client:
                stream = client.create_stream()
                for rows in 5, 2000, 40_000:  # Kept in Redis, in a file, and by a worker.
                    stream.append(np.arange(rows))
                stream.forget(keep=50)
                assert len(stream.history()) == 50
                client.delete_stream(next(client.streams()))
            for path in "/readyz", "/metrics", "/v1/jobs", "/v1/datasets":
                api.http.get(path).raise_for_status()
            for path in f"/v1/jobs/{job['id']}", f"/v1/datasets/{dataset['id']}":
                api.http.delete(path).raise_for_status()
            assert worker.stop() == 0
            refused = {entry["object"].partition("|")[0] for entry in server.client.acl_log(100)}
            assert refused <= {"info", "client"}  # The client says its name, if it may.
            assert "hush" not in api.output() + worker.output()


def test_each_fault_of_a_connection_has_its_cause(redis_server, tmp_path):
    url = grant(redis_server, "~*", "&*", "+@all")
    assert "user name or password" in fault_of(url.replace("hush", "hush-hush"))
    assert "no such database" in fault_of(url.removesuffix("/0") + "/99")
    assert "socket" in fault_of(f"unix://{tmp_path}/none")
    redis_server.close()
    assert "nothing listens" in fault_of(url)


def test_each_fault_of_tls_has_its_cause(tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    flags = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    subprocess.run(
        [require("openssl"), *flags.split(), "-addext", "subjectAltName=IP:127.0.0.1",
         "-keyout", key, "-out", certificate, "-config", os.devnull],
        check=True, capture_output=True,
    )  # fmt: skip
    tls = ["--tls-port", port, "--tls-key-file", key]
    tls += ["--tls-cert-file", certificate, "--tls-ca-cert-file", certificate]
    with RedisServer(tmp_path / "redis", require("redis-server"), *tls) as server:
        grant(server, "~*", "&*", "+@all")
        url = f"rediss://ours:hush@127.0.0.1:{port}/0"
        trusting = f"{url}?ssl_ca_certs={certificate}"
        whole = f"{trusting}&ssl_certfile={certificate}&ssl_keyfile={key}"
        assert re.search("self.signed.*ssl_ca_certs", fault_of(url))
        assert "Hostname mismatch" in fault_of(whole.replace("127.0.0.1", "localhost"))
        assert "client certificate" in fault_of(trusting)
        assert "certificate file" in fault_of(f"{url}?ssl_ca_certs={tmp_path}/none")
        assert "expect TLS" in fault_of(url.replace("rediss", "redis"))
        bench = Bench(Settings(redis_url=whole, data_dir=tmp_path / "data"))
        assert bench.run(bench.submit()).status == "succeeded"


@pytest.mark.parametrize(
    ("url", "words"),
    [
        *((f"redis://:{mark}hush@host:6379/0", "%23") for mark in "#/?["),
        *((f"redis://user:12{mark}hush@host/0", "%23") for mark in "#/?"),
        ("redis://:hush/hush@host", "%2F"),
        ("redis://user:12?hush=hush@host", "%3F"),
        ("redis://host?password=a&hush=b", "%26"),
        ("unix://:/hush@/run/redis.sock", "%2F"),
        ("redis://:hush@host?ssl=true", "rediss://"),
        ("rediss://:hush@host?ssl=true", "remove its option 'ssl'"),
        ("redis://:hush@host?ssl_ca_certs=ca.pem", "rediss://"),
        ("rediss://:hush@host?ssl_cert_reqs=maybe", "'ssl_cert_reqs'"),
        ("redis://:hush@host?socket_timeout=soon", "'socket_timeout'"),
        ("redis://:hush@host?colour=red", "'colour'"),
        ("redis://:hush@host?decode_responses=true", "'decode_responses'"),
    ],
)
def test_a_url_that_would_be_misread_is_refused(url, words):
    with pytest.raises(SettingsError, match="CERTIQUANT_REDIS_URL") as raised:
        Settings.load(redis_url=url)
    assert words in raised.value.message
    assert "hush" not in raised.value.message


@pytest.mark.parametrize(
    "url",
    [
        "redis://",
        "redis://:a@b@host",
        "redis://[::1]:6379/2?health_check_interval=10&client_name=a@b&max_connections=9",
        "redis://host?password=a@b",
        "rediss://user:%23%2F@host?ssl_cert_reqs=none&ssl_check_hostname=false",
        "unix:///run/redis@1.sock?db=3",
    ],
)
def test_a_sound_url_is_taken(url):
    assert Settings.load(redis_url=url).require_redis_url() == url
