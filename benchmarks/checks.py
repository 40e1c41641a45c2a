"""How often a check raises a false alarm, and how soon it sees a shift.

python -m benchmarks.checks [--trials N]
"""

import argparse

import numpy as np
import ot

from benchmarks.coverage import BETA, Population, generated_populations
from benchmarks.report import print_table
from benchmarks.samples import UNIT_CUBE, gas_turbine_files, paper_options, truncated_gaussian
from certiquant import Certificate, certify

_SHIFT_VARIANCE = 0.01


def false_alarms(
    population: Population, trials: int, *, order: float = 2, estimated: bool = False
) -> int:
    """Refutations of a certificate whose epsilon and outside mass are exactly the true ones."""
    random, atoms = np.random.default_rng(0), population.atoms
    samples = atoms[random.integers(len(atoms), size=150)]
    domain = None if estimated else population.domain
    made = certify(samples, domain=domain, size=population.size, order=order, beta=BETA, seed=0)
    inside = ((atoms >= made.domain.lower) & (atoms <= made.domain.upper)).all(axis=1)
    costs = ot.dist(atoms[inside], made.support_points, "euclidean") ** order
    exact = made.model_copy(
        update={
            "epsilon": float(ot.emd2([], made.weights.copy(), costs)) ** (1 / order),
            "domain": made.domain.model_copy(update={"outside_mass": 1 - inside.mean()}),
        }
    )
    return sum(
        exact.check(atoms[random.integers(len(atoms), size=600)], seed=trial).refuted
        for trial in range(trials)
    )


def _after_shift(certificate: Certificate, rows: int, shift: float) -> str:
    random = np.random.default_rng(1)
    checks = [
        certificate.check(truncated_gaussian(random, rows, 2, _SHIFT_VARIANCE) + step, seed=seed)
        for seed, step in enumerate([np.array([shift, 0])] * 20)
    ]
    distances = np.array([check.distance for check in checks])
    return f"{np.median(distances):.3f} ({np.mean(distances > certificate.epsilon):.0%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    trials = parser.parse_args().trials
    print(f"Share of {trials} checks that refute an exactly true certificate, at beta = {BETA}\n")
    setups = {"Order 1": (1, False), "Order 2": (2, False), "Estimated domain": (2, True)}
    print_table(
        ["Population", *setups],
        (
            [name]
            + [
                f"{false_alarms(population, trials, order=order, estimated=estimated) / trials:.1%}"
                for order, estimated in setups.values()
            ]
            for name, population in generated_populations().items()
            if population.training is None
        ),
    )

    samples = truncated_gaussian(np.random.default_rng(0), 10_000, 2, _SHIFT_VARIANCE)
    certificate = certify(samples, domain=UNIT_CUBE, size=30, seed=0)
    print(f"Median lower limit (share above epsilon = {certificate.epsilon:.3f}) over 20 checks\n")
    shifts = (0.0, 0.06, 0.08, 0.12)
    print_table(
        ["New rows", *(f"Shift {shift}" for shift in shifts)],
        (
            [f"{rows:,}", *(_after_shift(certificate, rows, shift) for shift in shifts)]
            for rows in (200, 2_000, 20_000)
        ),
    )

    if files := gas_turbine_files():
        box = paper_options(files)["domain"]
        first = certify(files[0], domain=box, scale="domain", size=100, seed=0)
        later = ", ".join(f"{first.check(file, seed=0).distance:.3f}" for file in files[1:])
        print(f"Gas turbine: epsilon {first.epsilon:.3f} in 2011; later years at least {later}")


if __name__ == "__main__":
    main()
