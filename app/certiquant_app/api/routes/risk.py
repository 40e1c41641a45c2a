"""Limits on one loss, from a job's rows."""

from starlette.responses import Response

from certiquant import RiskReport
from certiquant._backend import RiskQuery
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import reply
from certiquant_app.api.intake import Payload, run_on_body
from certiquant_app.api.routes.jobs import JobId, find_job, job_router
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import problems
from certiquant_worker import assessments
from certiquant_worker.records import Job

router = job_router("Results")


@router.post(
    "/{id}/risk",
    response_model=RiskReport,
    responses=problems(400, 408, 409, 413, 415),
    openapi_extra={"requestBody": requests.RISK},
)
async def assess_risk(call: Admitted, id: JobId) -> Response:
    """Limits on the probability, quantile, CVaR and mean of a loss, from the job's rows.

    They are far tighter than a query of the ball, and have their own chance beta of being wrong.
    Unless `fixed` is true they hold for every loss at once, even one tuned on these rows.
    """
    job = await find_job(call, id)
    return reply(await run_on_body(call, _answer, job, topic=job.id))


def _answer(payload: Payload, job: Job) -> str:
    return assessments.report(payload.service, job, payload.parse(RiskQuery)).model_dump_json()
