"""How many rows an experiment needs."""

from certiquant._base.option_model import OptionModel, PositiveInteger
from certiquant._options.run import Beta
from certiquant._risk.query import Level
from certiquant._statistics.wilks import fewest_rows, share_of_one_try


class _Plan(OptionModel):
    level: Level
    beta: Beta
    tries: PositiveInteger


def rows_needed(level: float, beta: float = 1e-6, tries: int = 1) -> int:
    """The fewest rows from which `upper_limit` limits the quantile at a level (Wilks, 1941).

    The limit is then the largest loss seen; more rows bring it nearer the truth. So many runs
    without a failure also show that the chance of one is at most 1 - level. `assess` takes more.

    >>> certiquant.rows_needed(0.99, beta=0.05)
    299
    """
    plan = _Plan.parse({"level": level, "beta": beta, "tries": tries})
    return fewest_rows(plan.level, share_of_one_try(plan.beta, plan.tries))
