"""A client for a running certiquant service."""

from certiquant.client.client import Client
from certiquant.client.records import Dataset, Job, Problem, Progress, Sample

__all__ = ["Client", "Dataset", "Job", "Problem", "Progress", "Sample"]
