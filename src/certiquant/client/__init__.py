"""A client for a running certiquant service."""

from certiquant._base.public import publish
from certiquant.client._client import Client
from certiquant.client._models import Dataset, Event, Events, Job, Problem, Progress, Sample

__all__ = ["Client", "Dataset", "Event", "Events", "Job", "Problem", "Progress", "Sample"]

publish(__name__, *map(globals().get, __all__))
