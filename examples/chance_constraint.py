"""Tighten a chance constraint for a control system whose noise is known only from samples.

A heater warms a reactor's core through its jacket. The hotter it runs the better, but a mix of
the two temperatures may pass its limit in at most 5% of steps. The controller therefore aims
below the limit by a margin, and the certificate says how large a margin is enough.

    python examples/chance_constraint.py
"""

import numpy as np
from numpy.typing import NDArray

import certiquant

Array = NDArray[np.float64]

# next state = A @ state + B * heat + noise, and the constraint is NORMAL @ state < LIMIT.
A = np.array([[0.9, 0.1], [0.05, 0.8]])
B = np.array([0.1, 0.5])
NORMAL = np.array([0.8, 0.6])
LIMIT = 10.0
ALLOWED_RATE = 0.05
NOISE_BOUND = 1.0
WORST_CASE_MARGIN = NOISE_BOUND * float(np.abs(NORMAL).sum())


def draw_noise(steps: int, random: np.random.Generator) -> Array:
    """The true noise, which the designer never sees: small, but for a surge now and then."""
    surge = random.random((steps, 1)) < 0.12
    mean, spread = np.where(surge, [0.35, 0.25], -0.04), np.where(surge, 0.15, 0.06)
    noise: Array = random.normal(mean, spread, (steps, 2))
    return noise.clip(-NOISE_BOUND, NOISE_BOUND)


def certified_rate(certificate: certiquant.Certificate, margin: float) -> float:
    """The highest chance, over the certified ball, that one step's noise uses up the margin."""
    return certificate.probability(halfspace={"normal": NORMAL, "offset": margin}).upper


def smallest_safe_margin(certificate: certiquant.Certificate) -> float:
    unsafe, safe = 0.0, WORST_CASE_MARGIN
    for _ in range(40):
        margin = (unsafe + safe) / 2
        if certified_rate(certificate, margin) <= ALLOWED_RATE:
            safe = margin
        else:
            unsafe = margin
    return safe


def simulated_rate(margin: float, noise: Array) -> float:
    """The share of steps at which the closed loop breaks the constraint."""
    state, violations = np.zeros(2), 0
    for disturbance in noise:
        drift = A @ state
        heat = (LIMIT - margin - NORMAL @ drift) / (NORMAL @ B)
        state = drift + B * heat + disturbance
        violations += bool(NORMAL @ state >= LIMIT)
    return violations / len(noise)


def main() -> None:
    random = np.random.default_rng(3)
    recorded = draw_noise(200_000, random)
    certificate = certiquant.certify(
        recorded, domain={"lower": -NOISE_BOUND, "upper": NOISE_BOUND}, size=100
    )
    print(certificate.statement, end="\n\n")

    along_normal = recorded @ NORMAL
    margins = {
        "none": 0.0,
        "Gaussian fit": float(along_normal.mean() + 1.645 * along_normal.std()),
        "certified": smallest_safe_margin(certificate),
    }
    fresh = draw_noise(50_000, random)
    print(f"Violations allowed: {ALLOWED_RATE:.2%}")
    print(f"{'tightening':<14}{'margin':>8}{'certified rate':>16}{'true rate':>11}")
    for name, margin in margins.items():
        certified, true = certified_rate(certificate, margin), simulated_rate(margin, fresh)
        print(f"{name:<14}{margin:>8.3f}{certified:>16.2%}{true:>11.2%}")
    print(f"Guarding against every noise in the domain would take {WORST_CASE_MARGIN:.3f}.")


if __name__ == "__main__":
    main()
