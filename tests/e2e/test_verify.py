"""A proof is the same through every door, and the command's exit code tells the verdicts apart."""

import json
import subprocess

import pytest

import certiquant
from certiquant import Client, ServiceError
from tests.harness.processes import clean_environment
from tests.harness.service import CERTIQUANT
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
