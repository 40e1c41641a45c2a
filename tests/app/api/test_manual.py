import json
import re
import subprocess

from tests.app.api.calls import csv, problem, upload
from tests.harness import require
from tests.harness.processes import clean_environment
from tests.real_data import ROOT

MANUAL = (ROOT / "docs" / "api.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_the_manuals_commands_work(service, finished, tmp_path):
    require("curl")
    (tmp_path / "noise.csv").write_bytes(csv())
    ids = {"JOB": finished["id"], "DATASET": upload(service).json()["id"]}
    ids["STREAM"] = service.http.post("/v1/streams", json={"period": 24}).json()["id"]
    commands = "".join(blocks("sh")).splitlines()
    assert commands
    for command in commands:
        run = subprocess.run(
            command.replace("localhost:8000", service.url) + " --fail-with-body --silent",
            shell=True,
            cwd=tmp_path,
            env=clean_environment() | ids,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, f"{command}\n{run.stdout}"
        if command.endswith("/v1/jobs"):
            job = service.wait(json.loads(run.stdout)["id"])
            assert job["status"] == "succeeded", f"{command}\n{job['error']}"


def test_the_manuals_problem_is_the_real_one(idle):
    (refusal,) = map(json.loads, blocks("json"))
    real = problem(idle.http.post("/v1/jobs", json={"betta": 0.1}), 422)
    assert refusal | {"request_id": real["request_id"]} == real
