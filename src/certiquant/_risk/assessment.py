"""One loss on some rows: all the passes over them, and then cheap answers."""

import math
from typing import Any

import numpy as np

from certiquant._base.row_function import RowFunction
from certiquant._risk import wording
from certiquant._risk.bands import Bands, constant, own_band
from certiquant._risk.basis import Basis
from certiquant._risk.bets import Outcome, Rounds
from certiquant._risk.query import FixedOrNot, Questions
from certiquant._risk.report import Estimate, LevelEstimate, ProbabilityEstimate, RiskReport
from certiquant._risk.row_losses import Progress, RowLosses, row_losses
from certiquant._risk.sorted_losses import SortedLosses
from certiquant._statistics.order_band import SPARED, USUAL_LEVELS, rank_price

# Where the rows are too few to limit this level, the band keeps all of beta.
_LEVEL_TO_BET = 0.95


class Assessment:
    """It keeps one number a row, and not the rows, so later changes to them cannot reach it."""

    def __init__(
        self,
        basis: Basis,
        query: FixedOrNot,
        function: RowFunction | None = None,
        progress: Progress | None = None,
    ) -> None:
        losses, fixed = row_losses(basis, query, function, progress), query.fixed
        self._beta, self._fixed = basis.beta, fixed
        self._range = bottom, top = losses.range
        may_bet = fixed and _may_bet(basis, losses)
        self._bets_above, self._bets_below = _bets(basis, losses) if may_bet else ([], [])
        losses.values.sort()
        self._nominal = SortedLosses(losses.values, bottom, top)
        self._bands = bands = _bands(basis, losses, fixed=fixed, sparing=may_bet)
        self._clipped = bands.upper.clipped(bottom, top), bands.lower.clipped(-top, -bottom)
        self._warnings = list(losses.warnings)
        if losses.is_clipped:
            self._upper, self._lower = bands.upper, bands.lower
            self._edges = -math.inf, math.inf
            self._warnings += wording.clipping(self._nominal, bottom, top)
        else:
            self._upper, self._lower = self._clipped
            self._edges = self._range
        self._statement = wording.statement(basis, losses, self._warnings, fixed)
        self._provenance = losses.provenance(basis)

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
            **self._provenance,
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
        lower, upper = 0.0 - self._lower.quantile(mirrored), self._upper.quantile(level)
        return LevelEstimate(
            level=level,
            nominal=self._nominal.quantile(level),
            rows_needed=max(filter(None, needs), default=None),
            **_limits(lower, upper, self._edges),
        )

    def _cvar(self, level: float) -> LevelEstimate:
        return LevelEstimate(
            level=level,
            nominal=self._nominal.cvar(level),
            rows_needed=self._rows_needed(level),
            **self._tail_mean(level),
        )

    def _tail_mean(self, level: float) -> dict[str, Any]:
        upper, lower = self._clipped
        # A CVaR is at least the mean, which is what the bets from below are on.
        below = [lower.average(0.0, _one_minus(level)), *(b.limit(0) for b in self._bets_below)]
        above = [upper.average(level, 1.0), *(bet.limit(level) for bet in self._bets_above)]
        return _limits(0.0 - min(below), min(above), self._range)

    def _rows_needed(self, level: float, reach: float | None = None) -> int | None:
        rows = len(self._nominal.ordered)
        if level <= (self._bands.upper.reach if reach is None else reach):
            return None
        return max(self._bands.rows_needed(level, rows), rows + 1)


def _may_bet(basis: Basis, losses: RowLosses) -> bool:
    """This looks at no value of any row that would bet."""
    rows = basis.apart.count
    price = rank_price(rows, _LEVEL_TO_BET) - math.log(basis.spendable_beta)
    return rows * -math.log(_LEVEL_TO_BET) >= price and bool(np.isfinite(losses.range).any())


def _bets(basis: Basis, losses: RowLosses) -> tuple[list[Outcome], list[Outcome]]:
    """On the mean and the usual CVaRs of the loss, and on the mean of the negated loss."""
    bottom, top = losses.range
    values = losses.values if basis.box_rows is None else basis.apart.select(losses.values)
    above = [0.0, *USUAL_LEVELS] if top < math.inf else []
    below = [0.0] if bottom > -math.inf else []
    beta = basis.spendable_beta * SPARED / (len(above) + len(below))

    def play(sign: int, levels: list[float]) -> list[Outcome]:
        ends = (bottom, top) if sign > 0 else (-top, -bottom)
        rounds = Rounds.of(values if sign > 0 else -values, basis.seed, ends, losses.rounding.above)
        return [outcome for level in levels if (outcome := rounds.play(level, beta))]

    return play(1, above) if above else [], play(-1, below) if below else []


def _bands(basis: Basis, losses: RowLosses, *, fixed: bool, sparing: bool) -> Bands:
    loss, price = losses.affine, -math.log(basis.spendable_beta)
    if loss and not len(loss.touched):
        return constant(loss.offsets.max())
    if fixed:
        return own_band(losses.values, losses.rounding, price, sparing=sparing)
    # Not at the top, since a fixed loss has no use for numba.
    from certiquant._risk.any_loss import AnyLoss

    assert loss and basis.box
    return AnyLoss(basis, basis.box).bands(loss, (losses.values, losses.rounding))


def _limits(lower: float, upper: float, edges: tuple[float, float]) -> dict[str, Any]:
    return {
        "lower": lower,
        "upper": upper,
        "lower_at_edge": lower <= edges[0],
        "upper_at_edge": upper >= edges[1],
    }


def _one_minus(share: float) -> float:
    """Rounded up."""
    rest = 1 - share
    return rest if 1 - rest <= share else math.nextafter(rest, 2)
