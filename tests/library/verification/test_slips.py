"""Slips planted in the code that makes certificates. The checker must catch each."""

import pkgutil
from dataclasses import replace

import numpy as np
import pytest

from certiquant import verify
from tests.library.verification.cases import CASES, honest, prove


def scaled(factor):
    return lambda right: lambda *given, **named: right(*given, **named) * factor


def afterwards(change):
    """For a kernel that writes into its arguments."""

    def plant(right):
        def wrong(*given):
            right(*given)
            change(*given)

        return wrong

    return plant


def multiply(position, factor):
    return afterwards(lambda *given: np.multiply(given[position], factor, out=given[position]))


def without_the_worst_cases(right):
    def wrong(*given):
        *closed, last = right(*given)
        return [case for case in closed if case.least == 0] + [replace(last, least=1e3)]

    return wrong


def losing_mass(right):
    def wrong(*given):
        plans, residues = right(*given)
        return replace(plans, flows=plans.flows * 0.99), residues

    return wrong


def mixing_in_its_own_part(right):
    return lambda search, part: right(search, slice(part.start, part.start + 1))


def at_larger_tail(factor):
    return lambda right: lambda *given: right(*given[:-1], given[-1] * factor)


KERNELS, HOLDOUT = "certiquant._compute.distance_kernels", "certiquant._bounds.holdout"
SOLVER = "certiquant._bounds.solver"
SLIPS = {
    "a group's scatter": ("holdout", f"{KERNELS}:sum_moments_by_group", multiply(-1, 0.999)),
    "a group's costs": ("order 1", f"{KERNELS}:sum_costs_by_group", multiply(-1, 0.9999)),
    "the upper envelope": ("holdout", f"{KERNELS}:envelopes", multiply(-1, 0.99)),
    "the logarithm": (
        "holdout",
        f"{HOLDOUT}.kernels:add_growths",
        afterwards(lambda *given: np.add(given[-1], 1e-4, out=given[-1])),
    ),
    "the better end": (
        "candidate",
        f"{HOLDOUT}.kernels:add_growths",
        lambda right: lambda lower, upper, *rest: right(upper, upper, *rest),
    ),
    "L/n": ("holdout", f"{HOLDOUT}.radius:_price", scaled(0.999)),
    "a variance": ("order 1", f"{HOLDOUT}.fold:scatter", scaled(0.001)),
    "dropped cases": ("holdout", f"{HOLDOUT}.fold:cover", without_the_worst_cases),
    "lost mass": ("order 1", f"{HOLDOUT}.envelope:plans_and_residues", losing_mass),
    "a probe's lost mass": ("holdout", f"{HOLDOUT}.probes:plans_and_residues", losing_mass),
    "the best fold alone": (
        "holdout",
        f"{HOLDOUT}.radius:pooled_cost",
        lambda right: lambda folds, shares: min(fold.bound for fold in folds),
    ),
    "rows not held out": (
        "holdout",
        "certiquant._compute.nearest:NearestCentres.without",
        mixing_in_its_own_part,
    ),
    "an unsplit beta": ("holdout", "certiquant._statistics.beta_shares:outcome_beta", scaled(1.25)),
    "the farthest corner": (
        "lp",
        "certiquant._geometry.coordinates:Coordinates.reach",
        scaled(0.9),
    ),
    "intervals": ("lp", "certiquant._pipeline.one_size:cell_intervals", at_larger_tail(1.01)),
    "distances": ("lp", f"{SOLVER}.cell_summary:distances", scaled(0.999)),
    "prices": ("milp", f"{SOLVER}.problem:TransportProblem.sending_prices", scaled(0.9)),
    "the plan from the vertex": ("relaxation", f"{SOLVER}.relaxation:outward_root", scaled(0.999)),
    "the band's price": (
        "band",
        "certiquant._statistics.order_band:band_levels",
        at_larger_tail(0.999),
    ),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_that_lowers_the_radius_is_caught(slip, monkeypatch):
    name, target, plant = SLIPS[slip]
    right, (rows, options) = honest(name)[0], CASES[name]
    owner, _, attribute = target.rpartition("." if "." in target.partition(":")[2] else ":")
    monkeypatch.setattr(pkgutil.resolve_name(owner), attribute, plant(pkgutil.resolve_name(target)))
    certificate, proof = prove(rows, **options)
    assert certificate.epsilon < right.epsilon
    verdict = verify(certificate, rows, proof=proof)
    assert verdict.failures and not verdict.confirmed
