"""Turns whatever a route or the router raises into a problem."""

import asyncio
import logging

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from certiquant.errors import CertiquantError, OptionError
from certiquant_app.api.problems import Refusal, internal_error, quote

_logger = logging.getLogger(__name__)


def add_error_handlers(app: FastAPI) -> None:
    for kind in Refusal, CertiquantError, HTTPException, RequestValidationError, ClientDisconnect:
        app.add_exception_handler(kind, _reply)


class LastResort:
    """Answers 500 to an unforeseen exception, with no traceback, and 503 if cut off by a stop."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        may_reply = scope["type"] == "http"

        async def watch(message: Message) -> None:
            nonlocal may_reply
            may_reply = False
            await send(message)

        try:
            await self._app(scope, receive, watch)
        except asyncio.CancelledError:  # The server does this when its time to drain is up.
            if not may_reply:
                raise
            await _stopping()(scope, receive, send)
        except Exception:
            if not may_reply:
                raise
            _logger.exception("request failed")
            await internal_error()(scope, receive, send)


def _stopping() -> Refusal:
    return Refusal(
        503,
        "shutting_down",
        "The service stopped before it could answer. Send the request again, with the same "
        "Idempotency-Key if it had one.",
        headers={"Retry-After": "1", "Connection": "close"},
    )


async def _reply(request: Request, error: Exception) -> Response:
    return _refusal(request, error).response_to(request.scope)


def _refusal(request: Request, error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case CertiquantError():
            return Refusal.of(error)
        case RequestValidationError():
            return Refusal.of(_bad_parameter(error))
        case ClientDisconnect():
            return Refusal(400, "upload_cut_off", "The body was cut off. Send it again.")
        case HTTPException(status_code=404):
            path = quote(request.scope["path"])
            return Refusal(404, "not_found", f"Nothing is at {path}. /docs lists the routes.")
        case HTTPException(status_code=405):
            allowed = ", ".join(_allowed_methods(request))
            detail = f"This route does not take {quote(request.method)}. Use one of: {allowed}."
            return Refusal(405, "method_not_allowed", detail, headers={"Allow": allowed})
    raise error


def _bad_parameter(error: RequestValidationError) -> OptionError:
    fault = error.errors()[0]
    name = str(fault["loc"][-1])
    reason = fault["msg"].replace("Input should", "it should").replace("String should", "it should")
    return OptionError(
        f"'{name}' cannot be {quote(fault['input'])}: {reason}.",
        code="invalid_parameter",
        field=name,
    )


def _allowed_methods(request: Request) -> list[str]:
    # The router's own answer covers only the first route with this path.
    methods = {
        method
        for route in iter_route_contexts(request.app.routes)
        if route.path_regex.match(request.scope["path"])
        for method in route.methods or ()
    }
    return sorted(methods | {"HEAD"} if "GET" in methods else methods)
