"""Fixtures that start real processes. Each ends with its test, or at the latest with the run."""

import os
from contextlib import ExitStack

import pytest

from certiquant_worker.settings import Settings
from tests.harness import LiveService, RedisServer


def pytest_collection_modifyitems(items):
    """Tests of the running product are slow by nature. Others are marked one by one."""
    for item in items:
        if item.nodeid.startswith(("tests/e2e", "tests/app")) or "service" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `certiquant serve` with two workers and no keys, for tests that do it no harm."""
    with LiveService(tmp_path_factory.mktemp("service"), workers=2) as live:
        yield live


@pytest.fixture
def start_service(tmp_path_factory):
    """Starts a `certiquant serve` with other settings, such as ``workers=0, max_rows=10``."""
    with ExitStack() as stack:
        yield lambda *flags, **settings: stack.enter_context(
            LiveService(tmp_path_factory.mktemp("service"), *flags, **settings)
        )


@pytest.fixture
def redis_server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def redis_url(redis_server):
    return redis_server.url


@pytest.fixture
def no_user_settings(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("CERTIQUANT_", "AWS_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture
def settings(no_user_settings, redis_url, tmp_path):
    """For a service in this process, on an empty server and an empty folder."""
    return Settings(redis_url=redis_url, data_dir=tmp_path / "data")
