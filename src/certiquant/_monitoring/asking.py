"""Runs a check here if that can be done, and otherwise on the certificate's service."""

from collections.abc import Mapping
from typing import Any

from certiquant._base.full_install import is_client_only, require_full_install
from certiquant._monitoring.result import Check, CheckOptions
from certiquant._options.limits import NO_LIMITS
from certiquant._origin.link import ServiceJob, origin_of
from certiquant._origin.new_rows import read_like
from certiquant._result.fields import CertificateFields
from certiquant._table.table import TableSummary


def check_of(certificate: CertificateFields, new_rows: Any, options: Mapping[str, Any]) -> Check:
    given = CheckOptions.parse(options)
    is_dataset = isinstance(new_rows, TableSummary)
    if isinstance(job := origin_of(certificate), ServiceJob) and (is_dataset or is_client_only()):
        return check_on_service(job, new_rows, given)

    require_full_install("Checking a certificate here", instead="Client(url).check(job, rows)")
    # Not at the top, since a client of a service has no SciPy.
    from certiquant._monitoring.check import check_rows
    from certiquant.readers import read_table

    return check_rows(certificate, lambda how: read_table(new_rows, how, NO_LIMITS), given)


def check_on_service(job: ServiceJob, new_rows: Any, given: CheckOptions) -> Check:
    return job.post_rows(Check, "checks", new_rows, given, read_like)
