"""A column as series whose correlations reveal dependence, and what chance does to those."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from certiquant._base.array_types import Floats, Integers

Kind = Literal["values", "ranks", "sizes"]
KINDS: tuple[Kind, ...] = ("values", "ranks", "sizes")

# Three series a column, and two signs: by the union bound, at most 6 sets in 1,200 raise an alarm.
_ODDS = 1200
_CELLS_AT_ONCE = 2**16
_FEWEST_CYCLES = 8
_NOTABLE_CYCLE = 0.1


@dataclass(frozen=True)
class Correlogram:
    """For each series, at lags 1, 2, ...: its correlation, and the most that chance explains."""

    correlations: Floats
    limits: Floats

    @classmethod
    def of(cls, series: Floats, lags: int, rows: int, nats: float) -> "Correlogram":
        """``series`` holds one a row, from `scores`, with zeros for any gaps among its ``rows``."""
        correlations = _lagged_sums(series, lags)
        # Bartlett's variance of a correlation, were there none from its lag on.
        variance = (1 + 2 * (np.cumsum(correlations**2, axis=1) - correlations**2)) / rows
        for index in np.flatnonzero((correlations**2 > 2 * nats * variance).any(axis=1)):
            # With heavy tails or rare values, a few chance pairs make the whole sum.
            variance[index] = np.maximum(variance[index], _lagged_sums(series[index] ** 2, lags))
        return cls(correlations, np.sqrt(2 * nats * variance))

    def spacings(self) -> Integers:
        """For each series, the k at which rows look independent: 1 if they do already."""
        beyond = np.abs(self.correlations) > self.limits
        last = beyond.shape[1] - 1 - beyond[:, ::-1].argmax(axis=1)
        limit = np.minimum(self.limits[np.arange(len(last)), last], 0.999)
        # A geometric decay, from the last lag at which it shows, down to a correlation of 0.01.
        spacing = np.ceil((last + 2) * np.maximum(2, math.log(0.01) / np.log(limit)))
        return np.where(beyond.any(axis=1), spacing, 1).astype(np.int64)


def nats_for(tests: int) -> float:
    """The level at which so many tests on each of a column's series are held to chance."""
    return math.log(_ODDS * tests)


def scores(values: Floats) -> Floats:
    """The series of (n, d) values as (3 d, n): each column's `KINDS`, centred and of norm 1."""
    columns = np.array(values.T, order="C")
    columns /= np.maximum(np.abs(columns).max(axis=1, keepdims=True), np.finfo(float).tiny)
    sizes = np.abs(columns - np.median(columns, axis=1, keepdims=True))
    series = np.stack([columns, _mid_ranks(columns), _mid_ranks(sizes)], axis=1)
    series = series.reshape(-1, len(values))
    series -= series[:, :1].copy()  # So that a constant becomes exactly 0.
    series -= series.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("ij,ij->i", series, series))[:, None]
    series /= np.where(norms > 0, norms, 1)
    return series


def scores_in_turn(values: Floats) -> Iterator[tuple[int, Floats]]:
    """The `scores` of a few columns at a time, each with the position of the first."""
    count = max(1, _CELLS_AT_ONCE // len(values))
    for first in range(0, values.shape[1], count):
        yield first, scores(values[:, first : first + count])


def paired(earlier: Floats, later: Floats, rows: int, nats: float) -> tuple[Floats, Floats]:
    """Each series' correlation over chosen pairs of its ``rows``, and what chance explains."""
    products = earlier * later
    variance = np.maximum(np.einsum("ij,ij->i", products, products), 1 / rows)
    return products.sum(axis=1), np.sqrt(2 * nats * variance)


def period(series: Floats) -> float | None:
    """The length of a cycle, if one line of the spectrum stands far above those beside it."""
    power = np.abs(np.fft.rfft(series)) ** 2
    lines = np.arange(_FEWEST_CYCLES, len(power))
    sums = np.append(0, power.cumsum())

    def around(reach: Integers | int) -> tuple[Floats, Integers]:
        low, high = lines - reach, np.minimum(lines + reach + 1, len(power))
        return sums[high] - sums[low], high - low

    (wide, many), (near, few) = around(np.minimum(lines // 2, 50)), around(2)
    stands_out = power[lines] > np.maximum(25 * (wide - near) / (many - few), 0.005 * sums[-1])
    if not stands_out.any():
        return None
    cycle = len(series) / lines[(power[lines] * stands_out).argmax()]
    # Interleaved series have many lines, none of which is a cycle.
    whole, half = (series[lag:] @ series[:-lag] for lag in (round(cycle), round(cycle / 2)))
    return float(f"{cycle:.3g}") if whole - half > _NOTABLE_CYCLE else None


def _mid_ranks(columns: Floats) -> Floats:
    order = columns.argsort(axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    is_new = np.ones(columns.shape, np.bool_)
    is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(is_new)
    ties = np.diff(starts, append=is_new.size)
    middles = np.repeat(starts % columns.shape[1] + (ties - 1) / 2, ties)
    ranks = np.empty(columns.shape)
    np.put_along_axis(ranks, order, middles.reshape(columns.shape), axis=1)
    return ranks


def _lagged_sums(series: Floats, lags: int) -> Floats:
    """Σ a[t] a[t + h] for h = 1 … lags. Single precision is far finer than chance."""
    least = series.shape[-1] + lags
    length = min(odd << math.ceil(math.log2(max(1, least / odd))) for odd in (1, 3, 5, 15, 25))
    spectrum = np.fft.rfft(series.astype(np.float32), length)
    power = spectrum.real**2 + spectrum.imag**2
    return np.fft.irfft(power, length)[..., 1 : lags + 1].astype(np.float64)
