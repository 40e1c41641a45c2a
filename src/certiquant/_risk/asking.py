"""Sends questions about a loss to where the certificate's rows are: here, or on a service."""

from collections.abc import Mapping
from typing import Any

from certiquant._base.full_install import require_full_install
from certiquant._origin.link import ServiceJob, origin_of
from certiquant._result.fields import CertificateFields
from certiquant._risk.query import LossQuery, Questions
from certiquant._risk.report import RiskReport
from certiquant._risk.risk import Risk
from certiquant.errors import OptionError


def risk_of(
    certificate: CertificateFields,
    query: LossQuery,
    samples: Any,
    training: Any,
    options: Mapping[str, Any],
) -> Risk:
    pieces = query.pieces(certificate.columns)
    if samples is None and (training is not None or options):
        name = next(iter(options), "training_samples")
        raise OptionError(
            f"'{name}' is no argument of `risk`, unless it says how to read 'samples'. "
            "Give those too, or remove it.",
            field=name,
        )
    if samples is None and isinstance(job := origin_of(certificate), ServiceJob):
        return risk_on_service(job, query)

    require_full_install("Finding limits on a loss here", instead="Client(url).risk")
    # Not at the top, since a client of a service has neither numba nor SciPy.
    from certiquant._origin.rows import find_rows
    from certiquant._risk.assessment import Assessment
    from certiquant._risk.loss import Loss

    rows = find_rows(certificate, samples, training, options)
    return Risk(Assessment(certificate, rows, Loss(*pieces), fixed=query.fixed).report)


def risk_on_service(job: ServiceJob, query: LossQuery) -> Risk:
    loss = query.model_dump(mode="json")

    def ask(questions: Questions) -> RiskReport:
        return job.post(RiskReport, "risk", json=loss | questions.model_dump(mode="json"))

    return Risk(ask)
