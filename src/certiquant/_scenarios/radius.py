"""The radius of any weighted points, by the triangle inequality from a certificate's own."""

import math
from typing import NamedTuple

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import distances, exponent, power_mean
from certiquant._geometry.transport import sparse_plans
from certiquant._result.fields import CertificateFields
from certiquant._result.scenarios import TransportPlan

# The mass that rounding can hide from the marginals, for each point on either side.
_ROUNDING_PER_POINT = 4.5e-16


class Radius(NamedTuple):
    epsilon: float
    shift: float
    plan: TransportPlan


def radius_about(certificate: CertificateFields, points: Floats, weights: Floats) -> Radius:
    """It holds whenever the certificate does, however the points were chosen."""
    own, new = np.flatnonzero(certificate.weights > 0), np.flatnonzero(weights > 0)
    sources, supply = certificate.support_points[own], certificate.weights[own]
    targets, demand = points[new], weights[new]
    domain, order = certificate.domain, certificate.order
    coordinates = Coordinates.around(
        domain.lower,
        domain.upper,
        origin=sources[0],
        scale=certificate.scale,
        norm=exponent(certificate.norm),
        own_points=np.vstack([sources, targets]),
    )
    targets = coordinates.inward(targets)
    apart = distances(coordinates.inward(sources), targets, coordinates.norm)
    costs = (apart / (apart.max() or 1.0)) ** order
    plans = sparse_plans(supply, demand, costs[:-1], costs[-1:])
    used = plans.flows > 0
    senders, receivers, flows = plans.sources[used], plans.targets[used], plans.flows[used]
    # The solver is not trusted: whatever its plan leaves unmoved goes the longest way.
    stray = plans.discrepancies(supply, demand)[0] + _ROUNDING_PER_POINT * (len(own) + len(new))
    masses = np.append(flows, stray)
    cost = power_mean(np.append(apart[senders, receivers], apart.max()), order, masses)
    shift = coordinates.radius(cost * max(float(masses.sum()), 1.0) ** (1 / order))
    trivial = coordinates.radius(power_mean(coordinates.reach(targets), order, demand))
    return Radius(
        epsilon=min(math.nextafter(certificate.epsilon + shift, math.inf), trivial),
        shift=shift,
        plan=TransportPlan(sources=own[senders], targets=new[receivers], flows=flows),
    )
