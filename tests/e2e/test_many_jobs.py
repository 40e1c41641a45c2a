"""Many inputs through the client, and names and labels through every door."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from certiquant import Client, DataError, OptionError
from certiquant.client import _many
from tests.harness import until
from tests.user import NOISE, run_json

pytestmark = pytest.mark.slow

ROWS = np.random.default_rng(0).random((200, 2))
QUICK = {"size": 2, "seed": 1, "method": "holdout", "domain": {"lower": 0, "upper": 1}}


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def labels():
    return {"batch": uuid.uuid4().hex}


def test_each_input_gets_its_own_result_or_error(client, labels):
    inputs = {count: ROWS[:count] for count in range(100, 106)}
    inputs |= {"outside": ROWS + 5, "unreadable": [[1, np.nan]] * 9}
    many = client.certify_many(inputs, at_once=3, return_errors=True, labels=labels, **QUICK)
    results = dict(many)
    assert results.pop("outside").code == "outside_domain"
    assert isinstance(results.pop("unreadable"), DataError)
    assert results.keys() == set(range(100, 106))
    for count, result in results.items():
        assert result.epsilon == client.certify(ROWS[:count], **QUICK).epsilon
    assert [job.name for job in client.jobs(labels=labels, status="failed")] == ["outside"]
    with pytest.raises(DataError, match="concerns the input 1"):
        list(client.certify_many([ROWS, ROWS + 5], **QUICK))
    with pytest.raises(OptionError, match="single input"):
        client.certify_many("rows.csv")


def test_inputs_are_taken_as_places_free_and_a_failure_cancels_the_rest(
    start_service, labels, monkeypatch
):
    monkeypatch.setattr(_many, "LONG_POLL_SECONDS", 1)
    with Client(start_service(workers=0).url) as client, ThreadPoolExecutor() as threads:
        endless = iter(lambda: ROWS.tolist(), None)
        first = threads.submit(next, client.certify_many(endless, at_once=3, labels=labels))
        jobs = until(lambda: len(found := list(client.jobs(labels=labels))) == 3 and found)
        client.delete_job(jobs[1])
        assert first.exception(60).code == "not_found"
        assert [job.status for job in client.jobs()] == ["canceled"] * 2
        assert {event.job.id for event in client.feed(0).items} == {jobs[0].id, jobs[2].id}


def test_the_command_line_and_uploads_take_names_and_labels(service, client, labels):
    flags = "--url", service.url, "--name", "7", "--label", f"batch={labels['batch']}"
    run_json(NOISE, *flags, "--size", "2")
    assert [(job.name, job.labels) for job in client.jobs(labels=labels)] == [("7", labels)]
    dataset = client.upload(ROWS, name="rows", labels=labels)
    assert [each.id for each in client.datasets(name="rows", labels=labels)] == [dataset.id]
