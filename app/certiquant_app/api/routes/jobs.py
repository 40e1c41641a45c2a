"""Submit, read, list, cancel and delete jobs."""

from contextlib import suppress
from typing import Annotated

import anyio
from fastapi import APIRouter, Path, Query
from starlette.responses import Response

from certiquant_app.api import views
from certiquant_app.api.access import Admitted, Call
from certiquant_app.api.content import MOST_HELD_BYTES, Content, reply, spooled
from certiquant_app.api.naming import NamingFilter
from certiquant_app.api.parameters import (
    DEFAULT_PAGE_SIZE,
    PREFER,
    Cursor,
    IdempotencyKey,
    PageSize,
    preferred_wait,
)
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import created, problems
from certiquant_app.api.submissions import take_job
from certiquant_worker.errors import OutageError
from certiquant_worker.records import Job, Status
from certiquant_worker.service import Service

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], responses=problems(401, 422, 429, 503))

JobId = Annotated[str, Path(description="The job's `id`.")]


@router.post(
    "",
    status_code=202,
    response_model=views.Job,
    responses={
        200: created(views.Job, "The job ended within the time given in `Prefer: wait`."),
        202: created(views.Job, "The job is stored, and will reach a final state."),
        **problems(400, 404, 408, 413, 415, 507),
    },
    openapi_extra={"requestBody": requests.JOB, "parameters": [PREFER]},
)
async def submit_job(call: Admitted, idempotency_key: IdempotencyKey = None) -> Response:
    """Certify samples that come inline, as files, or from a stored dataset.

    The options stand beside the samples. In a form, each option is a field, and a list or an
    object is written as JSON.
    """
    job = await take_job(call, idempotency_key)
    call.log(job_id=job.id)
    location = f"{router.prefix}/{job.id}"
    # The job is accepted by now, so an outage must not hide its id.
    with suppress(OutageError):
        latest = await _wait(call, job)
        status = 200 if latest.has_ended and preferred_wait(call.request) else 202
        return reply(await whole_job(call, latest), status, location=location)
    return reply(views.Job.of(job).model_dump_json(), 202, location=location)


@router.get("", response_model=views.JobPage)
async def list_jobs(
    call: Admitted,
    is_named: NamingFilter,
    status: Annotated[
        list[Status] | None, Query(description="Only those in this state. Repeat it for several.")
    ] = None,
    dataset_id: Annotated[
        str | None, Query(description="Only those that use this dataset, for samples or training.")
    ] = None,
    limit: PageSize = DEFAULT_PAGE_SIZE,
    cursor: Cursor = None,
) -> Response:
    """Your jobs, newest first and without their results.

    A page may be short, or empty, and still have a `next_cursor`.
    """

    def keep(job: Job) -> bool:
        has_status = status is None or job.status in status
        return has_status and dataset_id in (None, *job.dataset_ids) and is_named(job)

    def read() -> str:
        page = call.service.jobs(call.owner, limit, cursor, keep)
        items = [views.JobSummary.of(job) for job in page.items]
        return views.JobPage(items=items, next_cursor=page.next_cursor).model_dump_json()

    return reply(await anyio.to_thread.run_sync(read))


@router.get(
    "/{id}",
    response_model=views.Job,
    responses=problems(404),
    openapi_extra={"parameters": [PREFER]},
)
async def get_job(call: Admitted, id: JobId) -> Response:
    """The job, with its `result` or `error` once it has ended. A failed job is still a 200."""
    job = await _wait(call, await find_job(call, id))
    return reply(await whole_job(call, job))


@router.post("/{id}/cancel", response_model=views.Job, responses=problems(404, 507))
async def cancel_job(call: Admitted, id: JobId) -> Response:
    """Stop a job, whether it waits or runs. One that has ended stays as it is."""
    job = await anyio.to_thread.run_sync(call.service.cancel, call.owner, id)
    call.log(job_id=job.id)
    return reply(await whole_job(call, job))


@router.delete("/{id}", status_code=204, responses=problems(404))
async def delete_job(call: Admitted, id: JobId) -> Response:
    """Stop a job, and remove it with its samples and result. A dataset that it used stays."""
    await anyio.to_thread.run_sync(call.service.delete_job, call.owner, id)
    call.log(job_id=id)
    return Response(status_code=204)


def job_router(tag: str) -> APIRouter:
    """A router for routes that are each about one job."""
    return APIRouter(prefix="/v1/jobs", tags=[tag], responses=problems(401, 404, 422, 429, 503))


async def find_job(call: Call, id: str) -> Job:
    job = await anyio.to_thread.run_sync(call.service.job, call.owner, id)
    call.log(job_id=job.id)
    return job


async def whole_job(call: Call, job: Job) -> Content:
    """The job as JSON, with its result if it has one."""
    if job.status != "succeeded":
        return views.Job.of(job).model_dump_json()
    if job.result_bytes > MOST_HELD_BYTES:
        return await call.run(_with_result, job)
    return await anyio.to_thread.run_sync(_with_result, call.service, job)


def _with_result(service: Service, job: Job) -> Content:
    return spooled(service, views.Job.of(job, result=service.result(job)).model_dump_json())


async def _wait(call: Call, job: Job) -> Job:
    """The job once it ends or the time asked for is up."""
    seconds = min(preferred_wait(call.request), call.context.settings.max_wait_seconds)
    if job.has_ended or not seconds:
        return job
    return await call.unless_abandoned(call.service.wait(job, seconds))
