"""Claims P(ℓ ≤ v) ≥ p from order statistics. Letters are those of docs/theory/risk.md."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from .binomial import band_ranks, least_rank, levels
from .rows import Fields, affine_losses
from .space import Array

USUAL_LEVELS = 0.9, 0.95, 0.99, 0.999


class Ceiling(NamedTuple):
    """The claims P(ℓ ≤ v[i]) ≥ p[i], both rising. The last is the empty one, (∞, 1)."""

    v: Array
    p: Array

    def mass(self, value: float, side: Literal["left", "right"]) -> float:
        """The largest p whose v is below the value or, from the right, at most it."""
        at = np.searchsorted(self.v, value, side)
        return float(self.p[at - 1]) if at else 0.0

    def quantile(self, level: float) -> float:
        return float(self.v[np.searchsorted(self.p, min(level, 1))])

    def average(self, start: float, end: float) -> float:
        """The mean of Q⁺ over these levels."""
        widths = np.diff(self.p.clip(start, end), prepend=start)
        values, widths = self.v[widths > 0], widths[widths > 0]
        return float((values * widths).sum() / widths.sum())

    def clipped(self, bottom: float, top: float) -> "Ceiling":
        return Ceiling(self.v.clip(bottom, top), self.p)


# The ceiling of ℓ, and that of −ℓ.
Sides = tuple[Ceiling, Ceiling]


def lowest(claims: Iterable[tuple[Array, Array]]) -> Ceiling:
    """The best of some claims that all hold together."""
    v, p = map(np.concatenate, zip(*claims, ([np.inf], [1.0]), strict=True))
    order = np.argsort(v, kind="stable")
    v, p = v[order], np.maximum.accumulate(p[order])
    rises = np.diff(p, prepend=0) > 0
    return Ceiling(v[rises], p[rises])


def empirical(values: Array) -> Ceiling:
    """The rows' own distribution."""
    return Ceiling(np.sort(values), np.arange(1, len(values) + 1) / len(values))


@lru_cache(maxsize=256)
def _pairs(n: int, L: float, sparing: bool) -> tuple[Array, Array]:
    """Ranks k and levels p whose T add up to at most e^−L / 2, or 0.7 of that when sparing."""
    k = band_ranks(n)
    nats = L + math.log(3 * len(k))
    p = levels(k, n, nats + math.log(2) * sparing)
    p[-1:] = levels(k[-1:], n, nats)
    for level in np.array(USUAL_LEVELS) + 1e-12:
        rank = least_rank(level, n, L + math.log(24))
        k, p = np.append(k, rank), np.append(p, [level] * len(rank))
    return k, p


def band(y: Array, L: float, *, sparing: bool = False) -> Sides:
    (k, p), ordered = _pairs(len(y), L, sparing), np.sort(y)
    return lowest([(ordered[k - 1], p)]), lowest([(-ordered[-k], p)])


def any_loss(
    rows: Array,
    counting: Array,
    apart: Array,
    box: Fields,
    slopes: Array,
    offsets: Array,
    tops: list[float] | None,
    beta: float,
    progress: Callable[[float], None],
) -> Sides:
    """Every resolution is paid for, so all are tried. ``tops`` are the pieces', if they hold."""
    lower, upper, d = np.array(box["lower"]), np.array(box["upper"]), rows.shape[1]
    centre, half = (lower + upper) / 2, np.where(upper > lower, (upper - lower) / 2, 1)
    done, total = 0, 40 * (len(offsets) + (len(offsets) > 1))

    def sides(h: Array, o: Array) -> Sides:
        nonlocal done
        S, K = np.flatnonzero(h.any(axis=0)), len(o)
        if (m := len(S)) == 0 or K == m == 1:
            y = affine_losses(rows, h, o)[counting]
            L = math.log(2 * d * d) - math.log(beta)
            return band(y, L) if m else (empirical(y[:1]), empirical(-y[:1]))
        b = [
            sum((Fraction(piece[j]) * Fraction(centre[j]) for j in S), Fraction(offset))
            for piece, offset in zip(h, o, strict=True)
        ]
        g, rises, b1 = (h * half)[:, S], np.array([float(each - b[0]) for each in b]), float(b[0])
        u, D = (rows[np.ix_(apart, S)] - centre[S]) / half[S], K * m + K - 1
        slack = (0.5 + 1e-9) * (np.abs(u).sum(axis=1) + (K > 1))
        choices = math.log(K * (K + 1) * d * math.comb(d, m) * 40) - math.log(beta)
        above, below = [], []
        for r in 2 ** (np.arange(1, 41) / 2):
            unit = max(math.hypot(*g.ravel(), *rises) / r, 1e-280)
            y = affine_losses(u, np.rint(g / unit), np.rint(rises / unit))
            log_V = D * math.log(math.sqrt(math.pi) * (r * (1 + 1e-9) + math.sqrt(D)))
            k, p = _pairs(len(y), choices + log_V - math.lgamma(D / 2 + 1), False)
            above.append((b1 + unit * np.sort(y + slack)[k - 1], p))
            below.append((-b1 + unit * np.sort(slack - y)[k - 1], p))
            progress((done := done + 1) / total)
        return lowest(above), lowest(below)

    whole = sides(slopes, offsets)
    if len(offsets) == 1:
        return whole
    pieces = [sides(h[None], o[None]) for h, o in zip(slopes, offsets, strict=True)]
    # P(ℓ > v) is at most the sum of the pieces' chances, and ℓ is at least each piece.
    ends = tops or [math.inf] * len(pieces)
    uppers = [each.clipped(-math.inf, top) for (each, _), top in zip(pieces, ends, strict=True)]
    v = np.unique(np.concatenate([each.v for each in uppers]))
    beyond = sum(1 - np.append(0, each.p)[np.searchsorted(each.v, v, "right")] for each in uppers)
    union = v, 1 - np.minimum(beyond, 1)
    return lowest([whole[0], union]), lowest([whole[1], *(each for _, each in pieces)])
