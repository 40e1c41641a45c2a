"""Server-sent events: one job's progress, and the end of any of a key's jobs."""

from collections.abc import AsyncIterator
from typing import Annotated

import anyio
from fastapi import APIRouter, Header, Query
from starlette.concurrency import iterate_in_threadpool
from starlette.responses import Response, StreamingResponse

from certiquant.errors import CertiquantError
from certiquant_app.api.access import Admitted, Call
from certiquant_app.api.content import blocks
from certiquant_app.api.problems import Refusal
from certiquant_app.api.routes.jobs import JobId, find_job, whole_job
from certiquant_app.api.specification.replies import ENDS, EVENTS, problems
from certiquant_app.api.views import JobProgress, JobSummary
from certiquant_worker.records import Job

router = APIRouter(prefix="/v1", tags=["Jobs"], responses=problems(401, 422, 429, 503))

_KEEP_ALIVE = ": keep-alive\n\n"
_KEEP_ALIVE_SECONDS = 15


@router.get("/events", response_class=Response, responses={200: ENDS})
async def follow_jobs(
    call: Admitted,
    after: Annotated[
        int | None,
        Query(
            ge=0, description="Start after the event with this id; 0 for every job that is kept."
        ),
    ] = None,
    last_event_id: Annotated[
        int | None, Header(alias="Last-Event-ID", ge=0, description="The same, and it comes first.")
    ] = None,
) -> Response:
    """Server-sent events, one for each of your jobs as it ends. By default they start from now.

    - `open`: comes first, with the id to resume from should nothing else come.
    - `ended`: a `JobSummary` of a job that has succeeded, failed or been canceled.

    If the stream closes, connect again with the last id. Nothing is missed or repeated, but for
    jobs that have been deleted or have expired.
    """
    given = after if last_event_id is None else last_event_id
    place = await anyio.to_thread.run_sync(call.service.feed_start, call.owner, given)
    return _stream(_ends(call, place))


@router.get("/jobs/{id}/events", response_class=Response, responses={200: EVENTS, **problems(404)})
async def follow_job(call: Admitted, id: JobId) -> Response:
    """Server-sent events, each with JSON as its data.

    - `progress`: a `JobProgress`, at once and on each change.
    - `done`: the whole `Job`, once it has ended. The stream then closes.
    - `error`: a `Problem`, if the job is deleted or cannot be read. The stream then closes.

    If the stream closes with neither, connect again.
    """
    return _stream(_events(call, await find_job(call, id)))


def _stream(events: AsyncIterator[str | bytes]) -> Response:
    async def ending_in_a_problem() -> AsyncIterator[str | bytes]:
        try:
            async for event in events:
                yield event
        except (CertiquantError, Refusal) as error:
            refusal = error if isinstance(error, Refusal) else Refusal.of(error)
            yield _event("error", refusal.problem.model_dump_json())

    return StreamingResponse(
        ending_in_a_problem(),
        media_type="text/event-stream",
        headers={"X-Accel-Buffering": "no"},  # Otherwise nginx holds events back.
    )


async def _ends(call: Call, place: int) -> AsyncIterator[str]:
    yield f"id: {place}\n" + _event("open", "{}")
    while not call.service.is_closing:
        ends = await call.service.next_ends(call.owner, place, _KEEP_ALIVE_SECONDS)
        place = ends[-1][0] if ends else place
        events = [
            f"id: {id}\n" + _event("ended", JobSummary.of(job).model_dump_json())
            for id, job in ends
            if job
        ]
        yield "".join(events) or _KEEP_ALIVE


async def _events(call: Call, job: Job) -> AsyncIterator[str | bytes]:
    sent = None
    while True:
        progress = JobProgress.of(job).model_dump_json()
        yield _KEEP_ALIVE if progress == sent else _event("progress", progress)
        sent = progress
        if job.has_ended:
            whole = blocks(await whole_job(call, job))
            yield "event: done\ndata: "
            async for block in iterate_in_threadpool(whole):
                yield block
            yield "\n\n"
        if job.has_ended or call.service.is_closing:
            return
        job = await call.service.next_change(job, _KEEP_ALIVE_SECONDS)


def _event(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"
