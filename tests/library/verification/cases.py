"""Seeded certificates with their proofs, and the means to alter them."""

import io
import json
from functools import cache

import numpy as np

import certiquant
from certiquant._origin.link import proof_of

RANDOM = np.random.default_rng(0)
PLANE, LINE, GRID = RANDOM.random((900, 2)), RANDOM.random(700), RANDOM.integers(12, size=(900, 3))
BOX = {"domain": {"lower": 0, "upper": 1}}
SQUARES = [[x, y] for x in (0.17, 0.5, 0.83) for y in (0.25, 0.75)]
CASES = {
    "holdout": (PLANE, {"size": 6, "beta": 0.01}),
    "order 1": (RANDOM.random((900, 12)), {"size": 4, "order": 1, **BOX}),
    "candidate": (PLANE, {"candidate": {"points": SQUARES}, "beta": 0.01, **BOX}),
    "band": (LINE, {"size": 6, "method": "band", **BOX}),
    "lp": (PLANE, {"size": 6, "method": "lp", **BOX}),
    "milp": (PLANE, {"size": 6, "method": "milp", "gap": 0.05, **BOX}),
    "relaxation": (PLANE, {"size": 6, "method": "relaxation"}),
}


def prove(rows, **options):
    certificate = certiquant.certify(rows, **{"seed": 0, "proof": True} | options)
    return certificate, proof_of(certificate)


@cache
def honest(name):
    """The certificate, its rows and its proof."""
    rows, options = CASES[name]
    certificate, proof = prove(rows, **options)
    return certificate, rows, proof


def unpacked(proof):
    return dict(np.load(io.BytesIO(proof)))


def packed(arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def without_issued(proof):
    """As a forger would make it, so that only the mathematics can refuse a changed field."""
    return packed(unpacked(proof) | {"issued": np.frombuffer(json.dumps({}).encode(), "u1")})


def with_epsilon(certificate, epsilon):
    """A change of the radius that leaves the certificate consistent."""
    fields = certificate.to_dict() | {"epsilon": epsilon}
    fields["bounds"][certificate.method]["epsilon"] = epsilon
    return certiquant.Certificate.model_validate(fields)
