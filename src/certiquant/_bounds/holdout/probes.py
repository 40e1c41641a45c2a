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

# A site's column ties with the site's own point. U is lower if the column takes the farther rows.
_TIE_BREAK = 1 - 1e-8


def probed(envelope: Envelope, masses: list[float], *, probes: int, most_blocks: int) -> Envelope:
    """The envelope with a level for each mass, from probes at points spread far apart."""
    target = envelope.target
    hubs, clusters = _spread_points(target, most_blocks)
    blocks = _Blocks.of(envelope, clusters)
    sites = _toured(target, hubs[:probes])
    site_costs = distances(target.points[sites], target.points, target.norm) ** target.order
    levels = (blocks.level(mass, sites, site_costs) for mass in masses)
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

    def level(self, mass: float, sites: Integers, site_costs: Floats) -> Level:
        """U and H, from two plans for each site, in which an extra source takes over ``mass``.

        For H, a row at the site displaces the rows. For U, a column there draws them away from the
        points, so the points are that plan's sources. The two are alike, and are solved together.
        """
        envelope, count = self.envelope, len(self.weights)
        to_blocks = totals(self.clusters, site_costs * self.within, count)
        plans, residues = plans_and_residues(
            np.append((1 - mass) * self.shares, mass),
            self.weights,
            np.stack([self.costs, self.costs.T]),
            np.stack([to_blocks, self.to_points[:, sites].T * _TIE_BREAK]),
            envelope.target,
        )
        # The blocks inherit the first plan's residue: once in their rows, twice in their points.
        residues += 3 * envelope.residue
        # U's plan needs the shares and the weights the other way round. They differ by rounding.
        exchange = 2 * np.abs(self.shares - self.weights).sum() * envelope.target.largest_cost

        from_row, to_column = plans[: len(sites)], plans[len(sites) :]
        paid, sent = _paid_and_sent(from_row, self.costs)
        constants = (paid + residues[: len(sites)] - (1 - mass) * envelope.cost) / mass
        paid, diverted = _paid_and_sent(to_column, self.costs.T)
        paid += residues[len(sites) :] + exchange
        extra: Floats = np.einsum("pk,kj->pj", diverted, self.to_points)
        return Level(
            mass=mass,
            potentials=((paid[:, None] + extra - envelope.cost) / mass).min(axis=0),
            mixtures=sent[:, self.clusters] * self.within / mass,
            constants=constants,
            probes=(self.clusters, to_column, from_row),
        )


def _paid_and_sent(plans: SparsePlans, costs: Floats) -> tuple[Floats, Floats]:
    """For each plan, what its ordinary sources pay, and what its extra one sends to each block."""
    is_extra = plans.sources == len(costs)
    paid = plans.flows * ~is_extra * costs[plans.sources * ~is_extra, plans.targets]
    return paid.sum(axis=1), totals(plans.targets, plans.flows * is_extra, len(costs))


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
