"""Another install of certiquant, such as an earlier release, to compare with side by side."""

import argparse
import pickle
import subprocess
from typing import Any, NamedTuple, Self

from certiquant._base.array_types import Floats

_SERVER = """
import pickle, sys, certiquant
while sys.stdin.buffer.peek():
    samples, options = pickle.load(sys.stdin.buffer)
    result = certiquant.certify(samples, **options)
    pickle.dump((result.epsilon, result.domain.outside_mass), sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


class Result(NamedTuple):
    epsilon: float
    outside_mass: float


class Baseline:
    """One process for all calls, so that only the first pays for its imports."""

    def __init__(self, python: str) -> None:
        self._process = subprocess.Popen(
            [python, "-I", "-c", _SERVER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.results: list[Result] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._process.communicate()

    def certify(self, samples: Floats, **options: Any) -> Result:
        assert self._process.stdin and self._process.stdout
        pickle.dump((samples, options), self._process.stdin)
        self._process.stdin.flush()
        self.results.append(Result(*pickle.load(self._process.stdout)))
        return self.results[-1]


def add_baseline_flag(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    parser.add_argument(
        "--baseline", metavar="PYTHON", required=required, help="the Python of another install"
    )
