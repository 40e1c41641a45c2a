"""Keeps web pages from driving the service, unless their origin is allowed."""

import ipaddress
import re
from collections.abc import Collection

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from certiquant_app.api.problems import Refusal, quote

_HOST_AND_PORT = re.compile(r"(?:\[(?P<address>[^\]]+)\]|(?P<name>[^:\[\]]+))(?::\d*)?")
_REQUEST_HEADERS = [
    "Authorization",
    "Content-Encoding",
    "Idempotency-Key",
    "Prefer",
    "X-Request-Id",
]
_REPLY_HEADERS = ["Content-Disposition", "Location", "Retry-After", "X-Request-Id"]


class HostCheck:
    """Refuses unknown host names: a page can point its own name at our address (DNS rebinding).

    It cannot do so with an address or with ``localhost``, so those always pass.
    """

    def __init__(self, app: ASGIApp, allowed: Collection[str]) -> None:
        self._app = app
        self._allowed = {"localhost", *(_host_name(host) for host in allowed)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and "*" not in self._allowed:
            # Browsers always send Host; some health checks do not.
            host = _host_name(Headers(scope=scope).get("host", "localhost"))
            if host not in self._allowed and not _is_address(host):
                app = Refusal(
                    403,
                    "host_not_allowed",
                    f"The service does not answer to the name {quote(host)}. Call it by its "
                    "address, or add the name to CERTIQUANT_ALLOWED_HOSTS.",
                )
        await app(scope, receive, send)


class OriginCheck:
    """Refuses requests made by other sites' pages, which may post a form without asking first."""

    def __init__(self, app: ASGIApp, allowed: Collection[str]) -> None:
        self._app = app
        self._allowed = set(allowed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and "*" not in self._allowed:
            headers = Headers(scope=scope)
            origin, host = headers.get("origin"), headers.get("host", "").lower()
            if origin not in (None, f"http://{host}", f"https://{host}", *self._allowed):
                app = _foreign_origin(origin or "")
        await app(scope, receive, send)


class CrossOrigin(CORSMiddleware):
    """CORS for the allowed origins, with refusals worded as problems."""

    def __init__(self, app: ASGIApp, allowed: Collection[str]) -> None:
        super().__init__(
            app,
            allow_origins=allowed,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=_REQUEST_HEADERS,
            allow_private_network=True,
            expose_headers=_REPLY_HEADERS,
        )

    def preflight_response(self, request_headers: Headers) -> Response:
        if not self.is_allowed_origin(request_headers["origin"]):
            return _foreign_origin(request_headers["origin"]).response()
        response = super().preflight_response(request_headers)
        if response.status_code == 200:
            return response
        return Refusal(
            403,
            "preflight_refused",
            f"Pages may use the methods {', '.join(self.allow_methods)} and the headers "
            f"{', '.join(self.allow_headers)}. Leave out any others.",
        ).response()


def _foreign_origin(origin: str) -> Refusal:
    return Refusal(
        403,
        "origin_not_allowed",
        f"Pages from {quote(origin)} may not call this service. "
        "To allow them, add the origin to CERTIQUANT_CORS_ORIGINS.",
    )


def _host_name(host: str) -> str:
    match = _HOST_AND_PORT.fullmatch(host)
    return (match["address"] or match["name"] if match else host).lower().removesuffix(".")


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
