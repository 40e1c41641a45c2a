"""Assigns rows here if that can be done, and otherwise on the certificate's service."""

from collections.abc import Mapping
from typing import Any

from certiquant._assignment.reading import read_every_row
from certiquant._assignment.result import Assignments
from certiquant._base.array_types import Integers
from certiquant._base.full_install import is_client_only, require_full_install
from certiquant._options.limits import NO_LIMITS
from certiquant._options.reading import ReadOptions
from certiquant._origin.link import ServiceJob, origin_of
from certiquant._result.fields import CertificateFields
from certiquant._table.table import TableSummary
from certiquant.readers import read_table


def assign_rows(certificate: CertificateFields, rows: Any, options: Mapping[str, Any]) -> Integers:
    given, is_dataset = ReadOptions.parse(options), isinstance(rows, TableSummary)
    if isinstance(job := origin_of(certificate), ServiceJob) and (is_dataset or is_client_only()):
        return assign_on_service(job, rows, given)

    require_full_install("Assigning rows here", instead="Client(url).assign(job, rows)")
    # Not at the top, since a client of a service has no numba.
    from certiquant._assignment.table import assign_table

    table, _ = read_every_row(certificate, lambda how: read_table(rows, how, NO_LIMITS), given)
    return assign_table(certificate, table)


def assign_on_service(job: ServiceJob, rows: Any, given: ReadOptions) -> Integers:
    return job.post_rows(Assignments, "assignments", rows, given, read_every_row).cells.copy()
