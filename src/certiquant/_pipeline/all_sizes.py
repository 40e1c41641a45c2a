"""Certifying each size of the grid, and choosing one."""

from collections.abc import Callable, Iterator

import numpy as np

from certiquant._bounds.band import ColumnBand
from certiquant._compute.threads import meanwhile
from certiquant._options.run import PAPER_INFLATION, Options
from certiquant._partition.cells import Partition, fit_partition, with_remainder
from certiquant._partition.sizes import choose_size
from certiquant._partition.split import Split
from certiquant._pipeline.one_size import SizeResult, try_candidate, try_partition
from certiquant._statistics.beta_shares import BetaShares

Progress = Callable[[str, float], None]

# Two sizes at once hold two sets of neighbours.
_MOST_ROWS_SIDE_BY_SIDE = 2**21


def try_sizes(
    split: Split, grid: list[int], options: Options, beta: BetaShares, report: Progress
) -> tuple[list[SizeResult], SizeResult]:
    """Certify each size in turn. Returns all that were tried, and the one chosen."""
    results: list[SizeResult] = []
    seconds_left = options.time_limit
    reached = 0.0

    def advance(stage: str, fraction: float) -> None:
        nonlocal reached
        report(stage, reached := max(reached, fraction))

    for index, result in enumerate(_counted(split, grid, options, beta, advance)):
        if not result.bounds or result.milp_could_win(options):
            before, own = _progress(grid, index)
            advance("solving", before + 0.6 * own)
            seconds_left -= result.solve(options, seconds_left * grid[index] / sum(grid[index:]))
        results.append(result)
        if options.target_epsilon is not None and result.epsilon <= options.target_epsilon:
            break

    result = results[choose_size([each.epsilon for each in results], options.target_epsilon)]
    # Where the MILP could not win it was left out; the chosen size shows it for comparison.
    result.solve(options, seconds_left)
    return results, result


def _counted(
    split: Split, grid: list[int], options: Options, beta: BetaShares, report: Progress
) -> Iterator[SizeResult]:
    """Each size with the bounds that need no solver, from the smallest up."""
    band = ColumnBand.of(split.certifying, beta.band) if beta.band else None
    if options.candidate:
        report("bounding", 0.1)
        yield try_candidate(
            split, options.candidate, options.order, beta.sizes[0], band, prove=options.proof
        )
        return

    def thorough(index: int, before: float, own: float) -> SizeResult:
        report("partitioning", before)
        partition = _partition(split, grid[index], options)
        report("bounding", before + 0.3 * own)
        return try_partition(
            split,
            partition,
            options.order,
            beta.sizes[index],
            band,
            quick=False,
            prove=options.proof,
        )

    def quick(index: int) -> SizeResult:
        partition = _partition(split, grid[index], options)
        return try_partition(
            split,
            partition,
            options.order,
            beta.sizes[index],
            band,
            quick=True,
            prove=options.proof,
        )

    if options.target_epsilon is not None or not beta.sizes[0].holdout:
        yield from (thorough(index, *_progress(grid, index)) for index in range(len(grid)))
        return
    # With no target to meet, the smaller sizes serve mainly to draw the curve.
    last, is_short = len(grid) - 1, len(split.certifying) <= _MOST_ROWS_SIDE_BY_SIDE
    with meanwhile(quick, range(last), allowed=is_short) as smaller:
        largest = thorough(last, 0.1, 0.85)
        results = [*smaller, largest]
    yield from results


def _partition(split: Split, size: int, options: Options) -> Partition:
    if options.partition and split.own_points is not None:
        radii = np.array(options.partition.radii, np.float64)
        return with_remainder(split, split.own_points, radii)
    if options.cell_kind == "covering":
        return fit_partition(split, size, None)
    return fit_partition(split, size, options.inflation or PAPER_INFLATION)


def _progress(grid: list[int], index: int) -> tuple[float, float]:
    """The fraction of the job that comes before a size, and that size's own."""
    return 0.1 + 0.85 * sum(grid[:index]) / sum(grid), 0.85 * grid[index] / sum(grid)
