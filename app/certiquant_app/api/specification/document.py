"""Builds the document from the routes and the models that they use."""

import json
from collections.abc import Iterable
from typing import Any

from fastapi import APIRouter
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from certiquant import Options, __version__
from certiquant._backend import Query, RiskQuery
from certiquant_app.api.specification import examples
from certiquant_app.api.specification.generators import suit_generators
from certiquant_app.api.specification.replies import (
    Schema,
    job_options,
    problem_components,
    problems,
    reference,
)
from certiquant_app.api.specification.requests import request_components
from certiquant_app.api.views import JobProgress

_DESCRIPTION = """\
Send samples from an unknown distribution. Get back a few weighted points and a radius epsilon such
that, with confidence 1 - beta, the true distribution lies within that Wasserstein distance of them.

    curl -H 'Prefer: wait=60' -F file=@noise.csv -F size=50 localhost:8000/v1/jobs

Every error is an RFC 9457 problem. Unknown options and parameters are refused, never ignored.
"""
_TAGS = {
    "Jobs": "One job makes one certificate.",
    "Results": "Download a certificate, or ask what it guarantees.",
    "Limits": "Limits on one loss, straight from rows and with no job.",
    "Streams": "Limits for each next period of a log that may drift.",
    "Datasets": "Upload once, use often.",
    "Operations": "Health and metrics.",
}
_KEY = {"type": "http", "scheme": "bearer", "description": "Needed if the service has keys set."}
# For each operation, the statuses at which a reply links to others by its id.
_LINKS = {
    "submit_job": ("200", "202"),
    "upload_dataset": ("201",),
    "create_stream": ("201",),
}


def build_document(routers: Iterable[APIRouter]) -> Schema:
    routes = [
        route
        for router in routers
        for route in router.routes
        if isinstance(route, APIRoute) and route.include_in_schema
    ]
    document = get_openapi(
        title="certiquant",
        version=__version__,
        description=_DESCRIPTION,
        routes=routes,
        tags=[{"name": name, "description": meaning} for name, meaning in _TAGS.items()],
    )
    document["security"] = [{"apiKey": []}, {}]
    components = document["components"]
    components["securitySchemes"] = {"apiKey": _KEY}
    components["responses"] = problem_components()
    _add_schemas(components["schemas"])
    for route in routes:
        for method in route.methods or ():
            _finish(document["paths"][route.path][method.lower()], route, routes)
    return suit_generators(document)


def to_text(document: Schema) -> str:
    return json.dumps(document, indent=2) + "\n"


def _add_schemas(schemas: dict[str, Schema]) -> None:
    kinds: dict[str, Any] = {
        "Options": Options,
        "Query": Query,
        "RiskQuery": RiskQuery,
        "JobProgress": JobProgress,
    }
    for name, kind in kinds.items():
        schema = TypeAdapter(kind).json_schema(ref_template="#/components/schemas/{model}")
        for inner_name, inner in schema.pop("$defs", {}).items():
            schemas.setdefault(inner_name, inner)
        schemas[name] = schema
    options = schemas.pop("Options")
    schemas |= request_components(options)
    schemas["JobOptions"] = job_options(options)
    for name in ("Job", "JobSummary"):
        meaning = schemas[name]["properties"]["options"]["description"]
        schemas[name]["properties"]["options"] = reference("JobOptions") | {"description": meaning}
    for schema in schemas.values():
        _describe_defaults(schema)
    for name, example in examples.REPLIES.items():
        schemas[name]["examples"] = [example]
    for name in sorted(schemas):
        schemas[name] = schemas.pop(name)


def _describe_defaults(schema: Schema) -> None:
    """Give defaults in words: openapi-typescript makes a property that has `default` required."""
    for name, field in schema.get("properties", {}).items():
        if "default" in field and name not in schema.get("required", ()):
            # A copy, since schemas share their parts.
            field = schema["properties"][name] = dict(field)
            if (default := field.pop("default")) is not None:
                words = f"{field.get('description', '')} Default: `{json.dumps(default)}`."
                field["description"] = words.lstrip()


def _finish(operation: Schema, route: APIRoute, routes: list[APIRoute]) -> None:
    # Generated clients name their methods by the id, so a route's function keeps its name.
    operation["operationId"] = route.name
    operation["summary"] = route.name.replace("_", " ").capitalize()
    replies = operation["responses"] | {"403": problems(403)[403]}
    operation["responses"] = {
        status: {"$ref": reply["$ref"]} if "$ref" in reply else reply
        for status, reply in sorted(replies.items())
    }
    for status in _LINKS.get(route.name, ()):
        operation["responses"][status]["links"] = {
            other.name: {"operationId": other.name, "parameters": {"id": "$response.body#/id"}}
            for other in routes
            if other.path.startswith(route.path + "/{id}")
        }
