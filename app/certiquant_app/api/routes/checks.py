"""Checking a job's certificate on new rows."""

from starlette.responses import Response

from certiquant import Check
from certiquant._backend import CheckOptions
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import reply
from certiquant_app.api.intake import Payload, run_on_body
from certiquant_app.api.routes.jobs import JobId, find_job, job_router
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import problems
from certiquant_worker.records import Job

router = job_router("Results")


@router.post(
    "/{id}/checks",
    response_model=Check,
    responses=problems(400, 408, 409, 413, 415),
    openapi_extra={"requestBody": requests.CHECK},
)
async def check_result(call: Admitted, id: JobId) -> Response:
    """Whether new rows show that the job's certificate has gone stale. Nothing is stored.

    A true certificate is refuted with chance at most beta. Not being refuted proves nothing.
    """
    job = await find_job(call, id)
    return reply(await run_on_body(call, _check, job, files=("file",)))


def _check(payload: Payload, job: Job) -> str:
    from certiquant._backend import check_rows  # Keeps SciPy out of the API's process.

    certificate, rows = payload.service.result(job), payload.take_rows()
    if certificate.options is None:  # Older releases recorded them only with the job.
        certificate = certificate.model_copy(update={"options": job.given_options})
    return check_rows(certificate, rows.read, payload.parse(CheckOptions)).model_dump_json()
