"""Radii on the paper's grid: its MILP, ours, our default, and the floor under all three.

python -m benchmarks.tightness [--most-rows N] [--training-rows N] [--seeds K]
"""

import argparse
import csv
import itertools
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import hardware, print_table
from benchmarks.samples import UNIT_CUBE, gas_turbine_files, paper_options, truncated_gaussian
from benchmarks.verifying import verdict_of
from certiquant import Verdict, certify
from certiquant._base.array_types import Floats
from certiquant._options.run import PAPER_INFLATION

_REFERENCE = Path(__file__).parent / "reference"


def _read(name: str) -> list[dict[str, str]]:
    with (_REFERENCE / name).open() as file:
        return list(csv.DictReader(file))


def _draw(case: dict[str, str], rows: int, random: np.random.Generator) -> Floats:
    parameter, columns = float(case["parameter"]), int(case["dimension"])
    if case["family"] == "uniform":
        return random.uniform(-parameter, parameter, (rows, columns))
    return truncated_gaussian(random, rows, columns, parameter)


def _measure(
    case: dict[str, str], training_rows: int, seed: int, verdicts: list[tuple[Verdict, float]]
) -> tuple[float, float, float, float]:
    """For one draw, epsilon by our MILP, by default and on the paper's cells, and the floor.

    The first seed's MILP and default are verified. Each verdict joins ``verdicts``, with the
    stated radius.
    """
    random = np.random.default_rng(seed)
    samples = _draw(case, int(case["samples"]), random)
    options: dict[str, Any] = {
        "training_samples": _draw(case, training_rows, random),
        "domain": UNIT_CUBE,
        "order": int(case["order"]),
        "size": int(case["size"]),
        "seed": seed,
    }
    default = certify(samples, proof=seed == 0, **options)
    milp = certify(samples, method="milp", proof=seed == 0, **options)
    for each in (default, milp) if seed == 0 else ():
        verdicts.append((verdict_of(each, samples, options["training_samples"]), each.epsilon))
    papers = certify(samples, inflation=PAPER_INFLATION, **options)
    return milp.epsilon, default.epsilon, papers.epsilon, default.comparison.quantization_error


def _discrete() -> Iterator[list[object]]:
    """Epsilon with covering cells over that with the paper's, and the method that won there."""
    for atoms, span, order in itertools.product((2, 30), (1, 0.01), (1, 2)):
        random = np.random.default_rng(atoms)
        values, cells = span * random.uniform(-0.5, 0.5, (atoms, 2)), []
        for rows in (200, 2_000, 50_000):
            samples = values[random.integers(atoms, size=rows)]
            covering, papers = (
                certify(samples, domain=UNIT_CUBE, order=order, inflation=inflation, seed=0)
                for inflation in (None, PAPER_INFLATION)
            )
            cells.append(f"{covering.epsilon / papers.epsilon:.2f} (`{papers.method}`)")
        yield [atoms, span, order, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most-rows", type=int, default=1_000_000)
    parser.add_argument("--training-rows", type=int, default=5_000)
    parser.add_argument("--seeds", type=int, default=5, help="a million rows always get one")
    arguments = parser.parse_args()
    gains, over_trial, off_paper, over_cells = [], [], [], []
    verdicts: list[tuple[Verdict, float]] = []

    def grid() -> Iterator[list[object]]:
        for case, trial in zip(_read("published.csv"), _read("holdout-trial.csv"), strict=True):
            rows, paper = int(case["samples"]), float(case["milp"])
            if rows > arguments.most_rows:
                continue
            seeds = range(1 if rows >= 1_000_000 else arguments.seeds)
            runs = [_measure(case, arguments.training_rows, seed, verdicts) for seed in seeds]
            milp, default, papers, floor = np.mean(runs, axis=0)
            gains.append(paper / default)
            over_trial.append(default / float(trial["holdout"]))
            off_paper.append(milp / paper)
            over_cells.append(default / papers)
            yield [
                *(case[name] for name in ("family", "dimension", "order")),
                f"{rows:,}", case["size"], f"{paper:.3f}", f"{milp:.3f}", f"{default:.4f}",
                f"{floor:.4f}", f"{gains[-1]:.2f}", f"{over_cells[-1]:.3f}",
            ]  # fmt: skip

    print(hardware(), end="\n\n")
    header = ["Family", "d", "Order", "Rows", "Size", "Paper", "Our `milp`", "Default"]
    print_table(
        [*header, "Quantization error", "Paper / default", "Covering / paper's cells"], grid()
    )
    gain = statistics.geometric_mean(gains)
    print(f"Geometric mean of paper / default: {gain:.3f} (target: at least 2.2)")
    covering = statistics.geometric_mean(over_cells)
    print(f"Geometric mean of covering / paper's cells: {covering:.4f} (target: at most 1)")
    print(f"Largest default / prototype: {max(over_trial):.3f} (target: at most 1.05)")
    print(f"Our milp / paper: {min(off_paper):.3f} to {max(off_paper):.3f} (target: 0.9 to 1.1)")
    confirmed = sum(verdict.confirmed for verdict, _ in verdicts)
    failed = sum(bool(verdict.failures) for verdict, _ in verdicts)
    proved = [verdict.epsilon / stated - 1 for verdict, stated in verdicts]
    print(
        f"Verified {len(verdicts)} certificates: {confirmed} confirmed, {failed} failed, the rest "
        f"on a solver's word. Proved / stated - 1: {min(proved):.1e} to {max(proved):.1e}"
    )
    met = gain >= 2.2 and covering <= 1 and max(over_trial) <= 1.05 and not failed

    header = ["Distinct rows", "Span", "Order", "200 rows", "2,000 rows", "50,000 rows"]
    print_table(header, _discrete())
    if files := gas_turbine_files():
        options = paper_options(files)
        means = {
            method: statistics.mean(
                certify(files, method=method, seed=seed, **options).epsilon
                for seed in range(arguments.seeds)
            )
            for method in ("milp", "best")
        }
        print(
            f"Gas turbine, order 2: milp {means['milp']:.3f} (the paper: 0.76), "
            f"default {means['best']:.4f} (target: at most 0.21)"
        )
        met = met and means["best"] <= 0.21
    sys.exit(not met)


if __name__ == "__main__":
    main()
