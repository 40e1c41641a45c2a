"""A selection of the samples, and what can be measured on it without copying it."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._compute import distance_kernels
from certiquant._compute.envelope_terms import EnvelopeTerms
from certiquant._compute.threads import blocks, in_threads
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import distances

# Arrays with an entry per row use the narrowest type that fits: with few columns, they would
# otherwise outweigh the samples.
Labels = NDArray[np.integer[Any]]

_MOST_BLOCK_ROWS = 2**15
# Differences of one coordinate that make a task worth handing to a thread.
_BLOCK_WORK = 2**26


@dataclass(frozen=True)
class Neighbours:
    """For each row: its nearest point, the distance to it, the next point and how much farther."""

    nearest: Labels
    distance: Floats
    runner_up: Labels
    lead: NDArray[np.float32]

    def __getitem__(self, which: slice | Integers) -> "Neighbours":
        return Neighbours(
            self.nearest[which], self.distance[which], self.runner_up[which], self.lead[which]
        )

    def without(self, part: slice) -> "Neighbours":
        arrays = (self.nearest, self.distance, self.runner_up, self.lead)
        return Neighbours(*(without(array, part) for array in arrays))


@dataclass(frozen=True)
class Rows:
    """The rows ``values[indices]``, in working coordinates, as are all points and results."""

    values: Floats
    indices: Labels
    coordinates: Coordinates

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: slice | Integers | NDArray[np.bool_]) -> Self:
        return replace(self, indices=np.ascontiguousarray(self.indices[which]))

    def without(self, part: slice) -> Self:
        return replace(self, indices=without(self.indices, part))

    def spread(self, most: int) -> Self:
        """At most this many of the rows, evenly spaced."""
        return self[:: -(-len(self) // most)]

    def inward(self) -> Floats:
        return self.coordinates.inward(self.values[self.indices])

    def blocks(self, points: Floats) -> list[slice]:
        """Blocks of a size that suits measuring against these points."""
        return blocks(len(self), min(max(_BLOCK_WORK // points.size, 256), _MOST_BLOCK_ROWS))

    def neighbours(self, points: Floats) -> Neighbours:
        nearest, runner_up = np.empty((2, len(self)), np.min_scalar_type(len(points)))
        distance, lead = np.empty(len(self)), np.empty(len(self), np.float32)
        padded = self._padded(points)

        def search(block: slice) -> None:
            first, second = np.empty((2, block.stop - block.start), np.int32)
            distance_kernels.two_nearest(
                *self._view(block), padded, len(points), self.coordinates.norm,
                first, distance[block], second, lead[block],
            )  # fmt: skip
            nearest[block], runner_up[block] = first, second

        list(in_threads(search, self.blocks(points)))
        return Neighbours(nearest, distance, runner_up, lead)

    def rough_costs(self, points: Floats, order: float) -> NDArray[np.float32]:
        """The whole matrix of distance ** order, for a few rows, and too rough for a bound."""
        costs = np.empty((len(self), len(points)), np.float32)
        distance_kernels.all_costs(
            *self._view(slice(None)), self._padded(points), self.coordinates.norm, order, costs
        )
        return costs

    def summed_costs(self, groups: Labels, anchors: Floats, points: Floats, order: float) -> Floats:
        """The total of distance ** order from each group's rows to each point.

        ``anchors`` holds one point near each group.
        """
        if order == 2 and self.coordinates.norm == 2:
            return self._summed_squares(groups, anchors, points)
        padded = self._padded(points)

        def add_up(block: slice) -> Floats:
            sums = np.zeros((len(anchors), len(points)))
            distance_kernels.sum_costs_by_group(
                *self._view(block),
                padded,
                self.coordinates.norm,
                order,
                groups[block].astype(np.int32),
                sums,
            )
            return sums

        # Each block returns a whole matrix, so it must hold many rows per group to be worth it.
        most = max(self.blocks(points)[0].stop, 16 * len(anchors))
        return reduce(np.add, in_threads(add_up, blocks(len(self), most)))

    def _summed_squares(self, groups: Labels, anchors: Floats, points: Floats) -> Floats:
        """The same from each group's mean and scatter, with no pass over the points."""
        counts, shifts, squares = self.moments(groups, anchors)
        # The subtraction can cancel, so its rounding is charged in proportion to the first term.
        scatter = squares * (1 + 1e-10) - counts * (shifts**2).sum(axis=1, keepdims=True)
        # In place, since this matrix sets the memory that a job of many points takes.
        result = distances(anchors + shifts, points, 2)
        result *= result
        result *= counts
        result += scatter
        return result

    def moments(self, groups: Labels, anchors: Floats) -> tuple[Floats, Floats, Floats]:
        """A row for each group: its count, mean offset from its anchor, and summed squares."""

        def add_up(block: slice) -> Floats:
            counts, labels = np.zeros(len(anchors), np.int64), groups[block].astype(np.int32)
            offsets, squares = np.zeros(anchors.shape), np.zeros(len(anchors))
            distance_kernels.sum_moments_by_group(
                *self._view(block), anchors, labels, counts, offsets, squares
            )
            return np.concatenate([counts[:, None], offsets, squares[:, None]], axis=1)

        sums = reduce(np.add, in_threads(add_up, blocks(len(self), _MOST_BLOCK_ROWS)))
        return sums[:, :1], sums[:, 1:-1] / np.maximum(sums[:, :1], 1), sums[:, -1:]

    def envelopes(self, order: float, terms: EnvelopeTerms) -> tuple[Floats, Floats]:
        """See ``distance_kernels.envelopes``. Runs on the calling thread, one block at a time."""
        lower, upper = np.empty((2, len(terms.potentials), len(self)))
        padded, (levels, count) = self._padded(terms.points), terms.potentials.shape
        potentials = np.full((levels, count + -count % distance_kernels.UNROLL), -np.inf)
        potentials[:, :count] = terms.potentials
        distance_kernels.envelopes(
            *self._view(slice(None)), padded, self.coordinates.norm, order, potentials,
            terms.constants, *terms.sparse_mixtures, lower, upper,
        )  # fmt: skip
        return lower, upper

    def seeds(self, count: int, random: np.random.Generator) -> Floats:
        """Rows to start k-means from, spread by greedy k-means++."""
        chosen, trials = np.empty(count, np.int64), 2 + 2 * int(np.log(count) / 2)
        distance_kernels.seed_centres(
            *self._view(slice(None)), random.random((count, trials)), chosen
        )
        return self.coordinates.inward(self.values[self.indices[chosen]])

    def _padded(self, points: Floats) -> Floats:
        (count, columns), unroll = points.shape, distance_kernels.UNROLL
        step = 2 if self.coordinates.norm == 2 else unroll
        padded = np.zeros((count + -count % unroll, columns + -columns % step))
        padded[:count, :columns] = points
        return padded

    def _view(self, block: slice) -> tuple[Floats, Integers, Floats, Floats]:
        indices = self.indices[block].astype(np.int64, copy=False)
        return self.values, indices, self.coordinates.origin, self.coordinates.divisor


def tally(labels: Labels, count: int) -> Integers:
    """How often each label occurs. In blocks, since NumPy first widens what it counts."""
    pieces = (np.bincount(labels[b], minlength=count) for b in blocks(len(labels), 2**18))
    return reduce(np.add, pieces)


def without(array: NDArray[Any], part: slice) -> NDArray[Any]:
    before, after = array[: part.start], array[part.stop :]
    if not len(before) or not len(after):
        return before if len(before) else after
    return np.concatenate([before, after])
