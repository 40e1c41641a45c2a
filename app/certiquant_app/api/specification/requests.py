"""Request bodies. The routes read them as streams, so their signatures do not describe them."""

from certiquant import Options, ReadOptions, StreamOptions
from certiquant._backend import (
    AppendOptions,
    AssessRequest,
    CheckOptions,
    Closing,
    LimitQuery,
    OptionModel,
    ScenarioQuery,
)
from certiquant_app.api.naming import Naming
from certiquant_app.api.specification import examples
from certiquant_app.api.specification.replies import Schema, reference

_COMPONENT = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}
_NAMING = Naming.model_json_schema()["properties"]
_NAMING_AS_TEXT = {
    name: {"type": "string", "description": schema["description"]}
    for name, schema in _NAMING.items()
}
_DATASET_IDS = {
    "dataset_id": {"type": "string", "description": "A stored dataset to take the samples from."},
    "training_dataset_id": {
        "type": "string",
        "description": "A stored dataset to take separate training rows from.",
    },
}
_STACKED = "Repeat it to stack files that have the same columns."
_DRAWS = "Independent draws from the distribution, one a row."
_TRAINING = "Separate rows to shape the cells, so that all the samples can certify them."


def _files(meaning: str) -> Schema:
    return {"type": "array", "items": _FILE, "description": meaning}


def _inline(meaning: str) -> Schema:
    numbers = {"type": "array", "items": {"type": ["number", "null"]}}
    # Said outright, since generators take an object with no properties for an empty one.
    record = {"type": "object", "additionalProperties": True}
    return {
        "description": meaning,
        "anyOf": [
            {"title": "Rows", "type": "array", "items": numbers},
            {"title": "One column", **numbers},
            {"title": "Records", "type": "array", "items": record},
            {"title": "Columns", "type": "object", "additionalProperties": {"type": "array"}},
        ],
    }


def _as_text(options: type[OptionModel]) -> dict[str, Schema]:
    """Options as form fields. One that may be a list or an object is JSON text."""
    fields = {}
    for name, schema in options.model_json_schema()["properties"].items():
        kinds = [kind for kind in schema.get("anyOf", [schema]) if kind.get("type") != "null"]
        is_scalar = len(kinds) == 1 and kinds[0].get("type", "object") not in ("array", "object")
        field = kinds[0] if is_scalar else {"type": "string"}
        fields[name] = field | {"description": schema["description"]}
        if (default := schema.get("default")) is not None:
            fields[name]["default"] = default if is_scalar else str(default)
    return fields


def _closed(description: str, properties: dict[str, Schema]) -> Schema:
    return {
        "type": "object",
        "description": description,
        "properties": properties,
        "additionalProperties": False,
    }


def _rows_schemas(name: str, meaning: str, options: type[OptionModel]) -> dict[str, Schema]:
    """The JSON and the form of a request that brings rows and makes no job."""
    fields = options.model_json_schema(ref_template=_COMPONENT)["properties"]
    dataset = {"dataset_id": _DATASET_IDS["dataset_id"]}
    return {
        f"{name}Request": _closed(
            "One of `samples` and `dataset_id`, and any options.",
            {"samples": _inline(meaning), **dataset, **fields},
        ),
        f"{name}Form": _closed(
            "One of `file` and `dataset_id`, and any options.",
            {"file": _files(f"{meaning} {_STACKED}"), **dataset, **_as_text(options)},
        ),
    }


def _json_or_form(name: str, json_examples: Schema) -> Schema:
    return {
        "required": True,
        "content": {
            "application/json": {"schema": reference(f"{name}Request"), "examples": json_examples},
            "multipart/form-data": {"schema": reference(f"{name}Form")},
        },
    }


def _json(name: str, json_examples: Schema) -> Schema:
    content = {"application/json": {"schema": reference(name), "examples": json_examples}}
    return {"required": True, "content": content}


def _stream_options() -> dict[str, Schema]:
    """A request may give a loss as a bare slope, which a reply never does."""
    fields: dict[str, Schema] = StreamOptions.model_json_schema(ref_template=_COMPONENT)[
        "properties"
    ]
    number = {"type": "number"}
    slopes = [
        {"type": "array", "items": number},
        {"type": "object", "additionalProperties": number},
    ]
    losses = fields["losses"]["anyOf"][0]
    # Generated clients take the first that fits, and would empty a slope to make it an AffineLoss.
    losses["additionalProperties"] = {"anyOf": [*slopes, number, reference("AffineLoss")]}
    return fields


def request_components(options: Schema) -> dict[str, Schema]:
    """The schemas that the bodies refer to, given that of ``Options``."""
    return {
        "JobRequest": _closed(
            "One of `samples` and `dataset_id`, and any options.",
            {
                "samples": _inline(_DRAWS),
                "training_samples": _inline(_TRAINING),
                **_DATASET_IDS,
                **_NAMING,
                **options["properties"],
            },
        ),
        "JobForm": _closed(
            "One of `file` and `dataset_id`, and any options.",
            {
                "file": _files(f"A file of samples. {_STACKED}"),
                "training_file": _files(_TRAINING),
                **_DATASET_IDS,
                **_NAMING_AS_TEXT,
                **_as_text(Options),
            },
        ),
        **_rows_schemas("Check", "New rows, which had no part in the certificate.", CheckOptions),
        **_rows_schemas("Assignment", "Rows in the certificate's columns.", ReadOptions),
        **_rows_schemas("Assess", _DRAWS, AssessRequest),
        **_rows_schemas("UpperLimit", _DRAWS, LimitQuery),
        "ScenarioQuery": ScenarioQuery.model_json_schema(),
        "StreamRequest": _closed("Any options, which never change.", _NAMING | _stream_options()),
        **_rows_schemas("Append", "The next rows of the log.", AppendOptions),
        "Closing": Closing.model_json_schema(),
        "DatasetForm": _closed(
            "Files, and how to read them.",
            {
                "file": _files(f"A file of samples. {_STACKED}") | {"minItems": 1},
                **_NAMING_AS_TEXT,
                **_as_text(ReadOptions),
            },
        )
        | {"required": ["file"]},
    }


JOB = _json_or_form("Job", examples.JOB_REQUESTS)
DATASET = {
    "required": True,
    "content": {
        "multipart/form-data": {"schema": reference("DatasetForm")},
        "application/octet-stream": {"schema": _FILE},
        "text/csv": {"schema": {"type": "string"}, "example": examples.CSV},
    },
}
DATASET_PARAMETERS = [
    {
        "name": name,
        "in": "query",
        "description": schema["description"],
        "schema": {key: schema[key] for key in schema if key not in ("description", "default")},
    }
    for name, schema in {**_NAMING_AS_TEXT, **_as_text(ReadOptions)}.items()
]
QUERY = _json("Query", examples.QUERIES)
CHECK = _json_or_form("Check", examples.CHECKS)
ASSIGNMENT = _json_or_form("Assignment", examples.ASSIGNMENTS)
ASSESS = _json_or_form("Assess", examples.ASSESSMENTS)
UPPER_LIMIT = _json_or_form("UpperLimit", examples.UPPER_LIMITS)
RISK = _json("RiskQuery", examples.RISKS)
SCENARIOS = _json("ScenarioQuery", examples.SCENARIOS)
STREAM = _json("StreamRequest", examples.STREAMS)
APPEND = _json_or_form("Append", examples.APPENDS)
CLOSE = _json("Closing", examples.CLOSINGS)
