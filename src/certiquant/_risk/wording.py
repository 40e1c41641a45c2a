"""What limits on a loss promise and assume, and the warnings that go with them."""

from collections.abc import Sequence

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._origin.rows import UsableRows
from certiquant._result.fields import CertificateFields
from certiquant._result.statement import assumption, rule, subject, with_doubts
from certiquant._risk.report import LevelEstimate
from certiquant._risk.sorted_losses import SortedLosses
from certiquant._sampling.warning import series_warning

# These are about the points and the radius, on which the limits do not rest.
_ABOUT_THE_BALL = frozenset(
    {"borderline_rows", "fewer_points", "nearly_trivial", "target_not_met", "uneven_scale"}
)


def statement(
    certificate: CertificateFields,
    rows: UsableRows,
    loss_range: tuple[float, float],
    warnings: Sequence[Notice],
    fixed: bool,
) -> str:
    sampling, is_declared = certificate.sampling, certificate.domain.source == "declared"
    dropped = certificate.rows.dropped
    about, how_kept = subject(sampling, dropped), rule(sampling, dropped)
    promise = f"all limits on this loss hold together for {about}"
    if not fixed:
        promise = (
            f"all limits on all losses, even one tuned on these rows, hold together for {about}"
        )
    text = f"With probability at least 1 - {certificate.beta!r}, {promise}. "
    text += f"They rest on {rows.count:,} rows"
    if len(rows.left_out):
        text += f", without the {len(rows.left_out):,} that shaped the estimated domain"
    text += f". This assumes that {assumption(sampling)}"
    if is_declared:
        text += " that never leaves the declared domain"
    if rows.training == "used":
        text += ", and independent of the training rows"
    if fixed:
        samples = "the samples, kept or not," if how_kept else "the samples"
        text += f", and that the loss was chosen without looking at {samples} or their certificate"
    text += f".{how_kept}"
    if not is_declared:
        text += (
            f" The mean and CVaR are those of the loss clipped to {_interval(*loss_range)}, which "
            "holds it on the estimated domain; probabilities and quantiles are not clipped."
        )
    return with_doubts(text, warnings)


def row_warnings(certificate: CertificateFields, losses: Floats) -> list[Notice]:
    """The certificate's, and a test of the losses: a sum may drift where no column does."""
    warnings = [notice for notice in certificate.warnings if notice.code not in _ABOUT_THE_BALL]
    if any(notice.code == "serial_dependence" for notice in warnings):
        return warnings
    dependence = series_warning(losses, "the loss", certificate.sampling)
    return [*warnings, dependence] if dependence else warnings


def clipping(losses: SortedLosses, bottom: float, top: float) -> list[Notice]:
    if not (count := losses.below + losses.above):
        return []
    message = (
        f"The loss of {count:,} {'row' if count == 1 else 'rows'} lies outside "
        f"{_interval(bottom, top)}, which holds it on the estimated domain: the rows span "
        f"{_interval(*losses.ordered[[0, -1]])}. The mean and CVaR leave out that excess, so the "
        "true ones may lie beyond their limits. Declare 'domain' to limit those."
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
        "a less extreme level, or certify with a larger 'beta'."
    )
    return [Notice(code="too_few_rows", message=message)]


def _interval(low: float, high: float) -> str:
    """With enough digits to tell the ends apart, even near 1.7e9."""
    digits = next((n for n in range(2, 14) if f"{low:.{n}g}" != f"{high:.{n}g}"), 13) + 3
    return f"[{low:.{digits}g}, {high:.{digits}g}]"
