"""The functions that ``distance_kernels.envelopes`` evaluates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certiquant._base.array_types import Floats, Integers


@dataclass(frozen=True)
class EnvelopeTerms:
    """With c(x, j) the cost to ``points[j]``, level q has two functions:

    the least of c(x, j) - potentials[q, j], over the leading points, which have potentials;
    the least of constants[q, p] + Σ_j mixtures[q, p, j] c(x, j), over p.
    """

    points: Floats
    potentials: Floats
    mixtures: Floats
    constants: Floats

    @cached_property
    def sparse_mixtures(self) -> tuple[Integers, Floats]:
        """Each (j, q, p) that has a share, in order, and the shares."""
        by_point = self.mixtures.transpose(2, 0, 1)
        return np.ascontiguousarray(np.argwhere(by_point > 0)), by_point[by_point > 0]

    def about_means(self) -> "EnvelopeTerms":
        """The same for squared Euclidean costs, where a mixture is its mean plus its scatter."""
        q, p, j = np.nonzero(self.mixtures > 0)
        shares, points = self.mixtures[q, p, j], self.points[j]
        _, starts, which = np.unique(
            q * self.mixtures.shape[1] + p, return_index=True, return_inverse=True
        )
        masses = np.add.reduceat(shares, starts)
        means = np.add.reduceat(shares[:, None] * points, starts) / masses[:, None]
        scatter = np.add.reduceat(shares * ((points - means[which]) ** 2).sum(axis=1), starts)
        extended = np.vstack([self.points, means])
        mixtures, constants = (
            np.zeros((*self.constants.shape, len(extended))),
            self.constants.copy(),
        )
        mixtures[q[starts], p[starts], np.arange(len(self.points), len(extended))] = masses
        constants[q[starts], p[starts]] += scatter
        return EnvelopeTerms(extended, self.potentials, mixtures, constants)
