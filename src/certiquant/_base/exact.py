"""Affine functions of floats, with no rounding."""

import math
from fractions import Fraction

import numpy as np

from certiquant._base.array_types import Floats, Integers

_DIGITS = 53


def exact_affine(slopes: Floats, points: Floats, offsets: Floats) -> list[Fraction]:
    """Each slopes[k] · points[k] + offsets[k]. One point may stand for all."""
    used = slopes != 0
    first, first_powers = _binary(slopes[used])
    second, second_powers = _binary(np.broadcast_to(points, slopes.shape)[used])
    powers = first_powers + second_powers
    least = int(powers.min(initial=0))
    # Whole numbers over one denominator: a sum of fractions would reduce itself at every term.
    terms = (first.astype(object) * second.astype(object)) << (powers - least).astype(object)
    ends = np.count_nonzero(used, axis=1).cumsum().tolist()
    return [
        Fraction(sum(terms[start:end].tolist()), 1 << -least) + Fraction(offset)
        for start, end, offset in zip([0, *ends], ends, offsets.tolist(), strict=False)
    ]


def rounded_up(exact: Fraction) -> float:
    """The least float that is not below it."""
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


def _binary(values: Floats) -> tuple[Integers, Integers]:
    """Whole m and e with value = m 2^e."""
    fractions, powers = np.frexp(values)
    return np.ldexp(fractions, _DIGITS).astype(np.int64), powers.astype(np.int64) - _DIGITS
