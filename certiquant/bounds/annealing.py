"""Near-optimal prices for the linear relaxation, by matrix scaling in the manner of Sinkhorn.

The relaxation's dual gives each cell a charge t_i, and asks t_i / supply_i + t_j / demand_j to
cover gains_ij. An exponential penalty in place of those constraints makes a step cost two
matrix-vector products. This is only a heuristic: ``Exchange.proven_gain`` judges its prices.
"""

import numpy as np

from certiquant.arrays import Floats
from certiquant.bounds.exchange import Exchange, per_unit
from certiquant.bounds.search import Search

_STEPS_PER_STAGE = 15
_COOLING = 0.4
# All cells move at once, so a full step would swing between the two ends of a route.
_DAMPING = 0.9
_LARGEST_EXPONENT = 100.0
_TINY = 1e-200


def anneal(search: Search, stages: int) -> Floats:
    """Offer the search better prices. Returns how far each cell leans to sending, from 0 to 1."""
    exchange = search.exchange
    best_sale = exchange.supply * exchange.gains.max(axis=1)
    charges = np.maximum(best_sale, exchange.demand * exchange.gains.max(axis=0)) / 2
    leaning: Floats = np.zeros_like(charges)
    if not best_sale.any():
        return leaning
    temperature = float(best_sale.sum() / exchange.supply.sum()) / 4
    for _ in range(stages):
        if search.goal.seconds_left() <= 0:
            break
        with np.errstate(all="ignore"):
            charges, leaning = _settle(exchange, charges, temperature)
        temperature *= _COOLING
    search.offer_prices(exchange.balanced_prices(charges))
    return leaning


def _settle(exchange: Exchange, start: Floats, temperature: float) -> tuple[Floats, Floats]:
    """Move the charges until each cell's shares of sending and receiving add up to 1."""
    supply, demand = exchange.supply, exchange.demand
    per_supply, per_demand = (per_unit(np.ones_like(mass), mass) for mass in (supply, demand))
    uncovered = exchange.gains - (start * per_supply)[:, None] - start * per_demand
    kernel = _bounded_exp(uncovered / temperature) * (exchange.gains > 0)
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
