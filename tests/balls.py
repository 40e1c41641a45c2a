"""Balls made by hand, and their worst cases from the primal linear program."""

import itertools
import sys

import numpy as np
from scipy import optimize

from certiquant import Certificate
from certiquant._result.fields import Domain

EVERYWHERE = (-sys.float_info.max, sys.float_info.max)


def ball(points, weights, epsilon, *, order=2, norm=2, scale=1.0, outside_mass=0.0, box=EVERYWHERE):
    """A certificate with just the fields that queries read."""
    points = np.array(points, dtype=float).reshape(len(weights), -1)
    lower, upper = (np.broadcast_to(side, points.shape[1]).astype(float) for side in box)
    return Certificate.model_construct(
        support_points=points,
        weights=np.array(weights, dtype=float),
        epsilon=epsilon,
        order=float(order),
        norm=norm,
        scale=np.broadcast_to(scale, points.shape[1]).astype(float),
        domain=Domain.model_construct(lower=lower, upper=upper, outside_mass=outside_mass),
        doubted=False,
        columns=[f"x{index}" for index in range(points.shape[1])],
    )


def primal_maximum(certificate, destinations, values):
    """The largest mean value when each point's mass may go to its own row of destinations."""
    moves = (destinations - certificate.support_points[:, None]) / certificate.scale
    costs = np.linalg.norm(moves, float(certificate.norm), axis=2) ** certificate.order
    result = optimize.linprog(
        -np.ravel(values).astype(float),
        A_ub=[costs.ravel() / certificate.epsilon**certificate.order],
        b_ub=[1],
        A_eq=np.kron(np.eye(len(costs)), np.ones(costs.shape[1])),
        b_eq=certificate.weights,
    )
    assert result.success
    return -result.fun


def tight_ball(rng, order, norm, *, columns=2, stray=False):
    """A ball that the domain cuts into. With ``stray``, one point lies outside the domain."""
    points, weights = rng.uniform(-1, 1, (5, columns)), rng.dirichlet(np.full(5, 5))
    scale, epsilon = rng.uniform(0.8, 2, columns), rng.uniform(0.4, 0.7)
    if stray:
        points[0, 0] = 1.4
    return ball(points, weights, epsilon, order=order, norm=norm, scale=scale, box=(-1, 1.1))


def domain_grid(certificate, steps):
    """For each point, a grid over the domain with lines through that point."""
    lower, upper = certificate.domain.lower, certificate.domain.upper
    lines = np.linspace(lower, upper, steps)
    return np.array(
        [
            list(itertools.product(*np.vstack([lines, point.clip(lower, upper)]).T))
            for point in certificate.support_points
        ]
    )
