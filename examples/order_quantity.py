"""Choose an order quantity on some rows, and certify its profit on the rest.

A shop orders loaves each morning, before it knows the day's demand, and throws away what is left.
The order is chosen on 1,000 recorded days. The other 4,000 had no part in it, so they can judge it
with `fixed=True`. That allows one try: to tune and try again, see cvar_portfolio.py.

    python examples/order_quantity.py
"""

import numpy as np
from numpy.typing import NDArray

import certiquant

Array = NDArray[np.float64]

COST, PRICE = 1.0, 3.0
MOST_DEMAND = 400.0
BAD_DAYS = 0.05


def draw_demand(days: int, random: np.random.Generator) -> Array:
    """The true distribution, which the shop never sees: three days in ten are busy."""
    typical = np.where(random.random(days) < 0.3, 130.0, 70.0)
    demand: Array = typical * random.lognormal(0, 0.2, days)
    return demand.clip(0, MOST_DEMAND)


def best_order(demand: Array) -> int:
    """The newsvendor's rule. Any other way to choose would be as sound."""
    return round(float(np.quantile(demand, 1 - COST / PRICE)))


def profits(order: int, demand: Array) -> Array:
    return PRICE * np.minimum(order, demand) - COST * order


def main() -> None:
    random = np.random.default_rng(7)
    recorded = draw_demand(5_000, random)
    design, held_out = recorded[:1_000], recorded[1_000:]
    order = best_order(design)

    # The loss is minus the profit: the larger of its values with loaves left over and sold out.
    certificate = certiquant.certify(held_out, domain={"lower": 0, "upper": MOST_DEMAND}, size=10)
    risk = certificate.risk([[-PRICE], [0.0]], [COST * order, (COST - PRICE) * order], fixed=True)
    print(risk.statement, end="\n\n")

    fresh = draw_demand(1_000_000, random)
    true, ideal = profits(order, fresh), profits(best_order(fresh), fresh)
    print(f"{'profit':<28}{'at least':>9}{'on fresh days':>15}")
    for name, limit, value in (
        ("mean", -risk.mean().upper, true.mean()),
        ("on all but 5% of days", -risk.quantile(1 - BAD_DAYS).upper, np.quantile(true, BAD_DAYS)),
    ):
        print(f"{name:<28}{limit:>9.2f}{value:>15.2f}")
    print(f"The ideal order, {best_order(fresh)}, has a mean profit of {ideal.mean():.2f}.")
    print(f"\nDecision: order {order}.")


if __name__ == "__main__":
    main()
