"""What can be had from a job besides its record: downloads, queries and rows to plot."""

from typing import Annotated

from fastapi import Query
from starlette.responses import Response

from certiquant._backend import MEDIA_TYPES, ExportFormat, export, queries
from certiquant_app.api import views
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import Content, reply, spooled
from certiquant_app.api.intake import Payload, run_on_body
from certiquant_app.api.routes.jobs import JobId, find_job, job_router
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import DOWNLOAD, problems
from certiquant_worker.records import Job
from certiquant_worker.service import Service

router = job_router("Results")

_PROOF = {
    "description": "The proof, as an .npz attachment.",
    "content": {MEDIA_TYPES["npz"]: {"schema": {"type": "string", "format": "binary"}}},
}


@router.get("/{id}/result", response_class=Response, responses={200: DOWNLOAD, **problems(409)})
async def download_result(
    call: Admitted,
    id: JobId,
    format: Annotated[ExportFormat, Query(description="The kind of file.")] = "json",
) -> Response:
    """The certificate of a job that has succeeded, as a file. Every format keeps every digit."""
    job = await find_job(call, id)
    content = await call.run(_export, job, format, quick=True)
    return reply(content, media_type=MEDIA_TYPES[format], filename=f"certificate-{job.id}.{format}")


@router.get("/{id}/proof", response_class=Response, responses={200: _PROOF, **problems(409)})
async def download_proof(call: Admitted, id: JobId) -> Response:
    """The proof of a job that was given `proof` and has succeeded, for `certiquant verify`."""
    job = await find_job(call, id)
    content = await call.run(_proof, job)
    return reply(content, media_type=MEDIA_TYPES["npz"], filename=f"proof-{job.id}.npz")


@router.post(
    "/{id}/queries",
    response_model=queries.Answer,
    responses=problems(400, 408, 409, 413, 415),
    openapi_extra={"requestBody": requests.QUERY},
)
async def query_result(call: Admitted, id: JobId) -> Response:
    """Bound a probability or an expectation over every distribution within the certified radius.

    The query is in the units of the samples. Asking many costs no confidence.
    """
    job = await find_job(call, id)
    return reply(await run_on_body(call, _answer, job, quick=True))


@router.get("/{id}/sample", response_model=views.Sample)
async def sample_rows(
    call: Admitted,
    id: JobId,
    rows: Annotated[
        int, Query(ge=1, le=10_000, description="The most rows to return. Fewer may come.")
    ] = 1000,
) -> Response:
    """Rows drawn at random from the job's samples, to plot behind its points."""
    job = await find_job(call, id)
    return reply(await call.run(_draw, job, rows, quick=True))


def _export(service: Service, job: Job, format: ExportFormat) -> Content:
    return spooled(service, export(service.result(job), format))


def _proof(service: Service, job: Job) -> Content:
    return spooled(service, service.proof(job))


def _answer(payload: Payload, job: Job) -> str:
    query = queries.parse_query(payload.fields)
    return queries.answer(payload.service.result(job), query).model_dump_json()


def _draw(service: Service, job: Job, rows: int) -> Content:
    table = service.sample(job, rows)
    sample = views.Sample(columns=list(table.columns), rows=table.values, total_rows=job.rows)
    return spooled(service, sample.model_dump_json())
