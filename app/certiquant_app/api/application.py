"""Puts the routes and the middleware together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Any

from fastapi import FastAPI
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from certiquant_app.api.connections import OpenRequests
from certiquant_app.api.context import Context
from certiquant_app.api.error_handlers import LastResort, add_error_handlers
from certiquant_app.api.metrics import Metrics
from certiquant_app.api.origins import CrossOrigin, HostCheck, OriginCheck
from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_app.api.processes.pool import Pool
from certiquant_app.api.request_log import RequestLog
from certiquant_app.api.routes import (
    assignments,
    checks,
    datasets,
    events,
    feed,
    health,
    jobs,
    limits,
    pages,
    results,
    risk,
    scenarios,
    streams,
)
from certiquant_app.api.specification.document import build_document
from certiquant_worker.service import Service
from certiquant_worker.settings import Settings

ROUTERS = (
    jobs.router,
    events.router,
    feed.router,
    results.router,
    risk.router,
    scenarios.router,
    checks.router,
    assignments.router,
    limits.router,
    streams.router,
    datasets.router,
    health.router,
    pages.router,
)


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            self.openapi_schema = build_document(ROUTERS)
        return self.openapi_schema


def create_app(
    settings: Settings, service: Service, fork_server: ForkServer | None = None
) -> FastAPI:
    """The application. It opens ``service`` when it starts and closes it when it stops."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Context]]:
        with service, closing(Pool(settings, fork_server)) as pool:
            yield {
                "context": Context(
                    settings, service, Metrics(service), pool, OpenRequests(settings)
                )
            }

    app = _Application(
        lifespan=lifespan,
        middleware=_middleware(settings),
        openapi_url=None,
        redirect_slashes=False,
    )
    add_error_handlers(app)
    for router in ROUTERS:
        app.include_router(router)
    return app


def _middleware(settings: Settings) -> list[Middleware]:
    """Outermost first. A page cannot borrow an API key, so with keys it needs no keeping out."""
    origins = [origin.lower().rstrip("/") for origin in settings.cors_origins]
    layers = [Middleware(RequestLog), Middleware(_Conventions)]
    if settings.allowed_hosts or not settings.api_keys:
        layers.append(Middleware(HostCheck, settings.allowed_hosts))
    if not settings.api_keys:
        layers.append(Middleware(OriginCheck, origins))
    return [*layers, Middleware(CrossOrigin, origins), Middleware(LastResort)]


class _Conventions:
    """HEAD works wherever GET does, and no reply is sniffed, or cached unless it says so."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method = scope.get("method")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                scope["method"] = method  # The server leaves out the body of a HEAD.
                headers = MutableHeaders(scope=message)
                headers.setdefault("Cache-Control", "no-store")
                headers["X-Content-Type-Options"] = "nosniff"
            await send(message)

        if method == "HEAD":
            scope["method"] = "GET"
        await self._app(scope, receive, send_with_headers)
