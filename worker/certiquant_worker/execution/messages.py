"""What a worker and its job process tell each other, as JSON."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from certiquant_worker.records import Failure, Progress, StreamWrite


class Order(BaseModel):
    """Run a job or, with none, probe storage."""

    job: str | None = None
    threads: int = 1


class Ready(BaseModel):
    kind: Literal["ready"] = "ready"


class Advanced(BaseModel):
    kind: Literal["advanced"] = "advanced"
    progress: Progress


class Succeeded(BaseModel):
    """The result is in storage."""

    kind: Literal["succeeded"] = "succeeded"
    epsilon: float
    doubted: bool
    result_bytes: int
    stage_seconds: dict[str, float]
    solver_timeouts: int


class Backfilled(BaseModel):
    """A backfill's history is in storage."""

    kind: Literal["backfilled"] = "backfilled"
    write: StreamWrite


class Failed(BaseModel):
    kind: Literal["failed"] = "failed"
    failure: Failure


class Interrupted(BaseModel):
    """The attempt ended with no verdict on the job."""

    kind: Literal["interrupted"] = "interrupted"
    reason: Literal["crash", "shutdown", "outage"]
    cause: str = ""


class SetBack(BaseModel):
    """The job's own files failed in a way that may pass, while storage as a whole works."""

    kind: Literal["set_back"] = "set_back"
    failure: Failure
    may_fail: bool


Outcome = Succeeded | Backfilled | Failed | Interrupted | SetBack
Report = Ready | Advanced | Outcome

REPORTS: TypeAdapter[Report] = TypeAdapter(Annotated[Report, Field(discriminator="kind")])
