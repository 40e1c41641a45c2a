"""Which rows shape the cells, and which certify them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.row_subset import Rows
from certiquant._compute.threads import equal_slices
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import exponent
from certiquant._options.run import Options
from certiquant._partition.domain import (
    ROWS_PER_TRAINING_ROW,
    USUAL_TRAINING,
    Box,
    box_rows_wanted,
    column_scale,
    declared_box,
    estimated_box,
    own_points,
    refuse_rows_outside,
)
from certiquant._partition.kmeans import distinct_rows
from certiquant._result.fields import RowCounts
from certiquant._statistics import draws
from certiquant._table.table import Table
from certiquant.errors import DataError, OptionError

_FEWEST_CERTIFYING = 2
_TRAINING_PER_POINT, _FEWEST_TRAINING_PER_POINT = 10, 4
_SMALLEST_AUTOMATIC_SIZE = 5
ROWS_PER_AUTOMATIC_POINT = ROWS_PER_TRAINING_ROW * _FEWEST_TRAINING_PER_POINT
# A candidate on a declared domain needs training rows only to choose its bet.
_BET_TRAINING = 500
# A quick bound holds out an eighth of the rows, within these limits.
_FEW_ROWS = (2**13, 2**18)
_PARTS_BY_POINTS = ((10, 8), (50, 6), (300, 4), (math.inf, 3))


@dataclass(frozen=True, kw_only=True)
class Split:
    """The rows in their roles. The box, the scale and the coordinates depend on no certifying row.

    Attributes:
        parts: Slices that cut ``certifying`` into random parts of nearly equal size.
        few: The sorted positions in ``certifying`` of random rows, enough for a quick bound.
    """

    box: Box
    scale: Floats
    coordinates: Coordinates
    own_points: Floats | None
    training: Rows
    certifying: Rows
    parts: list[slice]
    few: Integers
    counts: RowCounts
    cells_seed: int

    @cached_property
    def distinct_training(self) -> Floats:
        return distinct_rows(self.training.values)


def split_rows(samples: Table, separate: Table | None, options: Options, seed: int) -> Split:
    """Draw the training rows, settle the domain, and deal the certifying rows into parts."""
    if options.method == "band" and len(samples.columns) > 1:
        raise OptionError(
            f"Method 'band' is for a single column, but the samples have {len(samples.columns):,}. "
            "Choose one with 'columns', or use method 'best'.",
            field="method",
        )
    certifies = np.ones(len(samples.values), np.bool_)
    source = samples if separate is None else separate
    size = _training_size(samples, separate, options)
    chosen = draws.training_rows(seed, len(source.values), size)
    training = source.values[chosen]
    if separate is None:
        certifies[chosen] = False
    offered = int(np.count_nonzero(certifies))

    if options.domain is None:
        box = estimated_box(training, samples.columns)
        certifies &= box.holds(samples)
    else:
        box = declared_box(options.domain, samples.columns)
        refuse_rows_outside(box, samples)
        if separate is not None:
            refuse_rows_outside(box, separate, role="training value")
    scale = column_scale(options, box, samples.columns)
    points = own_points(options, samples.columns)
    inside = np.flatnonzero(certifies).astype(np.min_scalar_type(len(certifies)))
    if len(inside) < _FEWEST_CERTIFYING:
        enough = _rows_for_a_box(len(samples.columns))
        cure = "give more rows"
        if separate is None and options.training_size is None and len(certifies) < enough:
            cure += f": estimating one takes about {enough:,}, and a useful certificate hundreds"
        raise DataError(
            f"Only {len(inside)} of the {offered:,} certifying rows lie in the domain estimated "
            f"from {size:,} training rows; at least {_FEWEST_CERTIFYING} are needed. Declare "
            f"'domain', or {cure}.",
            code="too_few_rows",
        )

    landmarks = training if size or points is None else points
    coordinates = Coordinates.around(
        box.lower,
        box.upper,
        origin=np.clip(_middle_values(landmarks), box.lower, box.upper),
        scale=scale,
        norm=exponent(options.norm),
        own_points=points,
    )
    most = most_points(options, size) if points is None else len(points)
    count = _part_count(len(inside), len(samples.columns), most)
    parts = equal_slices(len(inside), count)
    dealt = draws.deal(seed, inside, [part.stop - part.start for part in parts])
    few = min(len(dealt), int(np.clip(len(dealt) // 8, *_FEW_ROWS)))
    return Split(
        box=box,
        scale=scale,
        coordinates=coordinates,
        own_points=points,
        training=Rows(training, np.arange(size), coordinates),
        certifying=Rows(samples.values, dealt, coordinates),
        parts=parts,
        few=draws.quick_subset(seed, len(dealt), few),
        cells_seed=draws.cells_seed(seed),
        counts=RowCounts(
            training=size,
            certifying=len(inside),
            outside=offered - len(inside),
            dropped=samples.dropped + (0 if separate is None else separate.dropped),
        ),
    )


def _training_size(samples: Table, separate: Table | None, options: Options) -> int:
    rows, columns = samples.values.shape
    if separate is None:
        size = options.training_size or _default_training_size(rows, columns, options)
        taken = size
    else:
        size, taken = options.training_size or len(separate.values), 0
        if size > len(separate.values):
            raise OptionError(
                f"'training_size' is {size:,} but there are {len(separate.values):,} training "
                "rows. Lower it, or leave it out to use them all.",
                field="training_size",
            )
    if rows < taken + _FEWEST_CERTIFYING:
        lower = " or lower 'training_size'" if taken and options.training_size else ""
        roles = f" ({taken:,} to train on and {_FEWEST_CERTIFYING} to certify)" if taken else ""
        raise DataError(
            f"Too few rows: got {rows:,}, and at least {taken + _FEWEST_CERTIFYING:,} are "
            f"needed{roles}. Give more rows{lower}; a useful certificate takes some hundreds."
            + (" If each column is a sample, set transpose=true." if columns > 5 * rows else ""),
            code="too_few_rows",
        )
    return size


def _default_training_size(rows: int, columns: int, options: Options) -> int:
    """A fifth of the rows, or up to half to estimate a box. It never depends on their values."""
    if options.domain and options.partition:
        return 0
    cap = max(USUAL_TRAINING, _TRAINING_PER_POINT * most_points(options, rows))
    if options.domain and options.candidate:
        cap = _BET_TRAINING
    if options.domain:
        return max(1, min(rows // ROWS_PER_TRAINING_ROW, cap))
    return box_rows_wanted(rows, columns, cap)


def _rows_for_a_box(columns: int) -> int:
    """Enough rows that the box about the training ones will hold a fair share of the rest."""
    return 20 + 4 * columns


def _middle_values(rows: Floats) -> Floats:
    """Medians that occur in the rows: outliers do not move them, and they subtract exactly."""
    some = np.sort(rows[:: -(-len(rows) // 255)], axis=0)
    middle: Floats = some[len(some) // 2]
    return middle


def most_points(options: Options, training_rows: int) -> int:
    """The size asked for, or the largest automatic one that this many training rows can bear."""
    if options.size != "auto":
        return options.size
    bearable = max(_SMALLEST_AUTOMATIC_SIZE, training_rows // _FEWEST_TRAINING_PER_POINT)
    return min(options.max_size, bearable)


def _part_count(rows: int, columns: int, points: int) -> int:
    """How many folds the holdout bound gets.

    With more parts each fold holds out more rows, which narrows its deviation, but takes its
    weights from fewer, which matters when there are many points. Each extra part costs a pass
    over the rows, so large jobs, whose deviation is small already, get two.
    """
    if rows > 2_000_000 or rows * columns * points > 500_000_000:
        return 2
    return min(rows, next(parts for most, parts in _PARTS_BY_POINTS if points <= most))
