"""What a user is told of samples on storing them, before any job."""

from contextlib import suppress

from certiquant._options.reading import ReadOptions
from certiquant._sampling.rules import independent_rows
from certiquant._sampling.warning import examine
from certiquant._table.table import RunColumn, Table, TableSummary
from certiquant._table.timeline import count_labels
from certiquant.errors import DataError


def summarize(table: Table) -> TableSummary:
    """`Table.summary`, with the signs of dependence and the columns that could mark runs."""
    summary, timeline = table.summary(), table.timeline
    warning = dependence = None
    with suppress(DataError):  # Too few runs are a fault of a job, not of the samples.
        warning, dependence = examine(*independent_rows(table, ReadOptions(), seed=0))
    return summary.model_copy(
        update={
            "warnings": summary.warnings + ([warning] if warning else []),
            "dependence": dependence,
            "run_columns": [
                RunColumn(name=column.name, runs=count_labels(timeline.labels[column.name]))
                for column in table.left_out
                if column.name in timeline.labels
            ],
        }
    )
