"""The paths of jobs, datasets and streams, from the records or their ids."""

from typing import Any
from urllib.parse import quote

from certiquant.client._models import Dataset, Job
from certiquant.errors import OptionError


def job_path(job: Job | str) -> str:
    return f"/v1/jobs/{_segment(job.id if isinstance(job, Job) else job)}"


def dataset_path(dataset: Dataset | str) -> str:
    return f"/v1/datasets/{_segment(dataset.id if isinstance(dataset, Dataset) else dataset)}"


def stream_path(stream: Any) -> str:
    return f"/v1/streams/{_segment(getattr(stream, 'id', stream))}"


def _segment(identifier: str) -> str:
    # These would name another route.
    if not isinstance(identifier, str) or not identifier.strip(".") or "/" in identifier:
        raise OptionError(f"{identifier!r} is not an id. Use one that the service gave.")
    return quote(identifier, safe="")
