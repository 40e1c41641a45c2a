"""Cells about centres, with a remainder cell for everything else."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_subset import Labels, Neighbours, Rows, tally
from certiquant._compute.threads import blocks
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import distances
from certiquant._geometry.lengths import lengths
from certiquant._partition.kmeans import distinct_rows, k_means
from certiquant._partition.split import Split

_NEIGHBOUR_SHARE = 0.05
# The tolerances of docs/theory.md, "Ties". They are far above rounding, so that any arithmetic
# finds the same cells.
_TIE_PER_DISTANCE, _TIE_PER_OFFSET, _EDGE_TOLERANCE = 1e-9, 1e-14, 1e-12
_TIED_COSTS = 2**20


@dataclass(frozen=True)
class Assignment:
    """Rows with their nearest centres, and the cell that each falls in."""

    search: NearestCentres
    cells: Labels
    counts: Integers


@dataclass(frozen=True, kw_only=True)
class Partition:
    """Points and radii, the remainder last.

    Attributes:
        support_points, support_radii: As returned: in the user's units and the scaled metric.
        points, radii: The same in working coordinates. They are derived from the returned values,
            so that what is certified is what is returned.
    """

    support_points: Floats
    support_radii: Floats
    points: Floats
    radii: Floats

    @classmethod
    def of(cls, coordinates: Coordinates, support_points: Floats, support_radii: Floats) -> Self:
        points = coordinates.inward(support_points)
        # No row lies beyond the farthest corner, however generous a user's radius is.
        radii = np.minimum(support_radii, coordinates.reach(points) * coordinates.unit)
        return cls(
            support_points=support_points,
            support_radii=support_radii,
            points=points,
            radii=radii / (coordinates.unit or 1.0),
        )

    @property
    def centres(self) -> Floats:
        """The points that rows are searched against. A lone remainder stands in for a centre."""
        return self.points[: max(1, len(self.points) - 1)]

    def assign(self, rows: Rows, *, ties_by_rounding: bool = False) -> Assignment:
        """``ties_by_rounding`` repeats the cells of a certificate with draw rule 1."""
        coordinates, remainder = rows.coordinates, len(self.points) - 1
        # A row exactly on a cell's edge stays in the cell. The coordinates' margin pays for that.
        offsets = lengths(self.points, coordinates.norm)
        edges = self.radii + _EDGE_TOLERANCE * (self.radii + offsets)
        if ties_by_rounding:
            edges = self.radii + coordinates.rounding_at(self.points)
            edges += coordinates.rounding_over(self.radii)
        cells = np.empty(len(rows), np.min_scalar_type(remainder))

        def place(stretch: slice, found: Neighbours) -> None:
            cells[stretch] = found.nearest
            cells[stretch][found.distance > edges.take(found.nearest)] = remainder
            if ties_by_rounding:
                return
            # The first test is quick, since no row is farther than 1 from the origin or a point.
            near = np.flatnonzero(found.lead <= 2 * _TIE_PER_DISTANCE)
            slack = _tie_slack(found.distance[near], offsets[found.nearest[near]])
            near = stretch.start + near[found.lead[near] <= 2 * slack]
            for block in blocks(len(near), max(1, _TIED_COSTS // sum(self.centres.shape))):
                placed = rows[near[block]].inward()
                apart = distances(placed, self.centres, coordinates.norm)
                least = apart.min(axis=1)
                slack = _tie_slack(least, lengths(placed, coordinates.norm))
                first = (apart <= (least + slack)[:, None]).argmax(axis=1)
                is_within = apart[np.arange(len(first)), first] <= edges[first]
                cells[near[block]] = np.where(is_within, first, remainder)

        search = NearestCentres.run(rows, self.centres, place)
        return Assignment(search, cells, tally(cells, len(self.points)))


def _tie_slack(distance: Floats, offset: Floats) -> Floats:
    return _TIE_PER_DISTANCE * distance + _TIE_PER_OFFSET * offset


def fit_partition(split: Split, size: int, inflation: float | None) -> Partition:
    """At most ``size`` cells, from the training rows alone. With no inflation, covering ones."""
    coordinates, training = split.coordinates, split.training
    if size == 1:
        return with_remainder(split, training.values[:0], np.empty(0))
    support = split.distinct_training
    if len(support) >= size:
        found = coordinates.outward(k_means(training, size - 1, split.cells_seed))
        support = distinct_rows(np.clip(found, split.box.lower, split.box.upper))
    centres = coordinates.inward(support)
    if inflation is None:
        return with_remainder(split, support, coordinates.reach(centres) * coordinates.unit)

    neighbours = training.neighbours(centres)
    radii = np.zeros(len(centres))
    np.maximum.at(radii, neighbours.nearest, neighbours.distance)
    # Position 0 of each sorted row is the centre itself, so a lone centre gains nothing here.
    rank = min(math.ceil(_NEIGHBOUR_SHARE * (len(centres) + 1)), len(centres) - 1)
    spacing = np.partition(distances(centres, centres, coordinates.norm), rank, axis=1)[:, rank]
    radii = np.minimum(inflation * np.maximum(radii, spacing / 2), coordinates.reach(centres))
    return with_remainder(split, support, radii * coordinates.unit)


def with_remainder(split: Split, centres: Floats, radii: Floats) -> Partition:
    """Complete centres in the user's units, and radii in the scaled metric, to a partition."""
    coordinates = split.coordinates
    support = np.vstack([centres, split.box.centre])
    reach = coordinates.reach(coordinates.inward(support)) * coordinates.unit
    return Partition.of(coordinates, support, np.append(radii, reach[-1]))
