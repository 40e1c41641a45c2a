"""How often certificates and risk limits are wrong on dependent rows, under each rule.

python -m benchmarks.series [--trials N] [--only WORD]
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

from benchmarks.coverage import BETA, allowed_misses
from benchmarks.processes import Process, autoregression, garch, sticky
from benchmarks.report import print_table
from certiquant import Certificate, DataError, certify
from certiquant._base.array_types import Floats

STEPS, RUNS, RUN_STEPS = 40_000, 400, 100
OPTIONS: dict[str, Any] = {"domain": {"lower": 0, "upper": 1}, "beta": BETA, "order": 1, "size": 8}

_REFERENCE_ROWS = 200_000
_TRANSPORTED_ROWS = 4_000
_LEVEL = 0.9


@dataclass(frozen=True)
class Case:
    """``process`` draws what is certified. ``holds`` says whether the rule's assumption does."""

    name: str
    draw: Callable[[np.random.Generator], Any]
    process: Process
    rule: dict[str, Any]
    holds: bool


def _levels(random: np.random.Generator, runs: int, steps: int) -> Floats:
    """Runs that each keep near a level of their own."""
    return 0.8 * random.random((runs, 1)) + 0.2 * autoregression(0.9)(random, runs, steps)


def _unequal_runs(random: np.random.Generator) -> Floats:
    """The higher a run starts, the longer it lasts, so that the pooled rows lie too high."""
    runs = _levels(random, RUNS, 2 * RUN_STEPS)
    lasts = np.arange(2 * RUN_STEPS) < np.where(runs[:, :1] > 0.5, 2 * RUN_STEPS, 10)
    return np.column_stack([np.nonzero(lasts)[0], runs[lasts]])


def _of_unequal_runs(random: np.random.Generator, runs: int, steps: int) -> Floats:
    """A random window of a random one of those runs, whose length depends on its values."""
    whole = _levels(random, runs // 4, 2 * RUN_STEPS)
    first = random.integers(np.where(whole[:, 0] > 0.5, 2 * RUN_STEPS, 10) - steps + 1)
    return np.take_along_axis(whole, first[:, None] + np.arange(steps), axis=1)


def _long(process: Process) -> Callable[[np.random.Generator], Floats]:
    return lambda random: process(random, 1, STEPS)[0]


def _short(process: Process) -> Callable[[np.random.Generator], Floats]:
    return lambda random: process(random, RUNS, RUN_STEPS)[:, :, None]


def _interleaved(random: np.random.Generator) -> Floats:
    return np.column_stack([np.arange(STEPS) % 10, sticky(0.98)(random, 10, STEPS // 10).T.ravel()])


def cases() -> Iterator[Case]:
    """Each known spacing is the lag at which the correlation has fallen to 0.01."""
    for name, process, memory in (
        ("Sticky chain", sticky(0.98), 228),
        ("AR(1)", autoregression(0.9), 44),
        ("GARCH", garch, 228),
    ):
        yield Case(name, _long(process), process, {}, False)
        yield Case(name, _long(process), process, {"thin": "auto"}, False)
        yield Case(name, _long(process), process, {"thin": memory}, True)
        yield Case(name, _long(process), process, {"thin": memory, "window": 3}, True)
        for window in (1, 3, "all"):
            rule = {"runs": 0, "window": window}
            yield Case(f"{name}, {RUNS} runs", _short(process), process, rule, True)
    for thin in (1, "auto", 2281):
        rule = {"columns": 1, "thin": thin}
        yield Case("10 interleaved", _interleaved, sticky(0.98), rule, thin == 2281)
    yield Case("10 interleaved", _interleaved, sticky(0.98), {"runs": 0}, True)
    yield Case("Unequal runs", _unequal_runs, _of_unequal_runs, {"columns": 1}, False)
    for window in (1, 3):
        yield Case(
            "Unequal runs", _unequal_runs, _of_unequal_runs, {"runs": 0, "window": window}, True
        )


def ball_misses(certificate: Certificate, truth: Floats) -> bool:
    """In several columns the distance is to a sample of the truth, which overstates it a little."""
    points, weights = certificate.support_points, np.array(certificate.weights)
    if truth.shape[1] == 1:
        levels = np.quantile(truth, (np.arange(_TRANSPORTED_ROWS) + 0.5) / _TRANSPORTED_ROWS)
        distance = wasserstein_distance(levels, points[:, 0], v_weights=weights)
    else:
        distance = ot.emd2([], weights, cdist(truth[:_TRANSPORTED_ROWS], points), numItermax=10**7)
    return bool(distance > certificate.epsilon)


def risk_misses(certificate: Certificate, truth: Floats) -> bool:
    """Whether the limits on the mean, a quantile or the CVaR of a row's average exclude it."""
    width = truth.shape[1]
    risk, loss = certificate.risk(np.full(width, 1 / width), fixed=True), truth.mean(axis=1)
    quantile = np.quantile(loss, _LEVEL)
    cvar = quantile + np.maximum(loss - quantile, 0).mean() / (1 - _LEVEL)
    answers = risk.mean(), risk.quantile(_LEVEL), risk.cvar(_LEVEL)
    true = loss.mean(), quantile, cvar
    return not all(a.lower <= value <= a.upper for a, value in zip(answers, true, strict=True))


def run(case: Case, trials: int) -> tuple[Counter[str], list[Certificate]]:
    random, window = np.random.default_rng(0), case.rule.get("window", 1)
    steps = RUN_STEPS if window == "all" else window
    truth = case.process(random, _REFERENCE_ROWS // (10 if window == "all" else 1), steps)
    counts: Counter[str] = Counter()
    certificates = []
    for seed in range(trials):
        samples = case.draw(random)
        try:
            certificate = certify(samples, seed=seed, **OPTIONS, **case.rule)
        except DataError as error:
            if error.code != "no_spacing":
                raise
            counts["refused"] += 1
            continue
        ball, risk = ball_misses(certificate, truth), risk_misses(certificate, truth)
        counts.update(ball=ball, risk=risk, doubted=certificate.doubted)
        certificates.append(certificate)
    return counts, certificates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    parser.add_argument("--only", default="", help="only the series whose names hold this word")
    arguments = parser.parse_args()
    trials, worst = arguments.trials, [0]

    def rows() -> Iterator[list[object]]:
        for case in (case for case in cases() if arguments.only in case.name):
            counts, certificates = run(case, trials)
            worst.append(case.holds * max(counts["ball"], counts["risk"]))
            rule = {**case.rule, "columns": None}
            shown = " ".join(f"{k}={v}" for k, v in rule.items() if v not in (None, 1))
            kept = [each.rows.training + each.rows.certifying for each in certificates] or [0]
            epsilon = np.median([each.epsilon for each in certificates] or [np.nan])
            yield [
                case.name,
                f"`{shown}`" if shown else "none",
                f"{np.median(kept):,.0f}",
                f"{epsilon:.3g}",
                *(int(counts[name]) for name in ("ball", "risk", "doubted", "refused")),
            ]

    print(f"Counts in {trials} trials at beta = {BETA}\n")
    header = [
        "Series",
        "Rule",
        "Rows kept",
        "ε",
        "Ball missed",
        "Risk missed",
        "Doubted",
        "Refused",
    ]
    print_table(header, rows())
    sys.exit(max(worst) > allowed_misses(trials))


if __name__ == "__main__":
    main()
