"""Limit a costly simulation's mean and CVaR with 100 runs: at a ball's points, or on random rows.

A log holds 200,000 disturbances, but there is time to simulate only 100. The points stand for the
whole log, so in two columns they give the tighter limits. In eight columns 100 points lie far
from most rows, and random rows limit the mean as well.

    python examples/costly_simulation.py
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import certiquant

Array = NDArray[np.float64]

ROWS, RUNS, LEVEL = 200_000, 100, 0.9
STEPS, STEP = 400, 0.01
DOMAIN = {"lower": -1, "upper": 1}
MOST_HEAT = 1.0


def final_heat(loads: Array) -> Array:
    """How far above ambient a part ends up that is heated by the loads, and cools as T + T³.

    A unit more of any load adds at most 1 / columns to the heating, and cooling takes back at
    least the rise in T. So T moves by at most 1 / columns for it, and stays below MOST_HEAT.
    """
    heating, heat = np.abs(loads).mean(axis=1), np.zeros(len(loads))
    for _ in range(STEPS):
        heat += STEP * (heating - heat - heat**3)
    return heat


def draw_loads(columns: int, random: np.random.Generator) -> Array:
    return 2 * random.beta(5, 5, (ROWS, columns)) - 1


def compare(columns: int, simulate: Callable[[Array], Array], random: np.random.Generator) -> None:
    log = draw_loads(columns, random)
    # The last of a certificate's points has no weight, and is not simulated.
    ball = certiquant.certify(log, domain=DOMAIN, size=RUNS + 1)
    image = ball.propagate(simulate, lipschitz=[1 / columns] * columns)
    # The rows are independent, so the first are as random as any.
    sampled = certiquant.assess(log[:RUNS], simulate, fixed=True, loss_range=(0, MOST_HEAT))

    truth = np.sort(simulate(draw_loads(columns, random)))
    tail = truth[round(LEVEL * ROWS) :]
    for name, true, at_points, on_rows in (
        ("mean", truth.mean(), image.mean(), sampled.mean()),
        ("CVaR", tail.mean(), image.cvar(LEVEL), sampled.cvar(LEVEL)),
    ):
        label = f"{columns} columns, {name}"
        print(f"{label:<18}{true:>8.3f}{at_points.upper:>12.3f}{on_rows.upper:>14.3f}")


def main() -> None:
    random = np.random.default_rng(0)
    print(f"Upper limits from {RUNS} runs, each wrong with a chance of at most 1e-6\n")
    print(f"{'':<18}{'true':>8}{'at points':>12}{'random rows':>14}")
    for columns in (2, 8):
        compare(columns, final_heat, random)


if __name__ == "__main__":
    main()
