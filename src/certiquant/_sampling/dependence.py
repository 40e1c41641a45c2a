"""A test for dependence between rows, whose cost does not grow with their number.

Any rows chosen by position from independent ones are independent, so a long table is judged by
two samples: some stretches, for near dependence, and evenly spaced rows, for slow dependence.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._sampling.series import KINDS, Correlogram, Kind, nats_for, scores_in_turn
from certiquant._sampling.spacing import out_of_step

_FEWEST_ROWS = 20
_SAMPLED_CELLS = 2**16
_SAMPLED_ROWS = 2**10, 2**14
_STRETCHES = 8
_BLOCK_COUNTS = 2, 8, 32, 128
# A block's sum is close to normal once it has this many rows for each unit of kurtosis.
_ROWS_PER_KURTOSIS = 30


@dataclass(frozen=True)
class Finding:
    """The plainest sign of dependence.

    Attributes:
        lag: Where the correlation is strongest. None if only the means of long blocks differ.
        spacing: The k at which every k-th row looks independent, if that leaves enough rows.
    """

    column: int
    kind: Kind
    lag: int | None
    lags: Integers
    correlations: Floats
    limits: Floats
    spacing: int | None


def find_dependence(values: Floats) -> Finding | None:
    """Test (n, d) values in the order of their rows. Under 1% of independent sets fail."""
    rows, width = values.shape
    if rows < _FEWEST_ROWS:
        return None
    strongest, found = (False, 1.0), None
    spacing = 1
    samples = list(_samples(values))
    for sample, stride, lags in samples:
        nats = nats_for(len(samples) * width * lags)
        for first, series in scores_in_turn(sample):
            correlogram = Correlogram.of(series, lags, len(sample), nats)
            excess = (np.abs(correlogram.correlations) / correlogram.limits).max(axis=1)
            shift = _block_excess(series, nats)
            if (own := int(correlogram.spacings().max())) > 1:
                spacing = max(spacing, own * stride)
            # A correlation at a lag says more to the user than a shift does.
            has_lag = bool(excess.max() > 1)
            signs = excess if has_lag else shift
            if (strength := (has_lag, float(signs.max()))) > strongest:
                # Of that column's series, the first that shows it is the easiest to picture.
                start = int(signs.argmax()) // len(KINDS) * len(KINDS)
                strongest, index = strength, start + int((signs[start:] > 1).argmax())
                found = first, index, correlogram, stride
    if found is None:
        return None
    first, index, correlogram, stride = found
    correlations, limits = correlogram.correlations[index], correlogram.limits[index]
    peak = int((np.abs(correlations) * (np.abs(correlations) > limits)).argmax()) + 1
    is_usable = 1 < spacing <= rows / _FEWEST_ROWS
    return Finding(
        column=first + index // len(KINDS),
        kind=KINDS[index % len(KINDS)],
        lag=peak * stride if strongest[0] else None,
        lags=stride * np.arange(1, len(limits) + 1),
        correlations=correlations,
        limits=limits,
        spacing=out_of_step(spacing, peak) if is_usable else None,
    )


def _samples(values: Floats) -> Iterator[tuple[Floats, int, int]]:
    """Rows to test, how far apart they were, and the most lags that they can show."""
    rows, width = values.shape
    size = int(np.clip(_SAMPLED_CELLS // width, *_SAMPLED_ROWS))
    if rows <= 2 * size:
        yield values, 1, rows // 4
        return
    stretch = size // _STRETCHES
    starts = np.linspace(0, rows - stretch, _STRETCHES).astype(np.int64)
    yield values[(starts[:, None] + np.arange(stretch)).ravel()], 1, stretch // 2
    stride = -(-rows // size)
    yield values[::stride], stride, rows // stride // 4


def _block_excess(series: Floats, nats: float) -> Floats:
    """How far the sums of long blocks scatter, over the most that chance explains.

    Correlations too weak to show at any one lag add up here, as they do in a certificate.
    """
    rows = series.shape[1]
    kurtosis = rows * np.einsum("ij,ij->i", series**2, series**2)
    excess = np.zeros(len(series))
    for count in _BLOCK_COUNTS:
        if length := rows // count:
            sums = series[:, : count * length].reshape(len(series), count, length).sum(axis=2)
            # Laurent and Massart's bound on the tail of a chi-squared number.
            limit = count - 1 + 2 * math.sqrt((count - 1) * nats) + 2 * nats
            scatter = (sums**2).sum(axis=1) * rows / length / limit
            excess = np.maximum(excess, scatter * (length >= _ROWS_PER_KURTOSIS * kurtosis))
    return excess
