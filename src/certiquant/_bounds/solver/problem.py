"""The optimisation problem behind every solver bound, and the proofs of its value.

Each cell i either sends up to supply_i or receives up to demand_i, never both. A unit of mass sent
from i to j adds gains_ij to the transport cost, and epsilon^order is base plus the largest total.
A plan shows a value that is reached; only prices prove one that cannot be passed.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._geometry.transport import transport

Mask = NDArray[np.bool_]

# Relative; it covers the rounding of distances, powers and sums many times over.
_ROUNDING_MARGIN = 1e-10
# More than all that costs of at most 1 can lose to underflow.
_UNDERFLOW_MARGIN = 1e-300
_BALANCING_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Shipments:
    """A feasible plan: the mass on each route that it uses, and its total gain."""

    senders: Integers
    receivers: Integers
    masses: Floats
    gain: float


@dataclass(frozen=True, kw_only=True, eq=False)
class TransportProblem:
    """The problem, with costs in [0, 1]: lengths are in units of unit * 2 ** binary_unit.

    ``gains`` is 0 on the diagonal, on routes that lose, and on routes that can carry nothing.
    """

    gains: Floats
    supply: Floats
    demand: Floats
    base: float
    order: float
    unit: float
    binary_unit: int

    def certified_epsilon(self, gain: float) -> float:
        """The radius for an upper bound on the gain, rounded up."""
        return outward_root(self.base + gain, self.order, self.unit, self.binary_unit)

    def reached_epsilon(self, gain: float) -> float:
        """The radius for the gain of a plan, rounded down."""
        root = math.pow(self.base + gain, 1 / self.order) * (1 - _ROUNDING_MARGIN)
        return math.nextafter(_times_power_of_two(root * self.unit, self.binary_unit), 0)

    def gap(self, reached: float, proven: float) -> float:
        """The share of the radius that lies between two gains."""
        if proven <= reached:
            return 0.0
        return 1 - math.pow((self.base + reached) / (self.base + proven), 1 / self.order)

    def sending_prices(self, receiving: Floats) -> Floats:
        """The lowest prices that, with these, cover the gain of every route."""
        prices: Floats = np.maximum((self.gains - receiving).max(axis=1), 0)
        return prices

    def receiving_prices(self, sending: Floats) -> Floats:
        """The lowest prices that, with these, cover the gain of every route."""
        prices: Floats = np.maximum((self.gains - sending[:, None]).max(axis=0), 0)
        return prices

    def balanced_prices(self, charges: Floats) -> Floats:
        """Receiving prices near charges / demand, adjusted to prove a low bound.

        A cell's charge is its term in ``proven_gain``. Each round moves every charge halfway to
        the least that would cover the cell's routes if no other charge moved.
        """
        for _ in range(_BALANCING_ROUNDS):
            needed = np.maximum(
                self.supply * self.sending_prices(per_unit(charges, self.demand)),
                self.demand * self.receiving_prices(per_unit(charges, self.supply)),
            )
            charges = (charges + needed) / 2
        return per_unit(charges, self.demand)

    def proven_gain(self, receiving: Floats) -> float:
        """An upper bound on every plan's gain, from any receiving prices at all."""
        receiving = np.where(receiving > 0, np.minimum(receiving, 1), 0.0)
        sending = self.sending_prices(receiving)
        return float(np.maximum(self.supply * sending, self.demand * receiving).sum())

    def best_plan(self, sends: Mask) -> tuple[Shipments, Floats]:
        """The best plan when just these cells send, and receiving prices that go with it."""
        senders = np.flatnonzero(sends & (self.supply > 0))
        receivers = np.flatnonzero(~sends & (self.demand > 0))
        prices = np.zeros_like(self.demand)
        if not (len(senders) and len(receivers)):
            return self.plan(senders[:0], receivers[:0], np.zeros(0)), prices
        supply, demand = self.supply[senders], self.demand[receivers]
        # A last row and a last column, with no gain, take up whatever is left unused.
        gains = np.pad(self.gains[np.ix_(senders, receivers)], (0, 1))
        best = transport(
            np.append(supply, demand.sum()), np.append(demand, supply.sum()), gains.max() - gains
        )
        prices[receivers] = np.maximum(best.target_prices[-1] - best.target_prices[:-1], 0)
        rows, columns = np.nonzero(best.flows[:-1, :-1] * gains[:-1, :-1] > 0)
        return self.plan(senders[rows], receivers[columns], best.flows[rows, columns]), prices

    def greedy_plan(self) -> Shipments:
        """A fair plan in O(M^2): cells in turn send along their best open routes."""
        supply, room = self.supply.copy(), self.demand.copy()
        is_open = (room > 0).astype(np.float64)
        routes, masses = [], []
        for sender in np.argsort(-self.gains.max(axis=1), kind="stable").tolist():
            if room[sender] < self.demand[sender]:
                continue
            while supply[sender] > 0:
                offers = self.gains[sender] * is_open
                receiver = int(offers.argmax())
                if offers[receiver] == 0:
                    break
                mass = min(supply[sender], room[receiver])
                supply[sender] -= mass
                room[receiver] -= mass
                is_open[sender], is_open[receiver] = False, room[receiver] > 0
                routes.append((sender, receiver))
                masses.append(mass)
        senders, receivers = np.array(routes, dtype=np.int64).reshape(-1, 2).T
        return self.plan(senders, receivers, np.array(masses))

    def plan(self, senders: Integers, receivers: Integers, masses: Floats) -> Shipments:
        """These shipments, with their gain."""
        gain = float((self.gains[senders, receivers] * masses).sum())
        return Shipments(senders, receivers, masses, gain)


def per_unit(amounts: Floats, masses: Floats) -> Floats:
    """amounts / masses, and 0 where there is no mass."""
    ratios: Floats = np.divide(amounts, masses, out=np.zeros_like(masses), where=masses > 0)
    return ratios


def outward_root(cost: float, order: float, unit: float, binary_unit: int) -> float:
    """cost ** (1 / order) * unit * 2 ** binary_unit, widened to cover rounding."""
    if unit == 0:
        return 0.0
    root = math.pow(cost + _UNDERFLOW_MARGIN, 1 / order) * (1 + _ROUNDING_MARGIN)
    return math.nextafter(_times_power_of_two(root * unit, binary_unit), math.inf)


def _times_power_of_two(value: float, power: int) -> float:
    with np.errstate(over="ignore"):
        return float(np.ldexp(value, power))
