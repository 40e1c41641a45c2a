"""Questions about a loss on rows that have no job."""

import json
from typing import Any

from certiquant._risk.query import AssessQuery, Questions, RowOptions
from certiquant._risk.report import RiskReport
from certiquant._risk.risk import Risk
from certiquant.client._connection import Connection, Reply
from certiquant.client._models import Dataset
from certiquant.client._uploads import form
from certiquant.errors import DataError, OptionError


def post_rows(
    connection: Connection,
    shape: type[Reply],
    path: str,
    samples: Any,
    dataset_id: str | None,
    query: RowOptions,
    more: dict[str, str] | None = None,
) -> Reply:
    if (samples is None) == (dataset_id is None):
        raise OptionError("Give one of 'samples' and 'dataset_id'.", field="samples")
    stored = samples.id if isinstance(samples, Dataset) else dataset_id
    uploads, fields = ({"file": samples}, {}) if stored is None else ({}, {"dataset_id": stored})
    # A `Risk` often outlives the `with` block of the client that made it.
    with form(uploads, query, fields | (more or {})) as parts, connection.opened() as opened:
        return opened.read(shape, "POST", path, files=parts)


def remote_risk(
    connection: Connection, samples: Any, dataset_id: str | None, query: AssessQuery
) -> Risk:
    """The service keeps nothing, so each question sends the rows again."""
    first: RiskReport | None = None

    def ask(questions: Questions) -> RiskReport:
        nonlocal first
        # Another seed would be another draw, with its own chance of being wrong.
        same = query.model_copy(update={"seed": first.seed}) if first else query
        texts = {name: json.dumps(value) for name, value in questions}
        report = post_rows(connection, RiskReport, "/v1/risk", samples, dataset_id, same, texts)
        first = first or report
        if report.input_sha256 != first.input_sha256:
            raise DataError(
                "The samples have changed since they were assessed. Assess them again, or upload "
                "them as a dataset first.",
                code="rows_differ",
                field="samples",
            )
        return report

    return Risk(ask)
