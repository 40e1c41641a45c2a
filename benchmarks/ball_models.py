"""How long cvxpy takes to build and solve a worst case over the ball.

python -m benchmarks.ball_models [--points 200] [--columns 10]
"""

import argparse
import time
from collections.abc import Iterator
from typing import Literal

import cvxpy as cp
import numpy as np

from benchmarks.report import hardware, print_table
from certiquant import certify
from certiquant.optimize import worst_case_cvar, worst_case_mean

_BALLS: list[tuple[float, int | Literal["inf"]]] = [(1, 1), (2, 2), (2, "inf"), (3, 3)]


def _solve(worst_case: cp.Expression, mix: cp.Variable) -> str:
    problem = cp.Problem(cp.Minimize(worst_case), [cp.sum(mix) == 1])
    problem.solve()
    return "" if problem.status == cp.OPTIMAL else f" ({problem.status})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=200)
    parser.add_argument("--columns", type=int, default=10)
    arguments = parser.parse_args()
    spreads = np.linspace(0.02, 0.1, arguments.columns)
    rows = np.random.default_rng(0).normal(0.02, spreads, (10_000, len(spreads))).clip(-1, 1)

    def table() -> Iterator[list[object]]:
        for order, norm in _BALLS:
            certificate = certify(
                rows,
                domain={"lower": -1, "upper": 1},
                order=order,
                norm=norm,
                size=arguments.points,
                method="holdout",
                seed=0,
            )
            mix = cp.Variable(len(spreads), nonneg=True)
            slopes, start = [-mix, -2 * mix], time.process_time()
            mean = _solve(worst_case_mean(certificate, slopes), mix)
            middle = time.process_time()
            cvar = _solve(worst_case_cvar(certificate, slopes, level=0.9), mix)
            end = time.process_time()
            yield [order, norm, f"{middle - start:.1f} s{mean}", f"{end - middle:.1f} s{cvar}"]

    print(hardware(), end="\n\n")
    print_table(["Order", "Norm", "`worst_case_mean`", "`worst_case_cvar`"], table())


if __name__ == "__main__":
    main()
