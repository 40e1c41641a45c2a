"""Examples for the document. The tests send the requests, and check the replies' shapes."""

import json
from pathlib import Path

from certiquant import Options
from certiquant_app.api import views

_NOISE = [
    [0.12, -0.31], [-0.25, 0.08], [0.41, 0.22], [-0.07, -0.12], [0.03, 0.36], [-0.48, -0.19],
    [0.27, -0.04], [-0.14, 0.17], [0.09, 0.01], [0.33, -0.27], [-0.21, -0.43], [-0.02, 0.11],
    [0.18, 0.29], [-0.36, 0.24], [0.05, -0.16], [-0.11, -0.03], [0.52, 0.07], [-0.29, -0.09],
    [0.15, 0.13], [0.01, -0.24],
]  # fmt: skip
_DATASET_ID = "8b0d2c64e97f41a3b5c1d0e6f7a29384"

CSV = "drift,slip\n" + "".join(f"{drift},{slip}\n" for drift, slip in _NOISE)

JOB_REQUESTS = {
    "inline": {
        "summary": "Samples in the request",
        "value": {"domain": {"lower": -1, "upper": 1}, "size": 3, "beta": 0.01, "samples": _NOISE},
    },
    "stored": {
        "summary": "A stored dataset, with its columns on a common scale",
        "value": {
            "dataset_id": _DATASET_ID,
            "domain": {"lower": [-1, -0.5], "upper": [1, 0.5]},
            "scale": "domain",
            "order": 1,
        },
    },
}

QUERIES = {
    "halfspace": {
        "summary": "The probability that the first column is at least 0.3",
        "value": {"kind": "probability", "halfspace": {"normal": [1, 0], "offset": 0.3}},
    },
    "box": {
        "summary": "The probability of a box that is open on one side",
        "value": {"kind": "probability", "box": {"lower": [None, -1], "upper": [2, 1]}},
    },
    "expectation": {
        "summary": "The expected excess of the first column over 0.3",
        "value": {"kind": "expectation", "slopes": [[1, 0], [0, 0]], "offsets": [-0.3, 0]},
    },
}

ASSIGNMENTS = {
    "inline": {"summary": "Three rows", "value": {"samples": [[0.2, -0.1], [0.9, 0.4], [7, 0]]}},
}

CHECKS = {
    "inline": {
        "summary": "New rows, with a chance of 1 in 1,000 of a false alarm",
        "value": {"samples": [[0.2, -0.1], [0.9, 0.4], [-0.3, 0.2], [1.4, 0.1]], "beta": 0.001},
    },
}

RISKS = {
    "margin": {
        "summary": "A weighted sum: its chance of reaching 0.5, and its median",
        "value": {"slopes": [0.8, 0.6], "thresholds": [0.5], "levels": [0.5]},
    },
    "excess": {
        "summary": "The excess of the first column over 0.3, chosen before the rows were seen",
        "value": {"slopes": [[1, 0], [0, 0]], "offsets": [-0.3, 0], "fixed": True},
    },
}

ASSESSMENTS = {
    "inline": {
        "summary": "A weighted sum that was chosen before the rows were seen",
        "value": {
            "slopes": [0.8, 0.6],
            "fixed": True,
            "domain": {"lower": -1, "upper": 1},
            "beta": 0.05,
            "levels": [0.5],
            "samples": _NOISE,
        },
    },
}

UPPER_LIMITS = {
    "quantile": {
        "summary": "A margin that a weighted sum passes at most a fifth of the time",
        "value": {"slopes": [0.8, 0.6], "level": 0.8, "beta": 0.05, "samples": _NOISE},
    },
    "failures": {
        "summary": "The chance of failure, from one failed run in twenty",
        "value": {"of": "probability", "threshold": 1, "beta": 0.05, "samples": [0] * 19 + [1]},
    },
}

SCENARIOS = {
    "fitted": {"summary": "Three means of the rows", "value": {"size": 3}},
    "real": {
        "summary": "Four actual rows, among them the one with the first column's peak",
        "value": {"size": 4, "real_rows": True, "extremes": {"x0": "max"}},
    },
    "given": {
        "summary": "Another program's scenarios",
        "value": {"points": [[-0.2, 0], [0.2, 0]], "weights": [0.45, 0.55]},
    },
}

STREAMS = {
    "counted": {
        "summary": "Limits on a weighted sum, for four rows at a time",
        "value": {"losses": {"sum": [0.8, 0.6]}, "level": 0.9, "period": 4, "warmup": 2},
    },
    "daily": {
        "summary": "A day-ahead limit on a forecast's error, for each hour",
        "value": {
            "name": "reserve",
            "losses": {"error": {"load": 1, "forecast": -1}},
            "time": ["time"],
            "step": "1h",
            "period": "day",
        },
    },
}
APPENDS = {"first": {"summary": "The first rows", "value": {"samples": _NOISE, "start": 0}}}
CLOSINGS = {"period": {"summary": "Up to period 6", "value": {"period": 6}}}

# What the service replied to the requests above, by the name of the schema.
REPLIES = json.loads(Path(__file__).with_name("example_replies.json").read_text())
# Through the models, so that a field added since shows its default.
REPLIES["Job"]["options"] = Options.parse(REPLIES["Job"]["options"]).model_dump(mode="json")
REPLIES["Job"] = views.Job.model_validate(REPLIES["Job"] | {"labels": {"plant": "north"}}).to_dict()
REPLIES["Dataset"] = views.Dataset.model_validate(REPLIES["Dataset"] | {"labels": {}}).to_dict()
REPLIES["Certificate"] = REPLIES["Job"]["result"]
REPLIES["JobSummary"] = {name: value for name, value in REPLIES["Job"].items() if name != "result"}
