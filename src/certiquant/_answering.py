"""The questions that need rows as well as a certificate, answered here or on its service."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from certiquant._base.array_types import Integers
from certiquant._base.full_install import is_client_only, require_full_install
from certiquant._base.row_function import RowFunction
from certiquant._check.result import Check, CheckOptions
from certiquant._options.limits import NO_LIMITS
from certiquant._options.reading import ReadOptions
from certiquant._origin.link import origin_of, proof_of
from certiquant._origin.new_rows import read_every_row
from certiquant._result.fields import CertificateFields
from certiquant._result.scenarios import Scenarios
from certiquant._risk.query import FixedOrNot
from certiquant._risk.risk import Risk
from certiquant._scenarios.query import ScenarioQuery
from certiquant._table.table import TableSummary
from certiquant.errors import CertiquantError, OptionError
from certiquant.readers import read_table

if TYPE_CHECKING:
    from certiquant._origin.usable import UsableRows


@runtime_checkable
class Answerer(Protocol):
    """`InProcess` implements this, and so does the client's link to a job."""

    def risk(self, query: FixedOrNot) -> Risk: ...

    def check(self, rows: Any, options: CheckOptions) -> Check: ...

    def assign(self, rows: Any, options: ReadOptions) -> Integers: ...

    def scenarios(self, query: ScenarioQuery) -> Scenarios: ...

    def proof(self) -> bytes: ...


def with_own_rows(
    certificate: CertificateFields, samples: Any, training: Any, reading: Mapping[str, Any]
) -> Answerer:
    """Where the certified rows are: among the arguments, on a service, or remembered here."""
    if samples is None and (training is not None or reading):
        name = next(iter(reading), "training_samples")
        raise OptionError(
            f"'{name}' is no argument here, unless it says how to read 'samples'. "
            "Give those too, or remove it.",
            field=name,
        )
    if samples is None and isinstance(job := origin_of(certificate), Answerer):
        return job
    return InProcess(certificate, samples, training, reading)


def with_new_rows(certificate: CertificateFields, rows: Any) -> Answerer:
    """This process if it can read the rows, and otherwise the certificate's service."""
    needs_service = isinstance(rows, TableSummary) or is_client_only()
    if needs_service and isinstance(job := origin_of(certificate), Answerer):
        return job
    return InProcess(certificate)


@dataclass(frozen=True)
class InProcess:
    """Its methods import what they need, since a client has neither numba nor SciPy."""

    certificate: CertificateFields
    samples: Any = None
    training: Any = None
    reading: Mapping[str, Any] = field(default_factory=dict)

    def risk(
        self,
        query: FixedOrNot,
        function: RowFunction | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> Risk:
        instead = "" if function else "Client(url).risk"
        require_full_install("Finding limits on a loss here", instead=instead)
        from certiquant._risk.assessment import Assessment
        from certiquant._risk.basis import Basis

        basis = Basis.of_certificate(self.certificate, self._own_rows())
        return Risk(Assessment(basis, query, function, progress).report)

    def check(self, rows: Any, options: CheckOptions) -> Check:
        require_full_install("Checking a certificate here", instead="Client(url).check(job, rows)")
        from certiquant._check.check import check_rows

        return check_rows(self.certificate, lambda how: read_table(rows, how, NO_LIMITS), options)

    def assign(self, rows: Any, options: ReadOptions) -> Integers:
        require_full_install("Assigning rows here", instead="Client(url).assign(job, rows)")
        from certiquant._assignment import assign_table

        certificate = self.certificate
        table, _ = read_every_row(
            certificate, lambda how: read_table(rows, how, NO_LIMITS), options
        )
        return assign_table(certificate, table)

    def scenarios(self, query: ScenarioQuery) -> Scenarios:
        require_full_install("Making scenarios here", instead="Client(url).scenarios(job, ...)")
        from certiquant._origin.rows import find_tables
        from certiquant._scenarios.making import make_scenarios

        try:
            table, _ = find_tables(self.certificate, self.samples, self.training, self.reading)
        except CertiquantError:
            # The radius of given points needs no rows.
            if query.points is None or self.samples is not None:
                raise
            table = None
        return make_scenarios(self.certificate, query, table)

    def proof(self) -> bytes:
        if (proof := proof_of(self.certificate)) is None:
            raise OptionError(
                "This certificate holds no proof: it was made without proof=True, or was loaded, "
                "unpickled or copied. Certify again with its options and proof=True.",
                code="no_proof",
                field="proof",
            )
        return proof

    def _own_rows(self) -> "UsableRows":
        from certiquant._origin.rows import find_rows

        return find_rows(self.certificate, self.samples, self.training, self.reading)
