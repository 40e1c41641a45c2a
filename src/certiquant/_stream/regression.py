"""A series' centre and spread some steps ahead, by ridge regressions that learn from each row.

No promise rests on it. A model lives in one array of floats, and is new when that is all zeros.
"""

import math

from numba import float64, int64

from certiquant._base.array_types import Floats, Integers
from certiquant._base.jit import kernel, reads, writes

BAND_RATIO = 1.8
"""A band of horizons has a regression of its own, and is known by its farthest."""

# Half-lives in rows: of the means, of the sizes of one-step errors, of each band's, of what a
# profile leaves, and of the fits. Then in cycles: of the profiles, and of the sizes' profile.
_MEAN_LIVES, _SIZE_LIVES = (4.0, 16.0, 128.0, 2048.0), (1.0, 24.0, 64.0)
_BAND_LIFE, _RESIDUAL_LIFE, _FIT_LIFE = 1000.0, 12.0, 8000.0
_PROFILE_LIVES, _SIZE_PROFILE_LIFE = (1.5, 8.0), 16.0
# Sizes are penalised more in the centre's fit, and the other features in the spread's.
_CENTRE_RIDGE, _SPREAD_RIDGE, _CROSS_RIDGE = 10.0, 100.0, 4.0
# An error counts for less in the fits from this many spreads on.
_ROBUST = 3.0
# An error counts so much more toward the spread if it is upward, and less if downward.
_UPPER_SIDE = 0.5
# Shares of the usual size: the least spread, and what keeps a calm row's weight in bounds.
_LEAST_SPREAD, _WEIGHT_FLOOR = 0.5, 0.3
_ROWS_PER_FIT = 8

# A model starts with these numbers. Each cycle's part and each band's follow.
_STEP, _ROWS, _UNFITTED, _LAGS, _MEANS, _SIZES, _HEAD = 0, 1, 2, 3, 8, 12, 15
# The features: steps between lags, steps between means, then sizes; then those of each cycle.
_FIRST_SIZE, _PLAIN, _PER_CYCLE = 8, 14, 6
# A forecast that waits for its row holds these before its features.
_BASE, _USUAL, _CENTRE, _SPREAD, _WAITING = range(5)

_MODEL, _LIST = writes(float64, 1), reads(int64, 1)


@kernel(_LIST)
def feature_count(cycles: Integers) -> int:
    return _PLAIN + _PER_CYCLE * len(cycles)


@kernel(_LIST, _LIST, int64)
def start_of(cycles: Integers, horizons: Integers, band: int) -> int:
    """Where a band's part starts; for one past the last, the size of the model.

    The part holds the count and mean size of errors, two lists of coefficients, their right-hand
    sides, the Gram matrix, the sizes over the shortest cycle, and a ring of waiting forecasts.
    """
    width, start = feature_count(cycles), _HEAD
    for cycle in cycles:
        start += 4 + 3 * cycle
    fixed = 2 + (4 + width) * width + (cycles[0] if len(cycles) else 1)
    for earlier in range(band):
        start += fixed + horizons[earlier] * (_WAITING + width)
    return start


@kernel(_LIST, int64)
def _phase(cycles: Integers, place: int) -> int:
    return place % cycles[0] if len(cycles) else 0


@kernel(float64, float64)
def rate(half_life: float, seen: float) -> float:
    """The newest value's weight in a recent mean, which is a plain mean at first."""
    return max(0.7 / (half_life + 0.35), 1 / seen)


@kernel(_MODEL, _LIST, _LIST, int64, int64, _MODEL, heuristic=True)
def _predict(
    model: Floats, cycles: Integers, horizons: Integers, band: int, place: int, out: Floats
) -> None:
    """The forecast for a place on the clock, with the coefficients of one band."""
    width, at = feature_count(cycles), start_of(cycles, horizons, band)
    x, last = out[_WAITING:], model[_LAGS]
    for lag in range(4):
        x[lag] = model[_LAGS + lag + 1] - model[_LAGS + lag]
        x[4 + lag] = model[_MEANS + lag] - (model[_MEANS + lag - 1] if lag else last)
    size, first_size = model[at + 1], model[start_of(cycles, horizons, 0) + 1]
    growth = size / first_size if first_size > 0 else 0.0
    usual = (size + growth * model[_SIZES + 1]) / 2
    for n in range(3):
        x[_FIRST_SIZE + n] = growth * model[_SIZES + n] - usual
    x[_FIRST_SIZE + 3] = usual * model[at + 2 + (4 + width) * width + _phase(cycles, place)]
    x[_FIRST_SIZE + 4] = abs(last - model[_MEANS + 1])
    x[_FIRST_SIZE + 5] = usual
    part, feature = _HEAD, _PLAIN
    for cycle in cycles:
        slot = part + 4 + 3 * (place % cycle)
        for n in range(2):
            is_known = model[slot] > 0
            x[feature] = model[slot + 1 + n] + model[part + 2 * n] - last if is_known else 0.0
            x[feature + 1] = model[part + 2 * n + 1] - model[part + 2 * n]
            x[feature + 2] = -model[part + 2 * n + 1]
            feature += 3
        part += 4 + 3 * cycle
    shift = widening = 0.0
    for n in range(width):
        shift += model[at + 2 + n] * x[n]
        widening += model[at + 2 + width + n] * x[n]
    out[_BASE], out[_USUAL] = last, usual
    out[_CENTRE], out[_SPREAD] = last + shift, max(usual + widening, _LEAST_SPREAD * usual)


@kernel(_MODEL, _LIST, _LIST, int64, int64, _MODEL, float64, heuristic=True)
def _train(
    model: Floats,
    cycles: Integers,
    horizons: Integers,
    band: int,
    place: int,
    waited: Floats,
    value: float,
) -> None:
    width, at = feature_count(cycles), start_of(cycles, horizons, band)
    error, x = value - waited[_CENTRE], waited[_WAITING:]
    size = abs(error)
    model[at] += 1
    model[at + 1] += rate(_BAND_LIFE, model[at]) * (size - model[at + 1])
    if band == 0:
        for n, half_life in enumerate(_SIZE_LIVES):
            model[_SIZES + n] += rate(half_life, model[at]) * (size - model[_SIZES + n])
    unit = waited[_SPREAD] + _WEIGHT_FLOOR * model[at + 1]
    if not (waited[_USUAL] > 0 and unit > 0):
        return
    size += _UPPER_SIDE * error
    if len(cycles):
        slot = at + 2 + (4 + width) * width + _phase(cycles, place)
        model[slot] += rate(_SIZE_PROFILE_LIFE, _FIT_LIFE) * (
            min(size / waited[_USUAL], 10.0) - 1 - model[slot]
        )
    # No one row may outweigh the rest, by its error or by its features.
    unit *= math.sqrt(max(1.0, abs(error) / (_ROBUST * unit)))
    for n in range(width):
        unit = max(unit, abs(x[n]) / 300)
    for n in range(width):
        x[n] /= unit
    shift, widening = (value - waited[_BASE]) / unit, (size - waited[_USUAL]) / unit
    sums = model[at + 2 + 2 * width :]
    for n in range(width):
        sums[n] += x[n] * shift
        sums[width + n] += x[n] * widening
        row, factor = sums[(2 + n) * width :], x[n]
        for m in range(n + 1):
            row[m] += factor * x[m]


@kernel(_MODEL, _LIST, _LIST, writes(float64, 2), heuristic=True)
def _fit(model: Floats, cycles: Integers, horizons: Integers, factor: Floats) -> None:
    """Solve for all coefficients by Cholesky's method, and let the sums fade."""
    width, kept = feature_count(cycles), 0.5 ** (model[_UNFITTED] / _FIT_LIFE)
    model[_UNFITTED] = 0
    for band in range(len(horizons)):
        at = start_of(cycles, horizons, band) + 2
        sums = model[at + 2 * width : at + (4 + width) * width]
        for side in range(2):
            solved = model[at + side * width :]
            # Forecasts that overlap share their errors, so each row tells less.
            ridge = (_SPREAD_RIDGE if side else _CENTRE_RIDGE) * math.sqrt(horizons[band])
            for n in range(width):
                is_size = _FIRST_SIZE <= n < _PLAIN
                for m in range(n + 1):
                    total = sums[(2 + n) * width + m]
                    if m == n:
                        total += 1e-9 * total + ridge * (1 if is_size == side else _CROSS_RIDGE)
                    for k in range(m):
                        total -= factor[n, k] * factor[m, k]
                    factor[n, m] = total * factor[m, m] if m < n else 1 / math.sqrt(max(total, 1))
                total = sums[side * width + n]
                for k in range(n):
                    total -= factor[n, k] * solved[k]
                solved[n] = total * factor[n, n]
            for n in range(width - 1, -1, -1):
                solved[n] *= factor[n, n]
                for k in range(n):
                    solved[k] -= factor[n, k] * solved[n]
        for n in range(len(sums)):
            sums[n] *= kept


@kernel(_MODEL, _LIST, int64, float64)
def _follow(model: Floats, cycles: Integers, place: int, value: float) -> None:
    """Move the lags, the means and the cycles' profiles on by one row."""
    model[_ROWS] += 1
    model[_UNFITTED] += 1
    rows = model[_ROWS]
    for lag in range(4, -1, -1):
        model[_LAGS + lag] = model[_LAGS + lag - 1] if lag and rows > 1 else value
    for n, half_life in enumerate(_MEAN_LIVES):
        model[_MEANS + n] += rate(half_life, rows) * (value - model[_MEANS + n])
    part = _HEAD
    for cycle in cycles:
        slot = part + 4 + 3 * (place % cycle)
        model[slot] += 1
        for n, half_life in enumerate(_PROFILE_LIVES):
            residual = value - model[slot + 1 + n]
            model[slot + 1 + n] += rate(half_life, model[slot]) * residual
            if model[slot] > 1:
                model[part + 2 * n] = residual
                model[part + 2 * n + 1] += rate(_RESIDUAL_LIFE, rows) * (
                    residual - model[part + 2 * n + 1]
                )
        part += 4 + 3 * cycle


@kernel(_MODEL, _LIST, _LIST, int64, int64)
def _waiting(model: Floats, cycles: Integers, horizons: Integers, band: int, step: int) -> Floats:
    """The slot of the forecast for a step."""
    length = _WAITING + feature_count(cycles)
    end = start_of(cycles, horizons, band + 1) - length * (step % horizons[band])
    return model[end - length : end]


@kernel(_MODEL, _LIST, _LIST, int64, int64, float64, writes(float64, 2))
def learn(
    model: Floats,
    cycles: Integers,
    horizons: Integers,
    period: int,
    place: int,
    value: float,
    scratch: Floats,
) -> None:
    """Take the next step, whose value is NaN in a gap. ``scratch`` is square, a feature a side."""
    model[_STEP] += model[_ROWS] > 0
    step = int(model[_STEP])
    if not math.isnan(value):
        for band in range(len(horizons)):
            if step >= horizons[band]:
                waited = _waiting(model, cycles, horizons, band, step)
                _train(model, cycles, horizons, band, place, waited, value)
        _follow(model, cycles, place, value)
        if model[_UNFITTED] >= _ROWS_PER_FIT:
            _fit(model, cycles, horizons, scratch)
    for band in range(len(horizons)):
        # A band practises on all its horizons in turn: one alone, such as a whole cycle, would hide
        # what the others need. Going back by two gives each later step exactly one forecast.
        turns = 1 + min(int(horizons[band] * (1 - 1 / BAND_RATIO)), period - 1) // 2
        ahead = horizons[band] - 2 * (step % turns)
        slot = _waiting(model, cycles, horizons, band, step + ahead)
        _predict(model, cycles, horizons, band, place + ahead, slot)


@kernel(_MODEL, _LIST, _LIST, int64, int64, _MODEL)
def forecast(
    model: Floats, cycles: Integers, horizons: Integers, place: int, ahead: int, scratch: Floats
) -> tuple[float, float]:
    """The centre and spread at a place so many steps ahead."""
    band = len(horizons) - 1
    while band > 0 and horizons[band - 1] >= ahead:
        band -= 1
    _predict(model, cycles, horizons, band, place, scratch)
    return scratch[_CENTRE], scratch[_SPREAD]


@kernel(_MODEL, _LIST, int64)
def profile(model: Floats, cycles: Integers, place: int) -> float:
    """The shortest cycle's slow profile plus what it has lately left. NaN if there is none yet."""
    slot = _HEAD + 4 + 3 * _phase(cycles, place)
    return model[slot + 2] + model[_HEAD + 3] if len(cycles) and model[slot] > 1 else math.nan
