"""The accounting of beta. Every random statement in a certificate draws its share here."""

from dataclasses import dataclass
from typing import Self

from certiquant._options.run import Options

_DOMAIN_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class BetaShares:
    """The chance of failure allowed to each statement.

    By the union bound all hold together, except with probability
    ``domain + sizes * (intervals + holdout)``, which equals beta.

    Attributes:
        domain: For the limit on the mass outside an estimated domain.
        intervals: For all the cell intervals of one size. The solver bounds follow from them.
        holdout: For the holdout bound of one size. Its folds make a single statement together.
    """

    domain: float
    sizes: int
    intervals: float
    holdout: float

    @classmethod
    def split(cls, options: Options, sizes: int) -> Self:
        """Shares for a grid of ``sizes`` sizes, fixed before any certifying row is seen."""
        domain = options.beta * _DOMAIN_SHARE if options.domain is None else 0.0
        each = (options.beta - domain) / sizes
        if options.candidate:
            return cls(domain=domain, sizes=sizes, intervals=0.0, holdout=each)
        if options.method in ("best", "holdout"):
            return cls(domain=domain, sizes=sizes, intervals=each / 2, holdout=each / 2)
        return cls(domain=domain, sizes=sizes, intervals=each, holdout=0.0)
