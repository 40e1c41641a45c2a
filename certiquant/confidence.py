"""The accounting of beta. Every random statement in a certificate draws its share here."""

from dataclasses import dataclass
from typing import Self

from certiquant.options import Options

_DOMAIN_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class BetaShares:
    """The chance of failure allowed to each statement.

    By the union bound all hold together, except with probability
    ``domain + sizes * (intervals + folds * fold)``, which equals beta.

    Attributes:
        domain: For the limit on the mass outside an estimated domain.
        intervals: For all the cell intervals of one size. The solver bounds follow from them.
        fold: For one holdout fold of one size.
    """

    domain: float
    sizes: int
    intervals: float
    folds: int
    fold: float

    @classmethod
    def split(cls, options: Options, sizes: int) -> Self:
        """Shares for a grid of ``sizes`` sizes, fixed before any certifying row is seen."""
        domain = options.beta * _DOMAIN_SHARE if options.domain is None else 0.0
        each = (options.beta - domain) / sizes
        if options.candidate:
            return cls(domain=domain, sizes=sizes, intervals=0.0, folds=1, fold=each)
        if options.method in ("best", "holdout"):
            return cls(domain=domain, sizes=sizes, intervals=each / 2, folds=2, fold=each / 4)
        return cls(domain=domain, sizes=sizes, intervals=each, folds=0, fold=0.0)
