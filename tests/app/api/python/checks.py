"""Run by the generator's own Python, beside the client that it made: checks.py URL FILE."""

import json
import sys
from io import BytesIO

from generated import Client, models
from generated.api.datasets import upload_dataset
from generated.api.jobs import get_job, list_jobs, submit_job
from generated.api.results import assess_risk, assign_rows, check_result, query_result
from generated.types import File

url, path = sys.argv[1:]
for name, example in json.load(sys.stdin):
    written = json.dumps(getattr(models, name).from_dict(example).to_dict())
    assert json.loads(written.replace('+00:00"', 'Z"')) == example, (name, written)

client = Client(url, headers={"Prefer": "wait=60"}, raise_on_unexpected_status=True)
with open(path, "rb") as stream:
    content = stream.read()
rows = [[float(cell) for cell in line.split(b",")] for line in content.splitlines()[1:400]]


def file():
    return [File(BytesIO(content), "noise.csv")]


dataset = upload_dataset.sync(client=client, body=models.DatasetForm(file=file()))
for body in (
    models.JobForm(file=file(), size="3"),
    models.JobRequest(dataset_id=dataset.id, size=3),
    models.JobRequest(samples=[row[0] for row in rows], size=3),
    models.JobRequest(samples=rows[:200], size=3),
):
    job = get_job.sync(submit_job.sync(client=client, body=body).id, client=client)
    assert job.status == "succeeded" and job.result.epsilon > 0, job
assert list_jobs.sync(client=client).to_dict()

risk = assess_risk.sync(job.id, client=client, body=models.RiskQuery(slopes=[1, 0], levels=[0.5]))
assert risk.mean.lower < risk.mean.upper, risk
halfspace = {"normal": [1, 0], "offset": 0}
query = models.ProbabilityQuery.from_dict({"kind": "probability", "halfspace": halfspace})
assert 0 < query_result.sync(job.id, client=client, body=query).upper <= 1
check = check_result.sync(job.id, client=client, body=models.CheckRequest(samples=rows[200:]))
assert check.rows == 199, check
cells = assign_rows.sync(job.id, client=client, body=models.AssignmentRequest(samples=rows[:5]))
assert len(cells.cells) == 5, cells
