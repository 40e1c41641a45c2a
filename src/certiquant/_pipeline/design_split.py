"""Dividing rows between designing a decision and certifying it."""

import warnings
from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np
from pydantic import Field

from certiquant._base.option_model import Number
from certiquant._options.keywords import SeededKeywords, lists_options
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._options.run import Seed
from certiquant._pipeline.row_basis import seed_for
from certiquant._risk.basis import missing_scores
from certiquant._sampling.copies import copied_rows
from certiquant._sampling.rules import independent_rows
from certiquant._sampling.warning import dependence_warning
from certiquant._statistics.draws import design_rows
from certiquant._table.table import Table
from certiquant._table.timeline import Timeline
from certiquant.errors import DataError
from certiquant.readers import as_files, read_table


class _SplitOptions(ReadOptions):
    share: Annotated[Number, Field(gt=0, lt=1)] = Field(description="The design's share of rows.")
    seed: Seed | None = None


@lists_options
def split(
    samples: Any,
    share: float = 1 / 3,
    *,
    limits: Limits | None = None,
    **options: Unpack[SeededKeywords],
) -> tuple[Any, Any]:
    """Random rows to design on, and the rest to certify the design with.

    ``runs``, ``window`` and ``thin`` are applied first, so a row of either part is one window or
    run, and no run has rows in both. Do not give those options again with the parts. The same call
    gives the same parts, unless a part of each run is drawn: set ``seed`` to repeat that.

    Args:
        samples: As for `certify`.
        share: The design's share of the rows.
        limits: Caps on the size of the input, in place of the defaults.
        **options: ``seed``, and how to read ``samples``.

    Returns:
        ``(design, rest)``, each in the order of the input: arrays for an array, and pandas objects
        for those. Any other input gives a `Table`, whose ``values`` are the array, and which every
        function here takes as samples. A `Table` carries any warnings about the rows on to the
        limits. The others cannot, so those are issued here as Python warnings.

    >>> design, rest = certiquant.split(samples, share=0.25)
    >>> centre = design.mean(axis=0)
    >>> miss = certiquant.upper_limit(rest, lambda x: abs(x - centre).sum(axis=1), level=0.9)
    >>> len(design), miss.rows
    (500, 1500)
    """
    chosen = _SplitOptions.parse({"share": share, **options})
    source = read_table(samples, chosen, limits)
    seed = seed_for(source, chosen, chosen.seed)
    table, sampling = independent_rows(source, chosen, seed, limits=limits)
    if missing := missing_scores(table, sampling, table.dropped + table.trailing_blanks):
        # The parts carry the warning in place of the counts, or it would be given twice.
        table = replace(table, warnings=(*table.warnings, *missing), dropped=0, trailing_blanks=0)
    # A part alone may not show that it leans on the other, or copies it.
    signs = filter(None, (dependence_warning(table, sampling), copied_rows(table)))
    table = replace(table, warnings=(*table.warnings, *signs))
    rows = len(table.values)
    if not 0 < (size := round(chosen.share * rows)) < rows:
        raise DataError(
            f"A share of {chosen.share:.3g} of {rows:,} rows leaves one part empty. Give more "
            "rows, or a 'share' nearer to a half.",
            code="too_few_rows",
        )
    in_design = design_rows(seed, rows, size)
    design, rest = (table.take(np.flatnonzero(own), Timeline()) for own in (in_design, ~in_design))
    parts = _like(samples, design), _like(samples, rest)
    if not isinstance(parts[1], Table):
        for notice in table.warnings:
            warnings.warn(notice.message, stacklevel=2)
    return parts


def _like(samples: Any, part: Table) -> Any:
    is_flat = getattr(samples, "ndim", 0) == 1 == len(part.columns)
    if hasattr(samples, "iloc"):
        import pandas as pd

        has_index = part.places is not None and part.places.max() < len(samples)
        index = samples.index[part.places] if has_index else None
        frame = pd.DataFrame(part.values, index, list(part.columns))
        return frame.iloc[:, 0] if is_flat else frame
    if isinstance(samples, np.ndarray | list | tuple) and not (part.named or as_files(samples)):
        return part.values[:, 0] if is_flat else part.values
    return part
