"""Replies that the routes' signatures do not describe."""

import json
import re
from typing import Any

from pydantic import BaseModel

from certiquant._backend import MEDIA_TYPES
from certiquant_app.api.problems import MEDIA_TYPE, Problem
from certiquant_worker.records import Failure

Schema = dict[str, Any]

# For each status: its name in the document, what it means, and an example.
_PROBLEMS = {
    400: (
        "Malformed",
        "The body is not valid JSON, or not a whole multipart form.",
        Failure(code="upload_cut_off", message="The body was cut off. Send it again."),
    ),
    401: (
        "Unauthorized",
        "The API key is missing or not known.",
        Failure(
            code="unauthorized",
            message="This service asks for an API key. Send a valid one in the header "
            "'Authorization: Bearer KEY'.",
        ),
    ),
    403: (
        "Forbidden",
        "The Host or the Origin is not allowed.",
        Failure(
            code="origin_not_allowed",
            message="Pages from 'https://example.org' may not call this service. To allow them, "
            "add the origin to CERTIQUANT_CORS_ORIGINS.",
        ),
    ),
    404: (
        "NotFound",
        "There is no such job, dataset or stream, or it belongs to another key.",
        Failure(code="not_found", message="There is no such job. It may have expired."),
    ),
    408: (
        "Stalled",
        "The body stopped arriving.",
        Failure(
            code="upload_stalled",
            message="No part of the body came for 60 seconds. Send the request again.",
        ),
    ),
    409: (
        "Conflict",
        "The job has no result, the dataset is in use, or rows are at odds with a stream's.",
        Failure(code="job_not_finished", message="The job is still running. Wait for it to end."),
    ),
    413: (
        "TooLarge",
        "The body is larger than a limit, which `detail` states.",
        Failure(
            kind="limit",
            code="body_too_large",
            message="The inline JSON is larger than the limit of 33,554,432 bytes. Send samples as "
            "a file or a dataset, or raise CERTIQUANT_MAX_JSON_BYTES.",
        ),
    ),
    415: (
        "UnsupportedMediaType",
        "The route cannot take this Content-Type or Content-Encoding.",
        Failure(
            code="unsupported_media_type",
            message="This route cannot take 'text/plain'. Send application/json.",
        ),
    ),
    422: (
        "Invalid",
        "An option, a parameter or the samples are at fault, or past a limit.",
        Failure(
            kind="option",
            code="unknown_option",
            field="betta",
            message="Unknown option 'betta'. Did you mean 'beta'?",
        ),
    ),
    429: (
        "OverQuota",
        "The key is past its limit on requests, waiting jobs or stored bytes, or a backfill runs.",
        Failure(code="rate_limited", message="Too many requests. Wait, and send it again."),
    ),
    503: (
        "Unavailable",
        "Redis or storage cannot be reached.",
        Failure(code="redis_unavailable", message="Redis cannot be reached. Try again shortly."),
    ),
    507: (
        "Full",
        "Redis or storage has no room.",
        Failure(code="storage_full", message="Storage is full. Try again once there is room."),
    ),
}
_RETRY_AFTER = {
    "description": "Seconds to wait before trying again.",
    "required": True,
    "schema": {"type": "integer", "minimum": 0},
}
_LOCATION = {"description": "Where to read it.", "required": True, "schema": {"type": "string"}}


def reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def problems(*statuses: int) -> dict[int | str, Schema]:
    return {
        status: {"$ref": f"#/components/responses/{_PROBLEMS[status][0]}"} for status in statuses
    }


def problem_components() -> dict[str, Schema]:
    components: dict[str, Schema] = {}
    for status, (name, meaning, failure) in _PROBLEMS.items():
        example = Problem.of(failure, status).model_dump()
        content = {MEDIA_TYPE: {"schema": reference("Problem"), "example": example}}
        components[name] = {"description": meaning, "content": content}
        if status in (429, 503, 507):
            components[name]["headers"] = {"Retry-After": _RETRY_AFTER}
    return components


def created(model: type[BaseModel], meaning: str) -> Schema:
    return {"model": model, "description": meaning, "headers": {"Location": _LOCATION}}


def job_options(options: Schema) -> Schema:
    """The `options` of a job, given the schema of ``Options``. A long one may be left out."""
    fields = {
        name: {key: value for key, value in field.items() if key != "default"}
        for name, field in options["properties"].items()
    }
    may_be_long = re.compile(r'"\$ref"|"array"|"maxLength"')
    return {
        "type": "object",
        "description": "Every option but those in `large_options`.",
        "properties": fields,
        "required": [name for name in fields if not may_be_long.search(json.dumps(fields[name]))],
    }


def _exported(name: str, description: str) -> Schema:
    binary = {"type": "string", "format": "binary"}
    content = {
        media_type.partition(";")[0]: {"schema": reference(name) if format == "json" else binary}
        for format, media_type in MEDIA_TYPES.items()
    }
    return {"description": description, "content": content}


DOWNLOAD = _exported("Certificate", "The certificate, as an attachment.")
SCENARIOS = _exported("Scenarios", "The scenarios: as JSON, or else as an attachment.")
ASSIGNMENTS = {
    "description": "A cell for each row.",
    "content": {
        "application/json": {"example": {"cells": [2, 0, -1]}},
        "text/csv": {"schema": {"type": "string"}, "example": "row,cell\n0,2\n1,0\n2,-1\n"},
    },
}
EVENTS = {
    "description": "A stream of events.",
    "content": {
        "text/event-stream": {
            "example": 'event: progress\ndata: {"id":"3f1c9a7e5b2d48c6a0e4d7b19c58f263",'
            '"status":"queued","progress":{"stage":"queued","fraction":0.0}}\n\n'
        }
    },
}
METRICS = {
    "description": "Prometheus's text format.",
    "content": {
        "text/plain": {"schema": {"type": "string"}, "example": "certiquant_queue_depth 0.0\n"}
    },
}
