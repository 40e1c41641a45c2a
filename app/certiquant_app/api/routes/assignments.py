"""Which row goes to which point of a job's certificate."""

from typing import Annotated, Literal

from fastapi import Query
from starlette.responses import Response

from certiquant import CertificateFields, ReadOptions
from certiquant._backend import MEDIA_TYPES, Assignments, Table, as_csv, read_every_row
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import Content, reply, spooled
from certiquant_app.api.intake import Payload, run_on_body
from certiquant_app.api.routes.jobs import JobId, find_job, job_router
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import ASSIGNMENTS, problems
from certiquant_worker.records import Job
from certiquant_worker.service import Service

router = job_router("Results")

Format = Annotated[
    Literal["json", "csv"], Query(description="CSV has the columns `row` and `cell`, both from 0.")
]


@router.get(
    "/{id}/assignments", response_model=Assignments, responses={200: ASSIGNMENTS, **problems(409)}
)
async def download_assignments(call: Admitted, id: JobId, format: Format = "json") -> Response:
    """The cell of each of the job's own rows, training rows among them.

    A job does not store the rows that a plain `thin` passes over. They get -1, and the list ends
    at the last row kept; send the file to assign them all.
    """
    job = await find_job(call, id)
    content = await call.run(_assign_own_rows, job, format)
    return reply(content, media_type=MEDIA_TYPES[format], filename=f"assignments-{job.id}.{format}")


@router.post(
    "/{id}/assignments",
    response_model=Assignments,
    responses={200: ASSIGNMENTS, **problems(400, 408, 409, 413, 415)},
    openapi_extra={"requestBody": requests.ASSIGNMENT},
)
async def assign_rows(call: Admitted, id: JobId, format: Format = "json") -> Response:
    """The cell of each row that is sent, under the job's certificate. Nothing is stored."""
    job = await find_job(call, id)
    content = await run_on_body(call, _assign_sent_rows, job, format, files=("file",))
    return reply(content, media_type=MEDIA_TYPES[format])


def _assign_own_rows(service: Service, job: Job, format: Format) -> Content:
    certificate, (table, _) = service.result(job), service.inputs(job)
    thin = service.options(job).reading_step(has_runs=table.timeline.runs is not None)
    return spooled(service, _assign(certificate, table, format, thin))


def _assign_sent_rows(payload: Payload, job: Job, format: Format) -> Content:
    certificate, rows = payload.service.result(job), payload.take_rows()
    table, _ = read_every_row(certificate, rows.read, payload.parse(ReadOptions))
    return spooled(payload.service, _assign(certificate, table, format))


def _assign(certificate: CertificateFields, table: Table, format: Format, thin: int = 1) -> str:
    from certiquant._backend import assign_table  # Keeps numba out of the API's process.

    cells = assign_table(certificate, table, thin=thin)
    return "".join(as_csv(cells)) if format == "csv" else Assignments(cells=cells).model_dump_json()
