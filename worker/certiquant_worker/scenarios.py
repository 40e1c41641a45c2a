"""Scenarios from a job's certificate and rows."""

from certiquant import Scenarios
from certiquant._backend import ScenarioQuery
from certiquant_worker.records import Job
from certiquant_worker.service import Service


def scenarios_of(service: Service, job: Job, query: ScenarioQuery) -> Scenarios:
    # Not at the top, since the API's own process has no use for numba.
    from certiquant._backend import make_scenarios, verified_tables

    query.check_limit(service.settings.limits)
    certificate = service.result(job)
    table, _ = verified_tables(certificate, *service.inputs(job), service.options(job))
    return make_scenarios(certificate, query, table)
