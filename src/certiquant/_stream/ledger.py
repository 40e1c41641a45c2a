"""The promise: rows are scored against the limits that were published, and credit gates new ones.

The forecaster only proposes, so this is all that the proof in docs/theory/stream.md rests on. One
*count* is kept for each loss. The ball's is that of a loss with one row a period: its distance.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numba import float64, int64

from certiquant._base.array_types import Floats, Integers
from certiquant._base.jit import kernel, reads, writes

ROW = 10**9
"""The credit that one miss costs. Whole numbers keep the account exact."""

# An account's entries. SHORTFALL is the allowance less the credit, so a new account is all zeros.
SHORTFALL, WORST_SHORTFALL, RECORDED, MISSED, UNRECORDED, LIMITED, PERIODS, UNLIMITED = range(8)
ENTRIES = 8


@dataclass(frozen=True)
class Terms:
    """What a row earns, and the most credit there can be, for periods of at most ``steps`` rows."""

    earned: int
    allowance: int
    steps: int

    @classmethod
    def of(cls, level: float, burst: float, steps: int) -> "Terms":
        # Both are read as the decimals that were written, and rounded down.
        earned = int((1 - Fraction(repr(level))) * ROW)
        return cls(earned, int(Fraction(repr(burst)) * ROW) * steps, steps)


@kernel(reads(float64, 1), reads(float64, 1), int64, int64, writes(int64, 1), writes(float64, 1))
def _score(
    losses: Floats, upper: Floats, steps: int, earned: int, account: Any, pinball: Floats
) -> None:
    """Close one period of one count. A loss of NaN is a row that was not recorded."""
    recorded = missed = limited = unlimited = 0
    rate = earned / ROW
    for step in range(steps):
        unlimited += upper[step] == math.inf
        if math.isnan(losses[step]):
            continue
        recorded += 1
        missed += losses[step] > upper[step]
        if upper[step] < math.inf:
            excess = losses[step] - upper[step]
            pinball[0] += max((1 - rate) * excess, -rate * excess)
            limited += 1
    account[SHORTFALL] = max(0, account[SHORTFALL] + missed * ROW - recorded * earned)
    account[WORST_SHORTFALL] = max(account[WORST_SHORTFALL], account[SHORTFALL])
    account[RECORDED] += recorded
    account[MISSED] += missed
    account[UNRECORDED] += steps - recorded
    account[LIMITED] += limited
    account[PERIODS] += 1
    account[UNLIMITED] += unlimited > 0


@kernel(
    reads(float64, 3), reads(int64, 1), reads(float64, 3), reads(float64, 3), reads(float64, 3),
    int64, int64, int64, float64,
    writes(int64, 2), writes(float64, 2), writes(float64, 3), writes(float64, 3),
)  # fmt: skip
def close_and_publish(
    losses: Floats,
    steps: Integers,
    centres: Floats,
    spreads: Floats,
    scores: Floats,
    warmup_left: int,
    earned: int,
    allowance: int,
    lowest: float,
    accounts: Any,
    pinballs: Floats,
    upper: Floats,
    estimate: Floats,
) -> None:
    """Close each period in turn, and after each publish the limits of the one ``lead`` later.

    Arrays run over periods, counts and steps. ``steps``, ``upper`` and ``estimate`` have ``lead``
    more periods than ``losses``; the first ``lead`` of the last two hold what is already published,
    and the rest +inf. A proposed limit is centre + spread * score, with ``scores`` running from
    the most careful, for no credit to spare, to the plain estimate. No limit is below ``lowest``.
    """
    periods, counts, most_steps = losses.shape
    lead = len(upper) - periods
    at_stake = (ROW - earned) * most_steps
    for period in range(periods):
        for count in range(counts):
            account = accounts[count]
            if period >= warmup_left + lead - 1:
                published = upper[period, count]
                _score(
                    losses[period, count], published, steps[period], earned, account,
                    pinballs[count],
                )  # fmt: skip
            if period < warmup_left - 1:
                continue
            spare = allowance - account[SHORTFALL] - at_stake
            for still_open in range(period + 1, period + lead):
                for step in range(steps[still_open]):
                    if upper[still_open, count, step] < math.inf:
                        spare -= at_stake
                        break

            ladder = scores[period, count]
            rung = max(spare, 0) / (allowance - at_stake * lead) * (len(ladder) - 1)
            below = min(int(rung), len(ladder) - 2)
            score = ladder[below] + min(rung - below, 1.0) * (ladder[below + 1] - ladder[below])
            for step in range(steps[period + lead]):
                centre, spread = centres[period, count, step], spreads[period, count, step]
                plain, limit = centre + spread * ladder[-1], centre + spread * score
                if math.isfinite(plain):
                    estimate[period + lead, count, step] = max(plain, lowest)
                if spare >= 0 and math.isfinite(limit):
                    upper[period + lead, count, step] = max(limit, lowest)


def new_accounts(counts: int) -> tuple[Integers, Floats]:
    """The accounts, and each one's sum of pinball losses."""
    return np.zeros((counts, ENTRIES), np.int64), np.zeros((counts, 1))
