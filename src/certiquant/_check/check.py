"""Whether new rows refute a certificate."""

import secrets
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._check.distance import DistanceLimit, distance_limit
from certiquant._check.result import Check, CheckOptions
from certiquant._compute.row_kernels import rows_inside
from certiquant._geometry.distances import exponent
from certiquant._options.reading import ReadOptions
from certiquant._options.run import SEED_LIMIT
from certiquant._origin.new_rows import column_mismatch, read_like
from certiquant._partition.domain import value_outside
from certiquant._result.fields import CertificateFields, Domain, Sampling
from certiquant._result.large_beta import large_beta
from certiquant._result.statement import (
    assumption,
    rounded_down,
    rounded_up,
    rule,
    subject,
    with_doubts,
)
from certiquant._sampling.copies import copied_rows
from certiquant._sampling.rules import independent_rows
from certiquant._sampling.warning import dependence_warning
from certiquant._statistics.clopper_pearson import clopper_pearson
from certiquant._table.digest import input_digest
from certiquant._table.table import Table
from certiquant._table.timeline import Timeline, count_labels

_NOTABLE_GROWTH = 1.5


def check_rows(
    certificate: CertificateFields, read: Callable[[ReadOptions], Table], options: CheckOptions
) -> Check:
    """Check a certificate on the rows that ``read`` gives."""
    beta = certificate.beta if options.beta is None else options.beta
    seed = secrets.randbelow(SEED_LIMIT) if options.seed is None else options.seed
    table, reading = read_like(certificate, read, options)
    rows, sampling = independent_rows(table, reading, seed)
    if len(rows.columns) != len(certificate.columns):
        raise column_mismatch(certificate.columns, rows.columns)

    domain, count = certificate.domain, len(rows.values)
    inside = rows_inside(rows.values, domain.lower, domain.upper)
    outside = count - int(np.count_nonzero(inside))
    values, share, outside_mass = rows.values, beta, 0.0
    if domain.source == "estimated":
        values, share = values[inside] if outside else values, beta / 2
        outside_mass = float(clopper_pearson(np.array([outside]), count, share)[0][0])
    distance = distance_limit(
        values,
        certificate.support_points,
        certificate.weights,
        scale=certificate.scale,
        norm=exponent(certificate.norm),
        order=certificate.order,
        beta=share,
        random=np.random.default_rng(seed),
    )

    findings = {}
    if domain.source == "declared":
        if outside:
            breach = _breach(rows, domain.lower, domain.upper)
        else:
            breach = _step_outside(table, sampling, domain)
        if breach:
            findings["outside_domain"] = breach
    if distance.lower > certificate.epsilon:
        findings["distance"] = "The certificate no longer describes these rows."
    if outside_mass > domain.outside_mass:
        findings["outside_mass"] = (
            f"At least {rounded_down(outside_mass, 2)} of the probability lies outside the "
            f"estimated domain, where the certificate allows {rounded_up(domain.outside_mass, 2)}."
        )
    notices = [
        dependence_warning(rows, sampling),
        copied_rows(rows),
        _own_rows(certificate, table, reading),
        *rows.warnings,
        large_beta(beta),
    ]
    is_weak = distance.discount * _NOTABLE_GROWTH <= 1
    if not findings and (is_weak or distance.estimate > certificate.epsilon):
        notices.append(_inconclusive(distance, count, certificate.epsilon))
    warnings = [notice for notice in notices if notice is not None]

    verdict = "Not refuted, which does not prove that the certificate still holds."
    if findings:
        verdict = f"Refuted. {' '.join(findings.values())} Certify recent rows."
    elif is_weak:
        verdict = f"Not refuted, but the rows ({count:,}) are too few to show a change."
    about = "the distribution of the new rows"
    if rows.dropped or sampling.runs or sampling.window > 1 or sampling.thin > 1:
        about = f"{subject(sampling)} in the new data"
    if domain.source == "estimated":
        about += ", conditioned on the estimated domain,"
    statement = (
        f"{verdict} With probability at least 1 - {beta!r}, {about} "
        f"lies at least {rounded_down(distance.lower)} from the weighted points; "
        f"epsilon is {rounded_up(certificate.epsilon)}. This assumes that {assumption(sampling)}, "
        f"and that the certificate was made without them.{rule(sampling)}"
    )
    if sampling.thin > 1 or (sampling.window > 1 and not sampling.runs):
        statement += (
            " In a series with a cycle, such as a day, the kept rows may fall on another part of "
            "it than the certificate's did, and that alone can refute it."
        )
    return Check.model_validate(
        {
            "refuted": bool(findings),
            "reason": next(iter(findings), None),
            "distance": distance.lower,
            "epsilon": certificate.epsilon,
            "outside_mass": outside_mass,
            "beta": beta,
            "rows": count,
            "outside": outside,
            "seed": seed,
            "doubted": any(notice.may_void for notice in warnings),
            "statement": with_doubts(statement, warnings),
            "warnings": warnings,
        }
    )


def _step_outside(steps: Table, sampling: Sampling, domain: Domain) -> str | None:
    """A step that the rule could have drawn refutes the domain, whether or not it was drawn."""
    if sampling.thin > 1:
        return None  # The claim is about the kept rows, and a spacing never keeps the others.
    if sampling.window == 1:
        return _breach(steps, domain.lower, domain.upper) if sampling.runs else None
    if steps.dropped or sampling.short_runs or sampling.time or _is_cut_by_files(steps.timeline):
        return None  # The step may lie in no complete window.
    # It may take any place in a window, and each place has its own bounds.
    lower, upper = (side.reshape(sampling.window, -1) for side in (domain.lower, domain.upper))
    return _breach(steps, lower.min(axis=0), upper.max(axis=0))


def _is_cut_by_files(timeline: Timeline) -> bool:
    """Whether the series, or some run, lies in several files. No window spans two."""
    if timeline.runs is None or not timeline.file_starts:
        return bool(timeline.file_starts)
    labels = timeline.run_labels
    return sum(map(count_labels, np.split(labels, timeline.file_starts))) > count_labels(labels)


def _breach(rows: Table, lowest: Floats, highest: Floats) -> str | None:
    if (inside := rows_inside(rows.values, lowest, highest)).all():
        return None
    index = int(inside.argmin())
    column, value, lower, upper = value_outside(rows.values[index], lowest, highest)
    complaint = (
        f"the value {value!r} lies outside the declared domain, {lower!r} to {upper!r}. If it "
        "marks a gap, set 'missing'."
    )
    return rows.fault(index, column, complaint, code="outside_domain").message


def _own_rows(certificate: CertificateFields, table: Table, reading: ReadOptions) -> Notice | None:
    """Whether these are the certified rows, or a log that begins with them."""
    counts, seed, rule = certificate.rows, certificate.seed, certificate.draw_rule
    rows, _ = independent_rows(table, reading, seed, like=certificate.sampling, draw_rule=rule)
    certified = counts.training + counts.certifying + counts.outside
    if (
        input_digest(replace(rows, values=rows.values[:certified]), None)
        != certificate.input_sha256
    ):
        return None
    which = (
        "These are" if len(rows.values) == certified else f"The first {certified:,} of these are"
    )
    return Notice(
        code="own_rows",
        message=f"{which} the rows that the certificate was made from, so they cannot test it. "
        "Give only rows that came later.",
    )


def _inconclusive(distance: DistanceLimit, count: int, epsilon: float) -> Notice:
    message = (
        f"The rows ({count:,}) are too few to prove even a distance of {_NOTABLE_GROWTH:g} times "
        "epsilon, so this check shows next to nothing. Check again with more."
    )
    if distance.estimate > epsilon:
        message = (
            f"These rows suggest a distance of about {distance.estimate:.2g}, which is above "
            "epsilon, but they are too few to prove it. Check again with more."
        )
    return Notice(code="check_inconclusive", message=message)
