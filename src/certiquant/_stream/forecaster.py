"""Proposes limits: centre + spread * score, with scores for each amount of credit to spare.

Four forecasts compete by their recent pinball loss: the regression's, the same with a steadier
spread, the last value, and none, which makes the limit a rolling quantile. The last two sit exactly
on a value that repeats. No promise rests on any of it, and a memory of zeros is a new forecaster.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import float64, int64

from certiquant._base.array_types import Floats, Integers
from certiquant._base.jit import kernel, reads, writes
from certiquant._stream import regression

VERSION = 3
"""Raise it when a memory's layout changes. Older memories then start again; accounts go on."""

_MOST_BANDS = 8
_MOST_SCORES_A_PERIOD = 24
_FEWEST_SCORES = 4
# The miss rates aimed at, over the promised one, from no credit to spare up to all of it.
_AIMS = (0.001, 0.005, 0.04, 0.18, 0.36, 0.52, 0.66, 0.78, 0.87, 0.94, 1.0)
_TAIL = 24
# The half-life of the pinball losses that choose a forecast is the longer of these.
_CHOICE_ROWS, _CHOICE_PERIODS = 1000, 60
# A value so many mean deviations off is not learnt from, unless the series stays there.
_WILD, _WILD_ROWS = 1e3, 3
_LARGEST = 1e290

_REGRESSION, _STEADY, _LAST_VALUE, _ROLLING, _FORECASTS = range(5)
# A memory starts with these numbers. Then come each forecast's part, the two centres that were
# blended for each open step, and the regression's model.
_PERIOD, _ROWS, _LAST, _MEAN, _DEVIATION, _FORMER, _WILD_RUN, _GAINS, _SQUARES, _HEAD = range(10)
# A forecast's part starts with these. Then come its scores in their order of time, the same sorted,
# and for each open period the score of its estimate, its centres and its spreads.
_SCORES, _PINBALL, _PART_HEAD = range(3)

_MEMORY, _LIST = writes(float64, 1), reads(int64, 1)


@dataclass(frozen=True)
class Forecaster:
    """For periods of at most ``steps`` rows, published ``lead`` periods ahead.

    With no ``level`` it keeps no scores, and the centres and spreads are the regression's.
    """

    steps: int
    lead: int
    level: float | None
    cycles: tuple[int, ...]

    def new_memory(self, series: int) -> Floats:
        model = regression.start_of(self._cycles, self._horizons, len(self._horizons))
        part = _PART_HEAD + 2 * self._window + self.lead * (1 + 2 * self.steps)
        return np.zeros((series, _HEAD + _FORECASTS * part + 2 * self.lead * self.steps + model))

    def propose(
        self, memory: Floats, values: Floats, steps: Integers, places: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Learn from each period in turn, and give the centres, spreads and scores that follow it.

        ``values`` runs over periods, series and steps. ``steps`` has each period's length and
        ``places`` each step's place on the clock; both go on for ``lead`` more periods.
        """
        centres, spreads = np.zeros(values.shape), np.zeros(values.shape)
        scores = np.empty((*values.shape[:2], len(_AIMS)))
        _propose(
            memory, values, steps, places, self._cycles, self._horizons, self._window,
            1 - (self.level or 0.5), centres, spreads, scores,
        )  # fmt: skip
        return centres, spreads, scores

    @cached_property
    def _window(self) -> int:
        if self.level is None:
            return 1
        rows = max(1000, 100 * min(self.steps, _MOST_SCORES_A_PERIOD))
        return min(max(rows, round(20 / (1 - self.level))), 5000)

    @cached_property
    def _cycles(self) -> Integers:
        return np.array(sorted(self.cycles), np.int64)

    @cached_property
    def _horizons(self) -> Integers:
        """The farthest of each band: one step, and a few that span the period."""
        tops = self.lead * self.steps / regression.BAND_RATIO ** np.arange(_MOST_BANDS)
        tops = tops.round().astype(np.int64)
        return np.unique([1, *tops[tops > (self.lead - 1) * self.steps]])


@kernel(_MEMORY, int64, float64)
def _rank(ordered: Floats, count: int, score: float) -> int:
    """As np.searchsorted, which takes numba seconds to compile."""
    low = 0
    while low < count:
        middle = (low + count) // 2
        low, count = (middle + 1, count) if ordered[middle] < score else (low, middle)
    return low


@kernel(_MEMORY, int64, float64)
def _keep_score(part: Floats, window: int, score: float) -> None:
    seen = int(part[_SCORES])
    count, slot = min(seen, window), _PART_HEAD + seen % window
    ordered = part[_PART_HEAD + window : _PART_HEAD + 2 * window]
    free = _rank(ordered, count, part[slot]) if seen >= window else count
    target = _rank(ordered, count, score)
    if target > free:
        target -= 1
        for n in range(np.uint64(free), np.uint64(target)):
            ordered[n] = ordered[n + np.uint64(1)]
    else:
        for n in range(free - target):
            ordered[np.uint64(free - n)] = ordered[np.uint64(free - n - 1)]
    ordered[target] = part[slot] = score
    part[_SCORES] += 1


@kernel(_MEMORY, int64, float64)
def _quantile(part: Floats, window: int, miss_rate: float) -> float:
    """The score that is exceeded at this rate. Beyond the few highest, the tail is exponential."""
    count = min(int(part[_SCORES]), window)
    if count < _FEWEST_SCORES:
        return math.inf
    ordered = part[_PART_HEAD + window : _PART_HEAD + window + count]
    above, tail = miss_rate * (count + 1), min(_TAIL, count // 2)
    if above >= tail:
        return float(ordered[max(count - int(above), 0)])
    start, excess = ordered[count - tail - 1], 0.0
    for n in range(count - tail, count):
        excess += ordered[n] - start
    return float(start + excess / tail * math.log((tail + 1) / above))


@kernel(_MEMORY, float64)
def _screen(memory: Floats, value: float) -> float:
    """The value, or NaN if it is wild. A few wild ones in a row wipe the memory.

    Until there is a new deviation the former one serves, so that the return from a brief excursion,
    or from a sensor stuck on an error code, wipes that too.
    """
    if not abs(value) < _LARGEST:
        return math.nan
    own = memory[_DEVIATION] if memory[_ROWS] > 10 else 0.0
    if abs(value - memory[_LAST]) > _WILD * (own or memory[_FORMER]) > 0:
        memory[_WILD_RUN] += 1
        if memory[_WILD_RUN] < _WILD_ROWS:
            return math.nan
        memory[:] = 0
        memory[_FORMER] = own
    memory[_ROWS] += 1
    rate = regression.rate(1000.0, memory[_ROWS])
    memory[_MEAN] += rate * (value - memory[_MEAN])
    memory[_DEVIATION] += rate * (abs(value - memory[_MEAN]) - memory[_DEVIATION])
    memory[_LAST], memory[_WILD_RUN] = value, 0
    return value


@kernel(_MEMORY, float64, float64, float64, float64)
def _learn_blend(memory: Floats, error: float, gap: float, spread: float, kept: float) -> None:
    """Least squares for the share of the way from the regression's centre to the profile.

    The regression practises on some pairs of horizon and place only, and on a sharp, steady
    pattern it can be far off for the rest. This learns from the forecasts that were used.
    """
    unit = max(spread, abs(error) / 3, abs(gap) / 3)
    if math.isfinite(gap) and unit > 0:
        memory[_GAINS] = kept * memory[_GAINS] + (error / unit) * (gap / unit)
        memory[_SQUARES] = kept * memory[_SQUARES] + (gap / unit) ** 2


@kernel(
    writes(float64, 2), reads(float64, 3), _LIST, reads(int64, 2), _LIST, _LIST, int64, float64,
    writes(float64, 3), writes(float64, 3), writes(float64, 3),
)  # fmt: skip
def _propose(
    memories: Floats,
    values: Floats,
    steps: Integers,
    places: Integers,
    cycles: Integers,
    horizons: Integers,
    window: int,
    miss_rate: float,
    centres: Floats,
    spreads: Floats,
    scores: Floats,
) -> None:
    periods, _, most_steps = values.shape
    lead, width = len(steps) - periods, regression.feature_count(cycles)
    waiting, outlook = _PART_HEAD + 2 * window, 1 + 2 * most_steps
    length = waiting + lead * outlook
    stride = -(-most_steps // _MOST_SCORES_A_PERIOD)
    kept = 0.5 ** (1 / max(_CHOICE_ROWS, _CHOICE_PERIODS * most_steps))
    square, line = np.empty((width, width)), np.empty(2 * width)
    for series in range(len(memories)):
        memory = memories[series]
        parts = memory[_HEAD : _HEAD + _FORECASTS * length].reshape(_FORECASTS, length)
        rest = memory[_HEAD + _FORECASTS * length :]
        blended = rest[: 2 * lead * most_steps].reshape(lead, most_steps, 2)
        model = rest[2 * lead * most_steps :]
        for period in range(periods):
            for step in range(steps[period]):
                value = _screen(memory, values[period, series, step])
                place = places[period, step]
                regression.learn(model, cycles, horizons, most_steps, place, value, square)
                number = int(memory[_PERIOD])
                if math.isnan(value) or number < lead:
                    continue
                slot = waiting + number % lead * outlook
                fitted, gap = blended[number % lead, step, 0], blended[number % lead, step, 1]
                unit = parts[_REGRESSION, slot + 1 + most_steps + step]
                _learn_blend(memory, value - fitted, gap, unit, kept)
                is_compared = math.isfinite(parts[:, slot].sum())
                for forecast in range(_FORECASTS):
                    part = parts[forecast]
                    error, spread = (
                        value - part[slot + 1 + step],
                        part[slot + 1 + most_steps + step],
                    )
                    if is_compared:
                        excess = error - spread * part[slot]
                        pinball = max((1 - miss_rate) * excess, -miss_rate * excess)
                        part[_PINBALL] = kept * part[_PINBALL] + pinball
                    if (number + step) % stride == 0 and math.isfinite(error / spread):
                        _keep_score(part, window, error / spread)

            turn = int(memory[_PERIOD]) % lead
            slot = waiting + turn * outlook
            share = min(max(memory[_GAINS] / (memory[_SQUARES] + 1e-9), 0.0), 1.0)
            memory[_PERIOD] += memory[_ROWS] > 0
            centre, spread = slot + 1, slot + 1 + most_steps
            before = 0
            for still_open in range(period + 1, period + lead):
                before += steps[still_open]
            for step in range(steps[period + lead]):
                place = places[period + lead, step]
                fitted, unit = regression.forecast(
                    model, cycles, horizons, place, before + step + 1, line
                )
                gap = regression.profile(model, cycles, place) - fitted
                blended[turn, step, 0], blended[turn, step, 1] = fitted, gap
                fitted += 0.0 if math.isnan(gap) else share * gap
                parts[_REGRESSION, centre + step] = parts[_STEADY, centre + step] = fitted
                parts[_REGRESSION, spread + step] = unit
                parts[_STEADY, spread + step] = math.sqrt(unit)
                parts[_LAST_VALUE, centre + step] = memory[_LAST]
                parts[_LAST_VALUE, spread + step] = math.sqrt(before + step + 1)
                parts[_ROLLING, spread + step] = 1.0
            best, least = _REGRESSION, math.inf
            for forecast in range(_FORECASTS):
                parts[forecast, slot] = _quantile(parts[forecast], window, miss_rate)
                loss = parts[forecast, _PINBALL]
                if loss < least and math.isfinite(parts[forecast, slot]):
                    best, least = forecast, loss
            for step in range(steps[period + lead]):
                centres[period, series, step] = parts[best, centre + step]
                spreads[period, series, step] = parts[best, spread + step]
            for rung, aim in enumerate(_AIMS):
                scores[period, series, rung] = _quantile(parts[best], window, aim * miss_rate)
