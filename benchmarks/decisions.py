"""Certified decisions, against the scenario approach and a binomial test.

The task: mix n noisy sources, with weights that add up to 1, and find the least margin that the mix
exceeds with a chance of at most 5%. That is n decisions: n - 1 weights and the margin. Every method
gets the same rows, and may be wrong with the same chance.

    python -m benchmarks.decisions [--rows 2000 20000] [--decisions 1 10] [--seeds 3]
"""

import argparse
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from benchmarks import scenario_approach
from benchmarks.report import print_table
from certiquant import assess, upper_limit
from certiquant._base.array_types import Floats

RISK, BETA = 0.05, 1e-6
METHODS = ["Scenario", "Binomial test", "`upper_limit`", "`fixed=True`", "Default"]
_CUBE = {"lower": -1, "upper": 1}

Decision = tuple[Floats, float]


@dataclass(frozen=True)
class Noise:
    """A mixture of Gaussians, so that a decision's true risk is known.

    Draws are clipped to [-1, 1], which that risk ignores. It changes under one number in 100,000.
    """

    shares: Floats
    means: Floats
    covariances: Floats

    def draw(self, rows: int, random: np.random.Generator) -> Floats:
        parts = random.choice(len(self.shares), rows, p=self.shares)
        noise = random.standard_normal((rows, self.means.shape[1]))
        for part, factor in enumerate(np.linalg.cholesky(self.covariances)):
            noise[parts == part] = noise[parts == part] @ factor.T + self.means[part]
        return noise.clip(-1, 1)

    def risk(self, mix: Floats, margin: float) -> float:
        spreads = np.sqrt(self.covariances @ mix @ mix)
        return float(self.shares @ special.ndtr((self.means @ mix - margin) / spreads))

    def ideal_margin(self) -> float:
        def margin(mix: Floats) -> float:
            return float(optimize.brentq(lambda m: self.risk(mix, m) - RISK, -1, 1, xtol=1e-14))

        return margin(_best_mix(margin, self.means.shape[1], has_gradient=False))


def gaussian(sources: int) -> Noise:
    """Centred, with spreads from 0.15 to 0.2 and a correlation of 0.1."""
    spreads = np.linspace(0.15, 0.2, sources)
    covariance = np.outer(spreads, spreads) * (0.1 + 0.9 * np.eye(sources))
    return Noise(np.ones(1), np.zeros((1, sources)), covariance[None])


def surge(sources: int) -> Noise:
    """Small but for a shared surge in 12% of rows, which hits the sources unequally."""
    means = np.array([np.full(sources, -0.04), np.linspace(0.25, 0.35, sources)])
    covariances = np.array([spread**2 * np.eye(sources) for spread in (0.06, 0.15)])
    return Noise(np.array([0.88, 0.12]), means, covariances)


def design(rows: Floats) -> Floats:
    """The mix with the least smoothed quantile. Fewer rows for each source get more smoothing."""
    count, sources = rows.shape
    if sources == 1:
        return np.ones(1)
    width = 1.5 * rows.mean(axis=1).std() * (sources / count) ** 0.25

    def quantile(mix: Floats) -> tuple[float, Floats]:
        losses = rows @ mix
        level = optimize.brentq(lambda q: special.expit((losses - q) / width).mean() - RISK, -9, 9)
        above = special.expit((losses - level) / width)
        density = above * (1 - above)
        return level, density @ rows / density.sum()

    return _best_mix(quantile, sources, has_gradient=True)


def _best_mix(cost: Callable[[Floats], object], sources: int, *, has_gradient: bool) -> Floats:
    result = optimize.minimize(
        cost,
        np.full(sources, 1 / sources),
        jac=has_gradient,
        method="SLSQP",
        bounds=[(0, 1)] * sources,
        constraints=optimize.LinearConstraint(np.ones(sources), 1, 1),
        tol=1e-7,
    )
    mix: Floats = result.x.clip(0) / result.x.clip(0).sum()
    return mix


def certified_margin(rows: Floats, mixes: list[Floats], *, fixed: bool) -> Decision:
    """The best of the mixes, with its margin from `assess`."""
    risks = (assess(rows, mix, fixed=fixed, domain=_CUBE, beta=BETA) for mix in mixes)
    margins = [risk.quantile(1 - RISK).upper for risk in risks]
    return mixes[int(np.argmin(margins))], min(margins)


def decide(rows: Floats) -> list[Decision | None]:
    """Each method's mix and margin, in the order of METHODS. None where it has too few rows."""
    count, sources = rows.shape
    guess = design(rows)
    discards = scenario_approach.most_discards(count, sources, RISK, BETA)
    scenario = None if discards is None else scenario_approach.solve(rows, discards, guess)

    # This balances the design's error, like (sources - 1) / cut, against the test's, like
    # 1 / sqrt(count - cut). One source leaves nothing to design, so all rows are held out.
    cut = min(count // 2, round(0.3 * math.sqrt(sources - 1) * count**0.75))
    mix, held_out = design(rows[:cut]), rows[cut:]
    allowed = scenario_approach.most_discards(len(held_out), 1, RISK, BETA)
    binomial = None if allowed is None else (mix, float(np.sort(held_out @ mix)[-1 - allowed]))

    # The default holds for every mix at once, so it may choose among those fitted to all rows.
    tried = [guess] if scenario is None else [guess, scenario[0]]
    return [
        scenario,
        binomial,
        (mix, upper_limit(held_out, mix, level=1 - RISK, beta=BETA).upper),
        certified_margin(held_out, [mix], fixed=True),
        certified_margin(rows, tried, fixed=False),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[2_000, 20_000, 200_000])
    parser.add_argument("--decisions", type=int, nargs="+", default=[1, 10, 50])
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    risks: list[float] = []

    def table() -> Iterator[list[object]]:
        cases = itertools.product([gaussian, surge], arguments.decisions, arguments.rows)
        for family, sources, count in cases:
            noise = family(sources)
            outcomes = np.full((arguments.seeds, len(METHODS), 2), np.nan)
            for seed in range(arguments.seeds):
                rows = noise.draw(count, np.random.default_rng([seed, sources, count]))
                for method, decision in enumerate(decide(rows)):
                    if decision is not None:
                        outcomes[seed, method] = decision[1], noise.risk(*decision)
                        risks.append(outcomes[seed, method, 1])
            means = outcomes.mean(axis=0)
            yield [
                family.__name__, sources, f"{count:,}", f"{noise.ideal_margin():.4f}",
                *("none" if math.isnan(m) else f"{m:.4f} ({risk:.1%})" for m, risk in means),
                *(f"{margin / means[0, 0]:.3f}" for margin in means[2:, 0]),
            ]  # fmt: skip

    header = ["Noise", "Decisions", "Rows", "Ideal", *METHODS]
    print_table(
        [*header, "`upper_limit` / scenario", "Fixed / scenario", "Default / scenario"], table()
    )
    print(f"Highest true risk of {len(risks)} decisions: {max(risks):.2%} (allowed: {RISK:.0%})")


if __name__ == "__main__":
    main()
