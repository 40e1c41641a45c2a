"""What lets a certificate from a service ask that service about its rows."""

from dataclasses import dataclass
from typing import Any

from certiquant.client._connection import Connection, Reply


@dataclass(frozen=True)
class JobLink:
    connection: Connection
    path: str

    def post(self, shape: type[Reply], route: str, **request: Any) -> Reply:
        # A certificate often outlives the `with` block of the client that fetched it.
        with self.connection.opened() as connection:
            return connection.read(shape, "POST", f"{self.path}/{route}", **request)
