"""A client for a running certiquant service."""

from certiquant._base.public import publish
from certiquant.client._client import Client
from certiquant.client._models import (
    Backfill,
    Dataset,
    Event,
    Events,
    Job,
    Problem,
    Progress,
    Sample,
    StreamSummary,
)
from certiquant.client._stream import RemoteStream

__all__ = [
    "Backfill",
    "Client",
    "Dataset",
    "Event",
    "Events",
    "Job",
    "Problem",
    "Progress",
    "RemoteStream",
    "Sample",
    "StreamSummary",
]

publish(__name__, *map(globals().get, __all__))
