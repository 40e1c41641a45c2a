"""Near-optimal prices for the linear relaxation, by matrix scaling in the manner of Sinkhorn.

The relaxation's dual gives each cell a charge t_i, and asks t_i / supply_i + t_j / demand_j to
cover gains_ij. An exponential penalty in place of those constraints makes a step cost two
matrix-vector products. It is a heuristic: ``TransportProblem.proven_gain`` judges its prices.
"""

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._bounds.solver.problem import TransportProblem, per_unit
from certiquant._bounds.solver.state import SolveState

_STEPS_PER_STAGE = 15
_COOLING = 0.4
# All cells move at once, so a full step would swing between the two ends of a route.
_DAMPING = 0.9
_LARGEST_EXPONENT = 100.0
_TINY = 1e-200


def anneal(state: SolveState, stages: int) -> Floats:
    """Offer the search better prices. Returns how far each cell leans to sending, from 0 to 1."""
    problem = state.problem
    best_sale = problem.supply * problem.gains.max(axis=1)
    charges = np.maximum(best_sale, problem.demand * problem.gains.max(axis=0)) / 2
    leaning: Floats = np.zeros_like(charges)
    if not best_sale.any():
        return leaning
    temperature = float(best_sale.sum() / problem.supply.sum()) / 4
    for _ in range(stages):
        if state.goal.seconds_left() <= 0:
            break
        with np.errstate(all="ignore"):
            charges, leaning = _settle(problem, charges, temperature)
        temperature *= _COOLING
    state.offer_prices(problem.balanced_prices(charges))
    return leaning


def _settle(problem: TransportProblem, start: Floats, temperature: float) -> tuple[Floats, Floats]:
    """Move the charges until each cell's shares of sending and receiving add up to 1."""
    supply, demand = problem.supply, problem.demand
    per_supply, per_demand = (per_unit(np.ones_like(mass), mass) for mass in (supply, demand))
    uncovered = problem.gains - (start * per_supply)[:, None] - start * per_demand
    kernel = _bounded_exp(uncovered / temperature) * (problem.gains > 0)
    kernel /= max(supply.sum(), demand.sum())
    charges = start
    for _ in range(_STEPS_PER_STAGE):
        drop = (start - charges) / temperature
        out, back = _bounded_exp(drop * per_supply), _bounded_exp(drop * per_demand)
        # einsum, unlike BLAS, gives the same digits for any number of threads.
        sending = out * np.einsum("ij,j->i", kernel, back * demand)
        receiving = back * np.einsum("ij,i->j", kernel, out * supply)
        load = sending + receiving + _TINY
        slope = (sending * per_supply + receiving * per_demand + _TINY) / load
        # Newton's step overshoots downward: stop where either share alone would reach 1.
        lowest = np.minimum(np.fmax(supply * np.log(sending), demand * np.log(receiving)), 0)
        step = np.fmax(np.log(load) / slope, lowest)
        charges = np.fmax(charges + _DAMPING * temperature * step, 0)
    return charges, sending / load


def _bounded_exp(exponents: Floats) -> Floats:
    powers: Floats = np.exp(exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return powers
