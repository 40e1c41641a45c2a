"""What a worker and its job process tell each other, as JSON."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from certiquant_worker.records import Failure, Progress


class Order(BaseModel):
    job: str
    threads: int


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


class Failed(BaseModel):
    kind: Literal["failed"] = "failed"
    failure: Failure


class Interrupted(BaseModel):
    """The attempt ended with no verdict on the job."""

    kind: Literal["interrupted"] = "interrupted"
    reason: Literal["crash", "shutdown", "outage"]
    cause: str = ""


Outcome = Succeeded | Failed | Interrupted
Report = Ready | Advanced | Outcome

REPORTS: TypeAdapter[Report] = TypeAdapter(Annotated[Report, Field(discriminator="kind")])
