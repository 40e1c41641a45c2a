"""From samples to a certificate: read, split, partition, count, bound."""

import importlib
import secrets
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from certiquant._base.result_model import Notice
from certiquant._certificate import Certificate
from certiquant._options.by_column import in_column_order, over_steps
from certiquant._options.keywords import Keywords, lists_options
from certiquant._options.limits import Limits
from certiquant._options.run import SEED_LIMIT, Options
from certiquant._origin.link import keep_proof, remember
from certiquant._origin.local import LocalSamples
from certiquant._origin.uploads import with_upload_reading
from certiquant._partition.sizes import size_grid
from certiquant._partition.split import Split, split_rows
from certiquant._partition.training_overlap import overlap_warning
from certiquant._pipeline import sample_warnings
from certiquant._pipeline.all_sizes import Progress, try_sizes
from certiquant._pipeline.one_size import SizeResult
from certiquant._pipeline.proof_file import proof_file
from certiquant._pipeline.result_warnings import result_warnings
from certiquant._pipeline.steps import blaming_the_rule, refuse_steps_outside
from certiquant._result.fields import Comparison, Domain, Sampling, SizeTrial
from certiquant._result.statement import statement
from certiquant._sampling.copies import copied_rows
from certiquant._sampling.rules import independent_rows
from certiquant._sampling.warning import dependence_warning
from certiquant._statistics.beta_shares import BetaShares, SeparateTraining
from certiquant._statistics.clopper_pearson import clopper_pearson
from certiquant._statistics.draws import DRAW_RULE
from certiquant._statistics.fournier import fournier_radius
from certiquant._table.digest import input_digest
from certiquant._table.table import Table
from certiquant._version import __version__
from certiquant.errors import DataError
from certiquant.readers import read_table

# Finding a proof of a solver's bound may add this share to the job's time.
_PROVING_SHARE = 0.45


@lists_options
def certify(
    samples: Any,
    *,
    training_samples: Any = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
    **options: Unpack[Keywords],
) -> Certificate:
    """Weighted points, and a radius within which the samples' distribution lies.

    If the rows are independent draws from a distribution P on the domain then, with probability
    at least 1 - beta, W(P, Σ weights[i] δ(support_points[i])) <= epsilon.

    The cells and the methods `milp` and `relaxation` follow Figueiredo, Adams and Laurenti,
    "Efficient Distribution Learning with Error Bounds in Wasserstein Distance" (arXiv 2602.08063).
    The intervals are Clopper and Pearson's (1934). The default bounds are our own, and are not peer
    reviewed.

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

    Returns:
        A `Certificate` with ``support_points`` of shape (M, d) and ``weights`` of shape (M,).

    >>> samples = np.random.default_rng(0).uniform(size=(2000, 2))
    >>> result = certiquant.certify(samples, domain={"lower": 0, "upper": 1}, size=8)
    >>> result.support_points.shape, result.weights.shape
    ((8, 2), (8,))
    >>> result.epsilon < result.comparison.trivial
    True
    """
    chosen = Options.parse(options)
    limits = limits or Limits()
    limits.check_options(chosen)
    report = progress or (lambda stage, fraction: None)
    report("reading", 0.0)
    table = read_table(samples, chosen, limits)
    separate = None if training_samples is None else read_table(training_samples, chosen, limits)
    certificate = certify_tables(table, separate, chosen, report, limits)
    remember(certificate, LocalSamples(samples, table, chosen, limits))
    return certificate


def certify_tables(
    table: Table,
    separate: Table | None,
    options: Options,
    report: Progress,
    limits: Limits | None = None,
    upload_reading: Mapping[str, Any] | None = None,
) -> Certificate:
    """``certify`` for samples and separate training rows that have been read already.

    ``upload_reading`` has the options with which the samples were first read, to be recorded too.
    """
    report("splitting", 0.05)
    started = time.monotonic()
    seed = secrets.randbelow(SEED_LIMIT) if options.seed is None else options.seed
    source = table
    table, sampling = independent_rows(source, options, seed, limits=limits)
    recorded = options.model_dump(mode="json", exclude={"proof"}) | {"seed": seed}
    options = in_column_order(options, source.columns, table.columns)
    if table is not source:
        refuse_steps_outside(options, source)
    training: SeparateTraining = "none"
    if separate is not None:
        given = separate
        separate, _ = independent_rows(
            given, options, seed, like=sampling, limits=limits, is_training=True
        )
        _check_same_columns(table, separate)
        if overlap := overlap_warning((source, given), (table, separate), seed):
            table = replace(table, warnings=(*table.warnings, overlap))
            separate = separate if overlap.may_void else None
        training = "ignored" if separate is None else "used"
    options = over_steps(options, source.columns, sampling.window)
    with ThreadPoolExecutor(1) as background:
        digest = background.submit(input_digest, table, separate)
        with blaming_the_rule(source, table):
            split = split_rows(table, separate, options, seed)
        grid = size_grid(split, options)
        beta = BetaShares.split(options, len(grid), len(table.columns), training)
        notices = background.submit(_sample_warnings, table, separate, split, options, sampling)
        results, result = try_sizes(split, grid, options, beta, report)

    domain = _domain(split, options, beta)
    cells = result.cells
    warnings = [*notices.result(), *result_warnings(result, results, table, options)]
    certificate = Certificate(
        epsilon=result.epsilon,
        support_points=result.support_points,
        weights=result.weights,
        counts=result.counts,
        intervals=None if cells is None else np.column_stack([cells.lower, cells.upper]),
        radii=result.support_radii,
        cells=options.cell_kind,
        working_origin=split.coordinates.origin,
        beta=options.beta,
        order=options.order,
        norm=options.norm,
        scale=split.scale,
        columns=list(table.columns),
        seed=seed,
        domain=domain,
        method=result.method,
        bounds={str(name): bound for name, bound in result.bounds.items()},
        comparison=_comparison(result, split, options),
        sizes=[SizeTrial(size=len(each.weights), epsilon=each.epsilon) for each in results],
        rows=split.counts,
        sampling=sampling,
        statement=statement(
            epsilon=result.epsilon,
            points=len(result.weights),
            options=options,
            domain=domain,
            rows=split.counts,
            sampling=sampling,
            separate_training=separate is not None,
            warnings=warnings,
        ),
        warnings=warnings,
        version=__version__,
        input_sha256=digest.result(),
        options=recorded,
        beta_shares=beta,
        separate_training=training,
        draw_rule=DRAW_RULE,
    )
    if upload_reading is not None:
        certificate = with_upload_reading(certificate, upload_reading)
    # The proof repeats the certificate's fields, so it comes last.
    if options.proof:
        arrays = result.proof(_PROVING_SHARE * (time.monotonic() - started))
        keep_proof(certificate, proof_file(certificate, arrays))
    return certificate


def preload_pipeline() -> None:
    """Do the start-up work that importing this module leaves undone. Safe before a fork."""
    for module in ("certiquant._pipeline.all_kernels", "sklearn.cluster"):
        importlib.import_module(module)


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


def _comparison(result: SizeResult, split: Split, options: Options) -> Comparison:
    fournier = fournier_radius(
        rows=split.counts.certifying,
        widths=split.box.widths / split.scale,
        order=options.order,
        norm=split.coordinates.norm,
        beta=options.beta,
    )
    return Comparison(
        fournier=fournier, trivial=result.trivial, quantization_error=result.quantization_error
    )


def _sample_warnings(
    table: Table, separate: Table | None, split: Split, options: Options, sampling: Sampling
) -> list[Notice]:
    notices = [
        *table.warnings,
        *(() if separate is None else (n for n in separate.warnings if n not in table.warnings)),
        dependence_warning(table, sampling),
        copied_rows(table),
        sample_warnings.narrow_estimate(table, split.box, split.counts),
        sample_warnings.uneven_scale(table, split.scale) if options.scale == "none" else None,
    ]
    return [notice for notice in notices if notice is not None]
