"""The bounds from counts. Letters are those of docs/theory/solver-bounds.md."""

import math

import numpy as np

from .plans import plan_distance
from .proof import Section, dense
from .space import ROUNDING, UNDERFLOW, Array, Space, require

_MOST_PRICES = 2**20


def exchange_distance(
    space: Space, points: Array, radii: Array, held: Array, a: Array, b: Array, proof: Section
) -> float:
    """The worst case about the weights ``held``, when each cell has up to a more or b less.

    Each split of the tree fixes a cell as a sender and then as a receiver, so the leaves cover
    every case. A leaf's prices bound its cases as in `lp`.
    """
    M = len(points)
    splits = proof.indices("splits", (range(1, 2 * _MOST_PRICES // M),), below=M + 1)
    prices = iter(proof.numbers("prices", (int((splits == M).sum()), M)))
    routes = radii[:, None] + space.costs(points, points, 1)
    waiting, worst = [(a > 0, b > 0)], 0.0
    for cell in splits:
        require(waiting, f"The tree in {proof} has a leaf too many.")
        sends, receives = waiting.pop()
        if cell < M:
            others = np.arange(M) != cell
            waiting += [(sends & others, receives), (sends, receives & others)]
            continue
        carries = np.outer(sends, receives)
        np.fill_diagonal(carries, held > 0)
        longest = (routes * carries).max()
        C = (routes * carries / (longest or 1)) ** space.order
        eta = next(prices)
        alpha = (C - np.diag(C) - eta).max(axis=1).clip(0)
        cost = np.diag(C) @ held + np.maximum(a * sends * alpha, b * receives * eta).sum()
        worst = max(worst, longest * (cost + UNDERFLOW) ** (1 / space.order))
    require(not waiting, f"The leaves in {proof} do not cover every case.")
    return float(worst * (1 + ROUNDING))


def relaxation_distance(
    space: Space, points: Array, radii: Array, weights: Array, limits: Array, proof: Section
) -> float:
    """ξ about the vertex v, plus the cost of a plan from v to the weights."""
    M, (low, high) = len(points), limits.T
    v, residue = proof.numbers("vertex", (M,), below=2), 4 * M * 2.0**-52
    require(
        max(abs(math.fsum(v) - 1) * 2, (low - v).max(), (v - high).max()) <= residue,
        f"The vertex in {proof} is not a distribution within the intervals.",
    )
    # The pivot's exact mass is whatever makes the total 1, so it may be a little more or less.
    extra = residue * (np.arange(M) == proof.indices("pivot", below=M))
    a, b = (high - v).clip(0) + extra, (v - low).clip(0) + extra
    xi = exchange_distance(space, points, radii, v + extra, a, b, proof)

    plan, apart = dense(proof.plans("plan", (), M, M, M * M), M, M), space.costs(points, points, 1)
    return xi + plan_distance(space, apart, v, weights, plan) * (1 + ROUNDING)
