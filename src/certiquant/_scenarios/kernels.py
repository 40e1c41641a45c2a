"""Compiled sweeps over the rows, for fitting. No bound rests on them."""

import numpy as np
from numba import float64, int64

from certiquant._base.array_types import Floats, Integers
from certiquant._base.jit import kernel, reads, writes

_MOST_SWEEPS = 30
# A move must gain more than rounding could, or rows might go back and forth.
_SURE = 1 - 1e-9


@kernel(reads(float64, 2), writes(float64, 1), writes(float64, 1), writes(float64, 1))
def _summarise(values: Floats, least: Floats, most: Floats, offsets: Floats) -> None:
    for r in range(len(values)):
        for k in range(len(offsets)):
            least[k], most[k] = min(least[k], values[r, k]), max(most[k], values[r, k])
            offsets[k] += values[r, k] - values[0, k]


def column_summary(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's least, greatest and mean. NumPy is ten times slower on narrow rows."""
    least, most, offsets = values[0].copy(), values[0].copy(), np.zeros(values.shape[1])
    _summarise(values, least, most, offsets)
    return least, most, values[0] + offsets / len(values)


@kernel(
    reads(float64, 2), reads(int64, 1), reads(float64, 1), reads(float64, 1),
    writes(int64, 1), writes(int64, 1), writes(int64, 1), writes(float64, 2), float64,
    heuristic=True,
)  # fmt: skip
def transfer_rows(
    values: Floats,
    indices: Integers,
    origin: Floats,
    divisor: Floats,
    labels: Integers,
    others: Integers,
    counts: Integers,
    means: Floats,
    least_gain: float,
) -> float:
    """Hartigan and Wong's quick transfers: a row goes to its other cluster if the error falls.

    That allows for the shift of both means, so it goes on where Lloyd's method stops. Returns the
    fall in the summed squared error, once a sweep gains no more than ``least_gain``.
    """
    row, factor, total = np.empty(len(origin)), 1 / divisor, 0.0
    # The sweep in which each cluster last changed.
    changed = np.zeros(len(means), np.int64)
    for sweep in range(1, _MOST_SWEEPS + 1):
        gain = 0.0
        for r in range(len(indices)):
            own, other = labels[r], others[r]
            if counts[own] == 1 or max(changed[own], changed[other]) < sweep - 1:
                continue
            raw, here, there = values[indices[r]], means[own], means[other]
            saved = added = 0.0
            for k in range(len(row)):
                row[k] = (raw[k] - origin[k]) * factor[k]
                saved += (row[k] - here[k]) ** 2
                added += (row[k] - there[k]) ** 2
            saved *= counts[own] / (counts[own] - 1)
            added *= counts[other] / (counts[other] + 1)
            if added < _SURE * saved:
                counts[own] -= 1
                counts[other] += 1
                for k in range(len(row)):
                    here[k] -= (row[k] - here[k]) / counts[own]
                    there[k] += (row[k] - there[k]) / counts[other]
                labels[r], others[r], changed[own], changed[other] = other, own, sweep, sweep
                gain += saved - added
        total += gain
        if gain <= least_gain:
            break
    return total
