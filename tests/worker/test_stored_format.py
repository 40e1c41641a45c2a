"""Every release must open the data folders that earlier ones wrote."""

import json
import shutil

import numpy as np
import pytest

from certiquant_worker.errors import UnavailableError
from certiquant_worker.records import FORMAT
from certiquant_worker.state import keys
from tests.harness.jobs import QUICK
from tests.worker.stored_sample import FOLDER, FOR_CENTURIES, ask


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_folder_opens_and_its_unfinished_jobs_run(version, tmp_path, start_service):
    data_dir = shutil.copytree(FOLDER / f"format-{version}", tmp_path / "data")
    contents = json.loads((data_dir / "contents.json").read_text())
    live = start_service(data_dir=data_dir, retention_seconds=FOR_CENTURIES, lease_seconds=3)
    jobs = {status: live.wait(id) for status, id in contents["jobs"].items()}

    assert contents["result"].items() <= jobs["succeeded"]["result"].items()
    assert (jobs["failed"]["error"]["line"], jobs["failed"]["error"]["column"]) == (3, "volts")
    assert jobs["succeeded"]["options"]["inflation"] == 1.5
    assert jobs["succeeded"]["result"]["cells"] == "paper"
    assert jobs["canceled"]["status"] == "canceled"
    assert jobs["running"]["result"]["rows"]["training"] == 200
    assert len(jobs["queued"]["result"]["weights"]) == 300
    assert len(live.http.get("/v1/jobs").json()["items"]) == len(jobs)

    assert live.http.get(f"/v1/datasets/{contents['dataset']}").json()["rows"] == 2100
    first = jobs["succeeded"]["id"]
    assert live.http.get(f"/v1/jobs/{first}/sample").json()["columns"] == ["volts"]
    cells = np.array(live.http.get(f"/v1/jobs/{first}/assignments").json()["cells"])
    # The stored counts leave out the 420 training rows. Covering cells would empty the last.
    spare = np.bincount(cells) - contents["result"]["counts"]
    assert spare.min() >= 0 and spare.sum() == 420 and spare[-1] == 0
    risk = live.http.post(f"/v1/jobs/{first}/risk", json={"slopes": {"volts": 1}}).json()
    assert risk["rows"] == 2100 and risk["mean"]["lower"] < risk["mean"]["upper"] < 0.1
    again = {"dataset_id": contents["dataset"], "seed": 7, **QUICK}
    repeat = live.http.post("/v1/jobs", json=again, headers={"Idempotency-Key": "first"})
    assert repeat.json()["id"] == first


def differences(old, new, path=""):
    """Where ``new`` lacks or changes something of ``old``. It may hold more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            yield from differences(value, new.get(name, "absent"), f"{path}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from differences(*pair, path)
    elif new != (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old):
        yield path, old, new


@pytest.mark.slow
@pytest.mark.parametrize("folder", sorted(FOLDER.glob("release-*")), ids=lambda path: path.name)
def test_a_folder_of_a_release_answers_as_that_release_did(folder, tmp_path, start_service):
    data_dir = shutil.copytree(folder, tmp_path / "data")
    contents = json.loads((data_dir / "contents.json").read_text())
    live = start_service(data_dir=data_dir, retention_seconds=FOR_CENTURIES)
    for request, reply in contents["replies"]:
        changed = differences(reply, ask(live, *request))
        # A new answer may be worded anew, and a check draws its own seed.
        free = (".statement", ".seed", ".distance") if request[0] == "POST" else ()
        assert [change for change in changed if change[0] not in free] == [], request[:2]

    queued = contents["queued"]
    assert live.wait(queued["id"])["result"]["cells"] == "paper"
    repeat = live.http.post("/v1/jobs", json=queued["body"], headers={"Idempotency-Key": "last"})
    assert repeat.json()["id"] == queued["id"]
    jobs = ask(live, "GET", "jobs")["items"]
    assert len(jobs) == 12
    assert len(ask(live, "GET", "jobs?status=failed&name=log.csv")["items"]) == 1
    assert ask(live, "POST", f"jobs/{jobs[-1]['id']}/scenarios", {"size": 2})["epsilon"] < 1


def test_a_newer_format_is_refused_and_left_alone(bench):
    job = bench.submit()
    newer = job.changed(format=FORMAT + 1).encode()
    bench.database.client.set(keys.record("job", job.id), newer)
    for call in (lambda: bench.service.job("a", job.id), lambda: bench.store.claim(job.id)):
        with pytest.raises(UnavailableError, match="newer release"):
            call()
    assert bench.database.client.get(keys.record("job", job.id)).decode() == newer
