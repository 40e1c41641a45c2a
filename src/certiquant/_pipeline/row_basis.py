"""From a table to independent rows, with the checks and warnings that `certify` makes."""

import secrets

from certiquant._options.by_column import in_column_order, over_steps
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._options.run import SEED_LIMIT, Options
from certiquant._origin.usable import UsableRows
from certiquant._partition.domain import (
    box_rows_wanted,
    declared_box,
    estimated_box,
    refuse_rows_outside,
)
from certiquant._pipeline.steps import refuse_steps_outside
from certiquant._result.large_beta import large_beta
from certiquant._risk.basis import Basis, missing_scores
from certiquant._risk.query import RowOptions
from certiquant._sampling.copies import copied_rows
from certiquant._sampling.rules import independent_rows
from certiquant._sampling.warning import dependence_warning
from certiquant._statistics.draws import training_rows
from certiquant._table.digest import input_digest
from certiquant._table.table import Table
from certiquant.errors import DataError


def seed_for(table: Table, options: ReadOptions, given: int | None) -> int:
    """Any seed will do for independent rows, and a fixed one lets a repeat spend no more beta.

    A draw from each run has to be random, since the claim is about a random window.
    """
    if given is not None:
        return given
    is_drawn = table.timeline.runs is not None and options.window != "all"
    return secrets.randbelow(SEED_LIMIT) if is_drawn else 0


def row_basis(
    source: Table, options: RowOptions, limits: Limits | None, *, needs_box: bool
) -> Basis:
    seed = seed_for(source, options, options.seed)
    table, sampling = independent_rows(source, options, seed, limits=limits)
    (rows, width), box, box_rows = table.values.shape, None, None
    if options.domain:
        ordered = in_column_order(Options(domain=options.domain), source.columns, table.columns)
        if table is not source:
            refuse_steps_outside(ordered, source)
        domain = over_steps(ordered, source.columns, sampling.window).domain or options.domain
        refuse_rows_outside(box := declared_box(domain, table.columns), table)
    elif needs_box:
        if rows <= (wanted := box_rows_wanted(rows, width)):
            raise DataError(
                f"Too few rows: got {rows}, and estimating a domain takes {wanted + 1} at least. "
                "Give more rows, or declare 'domain'.",
                code="too_few_rows",
            )
        box_rows = training_rows(seed, rows, wanted)
        box = estimated_box(table.values[box_rows], table.columns)

    carried = {notice.code for notice in table.warnings}
    signs = dependence_warning(table, sampling), copied_rows(table)
    notices = [
        *table.warnings,
        *(sign for sign in signs if sign and sign.code not in carried),
        large_beta(options.beta),
        *missing_scores(table, sampling, table.dropped + table.trailing_blanks),
    ]
    given = options.model_dump(
        mode="json", include=set(RowOptions.model_fields), exclude_defaults=True
    )
    return Basis(
        rows=UsableRows(table),
        box=box,
        is_declared=options.domain is not None,
        box_rows=box_rows,
        beta=options.beta,
        seed=seed,
        sampling=sampling,
        dropped=table.dropped,
        warnings=[notice for notice in notices if notice],
        input_sha256=input_digest(table, None),
        options=given | {"beta": options.beta, "seed": seed},
    )
