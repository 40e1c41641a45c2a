"""The radius of each method on one Gaussian column, with a declared domain.

python -m benchmarks.one_column [--seeds K]
"""

import argparse
import itertools
from statistics import geometric_mean

import numpy as np

from benchmarks.report import print_table
from benchmarks.samples import UNIT_CUBE, truncated_gaussian
from certiquant import certify
from certiquant._options.run import Method

_METHODS: tuple[Method, ...] = ("holdout", "band", "best")


def _epsilon(method: Method, order: int, rows: int, seed: int) -> float:
    samples = truncated_gaussian(np.random.default_rng([seed, rows]), rows, 1, 0.02)
    return certify(samples, domain=UNIT_CUBE, method=method, order=order, seed=seed).epsilon


def _row(order: int, rows: int, seeds: int) -> list[object]:
    holdout, _, best = means = [
        geometric_mean(_epsilon(method, order, rows, seed) for seed in range(seeds))
        for method in _METHODS
    ]
    return [order, f"{rows:,}", *(f"{mean:.4f}" for mean in means), f"{best / holdout:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = parser.parse_args().seeds
    cases = itertools.product((2, 1), (200, 1_000, 10_000, 100_000))
    print_table(
        ["Order", "Rows", *(f"`{method}`" for method in _METHODS), "`best` / `holdout`"],
        (_row(order, rows, seeds) for order, rows in cases),
    )


if __name__ == "__main__":
    main()
