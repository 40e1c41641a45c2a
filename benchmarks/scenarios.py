"""Scenarios beside tsam's and k-means', on real series cut into days.

python -m benchmarks.scenarios
"""

import importlib.util
import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import ot
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from benchmarks.report import print_table
from benchmarks.samples import DATA_FOLDER, gas_turbine_files
from certiquant import ReadOptions, certify
from certiquant._base.array_types import Floats
from certiquant._scenarios.query import Extremes
from certiquant.readers import read_table

HOURS, SIZES, SEEDS = 24, (4, 8, 16, 32), 3
# For a base plant and a peaking one: an hour of a unit of capacity, and a unit of output.
_BUILDING, _RUNNING, _UNSERVED = np.array([30.0, 8.0]), np.array([20.0, 100.0]), 1_000.0
# Each of ours, with the rivals that do the same job.
_RIVALS = {
    "fitted": ("k-means", "tsam"),
    "fitted, peak": ("tsam, peak",),
    "real rows": ("tsam",),
    "real rows, peak": ("tsam, peak",),
}


@dataclass(frozen=True)
class Weighted:
    """Days as (day, hour, column), of which the first column is the demand."""

    days: Floats
    weights: Floats
    epsilon: float | None = None
    doubted: bool = False

    def capacities(self) -> Floats:
        """The best first stage: a plant is built up to the demand at which it just pays."""
        demand = self.days[..., 0].ravel()
        ranked = np.argsort(-demand)
        exceeded = np.repeat(self.weights / HOURS, HOURS)[ranked].cumsum()
        paying = -np.diff(_BUILDING, append=0) / np.diff(_RUNNING, append=_UNSERVED)
        return np.diff(demand[ranked][np.searchsorted(exceeded, paying)], prepend=0)

    def cost(self, capacities: Floats) -> float:
        """An hour's mean cost, where the second stage runs the cheaper plant first."""
        left, cost = self.days[..., 0].clip(0), float(_BUILDING @ capacities)
        for capacity, price in zip([*capacities, np.inf], [*_RUNNING, _UNSERVED], strict=True):
            served = np.minimum(left, capacity)
            left, cost = left - served, cost + price * self.weights @ served.mean(axis=1)
        return cost


def real_days() -> Iterator[tuple[str, Floats]]:
    """Stretches of 24 rows, less any with a gap."""

    def cut(values: Floats) -> Floats:
        return values[: len(values) // HOURS * HOURS].reshape(-1, HOURS, values.shape[1])

    if (path := DATA_FOLDER / "smard_2022_hourly.csv").exists():
        hours = pd.read_csv(path, sep=";", decimal=",", thousands=".", usecols=[3, 4]).to_numpy()
        load, residual = hours.T
        yield "Germany", cut(np.column_stack([residual, load - residual]))
    if files := gas_turbine_files():
        yield "Turbine", cut(read_table(files, ReadOptions(columns=["TEY", "AT", "NOX"])).values)
    if (path := DATA_FOLDER / "AirQualityUCI.csv").exists():
        # The file starts at 18:00.
        frame = pd.read_csv(path, sep=";", decimal=",")[["C6H6(GT)", "T"]].dropna()
        days = cut(frame.to_numpy()[6:])
        yield "Air", days[(days != -200).all(axis=(1, 2))]


def contenders(days: Floats, size: int, seed: int) -> Iterator[tuple[str, Weighted]]:
    spans = np.ptp(days, axis=(0, 1))
    hours = pd.DataFrame(days.reshape(-1, len(spans))).add_prefix("c")
    certificate = certify(hours, window=HOURS, scale=spans, seed=seed)
    for name in _RIVALS:
        extremes: Extremes | None = {"c0": "max"} if "peak" in name else None
        ours = certificate.scenarios(size, real_rows="real" in name, extremes=extremes)
        yield name, Weighted(ours.windows, ours.weights, ours.epsilon, ours.doubted)

    model = KMeans(size, n_init=10, random_state=seed).fit((days / spans).reshape(len(days), -1))
    centres = model.cluster_centers_.reshape(size, HOURS, -1) * spans
    yield "k-means", Weighted(centres, np.bincount(model.labels_) / len(days))
    if seed or not importlib.util.find_spec("tsam"):
        return
    tsam = importlib.import_module("tsam")
    hours.index = pd.date_range("2022-01-01", periods=len(hours), freq="h")
    for name, peak in (("tsam", None), ("tsam, peak", tsam.ExtremeConfig(max_value=["c0"]))):
        # tsam adds the peak to its clusters, unless one of them is that day already.
        result = tsam.aggregate(hours, size - bool(peak), extremes=peak)
        typical = result.cluster_representatives[hours.columns].to_numpy()
        counts = np.array([count for _, count in sorted(result.cluster_counts.items())])
        yield name, Weighted(typical.reshape(len(counts), HOURS, -1), counts / counts.sum())


def scores(truth: Weighted, found: Weighted) -> list[float]:
    """The distance; the errors in the mean and the peak; the extra cost; the predicted one."""
    spans = np.ptp(truth.days, axis=(0, 1))
    rows, points = ((each.days / spans).reshape(len(each.days), -1) for each in (truth, found))
    costs = cdist(rows, points, "sqeuclidean")
    distance = float(ot.emd2(truth.weights, np.array(found.weights), costs)) ** 0.5
    built = found.capacities()
    return [
        distance,
        np.abs(found.weights @ points - rows.mean(axis=0)).max(),
        found.days[..., 0].max() / truth.days[..., 0].max() - 1,
        truth.cost(built) / truth.cost(truth.capacities()) - 1,
        found.cost(built) / truth.cost(built) - 1,
    ]


def main() -> None:
    means: dict[str, list[Floats]] = defaultdict(list)
    rows = []
    for series, days in real_days():
        truth = Weighted(days, np.full(len(days), 1 / len(days)))
        for size in SIZES:
            trials = defaultdict(list)
            for seed in range(SEEDS):
                for name, found in contenders(days, size, seed):
                    trials[name].append(found)
            for name, sets in trials.items():
                means[name].append(np.mean([scores(truth, each) for each in sets], axis=0))
            fitted = trials["fitted"][0]
            radius = f"{fitted.epsilon:.2f}{', in doubt' if fitted.doubted else ''}"
            cells = (f"{each[-1][0]:.3f} / {each[-1][3]:.1%}" for each in means.values())
            rows.append([f"{series}, {len(days):,} days", size, *cells, radius])
    print("Distance to the rows / extra cost\n")
    print_table(["Series", "Size", *means, "ε, fitted"], rows)

    table = {name: np.array(each) for name, each in means.items()}
    print_table(
        ["Method", "Distance", "Error in the mean", "Peak", "Extra cost", "Predicted cost"],
        (
            [
                name,
                f"{statistics.geometric_mean(each[:, 0] / table['k-means'][:, 0]):.3f}",
                *(f"{figure:.2%}" for figure in each[:, 1:].mean(axis=0)),
            ]
            for name, each in table.items()
        ),
    )

    def against_rivals() -> Iterator[list[object]]:
        for name, rivals in _RIVALS.items():
            if known := [table[rival] for rival in rivals if rival in table]:
                ours, best = table[name], np.min(known, axis=0)
                ratios, extra = ours[:, 0] / best[:, 0], 100 * (ours[:, 3] - best[:, 3])
                yield [
                    name, " and ".join(rivals), f"{ratios.min():.3f} to {ratios.max():.3f}",
                    f"{extra.min():+.1f} to {extra.max():+.1f}", f"{extra.mean():+.2f}",
                ]  # fmt: skip

    header = ["Ours", "Better of", "Distance, as a ratio", "Extra cost, in points", "Its mean"]
    print_table(header, against_rivals())


if __name__ == "__main__":
    main()
