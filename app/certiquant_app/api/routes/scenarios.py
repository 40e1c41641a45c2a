"""Scenarios for an optimiser, from a job's certificate and rows."""

from typing import Annotated

from fastapi import Query
from starlette.responses import Response

from certiquant import Scenarios
from certiquant._backend import MEDIA_TYPES, ExportFormat, ScenarioQuery, export_scenarios
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import Content, reply, spooled
from certiquant_app.api.intake import Payload, run_on_body
from certiquant_app.api.routes.jobs import JobId, find_job, job_router
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import SCENARIOS, problems
from certiquant_worker.records import Job
from certiquant_worker.scenarios import scenarios_of

router = job_router("Results")


@router.post(
    "/{id}/scenarios",
    response_model=Scenarios,
    responses={200: SCENARIOS, **problems(400, 408, 409, 413, 415)},
    openapi_extra={"requestBody": requests.SCENARIOS},
)
async def make_scenarios(
    call: Admitted,
    id: JobId,
    format: Annotated[
        ExportFormat, Query(description="The kind of reply. The CSV has a row for each step.")
    ] = "json",
) -> Response:
    """Exactly `size` weighted points fitted on the job's rows, or a radius for your own `points`.

    Their radius holds whenever the job's certificate does, so asking many times costs no
    confidence. The same request gives the same scenarios.
    """
    job = await find_job(call, id)
    content = await run_on_body(call, _answer, job, format)
    filename = None if format == "json" else f"scenarios-{job.id}.{format}"
    return reply(content, media_type=MEDIA_TYPES[format], filename=filename)


def _answer(payload: Payload, job: Job, format: ExportFormat) -> Content:
    scenarios = scenarios_of(payload.service, job, payload.parse(ScenarioQuery))
    return spooled(payload.service, export_scenarios(scenarios, format))
