"""Consecutive closed periods: the unit in which a stream's history is kept. Never changed."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from certiquant._stream.storage import Arrays, pack, unpack

_KIND = "stream's history"
_BY_STEP = ("values", "losses", "upper", "estimate")


@dataclass(frozen=True, eq=False)
class Segment:
    """Attributes:
    first: The number of its first period.
    arrays: By period, ``steps`` and, for a ball, ``points``, ``weights``, ``radii`` and
        ``distances``. By step, ``values`` for each column, and ``losses``, ``upper`` and
        ``estimate`` for each loss.
    """

    first: int
    arrays: Arrays

    @property
    def stop(self) -> int:
        """The number of the period after its last."""
        return self.first + len(self.arrays["steps"])

    def between(self, first: int, stop: int) -> Self:
        """Those of its periods that lie in a range."""
        first = min(max(first, self.first), self.stop)
        periods = slice(first - self.first, max(stop, first) - self.first)
        before = int(self.arrays["steps"][: periods.start].sum())
        steps = slice(before, before + int(self.arrays["steps"][periods].sum()))
        cut = {name: a[steps if name in _BY_STEP else periods] for name, a in self.arrays.items()}
        return type(self)(first, cut)

    @classmethod
    def join(cls, segments: Iterable[Self]) -> Self:
        """One or more, each of which starts where the one before it stops."""
        first, *rest = parts = list(segments)
        if any(later.first != part.stop for part, later in zip(parts, rest, strict=False)):
            raise ValueError("A part of the stream's history is missing.")
        if not rest:
            return first
        arrays = {name: np.concatenate([p.arrays[name] for p in parts]) for name in first.arrays}
        return cls(first.first, arrays)

    def to_bytes(self) -> bytes:
        return pack(_KIND, {"first": self.first}, self.arrays)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, arrays = unpack(_KIND, content)
        return cls(header["first"], arrays)
