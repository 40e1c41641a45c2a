"""The cell of any row under a finished certificate, by the arithmetic that counted its own rows."""

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_kernels import rows_inside
from certiquant._compute.row_subset import Rows
from certiquant._compute.threads import blocks
from certiquant._geometry.coordinates import Coordinates
from certiquant._partition.cells import Partition
from certiquant._result.assignments import NO_CELL
from certiquant._result.fields import CertificateFields
from certiquant._sampling.rules import starts_a_window
from certiquant._table.table import Table
from certiquant._table.timeline import NO_LABEL, numbered
from certiquant.errors import DataError

_BLOCK_CELLS = 2**21


def assign_table(certificate: CertificateFields, table: Table, *, thin: int = 1) -> Integers:
    """A cell for each row of the input. ``thin`` is the spacing that was applied in reading."""
    rows, timeline = len(table.values), table.timeline
    if not table.knows_gaps:
        raise DataError(
            "These samples were stored without the places of their incomplete rows, so the cells "
            "would not line up with the file. Send the file itself, or upload it again.",
            code="unknown_gaps",
        )
    if len(table.columns) < len(certificate.columns):
        return _assign_windows(certificate, table)
    if timeline.clock:
        return _by_index(table, table.indices, cells_of(certificate, table.values))
    # Each kept row is followed by thin - 1 that were passed over.
    passed_over = np.arange(rows) * (thin - 1)
    cells = np.full(timeline.length(rows) + passed_over[-1], NO_CELL)
    cells[timeline.steps(rows) + passed_over] = cells_of(certificate, table.values)
    return cells


def _assign_windows(certificate: CertificateFields, table: Table) -> Integers:
    """The cell of the window that starts at each step or, for whole runs, of each run."""
    timeline, window = table.timeline, len(certificate.columns) // len(table.columns)
    length = timeline.length(len(table.values))
    labels = np.ones(length, np.int64) if timeline.runs is None else numbered(timeline.run_labels)
    # The steps of the first run, then those of the second, and so on.
    steps = labels.argsort(kind="stable")[np.count_nonzero(labels == NO_LABEL) :]
    first = np.flatnonzero(starts_a_window(timeline, labels, steps, window))
    if certificate.sampling and certificate.sampling.whole_runs:
        first = first[np.bincount(labels)[labels[steps[first]]] == window]
        cells, entries = np.full(labels.max(), NO_CELL), labels[steps[first]] - 1
    else:
        cells, entries = np.full(length, NO_CELL), steps[first]
    rows = timeline.of_steps(np.arange(len(table.values)))[steps]
    for block in blocks(len(first), max(1, _BLOCK_CELLS // len(certificate.columns))):
        windows = table.values[rows[first[block, None] + np.arange(window)]]
        cells[entries[block]] = cells_of(certificate, windows.reshape(len(windows), -1))
    if timeline.indices is None or (certificate.sampling and certificate.sampling.whole_runs):
        return cells
    is_strided = certificate.sampling and certificate.sampling.stride > 1
    return _by_index(table, timeline.indices, cells) if timeline.clock or is_strided else cells


def _by_index(table: Table, indices: Integers, cells: Integers) -> Integers:
    """Cells in the order of the input, whose other rows get none."""
    laid_out = np.full(table.timeline.input_steps or table.timeline.length(len(cells)), NO_CELL)
    laid_out[indices] = cells
    return laid_out


def cells_of(certificate: CertificateFields, values: Floats) -> Integers:
    """For each row, the index of its point, or NO_CELL if it lies outside the domain."""
    lower, upper = certificate.domain.lower, certificate.domain.upper
    support, radii = certificate.support_points, certificate.radii
    # A candidate has no radii, and its points of no weight get no rows.
    used = np.flatnonzero((certificate.weights > 0) | (radii is not None))
    origin = certificate.working_origin
    if origin is None:
        # Any origin among the rows gives the same cells, but for rows within rounding of a border.
        origin = support[certificate.counts.argmax()].clip(lower, upper)
    coordinates = Coordinates.around(
        lower,
        upper,
        origin=origin,
        scale=certificate.scale,
        norm=float(certificate.norm),
        own_points=support[used],
    )
    cells = np.full(len(values), NO_CELL)
    rows = Rows(values, np.flatnonzero(rows_inside(values, lower, upper)), coordinates)
    if not len(rows):
        return cells
    if radii is None:
        search = NearestCentres.run(rows, coordinates.inward(support[used]))
        cells[rows.indices] = used[search.nearest]
    else:
        partition, is_old = Partition.of(coordinates, support, radii), certificate.draw_rule == 1
        cells[rows.indices] = partition.assign(rows, ties_by_rounding=is_old).cells
    return cells
