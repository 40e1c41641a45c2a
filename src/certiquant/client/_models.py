"""What a service's replies hold."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import Field

from certiquant._base.array_types import Matrix
from certiquant._base.result_model import Record
from certiquant._certificate import Certificate
from certiquant._stream.options import StreamOptions
from certiquant._stream.results import StreamRecord
from certiquant._table.table import TableSummary
from certiquant.errors import (
    CertiquantError,
    ConflictError,
    DataError,
    LimitError,
    OptionError,
    ServiceError,
)

_ERRORS: dict[str, type[CertiquantError]] = {
    "urn:certiquant:problem:option": OptionError,
    "urn:certiquant:problem:data": DataError,
    "urn:certiquant:problem:limit": LimitError,
}


class Problem(Record):
    """Why a call was refused or a job failed (RFC 9457)."""

    type: str = "about:blank"
    status: int | None = None
    detail: str
    code: str | None = None
    field: str | None = None
    row: int | None = None
    line: int | None = None
    column: str | None = None

    def to_error(self) -> CertiquantError:
        """The exception that the library would have raised in this process."""
        if kind := _ERRORS.get(self.type):
            return (ConflictError if self.status == 409 else kind)(
                self.detail,
                code=self.code,
                field=self.field,
                row=self.row,
                line=self.line,
                column=self.column,
            )
        return ServiceError(self.detail, code=self.code, status=self.status)


class Progress(Record):
    """The stage that a job is in, and the share of the whole job that is done."""

    stage: str
    fraction: float


class Job(Record):
    """A job as it stood when it was read. Lists give `epsilon` and leave out `result`."""

    id: str
    name: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    status: Literal["queued", "running", "succeeded", "failed", "canceled"]
    progress: Progress
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    expires_at: datetime | None = None
    options: dict[str, Any]
    large_options: list[str] = Field(default_factory=list)
    dataset_id: str | None = None
    training_dataset_id: str | None = None
    has_training: bool = False
    epsilon: float | None = None
    doubted: bool | None = None
    result: Certificate | None = None
    error: Problem | None = None

    @property
    def ended(self) -> bool:
        """Whether it has succeeded, failed or been canceled."""
        return self.status not in ("queued", "running")


class Event(Record):
    """A job has ended. ``id`` is its place in the key's feed, and ``job`` has no `result`."""

    id: int
    job: Job


class Events(Record):
    """Events, oldest first. ``last_id`` is the place from which to ask for the next."""

    items: list[Event]
    last_id: int


class Dataset(TableSummary):
    """Stored samples, and how they were read."""

    id: str
    name: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    created_at: datetime
    expires_at: datetime | None = None
    reading: dict[str, Any] | None = None


class Backfill(Record):
    """A long append on the workers. The stream gains all of its rows at once, or none."""

    status: Literal["queued", "running", "failed"]
    rows: int = Field(description="The stream's `rows` once it has succeeded.")
    progress: Progress
    error: Problem | None


class StreamSummary(Record):
    """A stream as a list shows it. `Client.stream` opens it."""

    id: str
    name: str | None
    labels: dict[str, str]
    created_at: datetime
    updated_at: datetime
    expires_at: datetime
    options: StreamOptions
    rows: int
    closed: int
    columns: list[str]
    record: StreamRecord
    backfill: Backfill | None


class Sample(Record):
    """Some of a job's rows, in the columns of its result."""

    columns: list[str]
    rows: Matrix
    total_rows: int


Item = TypeVar("Item")


class Page(Record, Generic[Item]):
    items: list[Item]
    next_cursor: str | None
