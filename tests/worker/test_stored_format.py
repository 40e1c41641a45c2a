"""Every release must open the data folders that earlier ones wrote."""

import json
import shutil

import numpy as np
import pytest

from certiquant_worker.errors import UnavailableError
from certiquant_worker.records import FORMAT
from certiquant_worker.state import keys
from tests.harness.jobs import QUICK
from tests.worker.stored_sample import FOLDER, FOR_CENTURIES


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


def test_a_newer_format_is_refused_and_left_alone(bench):
    job = bench.submit()
    newer = job.changed(format=FORMAT + 1).encode()
    bench.database.client.set(keys.record("job", job.id), newer)
    for call in (lambda: bench.service.job("a", job.id), lambda: bench.store.claim(job.id)):
        with pytest.raises(UnavailableError, match="newer release"):
            call()
    assert bench.database.client.get(keys.record("job", job.id)).decode() == newer
