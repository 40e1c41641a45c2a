"""Upload samples once, and use them in many jobs."""

from typing import Annotated

import anyio
from fastapi import APIRouter, Path
from starlette.responses import Response

from certiquant_app.api import views
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import reply
from certiquant_app.api.naming import NamingFilter
from certiquant_app.api.parameters import DEFAULT_PAGE_SIZE, Cursor, IdempotencyKey, PageSize
from certiquant_app.api.specification import requests
from certiquant_app.api.specification.replies import created, problems
from certiquant_app.api.submissions import take_dataset

router = APIRouter(prefix="/v1/datasets", tags=["Datasets"], responses=problems(401, 422, 429, 503))

DatasetId = Annotated[str, Path(description="The dataset's `id`.")]


@router.post(
    "",
    status_code=201,
    response_model=views.Dataset,
    responses={
        201: created(views.Dataset, "The dataset is stored. The reply shows how it was read."),
        **problems(400, 408, 413, 415, 507),
    },
    openapi_extra={"requestBody": requests.DATASET, "parameters": requests.DATASET_PARAMETERS},
)
async def upload_dataset(call: Admitted, idempotency_key: IdempotencyKey = None) -> Response:
    """Store a file's numbers, sent as a form or as the raw body. The format is told by content.

    Reading options are form fields or query parameters.
    """
    dataset = await take_dataset(call, idempotency_key)
    call.log(dataset_id=dataset.id)
    body = views.Dataset.of(dataset).model_dump_json()
    return reply(body, 201, location=f"{router.prefix}/{dataset.id}")


@router.get("", response_model=views.DatasetPage)
async def list_datasets(
    call: Admitted, keep: NamingFilter, limit: PageSize = DEFAULT_PAGE_SIZE, cursor: Cursor = None
) -> Response:
    """Your datasets, newest first. A page may be short, or empty, and still have a next one."""

    def read() -> str:
        page = call.service.datasets(call.owner, limit, cursor, keep)
        items = [views.Dataset.of(dataset) for dataset in page.items]
        return views.DatasetPage(items=items, next_cursor=page.next_cursor).model_dump_json()

    return reply(await anyio.to_thread.run_sync(read))


@router.get("/{id}", response_model=views.Dataset, responses=problems(404))
async def get_dataset(call: Admitted, id: DatasetId) -> Response:
    """How the dataset was read: its rows, its columns with their ranges, and what was left out."""
    dataset = await anyio.to_thread.run_sync(call.service.dataset, call.owner, id)
    call.log(dataset_id=dataset.id)
    return reply(views.Dataset.of(dataset).model_dump_json())


@router.delete("/{id}", status_code=204, responses=problems(404, 409))
async def delete_dataset(call: Admitted, id: DatasetId) -> Response:
    """Remove a dataset, unless a job that has not ended needs it. Results made from it stay."""
    await anyio.to_thread.run_sync(call.service.delete_dataset, call.owner, id)
    call.log(dataset_id=id)
    return Response(status_code=204)
