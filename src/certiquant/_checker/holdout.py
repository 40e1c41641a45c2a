"""The holdout bound. Steps and letters are those of docs/theory.md."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .proof import Section, dense
from .space import ROUNDING, UNDERFLOW, Array, Space, blocks, require

_MOST_MASSES, _MOST_SITES, _MOST_BLOCKS, _MOST_CASES = 4, 128, 256, 256
_SMALLEST_COST, _HIGHEST_ORDER = 1e-250, 1e6


@dataclass(frozen=True)
class Fold:
    """A part's share α of the rows, its weights, and the indices of the rows held out from it."""

    share: float
    weights: Array
    held_out: Array


def holdout_distance(
    space: Space,
    rows: Array,
    points: Array,
    folds: Sequence[Fold],
    delta: float,
    proof: Section,
    advance: Callable[[int], None],
) -> float:
    """Step 2: pool the folds' bounds."""
    if space.order > _HIGHEST_ORDER:
        return math.inf
    alpha = np.array([fold.share for fold in folds])
    a, V, g_max = np.transpose(
        [
            _fold(space, rows, points, fold, -math.log(delta), proof / f"fold{number}", advance)
            for number, fold in enumerate(folds)
        ]
    )
    cost = alpha @ g_max
    if (a > V).all():
        # Σ α a − Π (a − V)^α, written so that large bets do not cancel.
        room = alpha @ (a - V)
        gap = -room * np.expm1(alpha @ np.log((a - V) / room))
        cost = min(cost, alpha @ V + max(gap, 0) + ROUNDING * cost + 1e-15 * room)
    return float(max(cost, _SMALLEST_COST) ** (1 / space.order))


def _fold(
    space: Space,
    rows: Array,
    points: Array,
    fold: Fold,
    L: float,
    proof: Section,
    advance: Callable[[int], None],
) -> tuple[float, float, float]:
    """The bet a, a bound on V(f), and g_max."""
    size, n, up = len(points), len(fold.held_out), math.exp(ROUNDING * space.order)
    w, points = fold.weights[fold.weights > 0], points[fold.weights > 0]
    mu = (w @ points)[None]

    # Step 1.
    corner_costs = space.reach(points) ** space.order * up
    g_max, worst = float(w @ corner_costs), float(corner_costs.max())
    if space.norm == 2 and space.order <= 2:
        squares = space.reach(mu)[0] ** 2 + w @ space.costs(points, mu, 2)[:, 0]
        g_max = min(g_max, squares ** (space.order / 2) * up)
    g_max = max(g_max, _SMALLEST_COST)
    a, slack = proof.number("bet"), ROUNDING * g_max
    require(a > g_max + 2 * slack, f"The bet in {proof} does not exceed g_max.")

    # The first pass over the rows: each group's share p and mean costs S, and g at each row.
    groups = proof.indices("groups", (n,), below=size)
    p, by_group = np.bincount(groups, minlength=size) / n, np.argsort(groups, kind="stable")
    sums, g, v = np.zeros((size, len(w))), np.empty(n), 0.0
    for block in blocks(n, len(w) + rows.shape[1]):
        chosen = by_group[block]
        x = space.place(rows[fold.held_out[chosen]])
        costs = space.costs(x, points)
        starts = np.flatnonzero(np.diff(groups[chosen], prepend=-1))
        for start, part in zip(starts, np.split(costs, starts[1:]), strict=True):
            sums[groups[chosen[start]]] += part.sum(axis=0)
        g[chosen] = costs @ w
        v += space.costs(x, mu, 2).sum() / n * up
        advance(len(x))
    S = sums / n / np.where(p > 0, p, 1)[:, None] * up

    # Step 3. Mass that the marginals lack or exceed is charged at the largest cost.
    plan = dense(proof.plans("plan", (), size, len(w), 4 * size), size, len(w))
    off = _off(plan.sum(axis=1) - p, plan.sum(axis=0) - w)
    t = min(float((plan * S).sum()) + off * worst, float(p @ S @ w))

    # The second pass: the envelopes at D = 0. The basic one comes last, as the mass θ = 1.
    thetas, U, H_base, H_mix = _probes(proof, plan, S, p, w, t, worst)
    thetas, U = np.append(thetas, 1.0), np.vstack([U, p @ S - t])
    below, above = np.empty((len(thetas), n)), np.tile(g, (len(thetas), 1))
    for block in blocks(n, len(w) + rows.shape[1]):
        costs = space.costs(points, space.place(rows[fold.held_out[block]]))
        for m in range(len(thetas)):
            below[m, block] = (costs - U[m, :, None]).min(axis=0)
        for m in range(len(thetas) - 1):
            above[m, block] = (H_mix[m] @ costs + H_base[m, :, None]).min(axis=0)
        advance(costs.shape[1])
    below -= slack
    above += slack

    def K(D0: float, D1: float | None, price: float) -> float:
        """Step 4, for the case D0 ≤ D ≤ D1. With no D1 it takes the basic envelope."""
        total = 0.0
        for block in blocks(n, len(thetas)):
            lo, hi = below[-1, block] - D0, above[-1, block]
            if D1 is not None:
                lo = (below[:, block] - (D1 / thetas)[:, None]).max(axis=0)
                hi = (above[:, block] + (D1 * (1 - thetas) / thetas)[:, None]).min(axis=0)
            ends = np.array([np.minimum(lo, hi), hi])
            total += (np.log1p(-ends / a) + price * (ends - (t - D0))).min(axis=0).sum()
        return float(-a * np.expm1(min((total - L) / n, 1)))

    # Step 6. Each case runs from its edge to the next, and the last has no end.
    edges = proof.numbers("edges", (range(1, _MOST_CASES + 1),))
    covers = edges[0] == 0 and (np.diff(edges) >= 0).all()
    require(covers, f"The brackets in {proof} do not cover every D from 0 up.")
    cases = map(K, edges, [*edges[1:], None], proof.numbers("prices", edges.shape))
    V = min(max(cases), K(0, None, proof.number("basic_price")))

    if space.order == 1:  # Step 5. φ increases, so q may be raised to where it keeps its digits.
        A = a - t
        q = max((above[-1].max() - t) / A, 1e-6)
        phi = (-np.log1p(-q) - q) / q**2 * (1 + 1e-9)
        V = min(V, t - A * np.expm1(-phi * v / A / A - L / n))
    return a, V + slack, g_max


def _probes(
    proof: Section, plan: Array, S: Array, p: Array, w: Array, t: float, worst: float
) -> tuple[Array, Array, Array, Array]:
    """Step 6. For each mass θ: the least U_j, and each site's H(x) as base + Σ mix_j c(x, j)."""
    thetas = proof.numbers("masses", (range(_MOST_MASSES + 1),), below=1)
    require((thetas >= 1e-4).all(), f"A mass in {proof} is below 1e-4.")
    if not len(thetas):
        return thetas, np.empty((0, len(w))), thetas, thetas
    block_of = proof.indices("blocks", w.shape, below=_MOST_BLOCKS)
    member = np.eye(B := block_of.max() + 1)[block_of]
    mass = np.maximum(plan.sum(axis=0) @ member, UNDERFLOW)
    # How a unit of each block is spread over the groups and over the points, and what it costs.
    over_groups = (plan @ member / mass).T
    over_points = (plan.sum(axis=0)[:, None] * member / mass).T
    to_points = over_groups @ S
    between = to_points @ over_points.T
    np.fill_diagonal(between, (plan / mass[block_of] * S).sum(axis=0) @ member)
    # An empty block spreads to nothing, so it would otherwise pass mass on for free.
    between[mass <= UNDERFLOW] = between[:, mass <= UNDERFLOW] = worst

    U, base, mix = np.full((len(thetas), len(w)), np.inf), [], []
    sites: int | range = range(1, _MOST_SITES + 1)
    for m, theta in enumerate(thetas):
        entries = proof.plans(f"column{m}", (sites,), B, B + 1, 4 * B)
        sites = len(entries[0])
        for entry in zip(*entries, strict=True):
            flows, e = np.split(dense(entry, B, B + 1), [B], axis=1)
            e = e[:, 0]
            sent, received = (flows.sum(axis=1) + e) @ over_groups, flows.sum(axis=0) @ over_points
            off = _off(sent - p, received - (1 - theta) * w, (e @ over_groups).sum() - theta)
            R = (flows * between).sum() + off * worst
            U[m] = np.minimum(U[m], (R + e @ to_points - t) / theta)
        for entry in zip(*proof.plans(f"row{m}", (sites,), B + 1, B, 4 * B), strict=True):
            flows, e = np.split(dense(entry, B + 1, B), [B])
            e = e[0] @ over_points
            sent, received = flows.sum(axis=1) @ over_groups, flows.sum(axis=0) @ over_points + e
            off = _off(sent - (1 - theta) * p, received - w, e.sum() - theta)
            R = (flows * between).sum() + off * worst
            base.append((R - (1 - theta) * t) / theta)
            mix.append(e / theta)
    return thetas, U, np.reshape(base, (len(U), -1)), np.reshape(mix, (len(U), -1, len(w)))


def _off(*errors: Array) -> float:
    """The mass by which a plan misses its marginals, and their own rounding."""
    return float(sum(np.abs(error).sum() for error in errors) + 1e-14)
