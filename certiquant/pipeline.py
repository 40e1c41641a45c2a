"""From samples to a certificate: read, split, partition, count, bound."""

import hashlib
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from certiquant import diagnostics
from certiquant._version import __version__
from certiquant.advice import advice
from certiquant.baseline import fournier_radius
from certiquant.certificate import Certificate, Comparison, Domain, SizeTrial
from certiquant.clustering import native_thread_pools
from certiquant.confidence import BetaShares
from certiquant.errors import DataError
from certiquant.intervals import clopper_pearson
from certiquant.limits import Limits
from certiquant.options import SEED_LIMIT, Options
from certiquant.partition import fit_partition, with_remainder
from certiquant.readers import read_table
from certiquant.record import Notice
from certiquant.sizes import choose_size, size_grid
from certiquant.split import Split, split_rows
from certiquant.statement import statement
from certiquant.table import Table
from certiquant.trial import Trial, try_candidate, try_partition

Progress = Callable[[str, float], None]


def certify(
    samples: Any,
    *,
    training_samples: Any = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Certificate:
    """Weighted points, and a radius within which the samples' distribution lies.

    If the rows are independent draws from a distribution P on the domain then, with probability
    at least 1 - beta, W(P, Σ weights[i] δ(support_points[i])) <= epsilon.

    Args:
        samples: An (N, d) or (N,) array, a data frame, a path, or a list of paths to stack.
        training_samples: Separate rows to shape the cells. By default a random part of
            ``samples`` is set aside for that.
        limits: Caps on the size of the input, in place of the defaults.
        progress: Called with the name of each stage as it starts, and the fraction done.
        **options: The fields of ``certiquant.Options``.

    Raises:
        OptionError: An option is unknown, out of range or does not fit the samples.
        DataError: The samples cannot be read, are too few, or leave a declared domain.
        LimitError: The samples or the size exceed ``limits``.
    """
    chosen = Options.parse(options)
    limits = limits or Limits()
    limits.check_options(chosen)
    report = progress or (lambda stage, fraction: None)
    report("reading", 0.0)
    table = read_table(samples, chosen, limits)
    separate = None if training_samples is None else read_table(training_samples, chosen, limits)
    return certify_tables(table, separate, chosen, report)


def certify_tables(
    table: Table, separate: Table | None, options: Options, report: Progress
) -> Certificate:
    """``certify`` for samples and separate training rows that have been read already."""
    if separate is not None:
        _check_same_columns(table, separate)
    report("splitting", 0.05)
    seed = secrets.randbelow(SEED_LIMIT) if options.seed is None else options.seed
    random = np.random.default_rng(seed)
    # Drawn first: how many numbers the split takes depends on the certifying rows.
    cells_seed = int(random.integers(2**32))
    with ThreadPoolExecutor(1) as background:
        digest = background.submit(_digest, table, separate)
        split = split_rows(table, separate, options, random)
        grid = size_grid(split, options)
        beta = BetaShares.split(options, len(grid))
        doubts = background.submit(_doubts, table, separate, split, options)
        trials, trial = _try_sizes(split, grid, options, beta, cells_seed, report)

    domain = _domain(split, options, beta)
    cells = trial.cells
    return Certificate(
        epsilon=trial.epsilon,
        support_points=trial.support_points,
        weights=trial.weights,
        counts=trial.counts,
        intervals=None if cells is None else np.column_stack([cells.lower, cells.upper]),
        radii=trial.support_radii,
        beta=options.beta,
        order=options.order,
        norm=options.norm,
        scale=split.scale,
        columns=list(table.columns),
        seed=seed,
        domain=domain,
        method=trial.method,
        bounds={str(name): bound for name, bound in trial.bounds.items()},
        comparison=_comparison(trial, split, options),
        sizes=[SizeTrial(size=len(each.weights), epsilon=each.epsilon) for each in trials],
        rows=split.counts,
        statement=statement(
            epsilon=trial.epsilon,
            points=len(trial.weights),
            options=options,
            domain=domain,
            rows=split.counts,
            separate_training=separate is not None,
        ),
        warnings=[*doubts.result(), *advice(trial, options)],
        version=__version__,
        input_sha256=digest.result(),
    )


def preload() -> None:
    """Do the start-up work that importing this module leaves undone. Safe before a fork."""
    native_thread_pools()


def _try_sizes(
    split: Split, grid: list[int], options: Options, beta: BetaShares, seed: int, report: Progress
) -> tuple[list[Trial], Trial]:
    """Certify each size in turn. Returns all that were tried, and the one chosen."""
    trials: list[Trial] = []
    seconds_left = options.time_limit
    for index, size in enumerate(grid):
        done, step = 0.1 + 0.85 * sum(grid[:index]) / sum(grid), 0.85 * size / sum(grid)
        if options.candidate:
            report("bounding", done)
            trial = try_candidate(split, options.candidate, options.order, beta)
        else:
            report("partitioning", done)
            if options.partition and split.own_points is not None:
                radii = np.array(options.partition.radii, np.float64)
                partition = with_remainder(split, split.own_points, radii)
            else:
                partition = fit_partition(split, size, options.inflation, seed)
            report("bounding", done + 0.3 * step)
            trial = try_partition(split, partition, options, beta)
        if not trial.bounds or (options.method == "best" and trial.milp_could_win()):
            report("solving", done + 0.6 * step)
            seconds_left -= trial.solve(options, seconds_left * size / sum(grid[index:]))
        trials.append(trial)
        if options.target_epsilon is not None and trial.epsilon <= options.target_epsilon:
            break

    trial = trials[choose_size([each.epsilon for each in trials], options.target_epsilon)]
    # Where the MILP could not win it was left out; the chosen size shows it for comparison.
    trial.solve(options, seconds_left)
    return trials, trial


def _check_same_columns(table: Table, training: Table) -> None:
    differ = table.named and training.named and table.columns != training.columns
    if differ or len(table.columns) != len(training.columns):
        raise DataError(
            f"The training rows have the columns {list(training.columns)[:20]} but the samples "
            f"have {list(table.columns)[:20]}. Give both the same columns in the same order, or "
            "choose them with 'columns'.",
            code="column_mismatch",
            field="training_samples",
        )


def _domain(split: Split, options: Options, beta: BetaShares) -> Domain:
    box, rows = split.box, split.counts
    if options.domain is not None:
        return Domain(lower=box.lower, upper=box.upper, source="declared", outside_mass=0.0)
    _, limit = clopper_pearson(
        np.array([rows.outside]), rows.certifying + rows.outside, beta.domain
    )
    return Domain(lower=box.lower, upper=box.upper, source="estimated", outside_mass=limit[0])


def _comparison(trial: Trial, split: Split, options: Options) -> Comparison:
    fournier = fournier_radius(
        rows=split.counts.certifying,
        widths=split.box.widths / split.scale,
        order=options.order,
        norm=split.frame.norm,
        beta=options.beta,
    )
    return Comparison(
        fournier=fournier, trivial=trial.trivial, quantization_error=trial.quantization_error
    )


def _doubts(table: Table, separate: Table | None, split: Split, options: Options) -> list[Notice]:
    notices = [
        *table.warnings,
        *(() if separate is None else (n for n in separate.warnings if n not in table.warnings)),
        diagnostics.serial_dependence(table, options.thin),
        *diagnostics.copied_rows(table, separate),
        diagnostics.narrow_estimate(table, split.box, split.counts),
        diagnostics.uneven_scale(table, split.scale) if options.scale == "none" else None,
    ]
    return [notice for notice in notices if notice is not None]


def _digest(table: Table, separate: Table | None) -> str:
    """SHA-256 of each table's shape as two little-endian int64, then its rows as float64."""
    digest = hashlib.sha256()
    for each in (table,) if separate is None else (table, separate):
        digest.update(np.array(each.values.shape, "<i8").tobytes())
        digest.update(each.values.astype("<f8", copy=False).data)
    return digest.hexdigest()
