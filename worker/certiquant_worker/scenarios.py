"""Scenarios from a job's certificate and rows."""

from certiquant._result.scenarios import Scenarios
from certiquant._scenarios.query import ScenarioQuery
from certiquant_worker.records import Job
from certiquant_worker.service import Service


def scenarios_of(service: Service, job: Job, query: ScenarioQuery) -> Scenarios:
    # Not at the top, since the API's own process has no use for numba.
    from certiquant._origin.rows import verified_tables
    from certiquant._scenarios.making import make_scenarios

    query.check_limit(service.settings.limits)
    certificate = service.result(job)
    table, _ = verified_tables(certificate, *service.inputs(job), service.options(job))
    return make_scenarios(certificate, query, table)
