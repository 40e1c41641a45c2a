"""Jobs, datasets and streams as stored. Later releases must open every format written here."""

import json
import secrets
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict

from certiquant import Options
from certiquant._backend import PAPER_INFLATION
from certiquant.errors import CertiquantError, DataError, LimitError, OptionError
from certiquant_worker.errors import DamagedError, NewerFormatError

FORMAT = 1

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
FailureKind = Literal["option", "data", "limit", "service"]

_KINDS: dict[type[CertiquantError], FailureKind] = {
    OptionError: "option",
    DataError: "data",
    LimitError: "limit",
}


def new_id() -> str:
    return secrets.token_hex(16)


def open_document(text: bytes) -> dict[str, Any]:
    """Parse a stored JSON document, unless a newer release wrote it."""
    document: dict[str, Any] = json.loads(text)
    if document["format"] > FORMAT:
        raise NewerFormatError(
            f"The data was stored in format {document['format']} by a newer release; this one "
            f"reads up to format {FORMAT}. Upgrade this service."
        )
    return document


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True)


class Progress(_Model):
    stage: str
    fraction: float


class Failure(_Model):
    """Why a job failed. The fields are those of CertiquantError."""

    kind: FailureKind = "service"
    code: str
    message: str
    field: str | None = None
    row: int | None = None
    line: int | None = None
    column: str | None = None

    @classmethod
    def of(cls, error: CertiquantError) -> Self:
        return cls(
            kind=next((kind for k, kind in _KINDS.items() if isinstance(error, k)), "service"),
            code=error.code,
            message=error.message.encode(errors="replace").decode(),
            field=error.field,
            row=error.row,
            line=error.line,
            column=error.column,
        )


class Stored(_Model):
    """What jobs, datasets and streams have in common."""

    noun: ClassVar[str]

    format: int = FORMAT
    id: str
    owner: str
    name: str | None = None
    labels: dict[str, str] = {}
    created_at: datetime
    expires_at: datetime
    rows: int
    stored_bytes: int = 0
    idempotency_digest: str | None = None
    fingerprint: str | None = None

    @classmethod
    def folder_of(cls, id: str) -> str:
        """Where in storage the files of a job or dataset are."""
        return f"{cls.noun}s/{id}"

    @property
    def folder(self) -> str:
        return self.folder_of(self.id)

    @property
    def is_listed(self) -> bool:
        return True

    @classmethod
    def decode(cls, text: bytes) -> Self:
        try:
            return cls.model_validate(open_document(text))
        except (ValueError, LookupError, TypeError) as error:
            raise DamagedError(
                f"The record of a {cls.noun} is damaged. An operator should restore it from a "
                "backup, or delete its key in Redis.",
                code="record_damaged",
            ) from error

    def encode(self) -> str:
        # Unlike pydantic's encoder, this one survives a lone surrogate in a user's text.
        return json.dumps(self.model_dump(), default=datetime.isoformat, separators=(",", ":"))

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


class Dataset(Stored):
    """Attributes:
    summary: How the table was read, as ``Table.summary`` gives it.
    reading: The reading options of the upload that are not the defaults; None if unknown.
    """

    noun = "dataset"

    summary: dict[str, Any]
    reading: dict[str, Any] | None = None


class BackfillOrder(_Model):
    """What makes a job a stream's backfill.

    Attributes:
        revision: That of the stream which its rows were checked against.
        digest: Tells a repeat of its request. ``key`` is the digest of its idempotency key.
    """

    stream_id: str
    revision: int
    state_bytes: int
    digest: str
    key: str | None


class Job(Stored):
    """Attributes:
    rows: The rows of its samples, as stored.
    options: The options that were given, and the seed, less the large ones.
    large_options: The names of the options that are kept in storage.
    upload_reading: The ``reading`` of its dataset, which may be deleted before the job is.
    has_training: Whether there is a separate training set, uploaded or a dataset.
    result_bytes: The size of its stored result; 0 for jobs of the first release.
    attempt: The number of times that a worker took it. Only the latest may change it.
    crashes: The attempts that ended in the death of a process.
    setbacks: The attempts at which its own files could not be read or written.
    revision: Grows with every change.
    """

    noun = "job"

    status: Status = "queued"
    progress: Progress = Progress(stage="queued", fraction=0)
    started_at: datetime | None = None
    finished_at: datetime | None = None
    options: dict[str, Any]
    large_options: list[str] = []
    dataset_id: str | None = None
    training_dataset_id: str | None = None
    upload_reading: dict[str, Any] | None = None
    has_training: bool = False
    epsilon: float | None = None
    doubted: bool | None = None
    result_bytes: int = 0
    error: Failure | None = None
    attempt: int = 0
    crashes: int = 0
    setbacks: int = 0
    revision: int = 0
    backfill: BackfillOrder | None = None

    @property
    def folder(self) -> str:
        if self.backfill:  # So that it goes with its stream.
            return f"{Stream.folder_of(self.backfill.stream_id)}/{self.id}"
        return self.folder_of(self.id)

    def history_folder(self, attempt: int) -> str:
        """Where an attempt at a backfill writes."""
        return f"{self.folder}-{attempt}"

    @property
    def is_listed(self) -> bool:
        return self.backfill is None

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def dataset_ids(self) -> set[str]:
        return {id for id in (self.dataset_id, self.training_dataset_id) if id}

    @property
    def given_options(self) -> dict[str, Any]:
        # A job that does not record its inflation was submitted when this was the default.
        return {"inflation": PAPER_INFLATION} | self.options

    @property
    def shown_options(self) -> dict[str, Any]:
        """Every option but the large ones, with defaults for those that were not given."""
        given = self.given_options
        return {
            name: given.get(name, field.default)
            for name, field in Options.model_fields.items()
            if name not in self.large_options
        }


class Backfill(_Model):
    """A backfill's job, as its stream shows it."""

    job_id: str
    digest: str
    rows: int
    status: Status
    progress: Progress
    error: Failure | None

    @classmethod
    def of(cls, job: Job) -> Self:
        assert job.backfill
        return cls.model_validate(vars(job) | {"job_id": job.id, "digest": job.backfill.digest})


class Stream(Stored):
    """Attributes:
    summary: What a list shows of its state.
    backfill: One that is under way, or one that failed since the last change.
    revision: Grows with each change to its state, and as a backfill begins.
    first_kept: The first period whose history has not been dropped.
    sizes: The bytes of each of its parts in Redis.
    memory_bytes: All that it takes in Redis. ``stored_bytes`` adds its files.
    """

    noun = "stream"

    options: dict[str, Any]
    summary: dict[str, Any]
    updated_at: datetime | None = None
    backfill: Backfill | None = None
    revision: int = 0
    first_kept: int = 0
    sizes: dict[str, int] = {}
    memory_bytes: int = 0
    file_count: int = 0
    file_bytes: int = 0

    @property
    def is_busy(self) -> bool:
        return self.backfill is not None and self.backfill.status != "failed"


class HistoryFile(_Model):
    """Where a stream's periods from ``first`` to before ``stop`` are in storage."""

    first: int
    stop: int
    size: int
    key: str


class StreamWrite(_Model):
    """A stream's next state: the parts that change in Redis, and files that are in storage."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    rows: int = 0
    summary: dict[str, Any] = {}
    parts: dict[str, bytes] = {}
    files: list[HistoryFile] = []


StoredT = TypeVar("StoredT", bound=Stored)


@dataclass(frozen=True)
class Page(Generic[StoredT]):
    """Newest first. ``next_cursor`` is None on the last page; any other may be short or empty."""

    items: list[StoredT]
    next_cursor: str | None
