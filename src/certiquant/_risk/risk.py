"""`Risk`: the questions that a user asks about a loss, wherever they are answered."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from certiquant._base.result_model import Notice
from certiquant._risk.query import Questions
from certiquant._risk.report import NO_TOP, Estimate, ProbabilityEstimate, RiskAnswer, RiskReport


class Risk:
    """Limits on the distribution of one loss, from `assess` or `Certificate.risk`.

    All its answers hold together, so asking many costs no confidence, and next to no time.

    Attributes:
        statement: The guarantee and its assumptions, in plain words.
        warnings: About the rows and the loss.
        doubted: Whether a warning may void the guarantee.
        beta: The chance that any answer is wrong.
        rows: The rows that the answers rest on.
    """

    def __init__(self, ask: Callable[[Questions], RiskReport]) -> None:
        self._ask = ask
        self._first = first = ask(Questions.parse({}))
        self.statement: str = first.statement
        self.warnings: list[Notice] = first.warnings
        self.doubted: bool = first.doubted
        self.beta: float = first.beta
        self.rows: int = first.rows

    def __repr__(self) -> str:
        doubt = ", doubted=True" if self.doubted else ""
        return f"Risk(rows={self.rows}, beta={self.beta!r}, fixed={self._first.fixed}{doubt})"

    def probability(self, threshold: float) -> RiskAnswer:
        """P(loss ≥ threshold).

        >>> answer = certificate.risk([1, 0]).probability(0.9)
        >>> answer.lower < 0.1 < answer.upper < 0.2
        True
        """
        report = self.report(thresholds=[threshold])
        return _answer(report.probabilities[0], report)

    def quantile(self, level: float) -> RiskAnswer:
        """The value at risk: the least v with P(loss ≤ v) ≥ level.

        Its upper limit is a margin that the loss passes with chance at most 1 - level.

        >>> 0.9 < certificate.risk([1, 0]).quantile(0.9).upper < 0.96
        True
        """
        report = self.report(levels=[level])
        return _answer(report.quantiles[0], report)

    def cvar(self, level: float) -> RiskAnswer:
        """The mean of the worst 1 - level of the outcomes. At level 0 that is the mean.

        Under an estimated domain it is that of the clipped loss, as for `mean`.

        >>> answer = certificate.risk([1, 0]).cvar(0.8)
        >>> answer.lower < 0.9 < answer.upper
        True
        """
        if level == 0:
            return self.mean()
        report = self.report(levels=[level])
        return _answer(report.cvars[0], report, needs_top=True)

    def mean(self) -> RiskAnswer:
        """The expected loss.

        Under an estimated domain the loss is first clipped to the range that the statement gives,
        since nothing limits it outside that box. A declared ``loss_range`` avoids that.

        >>> answer = certificate.risk([1, 1]).mean()
        >>> answer.lower < 1 < answer.upper
        True
        """
        return _answer(self._first.mean, self._first, needs_top=True)

    def curve(self) -> list[ProbabilityEstimate]:
        """P(loss ≥ threshold) at about 200 rising thresholds, which are dense in the upper tail.

        >>> curve = certificate.risk([1, 0]).curve()
        >>> curve[0].nominal, curve[-1].nominal
        (1.0, 0.0)
        """
        return self.report(curve=True).curve

    def report(
        self, *, thresholds: ArrayLike = (), levels: ArrayLike = (), curve: bool = False
    ) -> RiskReport:
        """Many answers at once, as the service's route gives them.

        >>> report = certificate.risk([1, 0]).report(thresholds=[0.5], levels=[0.9, 0.95])
        >>> [cvar.level for cvar in report.cvars]
        [0.9, 0.95]
        """
        questions = {"thresholds": thresholds, "levels": levels, "curve": curve}
        return self._ask(Questions.parse(questions))


def _answer(estimate: Estimate, report: RiskReport, *, needs_top: bool = False) -> RiskAnswer:
    lacks_top = needs_top and estimate.upper == math.inf
    return RiskAnswer(
        nominal=estimate.nominal,
        lower=estimate.lower,
        upper=estimate.upper,
        lower_at_edge=estimate.lower_at_edge,
        upper_at_edge=estimate.upper_at_edge,
        statement=report.statement,
        warnings=[*report.warnings, NO_TOP] if lacks_top else report.warnings,
        doubted=report.doubted,
    )
