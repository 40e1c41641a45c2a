"""Jobs, datasets and streams as callers see them."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field

from certiquant import Certificate, Notice, Outlook, StreamHistory, StreamOptions, StreamRecord
from certiquant._backend import Layout, Matrix, Record, TableSummary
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


class Backfill(Record):
    """A long append on the workers. The stream gains all of its rows at once, or none."""

    status: Literal["queued", "running", "failed"]
    rows: int = Field(description="The stream's `rows` once it has succeeded.")
    progress: Progress
    error: Problem | None = Field(description="Why it failed, if it did.")


class StreamSummary(Record):
    """A stream without its outlooks."""

    id: str
    name: str | None
    labels: dict[str, str]
    created_at: datetime
    updated_at: datetime = Field(description="When it last gained rows or closed a period.")
    expires_at: datetime = Field(description="When it will be removed, unless rows come.")
    options: StreamOptions
    rows: int = Field(description="With `time`, the rows held. Without, the next `start`.")
    closed: int = Field(description="The periods that have closed.")
    columns: list[str] = Field(description="The columns in use, which the first rows settle.")
    losses: list[str] = Field(description="The names of its losses.")
    record: StreamRecord
    backfill: Backfill | None = Field(
        description="One that is under way, or that failed since the last change."
    )

    @classmethod
    def of(cls, stream: records.Stream, **more: Any) -> Self:
        shown: dict[str, Any] = {"updated_at": stream.updated_at or stream.created_at}
        if backfill := stream.backfill:
            error = backfill.error and Problem.of(backfill.error)
            shown["backfill"] = backfill.model_dump() | {"error": error}
        return cls.model_validate(vars(stream) | stream.summary | shown | more)


class Stream(StreamSummary):
    """A stream, with what it has published for its open periods."""

    outlook: Outlook = Field(description="The newest. During the warm-up it has no limits.")
    outlooks: list[Outlook] = Field(description="Those of the `lead` open periods, oldest first.")
    warnings: list[Notice] = Field(description="In an append's reply, doubts about its rows.")
    layout: Layout | None = Field(description="How rows are read. Null until some have come.")


class StreamPage(Record):
    items: list[StreamSummary] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="The next page's `cursor`; null on the last.")


class HistoryPage(StreamHistory):
    """Closed periods: what was published, and what came."""

    next_period: int | None = Field(description="The next page's `first`; null on the last.")


class Sample(Record):
    """Rows drawn at random from a job's samples, for plots."""

    columns: list[str]
    rows: Matrix = Field(description="In the units of the samples.")
    total_rows: int = Field(description="The number of rows that the job was given.")


class Health(Record):
    status: Literal["ok"] = "ok"
