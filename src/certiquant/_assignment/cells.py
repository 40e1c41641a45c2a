"""The cell of any row under a finished certificate, by the arithmetic that counted its own rows."""

import numpy as np

from certiquant._assignment.result import NO_CELL
from certiquant._base.array_types import Floats, Integers
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_kernels import rows_inside
from certiquant._compute.row_subset import Rows
from certiquant._geometry.coordinates import Coordinates
from certiquant._partition.cells import Partition
from certiquant._result.fields import CertificateFields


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
        cells[rows.indices] = Partition.of(coordinates, support, radii).assign(rows).cells
    return cells
