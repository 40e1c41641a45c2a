"""What limits on a loss rest on, whether the rows come with a certificate or alone."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._base.result_model import Notice
from certiquant._options.reading import reading_options
from certiquant._origin.usable import UsableRows
from certiquant._partition.domain import Box, refuse_rows_outside
from certiquant._result.fields import CertificateFields, RowCounts, Sampling
from certiquant._risk.report import LossDomain, RowOrigin
from certiquant._statistics.beta_shares import outcome_beta
from certiquant._statistics.draws import DRAW_RULE
from certiquant._table.table import EMPTY_ROWS, Table

# These are about the points and the radius, on which the limits do not rest.
_ABOUT_THE_BALL = frozenset(
    {"borderline_rows", "fewer_points", "nearly_trivial", "target_not_met", "uneven_scale"}
)


@dataclass(frozen=True, kw_only=True)
class Basis:
    """Attributes:
    rows: Those that count.
    box: The domain, if there is one.
    box_rows: Rows that count although they shaped it. Nothing that uses the box may use them.
    options: The keywords that repeat the call, or None if a certificate holds them.
    certificate: The one whose rows these are, if any.
    """

    rows: UsableRows
    box: Box | None
    is_declared: bool
    box_rows: Integers | None = None
    beta: float
    seed: int
    sampling: Sampling | None
    dropped: int
    warnings: list[Notice]
    input_sha256: str
    options: dict[str, Any] | None = None
    certificate: CertificateFields | None = None

    @classmethod
    def of_certificate(cls, certificate: CertificateFields, rows: UsableRows) -> Self:
        domain, table = certificate.domain, rows.table
        box, is_declared = Box(domain.lower, domain.upper), domain.source == "declared"
        if is_declared:
            refuse_rows_outside(box, table)  # The file may have been edited.
        warnings = [each for each in certificate.warnings if each.code not in _ABOUT_THE_BALL]
        has_empty_rows = any(each.code == EMPTY_ROWS for each in warnings)
        blanks = table.trailing_blanks + certificate.rows.dropped * has_empty_rows
        return cls(
            rows=rows,
            box=box,
            is_declared=is_declared,
            beta=certificate.beta,
            seed=certificate.seed,
            sampling=certificate.sampling,
            dropped=certificate.rows.dropped,
            warnings=warnings + missing_scores(table, certificate.sampling, blanks),
            input_sha256=certificate.input_sha256,
            certificate=certificate,
        )

    @property
    def columns(self) -> list[str]:
        return list(self.rows.table.columns)

    @property
    def origin(self) -> RowOrigin:
        certificate, domain = self.certificate, None
        if self.box:
            source: Any = "declared" if self.is_declared else "estimated"
            domain = LossDomain(lower=self.box.lower, upper=self.box.upper, source=source)
        apart = self.apart.count
        counts = RowCounts(
            training=self.rows.count - apart, certifying=apart, outside=0, dropped=self.dropped
        )
        return RowOrigin(
            domain=domain,
            rows=certificate.rows if certificate else counts,
            sampling=self.sampling,
            draw_rule=certificate.draw_rule if certificate else DRAW_RULE,
            separate_training=self.rows.training,
            options=reading_options(certificate.options if certificate else self.options),
        )

    @property
    def apart(self) -> UsableRows:
        """The rows that are independent of the box."""
        return self.rows if self.box_rows is None else UsableRows(self.rows.table, self.box_rows)

    @property
    def spendable_beta(self) -> float:
        """Using or ignoring separate training rows picks the box and rows, so each has a share."""
        return outcome_beta(self.beta, self.rows.training)

    def index_of(self, usable_row: int) -> int:
        """Where in the table the n-th row that counts is."""
        return int(self.rows.select(np.arange(len(self.rows.values)))[usable_row])


def missing_scores(table: Table, sampling: Sampling | None, count: int) -> list[Notice]:
    """With one column, nothing is left of a row whose value is missing."""
    if not count or len(table.columns) > (sampling.window if sampling else 1):
        return []
    last = ""
    if table.trailing_blanks:
        last = " Empty lines at the end count too: delete any that stand for no row."
    message = (
        f"The one column has {count:,} blank or missing {'value' if count == 1 else 'values'}, "
        "which the limits leave out. If it is a score, a run that crashed may be the very failure "
        f"in question: give it the worst score that is possible.{last}"
    )
    return [Notice(code="missing_scores", message=message)]
