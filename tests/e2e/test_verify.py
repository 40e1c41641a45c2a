"""A proof is the same through every door, and the command's exit code tells the verdicts apart."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import certiquant
from certiquant import Client, ServiceError
from tests.harness.processes import clean_environment, until
from tests.harness.service import CERTIQUANT, LiveService
from tests.user import NOISE, curl_job

pytestmark = pytest.mark.slow
OPTIONS = {"size": 8, "seed": 0}


def command(*arguments):
    return subprocess.run(
        [CERTIQUANT, *map(str, arguments)], env=clean_environment(), capture_output=True, text=True
    )


def test_a_service_keeps_the_proof_that_was_asked_for(service, tmp_path):
    job = curl_job(service.url, [NOISE], OPTIONS | {"proof": True})["id"]
    reply = service.http.get(f"/v1/jobs/{job}/proof")
    assert reply.headers["content-disposition"] == f'attachment; filename="proof-{job}.npz"'
    with Client(service.url) as client:
        certificate = client.wait(job)
        assert client.proof(job) == reply.content
        plain = client.certify(NOISE, **OPTIONS)
        dataset = client.upload(NOISE, thin=2)
        on_dataset = client.certify(dataset, proof=True, **OPTIONS)
    assert plain.epsilon == certificate.epsilon
    for each in (certificate, on_dataset):
        each.save_proof(tmp_path / "proof.npz")
        assert certiquant.verify(each, NOISE, proof=tmp_path / "proof.npz").confirmed
    with pytest.raises(ServiceError, match="kept no proof") as caught:
        plain.save_proof(tmp_path / "none.npz")
    assert (caught.value.status, caught.value.code) == (409, "no_proof")
    assert not (tmp_path / "none.npz").exists()
    assert command("verify", job, NOISE, "--url", service.url).returncode == 0


@pytest.mark.parametrize(
    ("at_upload", "in_job"),
    [
        ({"runs": "run"}, {}),
        ({"runs": "run"}, {"window": 2, "thin": 2}),
        ({"thin": 2}, {"thin": 4}),
        ({"thin": 2}, {"window": 2}),
    ],
)
def test_a_rule_that_a_dataset_brings_is_confirmed(service, tmp_path, at_upload, in_job):
    rows = np.column_stack([np.random.default_rng(0).random((600, 2)), np.arange(600) // 3])
    np.savetxt(path := tmp_path / "rows.csv", rows, delimiter=",", header="a,b,run", comments="")
    with Client(service.url) as client:
        dataset = client.upload(path, columns=["a", "b"], **at_upload)
        job = client.submit(dataset, proof=True, **OPTIONS, **in_job).id
        verdict = certiquant.verify(client.wait(job), path, proof=client.proof(job))
    assert verdict.confirmed, verdict.statement


def test_the_exit_codes(tmp_path):
    ball, proof = tmp_path / "ball.json", tmp_path / "proof.npz"
    assert command("run", NOISE, "--size=8", "-o", ball, "--proof", proof).returncode == 0
    confirmed = command("verify", ball, NOISE, "--proof", proof)
    assert confirmed.returncode == 0 and confirmed.stdout.startswith("Confirmed.")
    assert command("verify", ball, NOISE).returncode == 7
    assert command("verify", ball, NOISE, "--proof", ball).returncode == 3
    ball.write_text(json.dumps(json.loads(ball.read_text()) | {"epsilon": 1e-9}))
    failed = command("verify", ball, NOISE, "--proof", proof, "--json")
    assert failed.returncode == 5 and "1e-09" in json.loads(failed.stdout)["failures"][0]
    assert "a .npz file of its own" in command("run", NOISE, "--proof", NOISE).stderr


def test_proofs_of_every_method_are_counted_backed_up_and_deleted(tmp_path):
    rows, proofs = np.random.default_rng(0).random(600), {}
    with LiveService(tmp_path, data_dir=tmp_path / "first") as live, Client(live.url) as client:
        for method in ("best", "holdout", "band", "lp", "milp", "relaxation"):
            job = client.submit(rows, method=method, proof=True, gap=0.05, **OPTIONS).id
            certificate, proofs[job] = client.wait(job), client.proof(job)
            assert certiquant.verify(certificate, rows, proof=proofs[job]).confirmed, method
        live.stop()
    copy = shutil.copytree(
        tmp_path / "first", tmp_path / "copy", ignore=shutil.ignore_patterns("*.sock")
    )

    # The proofs alone fill this quota, and all else would not.
    quota, stored = sum(map(len, proofs.values())), copy / "storage/jobs"
    assert 2 * sum(f.stat().st_size for f in stored.glob("*/*") if f.suffix != ".npz") < quota
    with (
        LiveService(tmp_path, data_dir=copy, max_stored_bytes=quota) as live,
        Client(live.url) as client,
    ):
        assert {job: client.proof(job) for job in proofs} == proofs
        reply = live.http.post("/v1/jobs", json={"samples": rows.tolist()})
        assert reply.json()["code"] == "too_many_stored_bytes"
        for job in proofs:
            live.http.delete(f"/v1/jobs/{job}").raise_for_status()
            assert live.http.get(f"/v1/jobs/{job}/proof").status_code == 404
        until(lambda: not list(stored.glob("*/proof-*")))
        assert client.certify(rows, **OPTIONS).epsilon


def test_what_the_other_commands_save(tmp_path):
    ball, proof, saved = (tmp_path / name for name in ("ball.json", "proof.npz", "saved.json"))
    command("run", NOISE, "--size=8", "-o", ball, "--proof", proof)
    command("scenarios", ball, NOISE, "--size=3", "-o", saved)
    assert command("verify", saved, NOISE, "--proof", proof).returncode == 0
    saved.write_text(command("risk", ball, NOISE, "--slope=1,1", "--level=0.9", "--json").stdout)
    assert command("verify", saved, NOISE).returncode == 0
    command("stream", NOISE, "--period=10", "--history", saved)
    assert "worst stretch" in " ".join(command("verify", saved).stdout.split())
