"""A maximum of affine pieces, and its values with their rounding error."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats
from certiquant._base.exact import exact_affine, rounded_up
from certiquant._compute.threads import blocks, in_threads
from certiquant.errors import OptionError

EPSILON = 2.0**-52
_LARGEST_LOSS = 1e280
_UNDERFLOW = 1e-300
_CACHED_CELLS, _FEWEST_BLOCK_ROWS = 2**16, 2**10
# A piece's terms add up, in size, to at most `excess + _CANCELLATION * |its value|`. Splitting the
# rounding error so keeps one huge row from widening the limits at all the others.
_CANCELLATION = 1024.0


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

    def exactly_at(self, points: Floats) -> list[Fraction]:
        """Each piece's value at its own point, or all at one point."""
        return exact_affine(self.slopes, points, self.offsets)

    def range_on(self, lower: Floats, upper: Floats) -> tuple[float, float]:
        """A value that the loss never goes below on a box, and its maximum there."""
        bottoms, tops = zip(*self.ranges_on(lower, upper), strict=True)
        return max(bottoms), max(tops)

    def ranges_on(self, lower: Floats, upper: Floats) -> list[tuple[float, float]]:
        """Each piece's least and greatest value on a box, rounded outward."""
        rising = self.slopes > 0
        bottoms = self.exactly_at(np.where(rising, lower, upper))
        tops = self.exactly_at(np.where(rising, upper, lower))
        return [(0.0 - rounded_up(-a), rounded_up(b)) for a, b in zip(bottoms, tops, strict=True)]

    def on(self, values: Floats) -> tuple[Floats, Rounding]:
        """The loss of each row. It takes no kernel, so that one question need not load numba."""
        out = np.full(len(values), -np.inf)
        slopes = self.slopes[:, self.touched]
        used = [slice(None) if slope.all() else np.flatnonzero(slope) for slope in slopes]

        def evaluate(block: slice) -> tuple[float, float]:
            columns = values[block].T[self.touched]
            magnitudes, largest, excess = np.abs(columns), 0.0, 0.0
            for slope, offset, own in zip(slopes, self.offsets, used, strict=True):
                # Unlike BLAS, einsum adds in one order whatever the number of threads.
                totals = np.einsum("j,jr->r", slope[own], columns[own]) + offset
                sizes = np.einsum("j,jr->r", np.abs(slope[own]), magnitudes[own]) + abs(offset)
                if (largest := max(largest, sizes.max())) > _LARGEST_LOSS:
                    break
                np.maximum(out[block], totals, out=out[block])
                excess = max(excess, (sizes - _CANCELLATION * np.abs(totals)).max())
            return largest, excess

        parts = self._cached_blocks(values)
        largest, excess = np.max(list(in_threads(evaluate, parts)), axis=0).tolist()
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
            inexact = Rounding(share * excess + _UNDERFLOW, share * _CANCELLATION)
        return Rounding() if self._is_exact(values, largest) else inexact

    def _is_exact(self, values: Floats, largest: float) -> bool:
        """Whether every term is a multiple of a power of two at which no sum needs rounding."""
        unit = math.frexp(largest)[1] - 52
        if unit < -900 or np.fmod(self.offsets, 2.0**unit).any():
            return False
        # The first row settles most cases, before the slopes are gone through.
        if np.fmod(values[0, self.touched], 2.0**unit).any():
            return False
        finest = max(slope.as_integer_ratio()[1] for slope in np.unique(self.slopes).tolist())
        step = unit + finest.bit_length() - 1
        with np.errstate(over="ignore"):
            parts = self._cached_blocks(values)
            scaled = (values[block].T[self.touched] * 2.0**-step for block in parts)
            return step <= 0 and all((each == np.floor(each)).all() for each in scaled)

    def _cached_blocks(self, values: Floats) -> list[slice]:
        rows = max(_CACHED_CELLS // max(len(self.touched), 2), _FEWEST_BLOCK_ROWS)
        return blocks(len(values), rows)
