"""A maximum of affine pieces, and its values with their rounding error."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._compute.threads import blocks, in_threads
from certiquant._risk import kernels
from certiquant.errors import OptionError

EPSILON = 2.0**-52
_BLOCK_CELLS = 2**20
_LARGEST_LOSS = 1e280
_UNDERFLOW = 1e-300


@dataclass(frozen=True)
class Rounding:
    """A computed loss y is within ``absolute + relative * |y|`` of the exact one."""

    absolute: float = 0.0
    relative: float = 0.0

    def above(self, values: Floats) -> Floats:
        return values + (self.absolute + self.relative * np.abs(values))


@dataclass(frozen=True, eq=False)
class Loss:
    """max over k of slopes[k] · x + offsets[k]."""

    slopes: Floats
    offsets: Floats

    @cached_property
    def touched(self) -> NDArray[np.uint64]:
        """The columns that some piece depends on."""
        return np.flatnonzero(self.slopes.any(axis=0)).astype(np.uint64)

    def pieces(self) -> list["Loss"]:
        return [
            Loss(slope[None], np.array([offset]))
            for slope, offset in zip(self.slopes, self.offsets, strict=True)
        ]

    def terms(self) -> tuple[NDArray[np.uint64], NDArray[np.uint64], Floats, Floats]:
        """The loss as the kernels take it, without its zeros."""
        pieces, columns = np.nonzero(self.slopes)
        starts = np.searchsorted(pieces, np.arange(len(self.offsets) + 1))
        slopes = self.slopes[pieces, columns]
        return starts.astype(np.uint64), columns.astype(np.uint64), slopes, self.offsets

    def exactly_at(self, points: Floats) -> list[Fraction]:
        """Each piece's value at its own point, or all at one point."""
        totals = [Fraction(offset) for offset in self.offsets.tolist()]
        points = np.broadcast_to(points, self.slopes.shape)
        for k, j in np.argwhere(self.slopes).tolist():
            totals[k] += Fraction(self.slopes[k, j]) * Fraction(points[k, j])
        return totals

    def range_on(self, lower: Floats, upper: Floats) -> tuple[float, float]:
        """A value that the loss never goes below on a box, and its maximum there."""
        rising = self.slopes > 0
        bottom = max(self.exactly_at(np.where(rising, lower, upper)))
        top = max(self.exactly_at(np.where(rising, upper, lower)))
        return 0.0 - _rounded_up(-bottom), _rounded_up(top)

    def on(self, values: Floats) -> tuple[Floats, Rounding]:
        """The loss of each row."""
        out, terms = np.empty(len(values)), self.terms()

        def evaluate(block: slice) -> Floats:
            sizes = np.empty(2)
            kernels.losses(values[block], *terms, out[block], sizes)
            return sizes

        largest, excess = np.max(list(in_threads(evaluate, row_blocks(values))), axis=0).tolist()
        if largest > _LARGEST_LOSS:
            raise OptionError(
                "The loss of some row is too large for floating point. Divide 'slopes' and "
                "'offsets' by a common factor.",
                field="slopes",
            )
        return out, self._rounding(values, largest, excess)

    def _rounding(self, values: Floats, largest: float, excess: float) -> Rounding:
        """No error is charged where there is none, or P(x ≥ 1) would lose the rows at 1."""
        sizes = np.abs(self.slopes).sum(axis=1)
        most_terms = int(np.count_nonzero(self.slopes, axis=1).max())
        if most_terms <= 1 and np.isin(sizes, (0, 1)).all():
            if not (sizes * self.offsets).any():
                return Rounding()
            inexact = Rounding(0.0, 2 * EPSILON)
        else:
            share = (most_terms + 4) * EPSILON
            inexact = Rounding(share * excess + _UNDERFLOW, share * kernels.CANCELLATION)
        return Rounding() if self._is_exact(values, largest) else inexact

    def _is_exact(self, values: Floats, largest: float) -> bool:
        """Whether every term is a multiple of a power of two at which no sum needs rounding."""
        unit = math.frexp(largest)[1] - 52
        finest = max(slope.as_integer_ratio()[1] for slope in np.unique(self.slopes).tolist())
        step = unit + finest.bit_length() - 1
        if unit < -900 or step > 0 or np.fmod(self.offsets, 2.0**unit).any():
            return False
        found = np.zeros(1)
        kernels.find_fraction(values, self.touched, 2.0**-step, found)
        return not found[0]


def row_blocks(values: Floats) -> list[slice]:
    return blocks(len(values), max(1, _BLOCK_CELLS // values.shape[1]))


def _rounded_up(exact: Fraction) -> float:
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)
