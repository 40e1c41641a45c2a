"""Limits on one loss straight from rows, in one request and with no job."""

from fastapi import APIRouter
from starlette.responses import Response

from certiquant import RiskReport, UpperLimit
from certiquant._backend import AssessRequest, LimitQuery
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import reply
from certiquant_app.api.intake import Payload, run_on_body
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import problems

router = APIRouter(
    prefix="/v1", tags=["Limits"], responses=problems(400, 401, 404, 408, 413, 415, 422, 429, 503)
)


@router.post("/risk", response_model=RiskReport, openapi_extra={"requestBody": requests.ASSESS})
async def assess_rows(call: Admitted) -> Response:
    """Limits on the probability, quantile, CVaR and mean of a loss. Nothing is stored.

    They all hold together, and so do those of a repeat with other thresholds and levels and the
    same `seed`. Unless `fixed` is true they hold for all slopes, even ones tuned on these rows.
    """
    return reply(await run_on_body(call, _assess, files=("file",)))


@router.post(
    "/upper-limit", response_model=UpperLimit, openapi_extra={"requestBody": requests.UPPER_LIMIT}
)
async def find_upper_limit(call: Admitted) -> Response:
    """One upper limit, with the whole of beta spent on it. Nothing is stored.

    The loss and the question must have been chosen without these rows.
    """
    return reply(await run_on_body(call, _upper_limit, files=("file",)))


def _assess(payload: Payload) -> str:
    from certiquant._backend import assess_table  # Keeps SciPy out of the API's process.

    rows, query = payload.take_rows(), payload.parse(AssessRequest)
    assessment = assess_table(rows.read(query), query, payload.service.settings.limits)
    return assessment.report(query).model_dump_json()


def _upper_limit(payload: Payload) -> str:
    from certiquant._backend import limit_table

    rows, query = payload.take_rows(), payload.parse(LimitQuery)
    return limit_table(rows.read(query), query, payload.service.settings.limits).model_dump_json()
