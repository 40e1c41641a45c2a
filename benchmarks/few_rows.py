"""The default call's radius on few rows and on one column, over that of another install.

python -m benchmarks.few_rows --baseline PYTHON [--seeds K]

The defaults were tuned on other distributions: beta, Gaussian mixtures and correlated Laplace.
"""

import argparse
import itertools
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.baseline import Baseline, add_baseline_flag
from benchmarks.report import print_table
from benchmarks.samples import UNIT_CUBE, truncated_gaussian
from certiquant import certify
from certiquant._base.array_types import Floats


def _draws(rows: int, columns: int, seeds: int) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """Gaussian and uniform rows with an estimated domain, and Gaussian ones with a declared one."""
    for seed in range(seeds):
        random = np.random.default_rng([seed, rows, columns])
        yield random.normal(size=(rows, columns)), {"seed": seed}
        yield random.random((rows, columns)), {"seed": seed}
        yield truncated_gaussian(random, rows, columns, 0.02), {"seed": seed, "domain": UNIT_CUBE}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_baseline_flag(parser, required=True)
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    estimated: list[float] = []
    declared: list[float] = []
    outside: list[float] = []

    def ratio(baseline: Baseline, rows: int, columns: int, order: int) -> str:
        ratios = []
        for samples, options in _draws(rows, columns, arguments.seeds):
            ours = certify(samples, order=order, **options)
            theirs = baseline.certify(samples, order=order, **options)
            ratios.append(ours.epsilon / theirs.epsilon)
            if columns > 1:
                (declared if "domain" in options else estimated).append(ratios[-1])
            if columns > 1 and "domain" not in options:
                outside.append(ours.domain.outside_mass / theirs.outside_mass)
        return f"{geometric_mean(ratios):.3f}"

    cells = list(itertools.product((1, 2), (300, 1_000, 3_000)))
    with Baseline(arguments.baseline) as other:
        print_table(
            ["Columns", *(f"Order {order}, {rows:,} rows" for order, rows in cells)],
            ([d, *(ratio(other, rows, d, order) for order, rows in cells)] for d in (1, 2, 5, 10)),
        )
    print(
        f"Geometric mean in 2 to 10 columns: {geometric_mean(estimated + declared):.3f} (target: "
        f"at most 0.94). Estimated domains: {geometric_mean(estimated):.3f}, with outside_mass at "
        f"{geometric_mean(outside):.3f}. Declared ones: {geometric_mean(declared):.3f}"
    )


if __name__ == "__main__":
    main()
