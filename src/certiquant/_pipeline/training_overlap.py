"""Whether separate training rows are really the samples again, in whole or in part."""

import math

import numpy as np
from numpy.typing import NDArray

from certiquant._base.result_model import Notice
from certiquant._compute.row_kernels import row_hashes
from certiquant._table.table import Table

_FALSE_ALARM = 1e-12


def overlap_warning(samples: Table, training: Table) -> Notice | None:
    """A warning if the training rows must be ignored, because they were copied from the samples.

    Rows that shape the cells cannot certify them. Removing only the shared rows would bias the
    rest wherever values also recur by chance.
    """
    own, given = (np.sort(row_hashes(table.values)) for table in (samples, training))
    if np.array_equal(own, given):
        cause = "are the same as the samples"
    elif _share_beyond_chance(own, given):
        cause = "repeat rows of the samples more often than chance explains"
    else:
        return None
    return Notice(
        code="shared_training_rows",
        message=f"The training rows {cause}, and rows that shape the cells cannot certify them. "
        "So they were ignored, and the samples were split as if none had been given. Give "
        "training rows that are not among the samples, or none.",
        may_void=False,
    )


def _share_beyond_chance(own: NDArray[np.uint64], given: NDArray[np.uint64]) -> bool:
    """If both are independent draws, any part of the pooled rows is as likely to be ``given``.

    Let each pooled row go to it by a coin instead. The number that go is right with a chance of
    at least 1 / (rows + 1), so no event is likelier than rows + 1 times its chance by coins.
    """
    rows = len(own) + len(given)
    share, price = len(given) / rows, math.log(2 * (rows + 1) / _FALSE_ALARM)
    distinct, counts = np.unique(np.concatenate([own, given]), return_counts=True)
    values, in_given = np.unique(given, return_counts=True)
    in_both = counts[np.searchsorted(distinct, values)]
    # Of the values seen twice, copying puts too many once on each side.
    twice = int(np.count_nonzero(counts == 2))
    split = int(np.count_nonzero((in_both == 2) & (in_given == 1)))
    if _surprise(split, twice, 2 * share * (1 - share)) > price:
        return True
    # Where values often recur, a subset still shows: it has no value of its own.
    once = int(np.count_nonzero(counts == 1))
    return bool((in_both > in_given).all()) and _surprise(once, once, 1 - share) > price


def _surprise(hits: int, trials: int, chance: float) -> float:
    """Chernoff's lower limit on -ln P(Binomial(trials, chance) >= hits)."""
    if hits <= trials * chance:
        return 0.0
    parts = (hits, chance), (trials - hits, 1 - chance)
    return sum(count * math.log(count / (trials * p)) for count, p in parts if count)
