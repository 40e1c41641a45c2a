"""What lets a certificate from a service ask that service about its rows."""

from dataclasses import dataclass
from typing import Any

from certiquant._base.array_types import Integers
from certiquant._check.result import Check, CheckOptions
from certiquant._options.reading import ReadOptions
from certiquant._origin.new_rows import read_every_row, read_like
from certiquant._result.assignments import Assignments
from certiquant._result.fields import CertificateFields
from certiquant._result.scenarios import Scenarios
from certiquant._risk.query import FixedOrNot, Questions
from certiquant._risk.report import RiskReport
from certiquant._risk.risk import Risk
from certiquant._scenarios.query import ScenarioQuery
from certiquant.client._connection import Connection, Reply
from certiquant.client._models import Dataset
from certiquant.client._uploads import form, read_unthinned
from certiquant.readers import as_files


@dataclass(frozen=True)
class JobLink:
    """An `Answerer` whose answers come from a job's routes."""

    connection: Connection
    path: str

    def risk(self, query: FixedOrNot) -> Risk:
        loss = query.model_dump(mode="json", exclude_none=True)

        def ask(questions: Questions) -> RiskReport:
            body = loss | questions.model_dump(mode="json")
            return self._read(RiskReport, "POST", "risk", json=body)

        return Risk(ask)

    def check(self, rows: Any, options: CheckOptions) -> Check:
        return self._post_rows(Check, "checks", rows, options)

    def assign(self, rows: Any, options: ReadOptions) -> Integers:
        return self._post_rows(Assignments, "assignments", rows, options).cells.copy()

    def scenarios(self, query: ScenarioQuery) -> Scenarios:
        body = query.model_dump(mode="json", exclude_defaults=True)
        return self._read(Scenarios, "POST", "scenarios", json=body)

    def proof(self) -> bytes:
        with self.connection.opened() as connection:
            return connection.send("GET", f"{self.path}/proof").content

    def _read(self, shape: type[Reply], method: str, route: str, **request: Any) -> Reply:
        # A certificate often outlives the `with` block of the client that fetched it.
        with self.connection.opened() as connection:
            return connection.read(shape, method, f"{self.path}/{route}", **request)

    def _post_rows(self, shape: type[Reply], route: str, rows: Any, given: ReadOptions) -> Reply:
        if isinstance(rows, Dataset):
            body = given.model_dump(mode="json", exclude_unset=True)
            return self._read(shape, "POST", route, json=body | {"dataset_id": rows.id})
        if not as_files(rows):
            # Rows in memory are read here, as the route would read a file.
            certificate = self._read(CertificateFields, "GET", "result")
            read_as = read_every_row if shape is Assignments else read_like
            _, reading = read_as(certificate, lambda how: read_unthinned(rows, how), given)
            given = given.model_copy(update=reading.model_dump(exclude_unset=True))
        with form({"file": rows}, given, {}) as parts:
            return self._read(shape, "POST", route, files=parts)
