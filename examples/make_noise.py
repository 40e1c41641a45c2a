"""Writes noise.csv, the generated samples that the README and the tutorial use.

python examples/make_noise.py > examples/noise.csv
"""

import sys

import numpy as np

ROWS = 10_000


def main() -> None:
    random = np.random.default_rng(2026)
    # Mostly calm and correlated, with a gust one time in five: no single Gaussian fits.
    calm = random.multivariate_normal([-0.1, -0.05], [[0.02, 0.012], [0.012, 0.015]], ROWS)
    gust = random.normal([0.4, -0.3], [0.1, 0.12], (ROWS, 2))
    rows = np.where(random.random((ROWS, 1)) < 0.2, gust, calm).clip(-1, 1)
    np.savetxt(sys.stdout, rows, fmt="%.4f", delimiter=",", header="position,speed", comments="")


if __name__ == "__main__":
    main()
