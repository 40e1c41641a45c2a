"""Limits on a loss over a job's rows. Each process keeps its latest, so repeats are cheap."""

import hashlib
from typing import TYPE_CHECKING

from certiquant import RiskReport
from certiquant._backend import LossQuery, RiskQuery
from certiquant_worker.records import Job
from certiquant_worker.service import Service

if TYPE_CHECKING:
    from certiquant._backend import Assessment

# Room for one loss on twelve million rows, and well under what gets a request process replaced.
_MOST_KEPT_BYTES = 96 * 2**20
_MOST_KEPT = 64

_kept: dict[tuple[str, bytes], "Assessment"] = {}


def report(service: Service, job: Job, query: RiskQuery) -> RiskReport:
    key = _key(job, query)
    if key in _kept:
        service.check_inputs(job)
    assessment = _kept.pop(key, None) or _assess(service, job, query)
    _kept[key] = assessment
    while len(_kept) > _MOST_KEPT or sum(each.nbytes for each in _kept.values()) > _MOST_KEPT_BYTES:
        del _kept[next(iter(_kept))]
    return assessment.report(query)


def _assess(service: Service, job: Job, query: LossQuery) -> "Assessment":
    # Not at the top, since the API's own process has no use for numba.
    from certiquant._backend import Assessment, Basis, verified_rows

    certificate = service.result(job)
    query.pieces(certificate.columns)  # A loss that does not fit is refused before rows are read.
    rows = verified_rows(certificate, *service.inputs(job), service.options(job))
    return Assessment(Basis.of_certificate(certificate, rows), query)


def _key(job: Job, query: LossQuery) -> tuple[str, bytes]:
    loss = query.model_dump_json(include=set(LossQuery.model_fields))
    return job.id, hashlib.sha256(loss.encode()).digest()
