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
from certiquant._bounds.holdout import kernels
from certiquant._bounds.holdout.envelope import Envelope, Level, plans_and_residues
from certiquant._bounds.holdout.target import Target
from certiquant._geometry.distances import distances
from certiquant._geometry.transport import SparsePlans, totals


def probed(envelope: Envelope, masses: list[float], *, probes: int, most_blocks: int) -> Envelope:
    """The envelope with a level for each mass, from probes at points spread far apart."""
    target = envelope.target
    hubs, clusters = _spread_points(target, most_blocks)
    blocks = _Blocks.of(envelope, clusters)
    sites = _toured(target, hubs[:probes])
    site_costs = distances(target.points[sites], target.points, target.norm) ** target.order

    def level(mass: float) -> Level:
        mixtures, constants, from_row = blocks.mixtures(mass, site_costs)
        potentials, to_column = blocks.potentials(mass, sites)
        return Level(
            mass=mass,
            potentials=potentials.min(axis=0),
            mixtures=mixtures,
            constants=constants,
            probes=(clusters, to_column, from_row),
        )

    return replace(envelope, levels=(*envelope.levels, *map(level, masses)))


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
        plan, used = envelope.plan, envelope.plan.flows > 0
        group, point, flows = plan.sources[used], plan.targets[used], plan.flows[used]
        block = clusters[point]
        shares = _totals(block, flows, count)
        parts = flows / shares[block]
        to_points = (
            sparse.csr_array((parts, (block, group)), (count, len(group_costs))) @ group_costs
        )
        costs = totals(clusters, to_points * within, count)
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

    def potentials(self, mass: float, sites: Integers) -> tuple[Floats, SparsePlans]:
        """U for each site, from a plan that diverts ``mass`` of the rows to a column there."""
        ordinary, diverted, plans = self._plans(
            mass, self.weights, self.shares, self.costs.T, self.to_points[:, sites].T
        )
        extra: Floats = np.einsum("pk,kj->pj", diverted, self.to_points)
        return (ordinary[:, None] + extra - self.envelope.cost) / mass, plans

    def mixtures(self, mass: float, site_costs: Floats) -> tuple[Floats, Floats, SparsePlans]:
        """H for each site, from a plan in which a row of ``mass`` there displaces the rows."""
        to_blocks = totals(self.clusters, site_costs * self.within, len(self.weights))
        ordinary, sent, plans = self._plans(mass, self.shares, self.weights, self.costs, to_blocks)
        received = sent[:, self.clusters] * self.within
        return received / mass, (ordinary - (1 - mass) * self.envelope.cost) / mass, plans

    def _plans(
        self, mass: float, source: Floats, sink: Floats, costs: Floats, extra_costs: Floats
    ) -> tuple[Floats, Floats, SparsePlans]:
        """Plans in which an extra source takes over ``mass``, at each row of ``extra_costs``.

        Returns what the ordinary sources pay, residue included, what the extra one sends, and the
        plans.
        """
        plans, residues = plans_and_residues(
            np.append((1 - mass) * source, mass), sink, costs, extra_costs, self.envelope.target
        )
        is_extra = plans.sources == len(source)
        paid = plans.flows * ~is_extra * costs[plans.sources * ~is_extra, plans.targets]
        # The blocks inherit the first plan's residue: once in their rows, twice in their points.
        ordinary = paid.sum(axis=1) + residues + 3 * self.envelope.residue
        return ordinary, totals(plans.targets, plans.flows * is_extra, len(sink)), plans


def _totals(labels: Integers, values: Floats, count: int = 0) -> Floats:
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def _spread_points(target: Target, most: int) -> tuple[Integers, Integers]:
    """A farthest-point traversal from the outermost point, and each point's nearest stop on it."""
    points = target.points
    first = int(distances(points, target.mean[None], target.norm).argmax())
    stops, nearest = np.empty(most, np.int64), np.empty(len(points), np.int64)
    return stops[: kernels.traverse(points, first, stops, nearest)], nearest


def _toured(target: Target, sites: Integers) -> Integers:
    """The sites, each followed by the nearest one left, so that a plan is like the one before."""
    gaps = distances(target.points[sites], target.points[sites], target.norm)
    tour = [0]
    for _ in sites[1:]:
        gaps[:, tour[-1]] = np.inf
        tour.append(int(gaps[tour[-1]].argmin()))
    return sites[tour]
