"""Count how often certificates are wrong, on finite populations whose true distance is an exact LP.

python -m benchmarks.coverage [--trials N]
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ot
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks.report import print_table
from benchmarks.samples import DATA_FOLDER
from certiquant import Certificate, Scenarios, certify
from certiquant._base.array_types import Floats
from certiquant.readers import read_table

BETA = 0.3
REAL_FILES = ("gt_2015.csv", "Folds5x2_pp.csv", "Skin_NonSkin.txt")


@dataclass(frozen=True)
class Population:
    """Equally likely atoms, which may repeat, and any separate training rows."""

    atoms: Floats
    size: int
    training: Floats | None = None

    @property
    def domain(self) -> dict[str, Floats]:
        rows = self.atoms if self.training is None else np.vstack([self.atoms, self.training])
        return {"lower": rows.min(axis=0), "upper": rows.max(axis=0)}


def generated_populations() -> dict[str, Population]:
    random = np.random.default_rng(0)
    blob = np.vstack([random.normal(0, 0.01, (199, 2)), [[1.0, 1.0]]])
    # Three draws in five lack the second atom, so only the price of confidence can cover it. The
    # training rows put it inside any estimated box, and put the domain's centre on the first.
    uneven, training = np.repeat([0.0, 1.0], [299, 1]), np.repeat([-1.0, 0.0, 1.0], [1, 18, 1])
    return {
        "two even atoms": Population(np.array([[0.0], [1.0]]), 3),
        "two far atoms": Population(uneven[:, None], 4, training[:, None]),
        "rare far atom": Population(np.append(np.zeros(199), 1.0)[:, None], 2),
        "blob and outlier": Population(blob, 5),
        "line": Population(np.linspace(0, 1, 150)[:, None] * [1.0, -2.0, 0.5], 8),
        "heavy tails": Population(random.standard_t(2, (200, 2)), 6),
    }


def real_population(name: str) -> Population:
    """A thousand rows of a real file, so that the exact distance stays quick."""
    values = read_table(DATA_FOLDER / name).values
    return Population(values[np.random.default_rng(0).choice(len(values), 1000, replace=False)], 10)


# Options that replace the population's declared domain and size. None removes one.
# "rows" is no option: it replaces the number of rows drawn. Nor is "scenarios", which asks the
# certificate for some, and judges those.
SETUPS: dict[str, dict[str, Any]] = {
    "best": {},
    "holdout, order 1": {"method": "holdout", "order": 1},
    "holdout, order 3, L1": {"method": "holdout", "order": 3, "norm": 1},
    "milp": {"method": "milp"},
    "lp, L-infinity": {"method": "lp", "norm": "inf", "order": 1},
    "relaxation": {"method": "relaxation", "scale": "domain"},
    "one point": {"size": 1},
    "automatic size": {"size": None, "max_size": 20},
    "estimated domain": {"domain": None, "scale": "domain"},
    "candidate": {"size": None},
    "own partition": {"size": None},
    "sorted rows": {},
    "first column": {"columns": [0]},
    "first column, band, order 1": {"columns": [0], "method": "band", "order": 1, "size": 2},
    "first column, default call": {"columns": [0], "size": None, "domain": None},
    "default call": {"size": None, "domain": None},
    "default call, 60 rows": {"size": None, "domain": None, "rows": 60},
    "automatic size, 12 rows": {"size": None, "rows": 12},
    "fitted scenarios": {"scenarios": {"size": 4}},
    "real rows and a peak, estimated domain": {
        "domain": None,
        "order": 1,
        "scenarios": {"size": 4, "real_rows": True, "extremes": {"x0": "max"}},
    },
    "the rows as given scenarios": {"scale": "domain", "scenarios": {}},
}


def false_claim(certificate: Certificate | Scenarios, atoms: Floats) -> str | None:
    """The first claim of the certificate that fails for the population, if any does."""
    domain, points = certificate.domain, certificate.support_points
    inside = ((atoms >= domain.lower) & (atoms <= domain.upper)).all(axis=1)
    distance = cdist(
        atoms[inside] / certificate.scale,
        points / certificate.scale,
        "minkowski",
        p=float(certificate.norm),
    )
    cost = ot.emd2([], np.array(certificate.weights), distance**certificate.order, numItermax=10**7)
    if cost ** (1 / certificate.order) > certificate.epsilon * (1 + 1e-12):
        return "epsilon"
    if 1 - inside.mean() > domain.outside_mass:
        return "outside_mass"
    if isinstance(certificate, Scenarios):
        return _false_image(certificate, atoms[inside])
    if certificate.intervals is None or certificate.radii is None or len(points) == 1:
        return None
    nearest = distance[:, :-1].argmin(axis=1)
    within = distance[:, :-1].min(axis=1) <= certificate.radii[nearest] + 1e-14 * distance.max()
    cells = np.bincount(np.where(within, nearest, len(points) - 1), minlength=len(points))
    lower, upper = certificate.intervals.T
    shares = cells / len(nearest)
    return "intervals" if ((shares < lower) | (shares > upper)).any() else None


def _false_image(scenarios: Scenarios, atoms: Floats) -> str | None:
    """Whether `propagate` misses the mean or the CVaR at 0.5 of the distance from a scenario."""

    def function(rows: Floats) -> Floats:
        distance: Floats = np.linalg.norm(rows - scenarios.support_points[0], axis=1)
        return distance

    image = scenarios.propagate(function, lipschitz=1)
    # Each value stands twice, so that there is an upper half.
    values = np.sort(function(atoms)).repeat(2)
    pairs = (image.mean(), values.mean()), (image.cvar(0.5), values[len(atoms) :].mean())
    return None if all(limits.lower <= true <= limits.upper for limits, true in pairs) else "image"


def _scenarios(certificate: Certificate, samples: Floats, query: dict[str, Any]) -> Scenarios:
    if not query:
        return certificate.scenarios(points=samples)
    query = query | {"size": min(query["size"], len(np.unique(samples, axis=0)))}
    return certificate.scenarios(**query)


def misses(population: Population, setup: str, trials: int, rows: int = 150) -> Counter[str]:
    """How many of the certificates made from fresh draws are wrong, by the claim at fault."""
    if "columns" in SETUPS[setup]:
        population = replace(population, atoms=population.atoms[:, :1])
    random, atoms = np.random.default_rng(1), population.atoms
    usual: dict[str, Any] = {"domain": population.domain, "size": population.size, "beta": BETA}
    options = {name: value for name, value in (usual | SETUPS[setup]).items() if value is not None}
    rows, query = options.pop("rows", rows), options.pop("scenarios", None)
    own = np.unique(atoms[:: len(atoms) // population.size or 1], axis=0)
    own += random.normal(0, 1e-3, own.shape) * np.ptp(atoms, axis=0)
    if setup == "candidate":
        options["candidate"] = {"points": own}
    if setup == "own partition":
        options["partition"] = {"points": own, "radii": np.full(len(own), np.ptp(atoms) / 4)}
    wrong: Counter[str] = Counter()
    for trial in range(trials):
        drawn = random.integers(len(atoms), size=rows)
        samples = atoms[np.sort(drawn) if setup == "sorted rows" else drawn]
        certificate = certify(samples, training_samples=population.training, seed=trial, **options)
        ball = certificate if query is None else _scenarios(certificate, samples, query)
        if claim := false_claim(ball, atoms):
            wrong[claim] += 1
    return wrong


def allowed_misses(trials: int) -> int:
    """A method that misses with probability exactly beta passes 999 times in 1,000."""
    return int(stats.binom.isf(1e-3, trials, BETA))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    populations = generated_populations()
    populations |= {n: real_population(n) for n in REAL_FILES if (DATA_FOLDER / n).exists()}
    counts: list[int] = []

    def rows() -> Iterator[list[object]]:
        for setup in SETUPS:
            found = [misses(population, setup, trials) for population in populations.values()]
            counts.extend(wrong.total() for wrong in found)
            yield [setup, *(f"{wrong['epsilon']} / {wrong.total()}" for wrong in found)]

    print(f"Epsilon too small / any claim false, in {trials} draws at beta = {BETA}\n")
    print_table(["Set-up", *populations], rows())
    print(f"Worst share: {max(counts) / trials:.3f} over {len(counts) * trials:,} certificates")
    sys.exit(max(counts) > allowed_misses(trials))


if __name__ == "__main__":
    main()
