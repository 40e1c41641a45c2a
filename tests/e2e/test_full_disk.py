"""`certiquant serve` on a small file system of its own, which fills up."""

import gzip
import io
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from tests.app.api.calls import FILE_PART, FORM_TYPE, open_request, problem, read_reply, upload
from tests.harness import LiveService, require, until
from tests.harness.processes import Process

pytestmark = pytest.mark.slow

MIB = 2**20


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """``live.disk`` is where this process sees the file system."""
    folder = tmp_path_factory.mktemp("full")
    (mount := folder / "disk").mkdir()
    private = [require("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    command = f"mount -t tmpfs -o size=64m none {mount}"
    if subprocess.run([*private, command], capture_output=True).returncode:
        pytest.skip("this user may not mount a file system")
    script = f"{command} && echo mounted && exec sleep 1000"
    with Process([*private, script], folder / "mount.log") as holder:
        until(lambda: "mounted" in holder.output())
        live = LiveService(folder, data_dir=mount / "data", min_free_bytes="8MiB")
        enter = [require("nsenter"), "--preserve-credentials", "-U", "-m", "-t", str(holder.pid)]
        live.command = enter + live.command
        live.disk = Path(f"/proc/{holder.pid}/root{mount}")
        with live:
            yield live


def free(live):
    return shutil.disk_usage(live.disk).free


def npy(megabytes):
    np.save(file := io.BytesIO(), np.zeros(megabytes * MIB // 8))
    return file.getvalue()


@pytest.mark.parametrize("route", ["datasets", "jobs", "risk", "upper-limit", "streams/any/rows"])
def test_a_body_that_cannot_fit_is_refused_before_it_is_sent(live, route):
    headers = {"Content-Type": FORM_TYPE, "Content-Length": 60 * MIB, "Idempotency-Key": "k"}
    with open_request(live, f"POST /v1/{route}", headers) as connection:
        problem(read_reply(connection), 507, "storage_full")


def test_a_body_of_unknown_size_stops_at_the_reserve(live):
    least = [free(live)]

    def body():
        yield FILE_PART
        for _ in range(100):
            least.append(free(live))
            yield b"1\n" * (MIB // 2)

    reply = live.http.post("/v1/jobs", content=body(), headers={"Content-Type": FORM_TYPE})
    problem(reply, 507, "storage_full")
    assert min(least) > 7 * MIB


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["stored", "unpacked"])
def test_what_an_upload_grows_into_is_held_to_the_room_too(live, pack):
    before, content = free(live), pack(npy(30 if pack is bytes else 100))
    problem(live.http.post("/v1/datasets", content=content), 507, "storage_full")
    until(lambda: free(live) > before - MIB)
    assert len(live.log_lines("valkey started")) == 1


def test_deleting_frees_a_disk_that_something_else_has_filled(live):
    large = live.http.post("/v1/datasets", content=npy(16)).raise_for_status().json()["id"]
    stream = live.http.post("/v1/streams", json={}).headers["Location"]
    small = [upload(live).json()["id"] for _ in range(20)]

    def fill():
        with suppress(OSError), (live.disk / "filler").open("ab", buffering=0) as filler:
            while True:
                filler.write(bytes(2**16))

    for id in small:
        fill()
        live.http.delete(f"/v1/datasets/{id}").raise_for_status()
    fill()
    assert free(live) == 0
    assert "deleting" in problem(live.http.post("/v1/datasets", content=b"1\n2\n"), 507)["detail"]
    problem(live.http.post(f"{stream}/rows", json={"samples": [1, 2]}), 507, "storage_full")
    live.http.delete(stream).raise_for_status()
    assert len(live.log_lines("valkey started")) == 1

    live.stop()
    fill()
    live.launch()
    until(lambda: live.answers(f"/v1/datasets/{large}"))
    live.http.delete(f"/v1/datasets/{large}").raise_for_status()
    job = live.http.post("/v1/jobs", json={"dataset_id": upload(live).json()["id"], "size": 2})
    assert live.wait(job.json()["id"])["status"] == "succeeded"
    assert len(live.log_lines("valkey started")) == 2
