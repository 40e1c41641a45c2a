"""Streams: make one, append rows, and read its outlook and history."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

import anyio
from fastapi import APIRouter, Path, Query
from starlette.responses import Response

from certiquant import ReadOptions, StreamOptions
from certiquant._backend import AppendOptions, Closing
from certiquant_app.api import views
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import Content, reply, spooled
from certiquant_app.api.forms import is_form
from certiquant_app.api.intake import Payload, run_on_body
from certiquant_app.api.naming import NamingFilter, take_naming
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
from certiquant_worker.records import Stream
from certiquant_worker.service import Service

if TYPE_CHECKING:
    from certiquant_worker.open_stream import OpenStream

router = APIRouter(prefix="/v1/streams", tags=["Streams"], responses=problems(401, 422, 429, 503))

StreamId = Annotated[str, Path(description="The stream's `id`.")]

_CHANGES = {
    202: created(views.Stream, "It is stored as a `backfill`, which a worker will finish."),
    **problems(400, 404, 408, 413, 415, 507),
}
_PREFER = PREFER | {"description": "`wait=60` holds the reply until a backfill ends, up to 60 s."}


class _Queued(NamedTuple):
    stream: str


@router.post(
    "",
    status_code=201,
    response_model=views.Stream,
    responses={
        201: created(views.Stream, "The stream is stored, and has no rows yet."),
        **problems(400, 408, 413, 415, 507),
    },
    openapi_extra={"requestBody": requests.STREAM},
)
async def create_stream(call: Admitted, idempotency_key: IdempotencyKey = None) -> Response:
    """Make a stream, which publishes limits for each next period of a log that may drift."""
    id, stream = await run_on_body(call, _create, idempotency_key)
    call.log(stream_id=id)
    return reply(stream, 201, location=f"{router.prefix}/{id}")


@router.get("", response_model=views.StreamPage)
async def list_streams(
    call: Admitted, keep: NamingFilter, limit: PageSize = DEFAULT_PAGE_SIZE, cursor: Cursor = None
) -> Response:
    """Your streams, newest first. A page may be short, or empty, and still have a next one."""

    def read() -> str:
        page = call.service.streams.page(call.owner, limit, cursor, keep)
        items = [views.StreamSummary.of(stream) for stream in page.items]
        return views.StreamPage(items=items, next_cursor=page.next_cursor).model_dump_json()

    return reply(await anyio.to_thread.run_sync(read))


@router.get(
    "/{id}",
    response_model=views.Stream,
    responses=problems(404),
    openapi_extra={"parameters": [_PREFER]},
)
async def get_stream(call: Admitted, id: StreamId) -> Response:
    """The stream, with its newest outlook and its record."""
    if seconds := min(preferred_wait(call.request), call.context.settings.max_wait_seconds):
        await call.unless_abandoned(call.service.streams.wait(call.owner, id, seconds))
    stream = await call.run(_get, call.owner, id)
    call.log(stream_id=id)
    return reply(stream)


@router.post(
    "/{id}/rows",
    response_model=views.Stream,
    responses={**_CHANGES, **problems(409)},
    openapi_extra={"requestBody": requests.APPEND},
)
async def append_rows(
    call: Admitted, id: StreamId, idempotency_key: IdempotencyKey = None
) -> Response:
    """Append all of these rows or, on an error, none.

    Rows that the stream holds already, as their times or `start` show, count once. With neither,
    an `Idempotency-Key` does the same for an hour.
    """
    if is_form(call.request):
        await call.check_quota(Stream, None)
    outcome = await run_on_body(call, _append, id, idempotency_key, files=("file",))
    call.log(stream_id=id)
    return _changed(id, outcome)


@router.post(
    "/{id}/close",
    response_model=views.Stream,
    responses=_CHANGES,
    openapi_extra={"requestBody": requests.CLOSE},
)
async def close_periods(call: Admitted, id: StreamId) -> Response:
    """Close periods whose remaining rows will never come. A repeat changes nothing."""
    outcome = await run_on_body(call, _close, id)
    call.log(stream_id=id)
    return _changed(id, outcome)


@router.get("/{id}/history", response_model=views.HistoryPage, responses=problems(404))
async def get_history(
    call: Admitted,
    id: StreamId,
    first: Annotated[
        int | None, Query(description="The first period. Below 0, it counts back from the end.")
    ] = None,
    stop: Annotated[
        int | None, Query(description="The period after the last, counted in the same way.")
    ] = None,
) -> Response:
    """Closed periods: what was published, and what came. A page holds about 250,000 numbers."""
    history = await call.run(_history, call.owner, id, first, stop)
    call.log(stream_id=id)
    return reply(history)


@router.delete("/{id}/history", status_code=204, responses=problems(404))
async def forget_history(
    call: Admitted,
    id: StreamId,
    keep: Annotated[int, Query(ge=0, description="The latest periods to keep.")],
) -> Response:
    """Drop old history, to free its room. Outlooks and the record go on."""
    await anyio.to_thread.run_sync(call.service.streams.forget, call.owner, id, keep)
    call.log(stream_id=id)
    return Response(status_code=204)


@router.delete("/{id}", status_code=204, responses=problems(404))
async def delete_stream(call: Admitted, id: StreamId) -> Response:
    """Remove a stream with its history, and stop its backfill."""
    await anyio.to_thread.run_sync(call.service.streams.delete, call.owner, id)
    call.log(stream_id=id)
    return Response(status_code=204)


def _changed(id: str, outcome: Content | _Queued) -> Response:
    if isinstance(outcome, _Queued):
        return reply(outcome.stream, 202, location=f"{router.prefix}/{id}")
    return reply(outcome)


# In a request process. The imports within keep numba out of the API's own.


def _create(payload: Payload, idempotency_key: str | None) -> tuple[str, str]:
    from certiquant_worker.open_stream import OpenStream

    payload.refuse(("samples", "dataset_id"), "Make the stream, then send them to its /rows.")
    naming = take_naming(payload.fields, is_form=False)
    opened = OpenStream.create(
        payload.service.streams,
        payload.owner,
        payload.parse(StreamOptions),
        name=naming.name,
        labels=naming.labels,
        idempotency_key=idempotency_key,
    )
    return opened.stream.id, _shown(opened)


def _get(service: Service, owner: str, id: str) -> Content:
    return spooled(service, _shown(_open(service, owner, id)))


def _append(payload: Payload, id: str, idempotency_key: str | None) -> Content | _Queued:
    opened, rows = _open(payload.service, payload.owner, id), payload.take_rows()
    payload.refuse(
        StreamOptions.model_fields.keys() - AppendOptions.model_fields.keys(),
        "It is set once, when the stream is made.",
    )
    options = payload.parse(AppendOptions).model_dump(exclude_unset=True)
    opened.append(
        rows.upload if rows.dataset_id is None else rows.read(ReadOptions()),
        start=options.pop("start", None),
        options=options,
        limits=payload.service.settings.limits,
        idempotency_key=idempotency_key,
    )
    return _outcome(payload.service, opened)


def _close(payload: Payload, id: str) -> Content | _Queued:
    opened, closing = _open(payload.service, payload.owner, id), payload.parse(Closing)
    opened.close(closing.period, closing.until)
    return _outcome(payload.service, opened)


def _history(service: Service, owner: str, id: str, first: int | None, stop: int | None) -> Content:
    history, next_period = _open(service, owner, id).history(first, stop)
    page = views.HistoryPage.model_construct(**dict(vars(history)), next_period=next_period)
    return spooled(service, page.model_dump_json())


def _open(service: Service, owner: str, id: str) -> "OpenStream":
    from certiquant_worker.open_stream import OpenStream

    return OpenStream(service.streams, owner, id)


def _outcome(service: Service, opened: "OpenStream") -> Content | _Queued:
    return _Queued(_shown(opened)) if opened.stream.is_busy else spooled(service, _shown(opened))


def _shown(opened: "OpenStream") -> str:
    from certiquant._backend import outlooks

    published = outlooks(opened.state)
    return views.Stream.of(
        opened.stream,
        outlook=published[-1],
        outlooks=published,
        warnings=opened.warnings,
        layout=opened.state.setup.layout,
    ).model_dump_json()
