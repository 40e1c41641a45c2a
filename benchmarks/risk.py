"""Limits on a loss: how tight they are, how often they miss, and what they cost.

python -m benchmarks.risk [--only PART ...] [--seeds N] [--trials N] [--rows N]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.report import hardware, print_table
from benchmarks.supervised import Supervised
from certiquant import Certificate, Client, Risk, assess, certify, upper_limit
from certiquant._base.array_types import Floats

_LEVEL, _DEVIATION = 0.95, 0.2
_CUBE = {"lower": -1, "upper": 1}
# Limits on a loss use a certificate's rows and domain, and not its points.
_CHEAP: dict[str, Any] = {"size": 2, "method": "relaxation", "seed": 0}

Draw = Callable[[np.random.Generator, int, int], Floats]


def _gaussian(random: np.random.Generator, rows: int, columns: int) -> Floats:
    values = random.normal(0, _DEVIATION, (rows, columns))
    return values.clip(-1, 1, out=values)


def _surge(random: np.random.Generator, rows: int, columns: int) -> Floats:
    """Small noise in two columns, but for a surge in 12% of the rows."""
    surge = random.random((rows, 1)) < 0.12
    mean, spread = np.where(surge, [0.35, 0.25], -0.04), np.where(surge, 0.15, 0.06)
    return random.normal(mean, spread, (rows, columns)).clip(-1, 1)


_TIGHTNESS_CASES: list[tuple[str, Draw, int, int]] = [
    ("Surge", _surge, 2_000, 2),
    ("Surge", _surge, 10_000, 2),
    ("Gaussian", _gaussian, 10_000, 2),
    ("Gaussian", _gaussian, 10_000, 10),
    ("Gaussian", _gaussian, 100_000, 40),
    ("Gaussian", _gaussian, 2_000, 100),
    ("Gaussian", _gaussian, 200, 100),
]


def _tightness(seeds: int) -> Iterator[list[str]]:
    for name, draw, rows, columns in _TIGHTNESS_CASES:
        figures = []
        for seed in range(seeds):
            random = np.random.default_rng(seed)
            samples = draw(random, rows, columns)
            slope = np.array([0.8, 0.6]) if draw is _surge else random.normal(size=columns)
            slope /= np.linalg.norm(slope)
            both = [assess(samples, slope, fixed=fixed, domain=_CUBE) for fixed in (True, False)]
            figures.append(
                [
                    upper_limit(samples, slope, level=_LEVEL, domain=_CUBE).upper,
                    *(risk.quantile(_LEVEL).upper for risk in both),
                    *(risk.cvar(_LEVEL).upper for risk in both),
                    *(risk.mean().upper for risk in both),
                ]
            )
        ball = certify(samples, domain=_CUBE, size=min(100, rows // 10), order=1, seed=0)
        fresh = _surge(random, 10**6, 2) @ slope if draw is _surge else _gaussian(random, 10**6, 1)
        quantile = np.quantile(fresh, _LEVEL)
        means = np.mean(figures, axis=0)
        row = [quantile, *means[:3], fresh[fresh >= quantile].mean(), *means[3:]]
        row.append(ball.expectation([slope], [0]).upper)
        yield [f"{name}, {rows:,} × {columns}", *(f"{each:.3f}" for each in row)]


def _bets(seeds: int) -> Iterator[list[str]]:
    """The gap from the rows' own value up to the limit on a mean or a CVaR."""
    cases = (2_000, 0), (2_000, 0.95), (10_000, 0), (10_000, 0.95), (10_000, 0.99), (10**5, 0.95)
    for rows, level in cases:
        question: dict[str, Any] = {"of": "cvar", "level": level} if level else {"of": "mean"}
        figures = []
        for seed in range(seeds):
            losses = _gaussian(np.random.default_rng(seed), rows, 1)
            band, shared = (
                assess(losses, fixed=f, domain=_CUBE).cvar(level) for f in (False, True)
            )
            alone = upper_limit(losses, domain=_CUBE, **question)
            figures.append([alone.nominal, band.upper, shared.upper, alone.upper])
        name = f"CVaR at {level}" if level else "Mean"
        yield [f"{rows:,}", name, *(f"{each:.3f}" for each in np.mean(figures, axis=0))]


def _misses(risk: Risk, deviation: float) -> bool:
    report, true = risk.report(levels=np.linspace(0.01, 0.99, 50)), stats.norm(0, deviation)
    quantiles = true.ppf([each.level for each in report.quantiles])
    return any(
        not q.lower <= x <= q.upper for q, x in zip(report.quantiles, quantiles, strict=True)
    )


def _coverage(trials: int) -> Iterator[list[object]]:
    choices: list[tuple[str, int, int, Callable[[Floats], Floats]]] = [
        ("Chosen beforehand", 1_000, 2, lambda rows: np.array([0.8, -0.6])),
        ("Against the rows' mean", 1_000, 10, lambda rows: -rows.mean(axis=0)),
        ("Against the rows' mean", 200, 100, lambda rows: -rows.mean(axis=0)),
        ("Against the rows' mean", 1_500, 60, lambda rows: -rows.mean(axis=0)),
        (
            "The column with the oddest median",
            200,
            300,
            lambda rows: np.eye(300)[np.abs(np.median(rows, axis=0)).argmax()],
        ),
    ]
    random, domain = np.random.default_rng(0), {"lower": -8, "upper": 8}
    for name, rows, columns, choose in choices:
        misses = np.zeros(2, int)
        for _ in range(trials):
            samples = random.normal(size=(rows, columns))
            slope = choose(samples)
            deviation = float(np.linalg.norm(slope))
            for column, fixed in enumerate((True, False)):
                risk = assess(samples, slope, fixed=fixed, domain=domain, beta=0.3)
                misses[column] += _misses(risk, deviation)
        yield [name, f"{rows:,} × {columns}", *(f"{count} of {trials}" for count in misses)]


def _times(samples: Floats, certificate: Certificate) -> list[str]:
    slope = np.linspace(1, 2, samples.shape[1])
    kept = certificate.risk(slope)
    works = (
        lambda: np.sort(samples @ slope),
        lambda: upper_limit(samples, slope, level=_LEVEL),
        lambda: certificate.risk(slope, fixed=True).quantile(_LEVEL),
        lambda: certificate.risk(slope).quantile(_LEVEL),
        lambda: kept.cvar(0.9),
    )
    peer, *ours = _medians(works, 3, time.process_time)
    ratios = (f"{seconds / peer:.2g}" for seconds in ours)
    return ["{:,} × {}".format(*samples.shape), f"{peer:.3f} s", *ratios]


def _speed(rows: int) -> Iterator[list[str]]:
    for shape in (rows, 2), (rows, 10), (rows // 10, 40):
        samples = _gaussian(np.random.default_rng(0), *shape)
        yield _times(samples, certify(samples, domain=_CUBE, **_CHEAP))


def _wide() -> Iterator[list[str]]:
    """Against one pass of Python's fractions over the coefficients, which is as exact."""
    random = np.random.default_rng(0)
    certificate = certify(random.uniform(-1, 1, (500, 500)), domain=_CUBE, **_CHEAP)
    slopes = random.normal(size=(100, 500))
    tied = random.permuted(np.tile(slopes[0], (1000, 1)), axis=1)
    cases: list[tuple[str, Floats, Callable[[], object]]] = [
        ("`risk`, 100 pieces", slopes, lambda: certificate.risk(slopes)),
        ("`expectation`, 1,000 tied", tied, lambda: certificate.expectation(tied, [0] * 1000)),
    ]
    for name, numbers, work in cases:

        def in_fractions(numbers: Floats = numbers) -> object:
            return sum(Fraction(each) * Fraction(0.3) for each in numbers.ravel().tolist())

        work()
        peer, ours = (_seconds(each, time.process_time) for each in (in_fractions, work))
        yield [name, f"{ours:.2f} s", f"{ours / peer:.2f}"]


def _one_request() -> Iterator[list[str]]:
    """The routes, on 2,000 inline rows, against a status read."""
    samples = _gaussian(np.random.default_rng(0), 2_000, 1).round(6).ravel().tolist()
    with Supervised() as service, Client(str(service.http.base_url)) as client:
        client.wait(job := client.submit(samples, **_CHEAP))

        def post(path: str, **fields: object) -> Callable[[], object]:
            body = json.dumps({"samples": samples, **fields})
            headers = {"Content-Type": "application/json"}
            return lambda: service.http.post(path, content=body, headers=headers).raise_for_status()

        requests = {
            "`GET /v1/jobs/{id}`": lambda: service.http.get(f"/v1/jobs/{job.id}"),
            "`POST /v1/upper-limit`": post("/v1/upper-limit", level=0.99),
            "`POST /v1/risk`, fixed": post("/v1/risk", levels=[0.99], fixed=True, domain=_CUBE),
        }
        yield from _against_the_first(requests, 200, time.perf_counter)


def _commands() -> Iterator[list[str]]:
    """In processor time, against `certiquant run`."""

    def python(*arguments: str) -> Callable[[], object]:
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    def command(name: str, *flags: str) -> Callable[[], object]:
        example = Path(__file__).parents[1] / "examples" / "noise.csv"
        return python("-m", "certiquant_app.cli", name, str(example), *flags)

    commands = {
        "`certiquant run`": command("run"),
        "`certiquant upper-limit`": command("upper-limit", "--slope=0.8,0.6", "--level=0.99"),
        "The same, a probability": command("upper-limit", "--slope=0.8,0.6", "--threshold=0.5"),
        "Only importing what it needs": python(
            "-c", "import numpy, pyarrow.csv, typer; from pydantic import BaseModel"
        ),
    }
    yield from _against_the_first(commands, 3, lambda: sum(os.times()[2:4]))


def _against_the_first(
    works: dict[str, Callable[[], object]], repeats: int, clock: Callable[[], float]
) -> Iterator[list[str]]:
    times = _medians(list(works.values()), repeats, clock)
    for name, seconds in zip(works, times, strict=True):
        yield [name, f"{1000 * seconds:,.1f} ms", f"{seconds / times[0]:.2f}"]


def _medians(
    works: Sequence[Callable[[], object]], repeats: int, clock: Callable[[], float]
) -> list[float]:
    """Timed in turns, after a warm-up."""
    turns = [[_seconds(work, clock) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*turns[1:], strict=True)]


def _service(rows: int) -> Iterator[list[str]]:
    """While one request works on many rows, another caller keeps querying a small job."""
    samples = _gaussian(np.random.default_rng(0), rows, 2)
    query = {"kind": "probability", "halfspace": {"normal": [1, 0], "offset": 0.3}}
    with Supervised() as service, Client(str(service.http.base_url)) as client:
        small, large = (client.submit(each, **_CHEAP) for each in (samples[:1000], samples))
        client.wait(small)
        client.wait(large)
        (api,) = service.members("api")

        def cpu_seconds() -> dict[int, float]:
            return {each.pid: sum(each.cpu_times()[:2]) for each in api.children(recursive=True)}

        def watch(before: dict[int, float], work: Future[float]) -> list[str]:
            waits: list[float] = []
            peak = 0
            while not waits or not work.done():
                waits.append(_seconds(lambda: client.query(small, query)))
                memory = (each.memory_info() for each in api.children(recursive=True))
                peak = max(peak, *(each.rss - each.shared for each in memory))
                time.sleep(0.02)
            others = f"{1000 * statistics.median(waits):.0f} ms, {1000 * max(waits):.0f} ms"
            cpu = max(now - before.get(pid, 0) for pid, now in cpu_seconds().items())
            return [f"{work.result():.2f} s", f"{cpu:.2f} s", f"{peak / 2**20:.0f} MiB", others]

        def ask(slope: list[float]) -> Callable[[], object]:
            body = {"slopes": slope, "levels": [_LEVEL], "curve": True}
            path = f"/v1/jobs/{large.id}/risk"
            return lambda: service.http.post(path, json=body).raise_for_status()

        client.query(small, query)
        with ThreadPoolExecutor(1) as pool:
            for name, work in (
                ("None", lambda: time.sleep(1)),
                ("The first since the service started", ask([0.8, 0.6])),
                ("Another loss", ask([0.6, 0.8])),
                ("The same loss again", ask([0.6, 0.8])),
            ):
                yield [name, *watch(cpu_seconds(), pool.submit(_seconds, work))]


def _seconds(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    started = clock()
    work()
    return clock() - started


def main() -> None:
    parts = ("tightness", "bets", "coverage", "speed", "wide", "request", "command", "service")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--rows", type=int, default=10**7)
    arguments = parser.parse_args()
    print(hardware(), end="\n\n")
    if "tightness" in arguments.only:
        header = ["Rows", "True quantile", "`upper_limit`", "Fixed", "Any", "True CVaR"]
        header += ["Fixed", "Any", "Mean, fixed", "Any", "The ball"]
        print_table(header, _tightness(arguments.seeds))
    if "bets" in arguments.only:
        header = ["Rows", "Question", "Rows' own", "Default", "`fixed=True`", "`upper_limit`"]
        print_table(header, _bets(arguments.seeds))
    if "coverage" in arguments.only:
        print_table(["Slope", "Rows", "Misses, fixed", "Misses, any"], _coverage(arguments.trials))
    if "speed" in arguments.only:
        header = [
            "Rows",
            "`sort(rows @ slope)`",
            "`upper_limit`",
            "Fixed",
            "Any",
            "A further question",
        ]
        print_table(header, _speed(arguments.rows))
    if "wide" in arguments.only:
        print_table(["On 500 × 500 rows", "CPU time", "Over one pass in fractions"], _wide())
    if "request" in arguments.only:
        print_table(["Call", "Time", "Ratio"], _one_request())
    if "command" in arguments.only:
        print_table(["Command", "CPU time", "Ratio"], _commands())
    if "service" in arguments.only:
        header = ["Request", "Time", "CPU time", "Memory", "Others' queries: median, worst"]
        print_table(header, _service(arguments.rows))


if __name__ == "__main__":
    main()
