"""Probes: plans that move a small mass to or from one site, and so pin f down near it.

Probe plans run between blocks, so that their cost does not grow with the number of points. A block
is a cluster of points together with the rows that the envelope's plan sends there. Mass that stays
in its block follows that plan; mass that changes block is spread in proportion at both ends.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from certiquant._base.array_types import Floats, Integers
from certiquant._bounds.holdout.envelope import Envelope, Level, plan_and_residue
from certiquant._bounds.holdout.target import Target
from certiquant._compute.threads import in_threads
from certiquant._geometry.distances import distances

# Smaller plans take less time than handing them to a thread does.
_BLOCKS_WORTH_THREADS = 40


def probed(envelope: Envelope, masses: list[float], *, probes: int, most_blocks: int) -> Envelope:
    """The envelope with a level for each mass, from probes at points spread far apart."""
    target = envelope.target
    hubs, clusters = _spread_points(target, most_blocks)
    blocks = _Blocks.of(envelope, clusters)
    sites = hubs[:probes]
    site_costs = distances(target.points[sites], target.points, target.norm) ** target.order

    def level(mass: float) -> Level:
        potentials = [blocks.potentials(mass, site) for site in sites]
        mixtures, constants = zip(*(blocks.mixture(mass, row) for row in site_costs), strict=True)
        return Level(
            mass=mass,
            potentials=np.min(potentials, axis=0),
            mixtures=np.array(mixtures),
            constants=np.array(constants),
        )

    levels = in_threads(level, masses) if len(hubs) >= _BLOCKS_WORTH_THREADS else map(level, masses)
    return replace(envelope, levels=(*envelope.levels, *levels))


@dataclass(frozen=True, kw_only=True)
class _Blocks:
    """Attributes:
    clusters: Each point's block.
    within: Each point's share of its block's weight.
    to_points: The mean cost from each block's rows to each point.
    costs: The cost of a unit of mass from each block's rows to each block's points.
    """

    envelope: Envelope
    clusters: Integers
    within: Floats
    shares: Floats
    weights: Floats
    to_points: Floats
    costs: Floats

    @classmethod
    def of(cls, envelope: Envelope, clusters: Integers) -> Self:
        target, group_costs = envelope.target, envelope.groups.costs
        weights = _totals(clusters, target.weights)
        within, count = target.weights / weights[clusters], len(weights)
        group, point = np.nonzero(envelope.flows)
        flows, block = envelope.flows[group, point], clusters[point]
        shares = _totals(block, flows, count)
        parts = flows / shares[block]
        to_points = (
            sparse.csr_array((parts, (block, group)), (count, len(group_costs))) @ group_costs
        )
        costs = np.array([_totals(clusters, row * within) for row in to_points])
        np.fill_diagonal(costs, _totals(block, parts * group_costs[group, point], count))
        return cls(
            envelope=envelope,
            clusters=clusters,
            within=within,
            shares=shares,
            weights=weights,
            to_points=to_points,
            costs=costs,
        )

    def potentials(self, mass: float, site: int) -> Floats:
        """U, from a plan that diverts ``mass`` of the rows to an extra column at the site."""
        flows, residue = self._plan(
            self.shares,
            np.append((1 - mass) * self.weights, mass),
            np.column_stack([self.costs, self.to_points[:, site]]),
        )
        ordinary = float((flows[:, :-1] * self.costs).sum()) + residue
        diverted: Floats = np.einsum("k,kj->j", flows[:, -1], self.to_points)
        return (ordinary + diverted - self.envelope.cost) / mass

    def mixture(self, mass: float, site_costs: Floats) -> tuple[Floats, float]:
        """H, from a plan in which an extra row of ``mass`` at the site displaces the rows."""
        flows, residue = self._plan(
            np.append((1 - mass) * self.shares, mass),
            self.weights,
            np.vstack([self.costs, _totals(self.clusters, site_costs * self.within)]),
        )
        ordinary = float((flows[:-1] * self.costs).sum()) + residue
        received = flows[-1, self.clusters] * self.within
        return received / mass, (ordinary - (1 - mass) * self.envelope.cost) / mass

    def _plan(self, source: Floats, sink: Floats, costs: Floats) -> tuple[Floats, float]:
        flows, residue = plan_and_residue(source, sink, costs, self.envelope.target)
        # The blocks inherit the first plan's residue: once in their rows, twice in their points.
        return flows, residue + 3 * self.envelope.residue


def _totals(labels: Integers, values: Floats, count: int = 0) -> Floats:
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def _spread_points(target: Target, most: int) -> tuple[Integers, Integers]:
    """A farthest-point traversal from the outermost point, and each point's nearest stop on it."""
    points = target.points
    stops = [int(distances(points, target.mean[None], target.norm).argmax())]
    gaps, nearest = np.full(len(points), np.inf), np.zeros(len(points), np.int64)
    while True:
        to_stop = distances(points, points[stops[-1:]], target.norm)[:, 0]
        nearest[to_stop < gaps] = len(stops) - 1
        gaps = np.minimum(gaps, to_stop)
        if len(stops) == most or not gaps.any():
            return np.array(stops), nearest
        stops.append(int(gaps.argmax()))
