"""What limits on a loss promise and assume, and the warnings that go with them."""

import math
from collections.abc import Sequence

from certiquant._base.result_model import Notice
from certiquant._result.statement import assumption, rounded_up, rule, subject, with_doubts
from certiquant._risk.basis import Basis
from certiquant._risk.query import LimitQuery
from certiquant._risk.report import LevelEstimate, limit_digits
from certiquant._risk.row_losses import RowLosses
from certiquant._risk.sorted_losses import SortedLosses


def statement(basis: Basis, losses: RowLosses, warnings: Sequence[Notice], fixed: bool) -> str:
    limits = "all limits on all losses, even one tuned on these rows,"
    if fixed or len(basis.columns) == 1:
        limits = "all limits on this loss" if fixed else "all limits on all losses of this column"
    seen = " or their certificate" if basis.options is None else ""
    choice = f"the loss was chosen without looking at {_samples(basis)}{seen}" if fixed else ""
    text = _promise(basis, losses, f"{limits} hold together", "They rest", choice)
    bottom, top = losses.range
    if losses.is_clipped:
        text += (
            f" The mean and CVaR are those of the loss clipped to {_interval(bottom, top)}, which "
            "holds it on the estimated domain; probabilities and quantiles are not clipped."
        )
    elif top == math.inf:
        text += " The mean and CVaR have no upper limit, since 'loss_range' gives no top."
    elif bottom == -math.inf:
        text += " The mean has no lower limit, since 'loss_range' gives no bottom."
    return with_doubts(text, warnings)


def one_limit_statement(
    basis: Basis,
    losses: RowLosses,
    query: LimitQuery,
    nominal: float,
    upper: float,
    warnings: Sequence[Notice],
) -> str:
    quantity = {
        "quantile": f"the loss's quantile at level {query.level!r}",
        "probability": f"the probability of a loss of {query.threshold!r} or more",
        "cvar": f"the loss's CVaR at level {query.level!r}",
        "mean": "the mean loss",
    }[query.of]
    claim = f"{quantity} is at most {rounded_up(upper, limit_digits(nominal, upper))}"
    if upper == math.inf:
        claim = f"{quantity} is at most infinity (these rows give it no limit)"
    choice = "this one loss and question were chosen"
    if query.tries > 1:
        choice = f"this loss and question are one of at most {query.tries:,} tries, all chosen"
    choice += f" without looking at {_samples(basis)}"
    return with_doubts(_promise(basis, losses, claim, "That rests", choice), warnings)


def _promise(basis: Basis, losses: RowLosses, claim: str, rests: str, choice: str) -> str:
    sampling, rows = basis.sampling, basis.rows
    text = f"With probability at least 1 - {basis.beta!r}, {claim} for "
    text += f"{subject(sampling)}. {rests} on {rows.count:,} rows"
    if len(rows.left_out):
        text += f", without the {len(rows.left_out):,} that shaped the estimated domain"
    if basis.box_rows is not None:
        text += f" or, where they need a domain, on all but the {len(basis.box_rows):,} that it "
        text += "was estimated from"
    text += f". This assumes that {assumption(sampling)}"
    if basis.is_declared:
        text += " that never leaves the declared domain"
    if rows.training == "used":
        text += ", and independent of the training rows"
    if losses.affine is None:
        text += ", that each value of the function depends on its own row alone"
    if ends := losses.record.range:
        sides = zip(("below", "above"), ends, strict=True)
        limits = " or ".join(f"{side} {end!r}" for side, end in sides if end is not None)
        text += f", that the loss is never {limits}"
    if choice:
        text += f", and that {choice}"
    text += f".{rule(sampling)}"
    if basis.dropped:
        text += f" Rows left out as incomplete, of which nothing is claimed: {basis.dropped:,}."
    if basis.options is not None and sampling and sampling.runs and not sampling.whole_runs:
        text += f" The seed {basis.seed} made that draw; another seed spends beta again."
    if len(basis.columns) == 1 and losses.affine:
        text += (
            " If the column is a score, such as a simulator's, the design that earned it must have "
            "been fixed before these runs: tuning it on them is not covered."
        )
    return text


def _samples(basis: Basis) -> str:
    return "the samples (kept or not)" if rule(basis.sampling) else "the samples"


def clipping(losses: SortedLosses, bottom: float, top: float) -> list[Notice]:
    if not (count := losses.below + losses.above):
        return []
    message = (
        f"The loss of {count:,} {'row' if count == 1 else 'rows'} lies outside "
        f"{_interval(bottom, top)}, which holds it on the estimated domain: the rows span "
        f"{_interval(*losses.ordered[[0, -1]])}. The mean and CVaR leave out that excess, so the "
        "true ones may lie beyond their limits. Declare 'domain' or 'loss_range' to limit those."
    )
    return [Notice(code="clipped_loss", message=message)]


def too_few_rows(quantiles: Sequence[LevelEstimate], rows: int) -> list[Notice]:
    needs = [(each.rows_needed, each.level) for each in quantiles if each.rows_needed]
    if not needs:
        return []
    needed, level = max(needs)
    message = (
        f"{rows:,} rows are too few to limit level {level!r} on both sides; it would take about "
        f"{needed:,}. Until then a limit is the domain's own, or infinite. Give more rows, ask for "
        "a less extreme level, or use a larger 'beta'. One upper limit on a fixed loss takes "
        "fewer rows with `upper_limit`."
    )
    return [Notice(code="too_few_rows", message=message)]


def too_few_for_one_limit(rows: int, level: float, needed: int) -> Notice:
    message = (
        f"{rows:,} rows are too few to limit the quantile at level {level!r}; it takes {needed:,}. "
        "Until then the limit is the top of the loss's range, or infinite. Give more rows, ask "
        "for a lower level, or use a larger 'beta'."
    )
    return Notice(code="too_few_rows", message=message)


def _interval(low: float, high: float) -> str:
    """With enough digits to tell the ends apart, even near 1.7e9."""
    digits = next((n for n in range(2, 14) if f"{low:.{n}g}" != f"{high:.{n}g}"), 13) + 3
    return f"[{low:.{digits}g}, {high:.{digits}g}]"
