"""Distances between weighted points, from plans that nobody has to trust."""

from typing import Any

import numpy as np

from .findings import TOLERANCE, Findings
from .rows import Fields, diameter
from .space import Array, Space, require


def plan_distance(space: Space, apart: Array, supply: Array, demand: Array, plan: Array) -> float:
    """What the marginals lack or exceed, and their own rounding, is charged the longest way."""
    require((plan >= 0).all(), "A plan has a flow that is negative or not a number.")
    off = np.abs(plan.sum(axis=1) - supply).sum() + np.abs(plan.sum(axis=0) - demand).sum()
    masses = np.append(plan, off + 2.0**-52 * sum(plan.shape))
    return space.power_mean(np.append(apart, apart.max()), masses)


def space_around(ball: Fields, points: Array) -> Space:
    """Working coordinates for a ball's metric, which hold these points and any domain."""
    domain: Any = ball.get("domain") or {"lower": points[0], "upper": points[0]}
    lower, upper, scale = map(np.array, (domain["lower"], domain["upper"], ball["scale"]))
    norm, weights = float(ball["norm"]), np.array(ball["weights"])
    require(norm >= 1 and ball["order"] >= 1 and (scale > 0).all(), "Its metric is not a distance.")
    require((weights >= 0).all() and abs(weights.sum() - 1) < 1e-9, "Its weights are no shares.")
    unit = diameter(lower, upper, points, scale, norm)
    return Space(lower, upper, points[0], scale, unit, norm, ball["order"])


def check_scenarios(claim: Fields, found: Findings) -> None:
    """Carry what was found of a certificate over to its scenarios, by the triangle inequality."""
    parent, proved, found.epsilon = claim["certificate"], found.epsilon, np.inf
    with found.checking("the scenarios"):
        for name in ("beta", "order", "norm", "scale", "columns", "domain", "doubted"):
            require(claim[name] == parent[name], f"The scenarios' {name} is not the certificate's.")
        supply, demand = np.array(parent["weights"]), np.array(claim["weights"])
        plan = np.zeros((len(supply), len(demand)))
        np.add.at(
            plan, (claim["plan"]["sources"], claim["plan"]["targets"]), claim["plan"]["flows"]
        )
        own, new = supply > 0, demand > 0
        sources, targets = np.array(parent["support_points"]), np.array(claim["support_points"])
        space = space_around(claim, np.vstack([sources[own], targets[new]]))
        sources, targets = space.place(sources[own]), space.place(targets[new])
        apart = space.costs(sources, targets, 1)
        moved = plan_distance(space, apart, supply[own], demand[new], plan[np.ix_(own, new)])
        shift = space.radius(moved)
        trivial = space.radius(space.power_mean(space.reach(targets), demand[new]))
        if proved < np.inf:
            found.epsilon = min(proved + shift, trivial)
        needed = min(parent["epsilon"] + shift, trivial)
        require(
            needed <= claim["epsilon"] * (1 + TOLERANCE),
            f"The scenarios' radius is {claim['epsilon']:.7g}, but only {needed:.7g} follows from "
            "their certificate's.",
        )
        found.held.append(f"The scenarios are within {shift:.7g} of their certificate's points.")
