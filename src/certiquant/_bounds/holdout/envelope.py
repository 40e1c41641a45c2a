"""Limits on the unknown function f at each held-out row, from transport plans.

With t the cost of a plan and D = t - mean f, a level of mass θ proves

    min_j [c(x, j) - U_j] - D / θ  <=  f(x)  <=  H(x) + D (1 - θ) / θ.

The basic envelope is the level θ = 1. Probes add levels of smaller mass.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._bounds.holdout.groups import Groups
from certiquant._bounds.holdout.target import COST_MARGIN, Target
from certiquant._compute.envelope_terms import EnvelopeTerms
from certiquant._compute.row_subset import Rows
from certiquant._geometry.transport import SparsePlans, sparse_plans


@dataclass(frozen=True, kw_only=True)
class Level:
    """U is ``potentials``; H(x) is the least of constants[p] + Σ_j mixtures[p, j] c(x, j).

    ``probes`` has each point's block, and the plans behind U and behind H.
    """

    mass: float
    potentials: Floats
    mixtures: Floats
    constants: Floats
    probes: tuple[Integers, SparsePlans, SparsePlans] | None = None


@dataclass(frozen=True)
class Limits:
    """Each level's two functions at some rows, as (levels, rows) arrays."""

    masses: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Envelope:
    """A plan from groups to points, its cost t, and the levels that are stated relative to it."""

    target: Target
    groups: Groups
    plan: SparsePlans
    residue: float
    cost: float
    levels: tuple[Level, ...]

    @classmethod
    def basic(cls, target: Target, groups: Groups) -> Self:
        costs = groups.costs
        plan, residues = plans_and_residues(
            groups.shares, target.weights, costs[:-1], costs[-1:], target
        )
        residue = float(residues[0])
        mean_costs = np.einsum("k,kj->j", groups.shares, groups.costs)
        product_plan = float((mean_costs * target.weights).sum())
        cost = min(
            float((plan.flows * costs[plan.sources, plan.targets]).sum()) + residue, product_plan
        )
        level = Level(
            mass=1.0,
            potentials=mean_costs - cost,
            mixtures=target.weights[None],
            constants=np.zeros(1),
        )
        return cls(target, groups, plan, residue, cost, (level,))

    @property
    def is_probed(self) -> bool:
        return len(self.levels) > 1

    def at(self, rows: Rows) -> Limits:
        """The levels evaluated at some of the held-out rows, rounded outward."""
        lower, upper = rows.envelopes(self.target.order, self._terms)
        return Limits(np.array([level.mass for level in self.levels]), lower, upper)

    @cached_property
    def _terms(self) -> EnvelopeTerms:
        target, levels = self.target, self.levels
        widest = max(len(level.constants) for level in levels)
        mixtures = np.zeros((len(levels), widest, len(target.points)))
        constants = np.full((len(levels), widest), np.inf)
        for q, level in enumerate(levels):
            mixtures[q, : len(level.constants)] = level.mixtures
            constants[q, : len(level.constants)] = level.constants
        potentials = np.array([level.potentials for level in levels])
        margin = COST_MARGIN * target.ceiling
        terms = EnvelopeTerms(target.points, potentials + margin, mixtures, constants + margin)
        return terms.about_means() if target.order == target.norm == 2 else terms


def plans_and_residues(
    source: Floats, sink: Floats, costs: Floats, last_rows: Floats, target: Target
) -> tuple[SparsePlans, Floats]:
    """``sparse_plans``, and the most that it could cost to make each one's marginals exact."""
    plans = sparse_plans(source, sink, costs, last_rows)
    # The second term covers the rounding in the marginals themselves.
    return plans, (plans.discrepancies(source, sink) + 1e-14) * target.largest_cost
