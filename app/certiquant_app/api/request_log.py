"""Gives each request an id, a line in the log and a place in the metrics."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from certiquant_app.api.metrics import Metrics
from certiquant_worker.logs import log_context

_logger = logging.getLogger("certiquant_app.api.access")

_REQUEST_ID = re.compile(r"[\w.:-]{1,128}", re.ASCII)
_PROBES = ("/livez", "/readyz", "/metrics")


class RequestLog:
    """Logs the route's template and no path, query, header or message: those may hold secrets."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        scope["state"]["log_fields"] = {"request_id": request_id}
        metrics: Metrics = scope["state"]["context"].metrics
        status, started = 500, time.perf_counter()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            with log_context(request_id=request_id), metrics.open_requests.track_inprogress():
                await self._app(scope, receive, send_with_id)
        finally:
            _record(scope, metrics, status, time.perf_counter() - started)


def _record(scope: Scope, metrics: Metrics, status: int, seconds: float) -> None:
    # Labels come from fixed sets, so that strangers cannot grow the metrics.
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    route = scope["route"].path if "route" in scope else "unmatched"
    metrics.count_request(method, route, status, seconds)
    _logger.log(
        logging.DEBUG if route in _PROBES and status == 200 else logging.INFO,
        "request",
        extra={
            "method": method,
            "route": route,
            "status": status,
            "seconds": round(seconds, 4),
            "client": scope["client"] and scope["client"][0],
            **scope["state"]["log_fields"],
        },
    )
