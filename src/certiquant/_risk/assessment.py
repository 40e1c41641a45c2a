"""One loss on a certificate's rows: all the passes over them, and then cheap answers."""

import math

from certiquant._origin.rows import UsableRows
from certiquant._result.fields import CertificateFields
from certiquant._risk import wording
from certiquant._risk.bands import loss_bands
from certiquant._risk.loss import Loss
from certiquant._risk.query import Questions
from certiquant._risk.report import Estimate, LevelEstimate, ProbabilityEstimate, RiskReport
from certiquant._risk.sorted_losses import SortedLosses


class Assessment:
    """It keeps one number a row, and not the rows, so later changes to them cannot reach it."""

    def __init__(
        self, certificate: CertificateFields, rows: UsableRows, loss: Loss, *, fixed: bool
    ) -> None:
        domain = certificate.domain
        self._beta, self._fixed = certificate.beta, fixed
        self._range = bottom, top = loss.range_on(domain.lower, domain.upper)
        losses, rounding = loss.on(rows.values)
        self._warnings = wording.row_warnings(certificate, losses)
        self._nominal = SortedLosses(rows.sort(losses), bottom, top)
        evaluated = self._nominal.ordered, rounding
        self._bands = bands = loss_bands(loss, evaluated, rows, certificate, fixed=fixed)
        self._clipped = bands.upper.clipped(bottom, top), bands.lower.clipped(-top, -bottom)
        if domain.source == "declared":
            self._upper, self._lower = self._clipped
        else:
            self._upper, self._lower = bands.upper, bands.lower
        if certificate.rows.outside:
            self._warnings += wording.clipping(self._nominal, bottom, top)
        self._statement = wording.statement(certificate, rows, self._range, self._warnings, fixed)

    @property
    def nbytes(self) -> int:
        return self._nominal.ordered.nbytes + 4 * self._upper.values.nbytes

    def report(self, questions: Questions) -> RiskReport:
        ordered = self._nominal.ordered
        quantiles = [self._quantile(level) for level in questions.levels]
        curve = self._nominal.thresholds() if questions.curve else []
        return RiskReport(
            mean=Estimate(nominal=self._nominal.mean(), **self._tail_mean(0.0)),
            probabilities=[self._probability(each) for each in questions.thresholds],
            quantiles=quantiles,
            cvars=[self._cvar(level) for level in questions.levels],
            curve=[self._probability(each) for each in curve],
            range=(ordered[0], ordered[-1]),
            domain_range=self._range,
            fixed=self._fixed,
            beta=self._beta,
            rows=len(ordered),
            statement=self._statement,
            warnings=[*self._warnings, *wording.too_few_rows(quantiles, len(ordered))],
            doubted=any(notice.may_void for notice in self._warnings),
        )

    def _probability(self, threshold: float) -> ProbabilityEstimate:
        below = self._upper.mass_below(threshold, inclusive=False)
        return ProbabilityEstimate(
            threshold=threshold,
            nominal=self._nominal.probability(threshold),
            lower=self._lower.mass_below(-threshold, inclusive=True),
            upper=_one_minus(below),
        )

    def _quantile(self, level: float) -> LevelEstimate:
        # A value that the loss reaches with chance above 1 - level is at most the quantile.
        mirrored = math.nextafter(1 - level, 2)
        needs = self._rows_needed(level), self._rows_needed(mirrored, self._bands.lower.reach)
        return LevelEstimate(
            level=level,
            nominal=self._nominal.quantile(level),
            lower=0.0 - self._lower.quantile(mirrored),
            upper=self._upper.quantile(level),
            rows_needed=max(filter(None, needs), default=None),
        )

    def _cvar(self, level: float) -> LevelEstimate:
        return LevelEstimate(
            level=level,
            nominal=self._nominal.cvar(level),
            rows_needed=self._rows_needed(level),
            **self._tail_mean(level),
        )

    def _tail_mean(self, level: float) -> dict[str, float]:
        upper, lower = self._clipped
        return {
            "lower": 0.0 - lower.average(0.0, _one_minus(level)),
            "upper": upper.average(level, 1.0),
        }

    def _rows_needed(self, level: float, reach: float | None = None) -> int | None:
        rows = len(self._nominal.ordered)
        if level <= (self._bands.upper.reach if reach is None else reach):
            return None
        return max(self._bands.rows_needed(level, rows), rows + 1)


def _one_minus(share: float) -> float:
    """Rounded up."""
    rest = 1 - share
    return rest if 1 - rest <= share else math.nextafter(rest, 2)
