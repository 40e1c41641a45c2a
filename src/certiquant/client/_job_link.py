"""What lets a certificate from a service ask that service about its rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from certiquant._monitoring.result import Check, CheckOptions
from certiquant._origin.new_rows import read_like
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

    def check(self, new_rows: Any, options: Mapping[str, Any]) -> Check:
        given = CheckOptions.parse(options)
        if isinstance(new_rows, Dataset):
            body = given.model_dump(mode="json", exclude_unset=True)
            return self.post(Check, "checks", json=body | {"dataset_id": new_rows.id})
        if not as_files(new_rows):
            # Rows in memory are read here, which takes the certificate's columns and runs.
            with self.connection.opened() as connection:
                certificate = connection.read(CertificateFields, "GET", f"{self.path}/result")
            _, reading = read_like(certificate, lambda how: read_unthinned(new_rows, how), given)
            given = given.model_copy(update=reading.model_dump(exclude_unset=True))
        with form({"file": new_rows}, given, {}) as parts:
            return self.post(Check, "checks", files=parts)
