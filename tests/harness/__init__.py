"""Real processes for tests: the service, its roles, and the servers that it can use."""

from tests.harness.processes import Process, free_port, is_gone, require, until
from tests.harness.servers import RedisServer, S3Server
from tests.harness.service import Api, LiveService, Worker

__all__ = [
    "Api",
    "LiveService",
    "Process",
    "RedisServer",
    "S3Server",
    "Worker",
    "free_port",
    "is_gone",
    "require",
    "until",
]
