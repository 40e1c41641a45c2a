"""A distributionally robust newsvendor, solved with RSOME from a certificate fetched over HTTP.

A bakery orders two goods each morning, before it knows the day's demand. It wants the orders
with the best expected profit under the worst distribution that its sales records allow.

    pip install '.[examples]'
    certiquant serve
    python examples/robust_orders.py --url http://localhost:8000
"""

import argparse
import itertools
import os

import numpy as np
import rsome
from numpy.typing import NDArray
from rsome import dro

from certiquant import Certificate, Client

Array = NDArray[np.float64]

COST = np.array([1.0, 1.5])
PRICE = np.array([3.0, 4.0])
MOST_DEMAND = 200.0


def draw_demand(days: int, random: np.random.Generator) -> Array:
    """The true distribution, which the bakery never sees: both goods sell better on busy days."""
    busy = random.random((days, 1)) < 0.3
    typical = np.where(busy, [130.0, 95.0], [70.0, 45.0])
    demand: Array = typical * random.lognormal(0, 0.12, (days, 2))
    return demand.clip(0, MOST_DEMAND)


def robust_orders(certificate: Certificate) -> tuple[Array, float]:
    """The best orders, and the expected profit that they earn throughout the certified ball."""
    model = dro.Model(len(certificate.weights))
    demand, distance = model.rvar(2), model.rvar()

    # One scenario a point. Demand may move from its point, by epsilon on average: an order-1 ball.
    ball = model.ambiguity()
    for scenario, point in enumerate(certificate.support_points):
        ball[scenario].suppset(
            demand >= certificate.domain.lower,
            demand <= certificate.domain.upper,
            rsome.norm((demand - point) * (1 / certificate.scale), certificate.norm) <= distance,
        )
    ball.exptset(rsome.E(distance) <= certificate.epsilon)
    ball.probset(model.p == certificate.weights)

    # Each good sells the smaller of its order and its demand, so the loss is a maximum of pieces.
    orders = model.dvar(2)
    losses = [
        (COST - PRICE * sold_out) @ orders - (PRICE * ~sold_out) @ demand
        for sold_out in map(np.array, itertools.product([False, True], repeat=2))
    ]
    model.minsup(rsome.E(rsome.maxof(*losses)), ball)
    model.st(orders >= 0)
    model.solve(display=False)
    return orders.get(), -model.get()


def main() -> None:
    parser = argparse.ArgumentParser(description="Robust orders from a certificate.")
    parser.add_argument("--url", default="http://localhost:8000")
    url = parser.parse_args().url

    random = np.random.default_rng(7)
    with Client(url, os.environ.get("CERTIQUANT_API_KEY")) as client:
        # Order 1 in the L1 norm keeps the robust problem a linear program.
        certificate = client.certify(
            draw_demand(20_000, random),
            domain={"lower": 0, "upper": MOST_DEMAND},
            order=1,
            norm=1,
            size=40,
        )
    print(certificate.statement, end="\n\n")

    orders, guaranteed = robust_orders(certificate)
    sales = np.minimum(orders, draw_demand(1_000_000, random))
    print(f"Orders:                      {orders[0]:.1f} and {orders[1]:.1f}")
    print(f"Guaranteed expected profit:  {guaranteed:.2f}")
    print(f"True expected profit:        {np.mean(sales @ PRICE) - COST @ orders:.2f}")


if __name__ == "__main__":
    main()
