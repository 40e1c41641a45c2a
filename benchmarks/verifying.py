"""What a proof costs to keep and to verify, as ratios to the same job without one.

python -m benchmarks.verifying [--most-rows N]
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import hardware, print_table
from certiquant import Certificate, Stream, Verdict, assess, certify, upper_limit, verify
from certiquant._base.array_types import Floats

_CASES: list[tuple[int, int, dict[str, Any]]] = [
    (10_000, 2, {}),
    (10_000, 2, {"method": "milp", "size": 20, "gap": 0}),
    (100_000, 10, {}),
    (1_000_000, 1, {}),
    (1_000_000, 2, {}),
    (1_000_000, 2, {"order": 1, "norm": 1}),
    (1_000_000, 50, {}),
]


def verdict_of(certificate: Certificate, samples: Floats, training: Floats | None) -> Verdict:
    with tempfile.TemporaryDirectory() as folder:
        certificate.save_proof(path := Path(folder, "proof.npz"))
        return verify(certificate, samples, training_samples=training, proof=path)


def _timed(work: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    """The result, and the least processor time, that of a solver in a child process included."""
    seconds = []
    for _ in range(repeats):
        started = sum(os.times()[:4])
        result = work()
        seconds.append(sum(os.times()[:4]) - started)
    return result, min(seconds)


def _measure(rows: int, columns: int, options: dict[str, Any], proof: Path) -> list[object]:
    samples = np.random.default_rng(0).normal(size=(rows, columns))
    _, plain = _timed(partial(certify, samples, seed=0, **options), 2)
    certificate, proving = _timed(partial(certify, samples, seed=0, proof=True, **options), 2)
    certificate.save_proof(proof)
    verdict, checking = _timed(partial(verify, certificate, samples, proof=proof), 1)
    if verdict.failures:
        sys.exit(verdict.statement)
    return [
        f"{rows:,}", columns, ", ".join(f"{k}={v}" for k, v in options.items()), f"{plain:.2f}",
        f"{proving / plain:.2f}", f"{proof.stat().st_size / 1e6:.2f}", f"{checking / plain:.1f}",
        f"{verdict.epsilon / certificate.epsilon - 1:.0e}",
    ]  # fmt: skip


def _other_results(rows: int) -> Iterator[list[object]]:
    samples = np.random.default_rng(0).normal(size=(rows, 2))

    def report(*, fixed: bool) -> Any:
        return assess(samples, [1, 2], fixed=fixed).report(levels=[0.95])

    def history() -> Any:
        (stream := Stream({"sum": [1, 2]}, period=24)).append(samples)
        return stream.history()

    makers: dict[str, Callable[[], Any]] = {
        "Upper limit on a quantile": partial(upper_limit, samples, [1, 2], level=0.99),
        "Report on a fixed loss": partial(report, fixed=True),
        "Report on any loss": partial(report, fixed=False),
        "A stream's history": history,
    }
    for name, make in makers.items():
        result, making = _timed(make, 2)
        verdict, checking = _timed(partial(verify, result, None if make is history else samples), 1)
        if not verdict.confirmed:
            sys.exit(verdict.statement)
        yield [name, f"{making:.2f}", f"{checking:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most-rows", type=int, default=1_000_000)
    most_rows = parser.parse_args().most_rows

    def lines() -> Iterator[list[object]]:
        with tempfile.TemporaryDirectory() as folder:
            for rows, columns, options in _CASES:
                if rows <= most_rows:
                    yield _measure(rows, columns, options, Path(folder, "proof.npz"))

    print(hardware(), end="\n\n")
    header = ["Rows", "Columns", "Options", "Job (s)", "With proof / job", "Proof (MB)"]
    print_table([*header, "Verify / job", "Proved / stated − 1"], lines())
    print_table([f"On {most_rows:,} × 2", "Make (s)", "Verify (s)"], _other_results(most_rows))


if __name__ == "__main__":
    main()
