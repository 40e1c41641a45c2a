"""From a certificate, its rows and a query to a set of scenarios."""

from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.row_subset import Rows
from certiquant._geometry.coordinates import Coordinates
from certiquant._geometry.distances import exponent, power_mean
from certiquant._result.fields import CertificateFields, Sampling
from certiquant._result.scenarios import NO_ROW, Scenarios
from certiquant._result.statement import resting_on, rounded_up
from certiquant._sampling.rules import step_columns
from certiquant._scenarios.fit import fit
from certiquant._scenarios.kernels import column_summary
from certiquant._scenarios.query import End, ScenarioQuery
from certiquant._scenarios.radius import radius_about
from certiquant._table.table import Table

# Warnings about the certificate's own points, which the scenarios replace.
_NOT_INHERITED = {"heavy_remainder", "fewer_points", "borderline_rows", "target_not_met"}
_ORIGINS = {
    "fitted": "fitted on all the {rows}",
    "real_rows": "chosen among the {rows}",
    "given": "given by you",
}


def make_scenarios(
    certificate: CertificateFields, query: ScenarioQuery, table: Table | None
) -> Scenarios:
    """``table`` holds the rows that the certificate's rule keeps. Given points can do without."""
    steps = step_columns(certificate.columns, certificate.sampling)
    peaks = query.peaks(steps)
    fields: dict[str, Any] = dict.fromkeys(("counts", "indices", "times"))
    if query.size is None:
        kind, (points, weights) = "given", query.own(certificate.columns, steps)
        rows = None if table is None else _Rows(certificate, table.values, points[weights > 0])
    else:
        assert table is not None
        kind, rows = "real_rows" if query.real_rows else "fitted", _Rows(certificate, table.values)
        kept = _peak_rows(table.values, steps, peaks)
        found = fit(rows.all, query.size, kept, real_rows=query.real_rows, seed=certificate.seed)
        # A mean can pass its rows only by rounding, but must not leave a declared domain.
        points, weights = found.points.clip(rows.least, rows.most), found.counts / len(rows.all)
        fields["counts"] = found.counts
        if query.real_rows or peaks:
            fields["indices"] = np.where(found.rows == NO_ROW, NO_ROW, table.indices[found.rows])
            fields["times"] = _times(table, found.rows)

    epsilon, shift, plan = radius_about(certificate, points, weights)
    return Scenarios(
        epsilon=epsilon,
        support_points=points,
        weights=weights,
        **{name: certificate[name] for name in ("order", "norm", "scale", "columns", "domain")},
        statement=_statement(certificate, len(weights), kind, epsilon),
        warnings=[each for each in certificate.warnings if each.code not in _NOT_INHERITED],
        doubted=certificate.doubted,
        beta=certificate.beta,
        kind=kind,
        window=len(certificate.columns) // len(steps),
        step_columns=steps,
        extremes=peaks,
        mean_error=rows and rows.mean_error(points, weights),
        quantization_error=rows and rows.distance_to(points[weights > 0], certificate.order),
        shift=shift,
        plan=plan,
        certificate=certificate,
        **fields,
    )


class _Rows:
    """All the rows, in coordinates that also hold those outside an estimated domain."""

    def __init__(
        self, certificate: CertificateFields, values: Floats, points: Floats | None = None
    ) -> None:
        self.least, self.most, self.mean = column_summary(values)
        coordinates = Coordinates.around(
            self.least,
            self.most,
            origin=self.mean,
            scale=certificate.scale,
            norm=exponent(certificate.norm),
            own_points=points,
        )
        self.all = Rows(values, np.arange(len(values)), coordinates)

    def mean_error(self, points: Floats, weights: Floats) -> Floats:
        error: Floats = np.einsum("k,kj->j", weights, points - self.mean)
        return error

    def distance_to(self, points: Floats, order: float) -> float:
        coordinates = self.all.coordinates
        nearest = self.all.neighbours(coordinates.inward(points)).distance
        return power_mean(nearest, order) * coordinates.unit


def _peak_rows(values: Floats, steps: list[str], peaks: Mapping[str, list[End]]) -> Integers:
    """The first row to reach each peak. Rows with equal values are therefore one row."""
    rows = []
    for name, ends in peaks.items():
        column = values[:, steps.index(name) :: len(steps)]
        rows += [
            (column.argmax() if e == "max" else column.argmin()) // column.shape[1] for e in ends
        ]
    return np.array(list(dict.fromkeys(rows)), np.int64)


def _times(table: Table, rows: Integers) -> list[str | None] | None:
    """In local time, with its offset where the input has a zone or offsets."""
    if (clock := table.timeline.clock) is None:
        return None
    utc, local = (
        table.timeline.of_rows(each)[rows].tolist() for each in (clock.times, clock.local)
    )
    times: list[str | None] = []
    for row, instant, shown in zip(rows, utc, local, strict=True):
        time = datetime(1970, 1, 1) + timedelta(microseconds=shown // 1000)
        if clock.zone or clock.offsets is not None:
            time = time.replace(tzinfo=timezone(timedelta(microseconds=(shown - instant) // 1000)))
        times.append(None if row == NO_ROW else time.isoformat())
    return times


def _statement(certificate: CertificateFields, size: int, kind: str, epsilon: float) -> str:
    these = "this scenario" if size == 1 else f"these {size:,} weighted scenarios"
    rule = certificate.sampling or Sampling()
    skips = rule.thin > 1 or rule.stride > 1 or (rule.runs and not rule.whole_runs)
    origin = _ORIGINS[kind].format(rows="kept rows" if skips else "rows")
    return resting_on(
        certificate,
        f"Whenever the claim below holds, the same distribution lies within Wasserstein distance "
        f"{rounded_up(epsilon)} of {these}, {origin}. No further chance of error is spent.",
    )
