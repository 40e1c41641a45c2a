"""Probes and metrics, for those who operate the service."""

import anyio
from fastapi import APIRouter, Depends
from starlette.requests import Request
from starlette.responses import Response

from certiquant_app.api import metrics
from certiquant_app.api.access import authenticate
from certiquant_app.api.context import context_of
from certiquant_app.api.specification.replies import METRICS, problems
from certiquant_app.api.views import Health
from certiquant_worker.errors import UnavailableError

router = APIRouter(tags=["Operations"])

_NO_KEY: dict[str, list[object]] = {"security": []}


@router.get("/livez", openapi_extra=_NO_KEY)
async def check_liveness() -> Health:
    """Answers for as long as the process does."""
    return Health()


@router.get("/readyz", responses=problems(503), openapi_extra=_NO_KEY)
async def check_readiness(request: Request) -> Health:
    """Whether a job would run: Redis and storage take writes, and a worker is alive."""
    checks = await anyio.to_thread.run_sync(context_of(request).service.readiness)
    if faults := [f"{name}: {reason}" for name, reason in checks.items() if reason]:
        raise UnavailableError(f"The service is not ready. {' '.join(faults)}", code="not_ready")
    return Health()


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: METRICS, **problems(401)},
    dependencies=[Depends(authenticate)],
)
async def get_metrics(request: Request) -> Response:
    """Prometheus metrics. They are served while Redis is down, too."""
    text = await anyio.to_thread.run_sync(context_of(request).metrics.render)
    return Response(text, media_type=metrics.MEDIA_TYPE)
