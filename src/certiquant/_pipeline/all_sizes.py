"""Certifying each size of the grid, and choosing one."""

from collections.abc import Callable

import numpy as np

from certiquant._bounds.band import ColumnBand
from certiquant._options.run import Options
from certiquant._partition.cells import fit_partition, with_remainder
from certiquant._partition.sizes import choose_size
from certiquant._partition.split import Split
from certiquant._pipeline.one_size import SizeResult, try_candidate, try_partition
from certiquant._statistics.beta_shares import BetaShares

Progress = Callable[[str, float], None]


def try_sizes(
    split: Split, grid: list[int], options: Options, beta: BetaShares, report: Progress
) -> tuple[list[SizeResult], SizeResult]:
    """Certify each size in turn. Returns all that were tried, and the one chosen."""
    results: list[SizeResult] = []
    seconds_left = options.time_limit
    band = ColumnBand.of(split.certifying, beta.band) if beta.band else None
    for index, (size, shares) in enumerate(zip(grid, beta.sizes, strict=True)):
        done, step = 0.1 + 0.85 * sum(grid[:index]) / sum(grid), 0.85 * size / sum(grid)
        if options.candidate:
            report("bounding", done)
            result = try_candidate(split, options.candidate, options.order, shares, band)
        else:
            report("partitioning", done)
            if options.partition and split.own_points is not None:
                radii = np.array(options.partition.radii, np.float64)
                partition = with_remainder(split, split.own_points, radii)
            else:
                partition = fit_partition(split, size, options.inflation)
            report("bounding", done + 0.3 * step)
            # With no target to meet, the smaller sizes serve mainly to draw the curve.
            quick = options.target_epsilon is None and size < grid[-1]
            result = try_partition(split, partition, options.order, shares, band, quick=quick)
        if not result.bounds or (options.method == "best" and result.milp_could_win()):
            report("solving", done + 0.6 * step)
            seconds_left -= result.solve(options, seconds_left * size / sum(grid[index:]))
        results.append(result)
        if options.target_epsilon is not None and result.epsilon <= options.target_epsilon:
            break

    result = results[choose_size([each.epsilon for each in results], options.target_epsilon)]
    # Where the MILP could not win it was left out; the chosen size shows it for comparison.
    result.solve(options, seconds_left)
    return results, result
