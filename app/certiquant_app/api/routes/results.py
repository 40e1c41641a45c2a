"""What can be had from a job besides its record: downloads, queries and rows to plot."""

from typing import Annotated

from fastapi import APIRouter, Query
from starlette.responses import Response

from certiquant._result import queries
from certiquant._result.exports import MEDIA_TYPES, ExportFormat, export
from certiquant_app.api import views
from certiquant_app.api.access import Admitted
from certiquant_app.api.bodies import is_json, parse_object, read_whole, unsupported_media
from certiquant_app.api.routes.jobs import JobId, find_job
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import DOWNLOAD, problems

router = APIRouter(prefix="/v1/jobs", tags=["Results"], responses=problems(401, 404, 422, 429, 503))


@router.get("/{id}/result", response_class=Response, responses={200: DOWNLOAD, **problems(409)})
async def download_result(
    call: Admitted,
    id: JobId,
    format: Annotated[ExportFormat, Query(description="The kind of file.")] = "json",
) -> Response:
    """The certificate of a job that has succeeded, as a file. Every format keeps every digit."""
    job = await find_job(call, id)
    content = await call.context.lanes.run(lambda: export(call.service.result(job), format))
    disposition = f'attachment; filename="certificate-{job.id}.{format}"'
    return Response(content, 200, {"Content-Disposition": disposition}, MEDIA_TYPES[format])


@router.post(
    "/{id}/queries",
    response_model=queries.ProbabilityAnswer | queries.ExpectationAnswer,
    responses=problems(400, 408, 409, 413, 415),
    openapi_extra={"requestBody": requests.QUERY},
)
async def query_result(call: Admitted, id: JobId) -> Response:
    """Bound a probability or an expectation over every distribution within the certified radius.

    The query is in the units of the samples. Asking many costs no confidence.
    """
    job = await find_job(call, id)
    if not is_json(call.request):
        raise unsupported_media(call.request, "Send application/json; with curl, --json.")
    body = await read_whole(call.request, call.context.inline_cap)

    def answer() -> str:
        query = queries.parse_query(parse_object(body))
        return queries.answer(call.service.result(job), query).model_dump_json()

    return views.reply(await call.context.lanes.run(answer, size=len(body)))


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

    def draw() -> str:
        table = call.service.sample(job, rows)
        sample = views.Sample(columns=list(table.columns), rows=table.values, total_rows=job.rows)
        return sample.model_dump_json()

    return views.reply(await call.context.lanes.run(draw))
