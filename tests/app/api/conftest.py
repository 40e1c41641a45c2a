import pytest

from tests.app.api.calls import JSON_CAP, UPLOAD_CAP, WAIT, submit
from tests.harness import LiveService


@pytest.fixture(scope="session")
def idle(tmp_path_factory):
    """A service with small limits and no workers, so that its jobs stay queued."""
    with LiveService(
        tmp_path_factory.mktemp("idle"),
        workers=0,
        max_upload_bytes=UPLOAD_CAP,
        max_json_bytes=JSON_CAP,
        max_rows=5000,
        allowed_hosts="lab.example",
        cors_origins="https://plant.example",
    ) as live:
        yield live


@pytest.fixture(scope="session")
def finished(service):
    """A job that has succeeded on ``service``."""
    job = service.wait(submit(service, WAIT).json()["id"])
    assert job["status"] == "succeeded", job["error"]
    return job
