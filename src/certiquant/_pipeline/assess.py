"""Limits on a loss straight from rows, with no certificate."""

from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from certiquant._base.row_function import RowFunction
from certiquant._options.keywords import RowKeywords, lists_options
from certiquant._options.limits import Limits
from certiquant._pipeline.row_basis import row_basis
from certiquant._result.queries import Slopes
from certiquant._risk.one_question import one_limit
from certiquant._risk.query import AssessQuery, LimitQuery, LossRange
from certiquant._risk.report import Quantity, UpperLimit
from certiquant._risk.risk import Risk
from certiquant._risk.row_losses import Progress, row_losses
from certiquant._table.table import Table
from certiquant.readers import read_table

if TYPE_CHECKING:
    from certiquant._risk.assessment import Assessment


@lists_options
def assess(
    samples: Any,
    loss: Slopes | RowFunction | None = None,
    offsets: ArrayLike = 0,
    *,
    fixed: bool = False,
    loss_range: LossRange | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
    **options: Unpack[RowKeywords],
) -> Risk:
    """Limits on the probability, quantile, CVaR and mean of a loss, straight from rows.

    This is `Certificate.risk` without a certificate. All the limits hold together, except with
    chance ``beta``. For a single upper limit, `upper_limit` is tighter.

    The limits come from a band of order statistics, each a tolerance limit of Wilks's (1941) kind.
    With ``fixed``, the mean and CVaR also use the bets of `upper_limit`. Making one band hold for
    every loss at once is our own argument, and is not peer reviewed.

    Args:
        samples: An (N, d) or (N,) array, a data frame, a path, or a list of paths to stack.
        loss: Slopes, for the loss max over k of slopes[k] · x + offsets[k]; or a function from an
            (n, d) array to n numbers, each of which depends on its own row alone. With one
            column, by default its value.
        offsets: One number, or one for each slope.
        fixed: Your word that the loss was chosen without these rows. A function needs it.
        loss_range: ``(bottom, top)``, known to hold the loss; either may be None. Limits on the
            mean and CVaR need this or ``domain``. With slopes and neither, they are about the
            loss clipped to its range on an estimated domain.
        limits: Caps on the size of the input, in place of the defaults.
        progress: Called with a stage and the fraction done, as a function is evaluated.
        **options: ``beta``, ``domain``, ``seed``, and how to read ``samples``.

    Raises:
        OptionError: An option is unknown or out of range, or the loss does not fit the columns.
        DataError: The samples cannot be read or leave ``domain``; or a row's loss is not a
            finite number, or leaves ``loss_range``.

    >>> risk = certiquant.assess(samples, lambda x: x.prod(axis=1), fixed=True, loss_range=(0, 1))
    >>> risk.mean().lower < 0.25 < risk.mean().upper < 0.3
    True
    """
    fields = {"offsets": offsets, "fixed": fixed, "loss_range": loss_range, **options}
    query, function = AssessQuery.parse_loss(loss, fields)
    table = read_table(samples, query, limits)
    return Risk(assess_table(table, query, limits, function, progress).report)


@lists_options
def upper_limit(
    samples: Any,
    loss: Slopes | RowFunction | None = None,
    offsets: ArrayLike = 0,
    *,
    of: Quantity = "quantile",
    level: float | None = None,
    threshold: float | None = None,
    tries: int = 1,
    loss_range: LossRange | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
    **options: Unpack[RowKeywords],
) -> UpperLimit:
    """One upper limit on a loss, with the whole of ``beta`` spent on it.

    The loss and the question must be chosen without these rows. A quantile is limited by Wilks's
    order statistic and a probability by Clopper and Pearson's limit, both exact. A mean or a CVaR
    is limited by betting, and needs a known top: from ``loss_range``, or from slopes and
    ``domain``. The other arguments are as for `assess`.

    The sources are Wilks, "Determination of sample sizes for setting tolerance limits" (1941);
    Clopper and Pearson, "The use of confidence or fiducial limits illustrated in the case of the
    binomial" (1934); and Waudby-Smith and Ramdas, "Estimating means of bounded random variables by
    betting" (arXiv 2010.09686). The rule that sizes the bets is ours.

    Args:
        of: "quantile" or "cvar", at ``level``; "probability", that the loss is at least
            ``threshold``; or "mean".
        tries: How many designs or questions, all fixed beforehand, you will choose among. The
            limits of so many calls then hold together, so you may keep the best.

    >>> limit = certiquant.upper_limit(samples, [1, 0], level=0.9, beta=0.05)
    >>> limit.nominal < limit.upper < 0.93
    True
    """
    question = {"of": of, "level": level, "threshold": threshold, "tries": tries}
    fields = {"offsets": offsets, "loss_range": loss_range, **question, **options}
    query, function = LimitQuery.parse_loss(loss, fields)
    return limit_table(read_table(samples, query, limits), query, limits, function, progress)


def assess_table(
    table: Table,
    query: AssessQuery,
    limits: Limits | None = None,
    function: RowFunction | None = None,
    progress: Progress | None = None,
) -> "Assessment":
    """`assess` for samples that have been read already."""
    from certiquant._risk.assessment import Assessment  # Keeps SciPy from `upper_limit`.

    needs_box = function is None and not (query.fixed and query.loss_range)
    basis = row_basis(table, query, limits, needs_box=needs_box)
    return Assessment(basis, query, function, progress)


def limit_table(
    table: Table,
    query: LimitQuery,
    limits: Limits | None = None,
    function: RowFunction | None = None,
    progress: Progress | None = None,
) -> UpperLimit:
    """`upper_limit` for samples that have been read already."""
    basis = row_basis(table, query, limits, needs_box=False)
    return one_limit(basis, row_losses(basis, query, function, progress), query)
