"""Rows matched with their nearest centres, in memory that stays in proportion to the samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.row_subset import Labels, Neighbours, Rows, without
from certiquant._compute.threads import blocks

_STRETCH_ROWS = 2**18
# Past this many rows, neighbours are kept only if they take less room than the rows do.
_MOST_ALWAYS_KEPT = 2**22
_BYTES_OF_DISTANCES = 12


@dataclass(frozen=True)
class NearestCentres:
    """Each row's nearest centre. Its other neighbours are kept, or else found again on request."""

    rows: Rows
    centres: Floats
    nearest: Labels
    kept: Neighbours | None

    @classmethod
    def run(
        cls,
        rows: Rows,
        centres: Floats,
        visit: Callable[[slice, Neighbours], None] = lambda stretch, found: None,
    ) -> Self:
        """Search, and show ``visit`` the neighbours of each stretch of rows as they are found."""
        label = np.min_scalar_type(len(centres))
        is_light = _BYTES_OF_DISTANCES + 2 * label.itemsize < rows.values[:1].nbytes
        kept = rows.neighbours(centres) if is_light or len(rows) <= _MOST_ALWAYS_KEPT else None
        nearest = kept.nearest if kept else np.empty(len(rows), label)
        search = cls(rows, centres, nearest, kept)
        for stretch in search.stretches():
            found = search.at(stretch)
            if kept is None:
                nearest[stretch] = found.nearest
            visit(stretch, found)
        return search

    def stretches(self) -> list[slice]:
        return blocks(len(self.rows), _STRETCH_ROWS)

    def at(self, which: slice | Integers) -> Neighbours:
        return self.kept[which] if self.kept else self.rows[which].neighbours(self.centres)

    def __getitem__(self, which: Integers) -> "NearestCentres":
        found = self.at(which)
        return NearestCentres(self.rows[which], self.centres, found.nearest, found)

    def without(self, part: slice) -> "NearestCentres":
        kept = self.kept.without(part) if self.kept else None
        nearest = kept.nearest if kept else without(self.nearest, part)
        return NearestCentres(self.rows.without(part), self.centres, nearest, kept)
