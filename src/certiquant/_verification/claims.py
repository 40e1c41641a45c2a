"""What a ball claims, by its figures, and whether its options and its wording claim the same."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from certiquant._base.labels import listed
from certiquant._checker.findings import TOLERANCE
from certiquant._options.by_column import in_column_order, over_steps
from certiquant._options.run import Options
from certiquant._partition.domain import Box, column_scale, declared_box
from certiquant._result.fields import CertificateFields, Sampling
from certiquant._result.scenarios import Scenarios
from certiquant._result.statement import rounded_up
from certiquant._sampling.rules import step_columns
from certiquant.errors import CertiquantError


def proved_claim(ball: CertificateFields | Scenarios, epsilon: float) -> str:
    """From the figures that were checked, since the ball's own wording could say anything."""
    domain, count = ball.domain, len(ball.weights)
    sides = zip(domain.lower, domain.upper, strict=True)
    box = listed([f"[{lower:.7g}, {upper:.7g}]" for lower, upper in sides])
    divisors = listed([f"{each:.7g}" for each in ball.scale])
    scale = "" if (ball.scale == 1).all() else f", columns divided by {divisors}"
    return (
        f"With probability at least 1 - {ball.beta!r}, the rows' distribution, "
        f"{'conditioned on' if domain.source == 'estimated' else 'if it never leaves'} the box "
        f"{box}, lies within Wasserstein distance {rounded_up(epsilon)} (order {ball.order:.15g}, "
        f"norm {ball.norm}{scale}) of the {count:,} weighted point{'s' * (count > 1)}."
    )


def misquoted(ball: CertificateFields | Scenarios, epsilon: float) -> Iterator[str]:
    """A radius or a beta in the statement that is below the true one."""
    for name, before, least in (("radius", "distance", epsilon), ("beta", "least 1 -", ball.beta)):
        quoted = re.search(rf"{before} (\d+(\.\d+)?(e[+-]\d+)?)", ball.statement)
        if quoted and float(quoted[1]) < least * (1 - TOLERANCE):
            yield f"The statement gives the {name} {quoted[1]}, but it is {least:.7g}."


def misnamed(scenarios: Scenarios) -> Iterator[str]:
    steps = step_columns(scenarios.columns, scenarios.certificate.sampling)
    if (scenarios.step_columns, scenarios.window * len(steps)) != (steps, len(scenarios.columns)):
        yield f"The scenarios misname their steps' columns, which are {listed(steps)}."


def departures(certificate: CertificateFields) -> Iterator[str]:
    """Figures that the options fix, and that differ. An auditor may have agreed those options."""
    try:
        names = [name for name, agrees in _against_options(certificate) if not agrees]
    except (CertiquantError, LookupError, TypeError, ValueError) as error:
        yield f"Its options do not fit it: {error}"
        return
    yield from (f"Its {name} is not that of its options." for name in names)


def _against_options(certificate: CertificateFields) -> Iterator[tuple[str, bool]]:
    recorded, columns = certificate.options or {}, tuple(certificate.columns)
    steps = step_columns(columns, certificate.sampling)
    fixed = {name: recorded[name] for name in ("domain", "scale", "partition", "candidate")}
    options = in_column_order(Options.parse(fixed), steps, columns)
    options = over_steps(options, steps, len(columns) // len(steps))

    yield "sampling", _follows(certificate.sampling or Sampling(), recorded)
    domain, points = certificate.domain, certificate.support_points
    box = Box(domain.lower, domain.upper)
    declared = declared_box(options.domain, columns) if options.domain else box
    is_same = np.array_equal([box.lower, box.upper], [declared.lower, declared.upper])
    yield "domain", is_same and (domain.source == "declared") == bool(options.domain)
    yield "scale", np.array_equal(certificate.scale, column_scale(options, box, columns))
    if cells := options.partition:
        radii = [] if certificate.radii is None else certificate.radii[:-1].tolist()
        yield "partition", (points[:-1].tolist(), radii) == (cells.points, cells.radii)
    if own := options.candidate:
        weights = np.array(own.weights or [1.0] * len(own.points))
        is_same = np.allclose(certificate.weights, weights / weights.sum(), rtol=1e-9, atol=0)
        yield "candidate", is_same and points.tolist() == own.points


def _follows(sampling: Sampling, options: Mapping[str, Any]) -> bool:
    """The rows are read by either, so neither may claim a rule that the other lacks."""
    thin, has_runs = options["thin"], sampling.run_label is not None
    if (thin == "auto") != sampling.estimated or (sampling.runs is not None) != has_runs:
        return False
    if options["window"] != ("all" if sampling.whole_runs else sampling.window):
        return False
    if options["runs"] is not None and not has_runs:
        return False
    # Plain rows may have been thinned further when they were uploaded.
    is_plain = not has_runs and sampling.window == 1
    return thin in ("auto", sampling.thin) or (is_plain and thin < sampling.thin)
