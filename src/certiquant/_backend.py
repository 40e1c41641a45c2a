"""All that the app and the worker may use of the library, besides its public names.

Each name is imported on first use, so that a command or the API's process loads only what it needs.
"""

import ast
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from certiquant._assignment import assign_table
    from certiquant._base.array_types import Floats, Matrix
    from certiquant._base.option_model import OptionModel
    from certiquant._base.result_model import Record
    from certiquant._check.check import check_rows
    from certiquant._check.result import CheckOptions
    from certiquant._compute.threads import usable_cores
    from certiquant._options.limits import NO_LIMITS
    from certiquant._options.reading import FILE_OPTIONS
    from certiquant._options.run import PAPER_INFLATION, SEED_LIMIT
    from certiquant._origin.link import proof_of
    from certiquant._origin.new_rows import read_every_row
    from certiquant._origin.rows import verified_rows, verified_tables
    from certiquant._pipeline.assess import assess_table, limit_table
    from certiquant._pipeline.certify import certify_tables, preload_pipeline
    from certiquant._result import queries
    from certiquant._result.assignments import Assignments, as_csv
    from certiquant._result.exports import MEDIA_TYPES, ExportFormat, export, format_of
    from certiquant._result.queries import Query, parse_query
    from certiquant._result.scenarios import export_scenarios
    from certiquant._result.statement import rounded_down, rounded_up
    from certiquant._risk.assessment import Assessment
    from certiquant._risk.basis import Basis
    from certiquant._risk.query import (
        AssessRequest,
        LimitQuery,
        LossQuery,
        Questions,
        RiskQuery,
        RowOptions,
    )
    from certiquant._risk.report import limit_digits
    from certiquant._sampling.rules import independent_rows
    from certiquant._sampling.summary import summarize
    from certiquant._scenarios.making import make_scenarios
    from certiquant._scenarios.query import ScenarioQuery
    from certiquant._statistics.draws import DRAW_RULE
    from certiquant._stream import reports, update
    from certiquant._stream.layout import Layout
    from certiquant._stream.options import APPEND_OPTIONS, ROW_RULES
    from certiquant._stream.reports import outlooks
    from certiquant._stream.requests import AppendOptions, Closing
    from certiquant._stream.rows import Rows, read_rows
    from certiquant._stream.segment import Segment
    from certiquant._stream.state import Setup, State
    from certiquant._stream.storage import pack, unpack
    from certiquant._stream.update import Change
    from certiquant._table.clock import CALENDAR
    from certiquant._table.table import Table, TableSummary
    from certiquant._table.timeline import Timeline, TimelineHeader
    from certiquant.readers._cells.rounding import float_or_decimal, is_coarse
else:
    _HOMES = {
        name.name: statement.module
        for statement in ast.parse(Path(__file__).read_bytes()).body[-1].body
        for name in statement.names
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # With a `fromlist`, the name may be a submodule too.
        return getattr(__import__(_HOMES[name], fromlist=[name]), name)
