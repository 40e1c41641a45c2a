"""Size a small power system on a few scenarios, and judge the decision on all the days.

The first stage builds a gas plant, wind turbines and a battery. The second runs them hour by hour
in each scenario, and pays dearly for load that is not served. Too few scenarios miss the
calm days of high load, and build too little. The days here are independent draws. Those of a real
year drift with the seasons, and the statement then starts "In doubt".

    python examples/two_stage_capacity.py
"""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

import certiquant

Array = NDArray[np.float64]

DAYS, HOURS = 365, 24
MOST_LOAD = 250.0
# Euros a day for a MW of gas, a MW of wind and a MWh of battery; then euros a MWh.
BUILDING = np.array([250.0, 420.0, 45.0])
FUEL, UNSERVED = 90.0, 3_000.0


def draw_days(random: np.random.Generator) -> Array:
    """(day, hour, column): the load in MW, and the wind as a share of its capacity."""
    hours = np.arange(HOURS)
    shape = 1 + 0.25 * np.exp(-((hours - 8) ** 2) / 8) + 0.4 * np.exp(-((hours - 18) ** 2) / 10)
    load = 80 * shape * random.lognormal(0, 0.12, (DAYS, 1)) + random.normal(0, 2, (DAYS, HOURS))
    weather = random.normal(-0.7, 1, (DAYS, 1)) + random.normal(0, 0.15, (DAYS, HOURS)).cumsum(1)
    return np.stack([load.clip(0, MOST_LOAD), 1 / (1 + np.exp(-weather))], axis=2)


def plan(days: Array, weights: Array, built: Array | None = None) -> tuple[Array, float]:
    """The capacities that cost least over these days, unless they are built, and that cost."""
    load, wind = days[..., 0], days[..., 1]
    capacity = cp.Variable(3, nonneg=True)
    gas, stored, unserved = (cp.Variable(load.shape, nonneg=True) for _ in range(3))
    # The battery ends each day as it began.
    released = stored - stored[:, np.roll(np.arange(HOURS), -1)]
    rules = [
        gas + capacity[1] * wind + released + unserved >= load,
        gas <= capacity[0],
        stored <= capacity[2],
        *([] if built is None else [capacity == built]),
    ]
    cost = BUILDING @ capacity + weights @ cp.sum(FUEL * gas + UNSERVED * unserved, axis=1)
    least = cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL)
    return np.array(capacity.value), float(least)


def main() -> None:
    days = draw_days(np.random.default_rng(3))
    certificate = certiquant.certify(
        {"load": days[..., 0].ravel(), "wind": days[..., 1].ravel()},
        window=HOURS,
        domain={"lower": 0, "upper": {"load": MOST_LOAD, "wind": 1}},
        scale="domain",
        seed=0,
    )
    # Trying several sets spends no further confidence.
    sets = {
        f"{size} {kind}": certificate.scenarios(
            size, real_rows=kind == "real days", extremes={"load": "max"}
        )
        for size in (8, 32, 64)
        for kind in ("mean days", "real days")
    }
    equal = np.full(DAYS, 1 / DAYS)
    ideal, least = plan(days, equal)
    header = ("gas", "wind", "battery", "predicted", "true cost", "epsilon")
    print(f"{'planned on':<24}" + "".join(f"{name:>11}" for name in header))
    print(f"{'all the days':<24}" + "".join(f"{x:>11.1f}" for x in (*ideal, least, least)))
    results = []
    for name, scenarios in sets.items():
        built, predicted = plan(scenarios.windows, scenarios.weights)
        _, true = plan(days, equal, built)
        results.append((true, name))
        figures = "".join(f"{x:>11.1f}" for x in (*built, predicted, true))
        print(f"{name:<24}{figures}{scenarios.epsilon:>11.2f}")

    true, name = min(results)
    print(f"\n{sets[name].statement}")
    print(f"\nDecision: plan on {name}, at {100 * (true / least - 1):.2f}% above the least cost.")


if __name__ == "__main__":
    main()
