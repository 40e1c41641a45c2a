"""The accounting of beta. Every random statement in a certificate draws its share here."""

from typing import Literal, Self

from pydantic import Field

from certiquant._base.result_model import Record
from certiquant._options.run import Options

SeparateTraining = Literal["none", "used", "ignored"]

# The samples decide whether separate training rows are ignored, so the two outcomes share beta.
_OUTCOME_SHARES: dict[SeparateTraining, float] = {"none": 1.0, "used": 0.99, "ignored": 0.01}
_DOMAIN_SHARE = 0.1
_INTERVALS_SHARE = 0.2
# The largest size is the one returned nearly always, and the band seldom wins at order 1.
_LARGEST_SIZE_SHARE = 0.75
_BAND_SHARE, _BAND_SHARE_AT_ORDER_1 = 0.5, 0.1


class SizeShares(Record):
    """The chances of failure allowed to one size."""

    intervals: float = Field(description="For all its cells' intervals, and so its solver bounds.")
    holdout: float = Field(description="For its holdout bound, whose folds make one statement.")


class BetaShares(Record):
    """The chance of failure allowed to each statement. They add up to at most beta."""

    domain: float = Field(description="For the limit on the mass outside an estimated domain.")
    band: float = Field(description="For the band on a single column, which serves every size.")
    sizes: tuple[SizeShares, ...] = Field(description="For each size in the grid, smallest first.")

    @classmethod
    def split(cls, options: Options, sizes: int, columns: int, training: SeparateTraining) -> Self:
        """Shares for a grid of ``sizes`` sizes, fixed before any certifying row is seen."""
        beta = outcome_beta(options.beta, training)
        domain = beta * _DOMAIN_SHARE if options.domain is None else 0.0
        band = (beta - domain) * _band_share(options, columns)
        rest = beta - domain - band
        smaller = [rest * (1 - _LARGEST_SIZE_SHARE) / (sizes - 1) for _ in range(sizes - 1)]
        intervals = _intervals_share(options)
        return cls(
            domain=domain,
            band=band,
            sizes=tuple(
                SizeShares(intervals=each * intervals, holdout=each * (1 - intervals))
                for each in (*smaller, rest - sum(smaller))
            ),
        )


def outcome_beta(beta: float, training: SeparateTraining) -> float:
    """What may be spent, given what became of the separate training rows."""
    return beta * _OUTCOME_SHARES[training]


def _band_share(options: Options, columns: int) -> float:
    if options.method == "band":
        return 1.0 if options.candidate else 1 - _INTERVALS_SHARE
    if options.method == "best" and columns == 1:
        return _BAND_SHARE_AT_ORDER_1 if options.order == 1 else _BAND_SHARE
    return 0.0


def _intervals_share(options: Options) -> float:
    if options.candidate:
        return 0.0
    return _INTERVALS_SHARE if options.method in ("best", "holdout") else 1.0
