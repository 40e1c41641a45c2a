"""The ends of all of a key's jobs, as one feed that can be resumed."""

from typing import Annotated

import anyio
from fastapi import APIRouter, Query
from starlette.responses import Response

from certiquant_app.api import views
from certiquant_app.api.access import Admitted
from certiquant_app.api.content import reply
from certiquant_app.api.parameters import PREFER, preferred_wait
from certiquant_app.api.specification.replies import problems

router = APIRouter(tags=["Jobs"], responses=problems(401, 422, 429, 503))

After = Annotated[
    int | None,
    Query(
        ge=0,
        description="The `last_id` of the reply before, or 0 for every job that is still kept. "
        "By default the feed starts from now.",
    ),
]


@router.get("/v1/events", response_model=views.Events, openapi_extra={"parameters": [PREFER]})
async def list_events(call: Admitted, after: After = None) -> Response:
    """Your jobs in the order in which they succeeded, failed or were canceled.

    `Prefer: wait` holds the reply until there is one. Ask again with `last_id` as `after`, and
    none is missed or repeated, but for jobs that have been deleted or have expired.
    """
    service, owner = call.service, call.owner
    place, ends = await anyio.to_thread.run_sync(service.ends, owner, after)
    seconds = min(preferred_wait(call.request), call.context.settings.max_wait_seconds)
    if seconds and not ends:
        ends = await call.unless_abandoned(service.next_ends(owner, place, seconds))
    items = [views.Event(id=id, job=views.JobSummary.of(job)) for id, job in ends if job]
    last_id = ends[-1][0] if ends else place
    return reply(views.Events(items=items, last_id=last_id).model_dump_json())
