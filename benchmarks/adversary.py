"""Attack the radii without statistics.

Search for a function f whose V(f) exceeds the holdout bound, and for a distribution that is in a
certificate's ball but not in that of its scenarios.

python -m benchmarks.adversary [--problems N]
"""

import argparse
import math
import sys
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist

from certiquant import certify
from certiquant._base.array_types import Floats
from certiquant._bounds.holdout.betting_bound import BettingBound
from certiquant._bounds.holdout.fold import bound_fold
from certiquant._bounds.holdout.probes import probed
from certiquant._bounds.holdout.radius import Pairing
from certiquant._bounds.holdout.tuning import THOROUGH
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_subset import Rows
from certiquant._geometry.coordinates import Coordinates

TOLERANCE = 1e-9


def random_pairing(random: np.random.Generator) -> Pairing:
    """A few rows and points in the unit box, often with ties, clumps and lopsided weights."""
    columns, count = random.integers(1, 4), random.integers(1, 7)
    spread = 10 ** random.uniform(-2, 0)
    atoms = random.random((random.integers(1, 4), columns))

    def draw(rows: int) -> Floats:
        noise = random.normal(0, spread, (rows, columns)) * (random.random() < 0.85)
        return np.clip(atoms[random.integers(len(atoms), size=rows)] + noise, 0, 1)

    values = draw(int(random.integers(1, 80)))
    if random.random() < 0.2:
        values[0] = random.integers(2, size=columns)
    coordinates = Coordinates.around(
        np.zeros(columns),
        np.ones(columns),
        origin=values.mean(axis=0).clip(0, 1),
        scale=np.ones(columns),
        norm=float(random.choice([1, 2, 2, 3, math.inf])),
    )
    rows = Rows(values, np.arange(len(values)), coordinates)
    points = coordinates.inward(draw(int(count)))
    search = NearestCentres.run(rows, points)
    weights = random.dirichlet(np.full(count, random.choice([0.3, 3])))
    if random.random() < 0.6:
        weights = weights * random.uniform(0, 3) + np.bincount(search.nearest, minlength=count)
    return Pairing(
        search=search,
        points=points,
        weights=weights / weights.sum(),
        order=float(random.choice([1, 1, 1.5, 2, 2, 3])),
    )


def largest_value(
    costs: Floats, weights: Floats, bet: float, price: float, random: np.random.Generator
) -> float:
    """The largest V(f) found, over potentials of weighted mean 0, by a shrinking random search."""
    steps = np.full(8, float(np.ptp(costs)))
    best, best_values = np.zeros((len(steps), len(weights))), np.full(len(steps), -np.inf)
    starts = np.arange(len(steps))
    for _ in range(40):
        sizes = steps[:, None, None] * 10 ** random.uniform(-2, 0, (len(steps), 12, 1))
        tried = best[:, None] + sizes * random.normal(size=(len(steps), 12, len(weights)))
        tried -= (tried @ weights)[..., None]
        f = (costs - tried[:, :, None]).min(axis=-1)
        values = -bet * np.expm1(np.log1p(-f / bet).mean(axis=-1) - price)
        top = values.argmax(axis=1)
        better = values[starts, top] > best_values
        best[better], best_values[better] = tried[starts, top][better], values[starts, top][better]
        steps[~better] *= 0.6
    return float(best_values.max())


def attack(seed: int) -> float:
    """The largest V(f) found on one random problem, over the bound. Above 1 is a counterexample."""
    random = np.random.default_rng(seed)
    pairing = random_pairing(random)
    norm, envelope = pairing.rows.coordinates.norm, pairing.envelope()
    if random.random() < 0.8:
        masses = list(random.uniform(0.02, 0.9, random.integers(1, 4)))
        probes, blocks = random.integers(1, 9, 2).tolist()
        envelope = probed(envelope, masses, probes=probes, most_blocks=blocks)
    target = envelope.target
    bet = target.ceiling * (1 + 10 ** random.uniform(-2, 1.5))
    price = 10 ** random.uniform(-4, -0.5)
    if seed % 3 == 0:
        # As in real runs that probe: all sites, small masses, and a bet near g_max.
        masses = [mass := random.uniform(0.05, 0.6), mass / 4]
        envelope = probed(pairing.envelope(), masses, probes=8, most_blocks=8)
        bet = target.ceiling * (1 + 10 ** random.uniform(-2, -0.5))
    bound = bound_fold(pairing.rows, envelope, BettingBound(bet, price), THOROUGH.cases)
    costs = cdist(pairing.rows.inward(), target.points, "minkowski", p=norm) ** target.order
    return largest_value(costs, target.weights, bet, price, random) / bound


def attack_scenarios(seed: int) -> float:
    """The distance to random scenarios from a far member of the ball, over their radius."""
    random = np.random.default_rng(seed)
    columns, order = int(random.integers(1, 4)), float(random.choice([1, 1.5, 2, 3]))
    rows, scale = random.random((200, columns)) ** 3, 10 ** random.uniform(-1, 1, columns)
    norms: list[Any] = [1, 2, 3, "inf"]
    certificate = certify(
        rows, domain={"lower": -2, "upper": 3}, scale=scale, order=order, norm=norms[seed % 4],
        size=int(random.integers(1, 9)), beta=0.5, seed=seed,
    )  # fmt: skip
    size = int(random.integers(2, 9))
    if seed % 3:
        found = certificate.scenarios(size, real_rows=seed % 3 == 1, extremes={"x0": "max"})
    else:
        given = random.uniform(-3, 4, (size, columns))
        found = certificate.scenarios(points=given, weights=random.dirichlet(np.ones(size)))

    def costs(points: Floats, others: Floats) -> Floats:
        apart: Floats = cdist(points / scale, others / scale, "minkowski", p=float(found.norm))
        return apart**order

    # Spend the certificate's whole radius on moving each mass straight away from its scenario.
    own, points, weights = certificate.support_points, found.support_points, np.array(found.weights)
    plan = ot.emd(np.array(certificate.weights), weights, costs(own, points))
    sources, targets = plan.nonzero()
    stretch = certificate.epsilon / (plan * costs(own, points)).sum() ** (1 / order)
    far = (own[sources] + stretch * (own[sources] - points[targets])).clip(-2, 3)
    cost = ot.emd2(plan[sources, targets], weights, costs(far, points))
    return float(cost ** (1 / order) / found.epsilon)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=10_000)
    problems, is_broken = parser.parse_args().problems, False
    for name, search, count in (
        ("V(f) over the bound", attack, problems),
        ("Distance over the scenarios' radius", attack_scenarios, problems // 20),
    ):
        ratios = np.array([search(seed) for seed in range(count)])
        broken = np.flatnonzero(~(ratios <= 1 + TOLERANCE))
        print(f"{len(ratios):,} problems, {len(broken)} counterexamples {broken[:10].tolist()}")
        print(f"{name}: median {np.median(ratios):.4f}, largest {ratios.max():.12f}")
        is_broken |= len(broken) > 0
    sys.exit(is_broken)


if __name__ == "__main__":
    main()
