"""Tighten a chance constraint for a control system whose noise is known only from samples.

A heater warms a reactor's core through its jacket. The hotter it runs the better, but a mix of
the two temperatures may pass its limit in at most 5% of steps. The controller therefore aims
below the limit by a margin, and 2,000 recorded disturbances say how large a margin is enough.

The mix comes from the plant and not from the rows, so `fixed=True` may use all of them.

    python examples/chance_constraint.py
"""

import numpy as np
from numpy.typing import NDArray

import certiquant

Array = NDArray[np.float64]

# next state = A @ state + B * heat + noise, and the constraint is NORMAL @ state <= LIMIT.
A = np.array([[0.9, 0.1], [0.05, 0.8]])
B = np.array([0.1, 0.5])
NORMAL = np.array([0.8, 0.6])
LIMIT = 10.0
ALLOWED_RATE = 0.05
NOISE_BOUND = 1.0


def draw_noise(steps: int, random: np.random.Generator) -> Array:
    """The true noise, which the designer never sees: small, but for a surge now and then."""
    surge = random.random((steps, 1)) < 0.12
    mean, spread = np.where(surge, [0.35, 0.25], -0.04), np.where(surge, 0.15, 0.06)
    noise: Array = random.normal(mean, spread, (steps, 2))
    return noise.clip(-NOISE_BOUND, NOISE_BOUND)


def simulated_rate(margin: float, noise: Array) -> float:
    """The share of steps at which the closed loop breaks the constraint."""
    state, violations = np.zeros(2), 0
    for disturbance in noise:
        drift = A @ state
        heat = (LIMIT - margin - NORMAL @ drift) / (NORMAL @ B)
        state = drift + B * heat + disturbance
        violations += bool(NORMAL @ state > LIMIT)
    return violations / len(noise)


def main() -> None:
    random = np.random.default_rng(3)
    recorded = draw_noise(2_000, random)
    domain = {"lower": -NOISE_BOUND, "upper": NOISE_BOUND}
    certificate = certiquant.certify(recorded, domain=domain, size=10)
    risk = certificate.risk(NORMAL, fixed=True)
    print(risk.statement, end="\n\n")

    fresh, along_normal = draw_noise(50_000, random), recorded @ NORMAL
    margins = {
        "certified": risk.quantile(1 - ALLOWED_RATE).upper,
        "Gaussian fit": float(along_normal.mean() + 1.645 * along_normal.std()),
        "whole domain": NOISE_BOUND * float(np.abs(NORMAL).sum()),
        "ideal": float(np.quantile(fresh @ NORMAL, 1 - ALLOWED_RATE)),
    }
    print(f"Violations allowed: {ALLOWED_RATE:.0%}")
    print(f"{'tightening':<14}{'margin':>8}{'rate on fresh noise':>22}")
    for name, margin in margins.items():
        print(f"{name:<14}{margin:>8.3f}{simulated_rate(margin, fresh):>22.2%}")
    print(f"\nDecision: aim {margins['certified']:.3f} below the limit.")


if __name__ == "__main__":
    main()
