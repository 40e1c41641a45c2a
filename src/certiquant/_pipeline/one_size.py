"""Certifying one set of points: count the rows, then bound the distance."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._base.proof_arrays import ProofArrays, under
from certiquant._bounds.band import ColumnBand
from certiquant._bounds.holdout.radius import candidate_radius, cross_fitted_radius
from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.solve import solve_bound
from certiquant._bounds.solver.state import Prover
from certiquant._compute.nearest import NearestCentres
from certiquant._compute.row_subset import tally
from certiquant._compute.threads import in_threads
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import power_mean
from certiquant._options.run import Candidate, Options
from certiquant._partition.boundary_rows import borderline_share
from certiquant._partition.cells import Partition
from certiquant._partition.remainder import remainder_shift
from certiquant._partition.split import Split
from certiquant._result.fields import Bound, BoundMethod
from certiquant._statistics.beta_shares import SizeShares
from certiquant._statistics.clopper_pearson import cell_intervals


@dataclass(kw_only=True)
class SizeResult:
    """Weighted points and the bounds found for them so far, in the scaled metric."""

    coordinates: Coordinates
    support_points: Floats
    support_radii: Floats | None
    weights: Floats
    counts: Integers
    cells: Cells | None
    trivial: float
    quantization_error: float
    borderline_share: float = 0.0
    remainder_shift: Floats | None = None
    bounds: dict[BoundMethod, Bound] = field(default_factory=dict)
    holdout_proof: ProofArrays = field(default_factory=dict)
    provers: dict[BoundMethod, Prover] = field(default_factory=dict)

    @property
    def method(self) -> BoundMethod:
        return min(self.bounds, key=lambda name: self.bounds[name].epsilon)

    @property
    def epsilon(self) -> float:
        return self.bounds[self.method].epsilon

    def record(self, method: BoundMethod, unscaled: Bound) -> None:
        epsilon = min(self.coordinates.radius(unscaled.epsilon), self.trivial)
        self.bounds[method] = unscaled.model_copy(update={"epsilon": epsilon})

    def measure(self, method: BoundMethod, radius: Callable[[], float]) -> None:
        """Record a bound that needs no solver."""
        started = time.perf_counter()
        epsilon = radius()
        seconds = time.perf_counter() - started
        self.record(method, Bound(epsilon=epsilon, seconds=seconds, status=None, gap=None))

    def milp_could_win(self, options: Options) -> bool:
        if self.cells is None or options.method != "best" or options.cell_kind == "covering":
            return False
        return self.coordinates.radius(self.cells.feasible_epsilon()) < self.epsilon

    def solve(self, options: Options, seconds: float) -> float:
        """Add the solver bound that the options ask for, if any. Returns the seconds it took."""
        if self.cells is None or options.method == "holdout" or options.method == "band":
            return 0.0
        method = "milp" if options.method == "best" else options.method
        if method in self.bounds:
            return 0.0
        if options.cell_kind == "covering":
            # Mass that stays in its cell is charged the farthest corner, so no solve can do better.
            self.bounds[method] = Bound(epsilon=self.trivial, seconds=0, status="cannot_win", gap=0)
            return 0.0
        bound = solve_bound(
            self.cells,
            method,
            solver=options.solver,
            gap=options.gap,
            time_limit=seconds,
            rival=self.epsilon / (self.coordinates.unit or 1.0) if self.bounds else math.inf,
            keep=partial(self.provers.__setitem__, method),
        )
        self.record(method, bound)
        return bound.seconds

    def proof(self, seconds: float) -> ProofArrays:
        """The arrays behind each bound. A solver's may take up to ``seconds`` to find."""
        arrays = dict(self.holdout_proof)
        for method, prove in self.provers.items():
            arrays |= under(method, prove(seconds if method == self.method else 0))
        return arrays


def try_partition(
    split: Split,
    partition: Partition,
    order: float,
    beta: SizeShares,
    band: ColumnBand | None,
    *,
    quick: bool,
    prove: bool,
) -> SizeResult:
    """Count the rows in each cell, and add the bounds that have a share of beta to themselves."""
    coordinates = split.coordinates
    assignment = partition.assign(split.certifying)
    search, counts = assignment.search, assignment.counts
    weights = counts / counts.sum()
    lower, upper = cell_intervals(counts, beta.intervals)
    result = SizeResult(
        coordinates=coordinates,
        support_points=partition.support_points,
        support_radii=partition.support_radii,
        weights=weights,
        counts=counts,
        cells=Cells(
            points=partition.points,
            radii=partition.radii,
            weights=weights,
            lower=lower,
            upper=upper,
            order=order,
            norm=coordinates.norm,
        ),
        trivial=coordinates.radius(power_mean(coordinates.reach(partition.points), order, weights)),
        quantization_error=_quantization_error(search, partition.points, weights, order),
        borderline_share=borderline_share(partition, search),
        remainder_shift=remainder_shift(partition, assignment),
    )
    if beta.holdout:
        result.measure(
            "holdout",
            lambda: cross_fitted_radius(
                partition,
                assignment,
                split.parts,
                training=split.training,
                order=order,
                beta=beta.holdout,
                few=split.few if quick else None,
                proof=result.holdout_proof if prove else None,
            ),
        )
    if band:
        result.measure("band", lambda: band.radius(partition.points, weights, order))
    return result


def try_candidate(
    split: Split,
    candidate: Candidate,
    order: float,
    beta: SizeShares,
    band: ColumnBand | None,
    *,
    prove: bool,
) -> SizeResult:
    """Certify the user's own points and weights."""
    coordinates = split.coordinates
    support = np.array(candidate.points, np.float64)
    given = np.array(candidate.weights or [1.0] * len(support), np.float64)
    given /= math.fsum(given)
    # Points of no weight take no part, so that a far one cannot loosen the bound.
    used = given > 0
    points, weights = coordinates.inward(support[used]), given[used]
    search = NearestCentres.run(split.certifying, points)
    counts = np.zeros(len(support), np.int64)
    counts[used] = tally(search.nearest, len(points))
    result = SizeResult(
        coordinates=coordinates,
        support_points=support,
        support_radii=None,
        weights=given,
        counts=counts,
        cells=None,
        trivial=coordinates.radius(power_mean(coordinates.reach(points), order, weights)),
        quantization_error=_quantization_error(search, points, weights, order),
    )
    if beta.holdout:
        result.measure(
            "holdout",
            lambda: candidate_radius(
                search,
                weights,
                training=split.training,
                order=order,
                beta=beta.holdout,
                proof=result.holdout_proof if prove else None,
            ),
        )
    if band:
        result.measure("band", lambda: band.radius(points, weights, order))
    return result


def _quantization_error(
    search: NearestCentres, points: Floats, weights: Floats, order: float
) -> float:
    """The power mean of the distance to the nearest point of positive weight."""
    searched = len(search.centres)

    def error_of(block: slice) -> float:
        rows, distance = search.rows[block], search.at(block).distance.copy()
        # The search left out the remainder's point, and took in those of empty cells.
        if weights[searched:].any():
            np.minimum(distance, rows.neighbours(points[searched:]).distance, out=distance)
        if not weights[:searched].all():
            stray = (weights == 0).take(search.nearest[block])
            distance[stray] = rows[stray].neighbours(points[weights > 0]).distance
        return power_mean(distance, order)

    pieces = search.rows.blocks(points[-1:])
    sizes = np.array([piece.stop - piece.start for piece in pieces], np.float64)
    errors = np.array(list(in_threads(error_of, pieces)))
    return power_mean(errors, order, sizes) * search.rows.coordinates.unit
