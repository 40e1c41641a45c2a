"""Jobs and datasets as callers see them."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field

from certiquant._base.array_types import Matrix
from certiquant._base.result_model import Record
from certiquant._certificate import Certificate
from certiquant._table.table import TableSummary
from certiquant_app.api.problems import Problem
from certiquant_worker import records


class Progress(Record):
    stage: str = Field(description="What the job is doing.")
    fraction: float = Field(description="The share of the whole job that is done, from 0 to 1.")


class JobProgress(Record):
    """The data of a `progress` event."""

    id: str
    status: records.Status
    progress: Progress

    @classmethod
    def of(cls, job: records.Job) -> Self:
        return cls.model_validate(job, from_attributes=True)


class JobSummary(Record):
    """A job without its result."""

    id: str
    name: str | None = Field(description="The name that it was given, or its file's or dataset's.")
    labels: dict[str, str]
    status: records.Status
    progress: Progress
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime = Field(description="When the job and its data will be removed.")
    options: dict[str, Any] = Field(
        description="Its options, with the defaults and the seed filled in."
    )
    large_options: list[str] = Field(
        description="Options that apply but are too long to repeat in `options`."
    )
    dataset_id: str | None
    training_dataset_id: str | None
    has_training: bool = Field(description="Whether it was given separate training rows.")
    epsilon: float | None = Field(description="The certified radius, once the job has succeeded.")
    doubted: bool | None = Field(
        description="Whether a warning may void the guarantee. Null until the job has succeeded, "
        "and for jobs of the first release, whose result tells."
    )
    error: Problem | None = Field(description="Why the job failed, if it did.")

    @classmethod
    def of(cls, job: records.Job, **more: Any) -> Self:
        shown = {"options": job.shown_options, "error": job.error and Problem.of(job.error)}
        return cls.model_validate(vars(job) | shown | more, from_attributes=True)


class Job(JobSummary):
    """A job, with its `result` or `error` once it has ended."""

    result: Certificate | None = Field(None, description="Present once the job has succeeded.")


class JobPage(Record):
    items: list[JobSummary] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="The next page's `cursor`; null on the last.")


class Event(Record):
    """A job has ended."""

    id: int = Field(description="Its place in this key's feed.")
    job: JobSummary


class Events(Record):
    items: list[Event] = Field(description="Oldest first, and up to 50.")
    last_id: int = Field(description="The next request's `after`.")


class Dataset(TableSummary):
    """Stored samples, and how they were read."""

    id: str
    name: str | None
    labels: dict[str, str]
    created_at: datetime
    expires_at: datetime = Field(description="When it will be removed, unless a job needs it.")
    reading: dict[str, Any] | None = Field(
        None,
        description="The reading options of the upload that are not the defaults. Null for a "
        "dataset that an older release stored.",
    )

    @classmethod
    def of(cls, dataset: records.Dataset) -> Self:
        return cls.model_validate(vars(dataset) | dataset.summary)


class DatasetPage(Record):
    items: list[Dataset] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="The next page's `cursor`; null on the last.")


class Sample(Record):
    """Rows drawn at random from a job's samples, for plots."""

    columns: list[str]
    rows: Matrix = Field(description="In the units of the samples.")
    total_rows: int = Field(description="The number of rows that the job was given.")


class Health(Record):
    status: Literal["ok"] = "ok"
