"""What lets a certificate from a service ask that service about its rows."""

from dataclasses import dataclass
from typing import Any

from certiquant._options.reading import ReadOptions
from certiquant._origin.link import ReadAs
from certiquant._result.fields import CertificateFields
from certiquant.client._connection import Connection, Reply
from certiquant.client._models import Dataset
from certiquant.client._uploads import form, read_unthinned
from certiquant.readers import as_files


@dataclass(frozen=True)
class JobLink:
    connection: Connection
    path: str

    def post(self, shape: type[Reply], route: str, **request: Any) -> Reply:
        # A certificate often outlives the `with` block of the client that fetched it.
        with self.connection.opened() as connection:
            return connection.read(shape, "POST", f"{self.path}/{route}", **request)

    def post_rows(
        self, shape: type[Reply], route: str, rows: Any, given: ReadOptions, read_as: ReadAs
    ) -> Reply:
        if isinstance(rows, Dataset):
            body = given.model_dump(mode="json", exclude_unset=True)
            return self.post(shape, route, json=body | {"dataset_id": rows.id})
        if not as_files(rows):
            # Rows in memory are read here, which takes the certificate's columns and runs.
            with self.connection.opened() as connection:
                certificate = connection.read(CertificateFields, "GET", f"{self.path}/result")
            _, reading = read_as(certificate, lambda how: read_unthinned(rows, how), given)
            given = given.model_copy(update=reading.model_dump(exclude_unset=True))
        with form({"file": rows}, given, {}) as parts:
            return self.post(shape, route, files=parts)
