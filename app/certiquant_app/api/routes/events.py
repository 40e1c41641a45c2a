"""A job's progress, as server-sent events."""

from collections.abc import AsyncIterator

from starlette.concurrency import iterate_in_threadpool
from starlette.responses import Response, StreamingResponse

from certiquant.errors import CertiquantError
from certiquant_app.api.access import Admitted, Call
from certiquant_app.api.content import blocks
from certiquant_app.api.problems import Refusal
from certiquant_app.api.routes.jobs import JobId, find_job, job_router, whole_job
from certiquant_app.api.specification.replies import EVENTS
from certiquant_app.api.views import JobProgress
from certiquant_worker.records import Job

router = job_router("Jobs")

_KEEP_ALIVE_SECONDS = 15


@router.get("/{id}/events", response_class=Response, responses={200: EVENTS})
async def follow_job(call: Admitted, id: JobId) -> Response:
    """Server-sent events, each with JSON as its data.

    - `progress`: a `JobProgress`, at once and on each change.
    - `done`: the whole `Job`, once it has ended. The stream then closes.
    - `error`: a `Problem`, if the job is deleted or cannot be read. The stream then closes.

    If the stream closes with neither, connect again.
    """
    return StreamingResponse(
        _events(call, await find_job(call, id)),
        media_type="text/event-stream",
        headers={"X-Accel-Buffering": "no"},  # Otherwise nginx holds events back.
    )


async def _events(call: Call, job: Job) -> AsyncIterator[str | bytes]:
    sent = None
    try:
        while True:
            progress = JobProgress.of(job).model_dump_json()
            yield ": keep-alive\n\n" if progress == sent else _event("progress", progress)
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
    except CertiquantError as error:
        yield _event("error", Refusal.of(error).problem.model_dump_json())


def _event(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"
