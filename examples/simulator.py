"""Pick a controller with a simulator, and certify its chance of failure.

A motor with limited torque holds a pendulum upright for four seconds, through gusts, from an
unknown start and with an unknown mass. A run fails if the pendulum leans 0.35 rad or more. One row
holds all that is random in one run, so the simulator is a function of the rows: the loss.

The four controllers were written down before the rows were drawn, so `tries=4` lets us keep the one
whose limit is least.

    python examples/simulator.py
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

import certiquant

Array = NDArray[np.float64]

STEPS, SECONDS_A_STEP = 80, 0.05
MOST_TORQUE, MOST_LEAN = 4.5, 0.35
BETA = 0.001
GAINS = {"gentle": (16, 3), "firm": (25, 4), "damped": (35, 9), "harsh": (150, 4)}


def draw_conditions(runs: int, random: np.random.Generator) -> Array:
    """Each row: the first lean, the mass, and a gust for every step."""
    lean, mass = random.normal(0, 0.06, runs), random.uniform(0.8, 1.2, runs)
    return np.column_stack([lean, mass, 1.8 * random.standard_t(5, (runs, STEPS))])


def worst_lean(conditions: Array, gains: tuple[float, float]) -> Array:
    """Simulate each row's run, and return its largest lean."""
    lean, mass, *gusts = conditions.T
    speed, worst = np.zeros_like(lean), np.abs(lean)
    for gust in gusts:
        torque = np.clip(-gains[0] * lean - gains[1] * speed, -MOST_TORQUE, MOST_TORQUE)
        speed = speed + SECONDS_A_STEP * (9.81 * np.sin(lean) + (torque + gust) / mass)
        lean = lean + SECONDS_A_STEP * speed
        worst = np.maximum(worst, np.abs(lean))
    return np.asarray(worst)


def main() -> None:
    random = np.random.default_rng(0)
    conditions, fresh = draw_conditions(5_000, random), draw_conditions(100_000, random)

    print(f"{'controller':<12}{'failed':>8}{'at most':>10}{'on fresh runs':>16}")
    limits = {}
    for name, gains in GAINS.items():
        simulator = partial(worst_lean, gains=gains)
        limits[name] = limit = certiquant.upper_limit(
            conditions,
            simulator,
            of="probability",
            threshold=MOST_LEAN,
            tries=len(GAINS),
            beta=BETA,
        )
        rate = np.mean(simulator(fresh) >= MOST_LEAN)
        print(f"{name:<12}{limit.nominal:>8.2%}{rounded_up(limit.upper):>10.2%}{rate:>16.2%}")

    best = min(limits, key=lambda name: limits[name].upper)
    print(f"\n{limits[best].statement}\n")
    print(f"Decision: use '{best}', which fails in at most {rounded_up(limits[best].upper):.2%}.")


def rounded_up(chance: float) -> float:
    return float(np.ceil(chance * 1e4) / 1e4)


if __name__ == "__main__":
    main()
