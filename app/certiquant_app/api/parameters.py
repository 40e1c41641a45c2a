"""Query parameters and headers that several routes take."""

import re
from typing import Annotated, get_args, get_origin

from fastapi import Header, Query
from fastapi.routing import APIRoute
from starlette.requests import Request

from certiquant.errors import OptionError
from certiquant_app.api.bodies import repeated
from certiquant_app.api.problems import quote

DEFAULT_PAGE_SIZE = 50

PageSize = Annotated[int, Query(ge=1, le=200, description="The most items to return.")]
Cursor = Annotated[str | None, Query(description="The `next_cursor` of the page before.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A repeat with this key and the same content returns what the first call "
        "made. The same key with other content is refused.",
    ),
]
PREFER = {
    "name": "Prefer",
    "in": "header",
    "required": False,
    "description": "`wait=60` holds the reply until a job ends, for up to 60 seconds.",
    "schema": {"type": "string"},
}

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d+(?:\.\d+)?)"?\s*(?:$|[,;])', re.ASCII | re.I)


def preferred_wait(request: Request) -> float:
    """The seconds asked for by `Prefer: wait`. RFC 7240 has any other preference ignored."""
    match = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return float(match[1]) if match else 0


def check_query(request: Request) -> None:
    """Refuse a query parameter that the route does not declare, or that repeats and is no list."""
    if not request.scope["query_string"]:
        return
    known, seen = _declared_query(request.scope["route"]), set()
    for name, _ in request.query_params.multi_items():
        if name not in known:
            cure = f"This route takes: {', '.join(known)}." if known else "This route takes none."
            if request.method == "POST" and not known:
                cure += " Put options in the body."
            raise OptionError(
                f"Unknown query parameter {quote(name)}. {cure}",
                code="unknown_parameter",
                field=name,
            )
        if name in seen and not known[name]:
            raise repeated(name)
        seen.add(name)


def _declared_query(route: APIRoute) -> dict[str, bool]:
    """The route's query parameters, and whether each may repeat."""
    parts = route.dependant, *route.dependant.dependencies
    by_hand = (route.openapi_extra or {}).get("parameters", [])
    return {
        parameter.alias: any(
            get_origin(kind) is list for kind in get_args(parameter.field_info.annotation)
        )
        for part in parts
        for parameter in part.query_params
    } | {parameter["name"]: False for parameter in by_hand if parameter["in"] == "query"}
