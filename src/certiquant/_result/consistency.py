"""What a certificate's fields must agree on. This needs no rows, and proves no radius."""

import math
from collections.abc import Iterator

import numpy as np

from certiquant._result.fields import CertificateFields

_TOLERANCE = 1e-6


def contradictions(certificate: CertificateFields) -> Iterator[str]:
    """Each way in which the fields contradict each other, in words."""
    misshapen = list(_misshapen(certificate))
    yield from misshapen
    if not misshapen:
        yield from (fault for holds, fault in _conditions(certificate) if not holds)


def _misshapen(certificate: CertificateFields) -> Iterator[str]:
    size, width = len(certificate.weights), len(certificate.columns)
    for name, array, shape in (
        ("weights", certificate.weights, (size,)),
        ("support_points", certificate.support_points, (size, width)),
        ("counts", certificate.counts, (size,)),
        ("intervals", certificate.intervals, (size, 2)),
        ("radii", certificate.radii, (size,)),
        ("scale", certificate.scale, (width,)),
        ("working_origin", certificate.working_origin, (width,)),
        ("domain.lower", certificate.domain.lower, (width,)),
        ("domain.upper", certificate.domain.upper, (width,)),
    ):
        if array is not None and array.shape != shape:
            yield f"'{name}' does not fit its {size:,} weights and {width:,} columns"
        elif array is not None and not np.isfinite(array).all():
            yield f"'{name}' holds a number that is not finite"


def _conditions(certificate: CertificateFields) -> Iterator[tuple[bool | np.bool_, str]]:
    weights, counts, domain = certificate.weights, certificate.counts, certificate.domain
    epsilon, beta, rows = certificate.epsilon, certificate.beta, certificate.rows.certifying
    total = float(weights.sum())
    yield abs(total - 1) <= 2 * _TOLERANCE, f"its weights add up to {total:.9g}, not 1"
    yield (weights >= 0).all() and (counts >= 0).all(), "a weight or a count is negative"
    yield counts.sum() == rows, f"its counts do not add up to its {rows:,} certifying rows"
    if certificate.intervals is not None:
        lower, upper = certificate.intervals.T
        yield (
            (abs(weights * rows - counts) <= _TOLERANCE * rows).all(),
            "its weights are not its counts' shares",
        )
        is_within = (lower <= weights + _TOLERANCE) & (weights <= upper + _TOLERANCE)
        yield is_within.all(), "a weight lies outside its interval"
    yield certificate.radii is None or (certificate.radii >= 0).all(), "a radius is negative"

    bound = certificate.bounds.get(certificate.method)
    yield 0 <= epsilon < math.inf, f"its epsilon is {epsilon!r}"
    yield (
        bound is not None and bound.epsilon == epsilon,
        f"its epsilon, {epsilon!r}, is not the bound of its method '{certificate.method}'",
    )
    yield 0 < beta < 1, f"its beta is {beta!r}"
    is_metric = certificate.order >= 1 and float(certificate.norm) >= 1
    yield is_metric and (certificate.scale > 0).all(), "its order, norm and scale make no metric"
    yield (domain.lower <= domain.upper).all(), "its domain has a lower bound above the upper"
    most = 1 if domain.source == "estimated" else 0
    yield 0 <= domain.outside_mass <= most, f"its outside_mass is {domain.outside_mass!r}"
    may_void = any(notice.may_void for notice in certificate.warnings)
    yield certificate.doubted or not may_void, "it shows no doubt, but a warning may void it"

    options = certificate.options or {}
    for name in ("beta", "order", "norm", "seed"):
        value = certificate[name]
        yield options.get(name, value) == value, f"its {name} is not that of its options"
    if shares := certificate.beta_shares:
        spent = shares.domain + shares.band + sum(s.intervals + s.holdout for s in shares.sizes)
        yield spent <= beta * (1 + _TOLERANCE), "its shares of beta add up to more than beta"
