"""No change to a certificate, its proof or its rows confirms a radius that is not proved."""

import copy
import io
import json
import math
import tracemalloc
import zipfile
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from pydantic import ValidationError

from certiquant import Certificate, DataError, verify
from certiquant._checker.rows import digest
from certiquant._result.statement import rounded_up
from certiquant._statistics.draws import training_rows
from tests.library.verification.cases import (
    BOX,
    CASES,
    LINE,
    PLANE,
    SQUARES,
    honest,
    packed,
    prove,
    unpacked,
    with_epsilon,
    without_issued,
)

# No figure of the guarantee depends on these. With a proof, an edit shows all the same.
DESCRIPTIVE = {"statement", "version", "columns", "warnings", "doubted", "options", "sampling"}
NEVER_CHECKED = {"sizes", "seconds", "status", "gap"}


def leaves(value, path=()):
    """The path of each field, and of the first and last entry of each list."""
    if isinstance(value, dict) and value:
        return [each for name in value for each in leaves(value[name], (*path, name))]
    if isinstance(value, list) and value:
        return [each for at in {0, len(value) - 1} for each in leaves(value[at], (*path, at))]
    return [path]


def other_values(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + 1, value - 1]
    if isinstance(value, float):
        return [value * 0.9 - 1e-3, value * 1.1 + 1e-3, math.nan]
    if isinstance(value, str):
        names = ["declared", "estimated", "used", "ignored", "holdout", "lp", "paper", "covering"]
        return [name for name in names if name != value]
    return [None] if value is not None else []


def altered(certificate):
    original = certificate.to_dict()
    for path in leaves(original):
        for value in other_values(reduce(getitem, path, original)):
            fields = copy.deepcopy(original)
            reduce(getitem, path[:-1], fields)[path[-1]] = value
            try:
                yield path, value, Certificate.model_validate(fields)
            except ValidationError:
                continue


def is_raised(certificate, path, value):
    """Whether the edit only weakens what the certificate says."""
    before = reduce(getitem, path, certificate.to_dict())
    if path[0] == "intervals":
        return value < before if path[-1] == 0 else value > before
    return path[-1] in ("epsilon", "outside_mass", "trivial") and value > before


@pytest.mark.slow
@pytest.mark.parametrize("name", ["order 1", "candidate", "band", "relaxation"])
def test_each_field_of_a_certificate(name):
    certificate, rows, proof = honest(name)
    forged, tried = without_issued(proof), 0
    for path, value, changed in altered(certificate):
        if NEVER_CHECKED & set(path):
            continue
        tried += 1
        try:
            verdict = verify(changed, rows, proof=forged)
        except (DataError, ValueError):  # It no longer says how to read the rows.
            assert path[0] in ("sampling", "options", "seed"), path
            continue
        if not verdict.confirmed:
            assert verdict.failures, (path, value)
            continue
        if path[0] == "support_points":
            continue  # Other points, with the same rows in their cells, have their own radius.
        if path[0] in ("scale", "domain", "radii") and verdict.epsilon < certificate.epsilon:
            # A coarser metric, a smaller box or smaller cells that hold the same rows do too.
            assert path[0] == "radii" or not verify(changed, rows, proof=proof).confirmed
            continue
        assert verdict.epsilon >= certificate.epsilon * (1 - 1e-6), (path, value)
        if not is_raised(certificate, path, value) and path[0] != "radii":
            harmless = DESCRIPTIVE | {"comparison", "working_origin", "dropped", "cells"}
            assert harmless & set(path) or (name, path[0]) == ("candidate", "domain"), (path, value)
            assert not verify(changed, rows, proof=proof).confirmed, (path, value)
    assert tried > 100


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("factor", [1e-9, 0.5, 1 - 1e-5])
def test_a_smaller_radius_fails_and_the_true_one_is_named(name, factor):
    certificate, rows, proof = honest(name)
    verdict = verify(with_epsilon(certificate, factor * certificate.epsilon), rows, proof=proof)
    assert not verdict.confirmed and f"only {verdict.epsilon:.7g} follows" in verdict.failures[0]
    assert verdict.epsilon == pytest.approx(certificate.epsilon, rel=1e-6)


def test_a_file_that_contradicts_itself_gets_a_verdict(tmp_path):
    certificate, rows, _ = honest("holdout")
    (path := tmp_path / "ball.json").write_text(
        json.dumps(certificate.to_dict() | {"epsilon": 1e-9})
    )
    assert "its epsilon, 1e-09, is not the bound" in verify(path, rows).failures[0]


@pytest.mark.parametrize("name", ["holdout", "band", "lp"])
def test_a_changed_row(name):
    certificate, rows, proof = honest(name)
    for changed in (rows[1:], rows[::-1], np.where(rows == rows.max(), rows * (1 - 1e-15), rows)):
        verdict = verify(certificate, changed, proof=proof)
        assert "input_sha256" in verdict.failures[0] and verdict.epsilon == math.inf

    # With the digest forged to match, one row that leaves its cell or the box still shows.
    at = max(set(range(20)) - set(training_rows(0, len(rows), certificate.rows.training)))
    for value in ((rows[at] + 0.5) % 1, 7):
        changed = rows.copy()
        changed[at] = value
        forged = certificate.model_copy(
            update={"input_sha256": digest(changed.reshape(len(rows), -1))}
        )
        assert verify(forged, changed, proof=without_issued(proof)).failures


def changes_of(array, random):
    """Pairs of an array in its place, and whether that must be refused outright."""
    for bad in (np.nan, np.inf, -1e-3):
        if array.size:
            spoilt = array.astype(float)
            spoilt.flat[random.integers(array.size)] = bad
            yield spoilt, True
    yield array[None], True
    yield array.astype(str), True
    yield np.zeros_like(array), False
    if array.ndim:
        yield from ((each, False) for each in (array[1:], array[:-1], random.permutation(array)))
    if array.dtype.kind == "f":
        yield from ((array * factor, False) for factor in (1e-300, 0.5, 0.999, 1.001, 1e12, 1e300))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["candidate", "milp", "relaxation"])
def test_each_array_of_a_proof(name):
    certificate, rows, proof = honest(name)
    arrays, random = unpacked(proof), np.random.default_rng(0)
    assert name != "candidate" or "holdout/fold0/row1/flows" in arrays
    for key, array in arrays.items():
        if key in ("format", "milp/solver_word"):
            continue
        dropped = packed({other: arrays[other] for other in arrays if other != key})
        assert f"{key!r} is missing" in verify(certificate, rows, proof=dropped).failures[0]
        for changed, is_refused in changes_of(array, random):
            verdict = verify(certificate, rows, proof=packed(arrays | {key: changed}))
            assert not is_refused or repr(key) in verdict.failures[0]
            # Hints are found on a sample and stop short of the best, so others may gain a little.
            is_hint = key.rpartition("/")[2] in ("bet", "prices", "basic_price", "edges")
            floor = 0.99 if is_hint else 1 - 1e-6
            assert verdict.epsilon >= floor * certificate.epsilon, (key, changed)


def test_dropping_a_fold_or_a_bracket():
    certificate, rows, proof = honest("holdout")
    arrays = unpacked(proof)
    fewer = packed({key: array for key, array in arrays.items() if "/fold7/" not in key})
    assert "fold7" in verify(certificate, rows, proof=fewer).failures[0]
    edges, prices = "holdout/fold0/edges", "holdout/fold0/prices"
    for at in (0, 1, 4, 8, -1):
        changed = arrays | {key: np.delete(arrays[key], at) for key in (edges, prices)}
        verdict = verify(certificate, rows, proof=packed(changed))
        assert verdict.epsilon >= certificate.epsilon * (1 - 1e-6)
        assert at or "do not cover" in verdict.failures[0]


def test_an_empty_block_carries_no_mass_for_free():
    certificate, proof = prove(PLANE, candidate={"points": [[2, 0.5]]}, **BOX)
    arrays, true = unpacked(proof), math.sqrt(1.5**2 + 2 / 12)
    prices = [0, 1 / arrays["holdout/fold0/bet"]]
    fold = {"masses": [0.1], "blocks": [1], "edges": [0, 0.3], "prices": prices}
    # All that is not diverted goes from block 1 to itself, by way of block 0.
    for name, ends in {"column0": ([1, 0, 1], [0, 1, 2]), "row0": ([1, 0, 2], [0, 1, 1])}.items():
        plan = {"sources": ends[0], "targets": ends[1], "flows": [0.9, 0.9, 0.1]}
        fold |= {f"{name}/{key}": [entries] for key, entries in plan.items()}
    arrays |= {f"holdout/fold0/{key}": array for key, array in fold.items()}
    verdict = verify(with_epsilon(certificate, 0.9 * true), PLANE, proof=packed(arrays))
    assert verdict.epsilon > true and "but only" in verdict.failures[0]


def forged_verdict(certificate, rows, proof, **changes):
    fields = certificate.to_dict() | changes
    return verify(Certificate.model_validate(fields), rows, proof=without_issued(proof))


def test_an_older_draw_rule_does_not_free_the_weights():
    # With each centre given twice, every row is a tie. The points at 0.1 are 0.49 from the rows.
    cells = {"points": [0.1, 0.1, 0.9, 0.9], "radii": [1] * 4}
    certificate, proof = prove(LINE, partition=cells, method="holdout", **BOX)
    moved = {"counts": [700, 0, 0, 0, 0], "weights": [1, 0, 0, 0, 0], "intervals": [[0, 1]] * 5}
    verdict = forged_verdict(certificate, LINE, proof, draw_rule=1, **moved)
    assert "draw rule cannot be 1" in verdict.failures[0] and verdict.epsilon == math.inf


@pytest.mark.parametrize(
    ("made", "recorded", "failure"),
    [
        ({"size": 4, "training_size": 20}, {"training_size": None}, "180 training rows"),
        ({"size": 4, "scale": [9, 9]}, {"scale": "none"}, "Its scale is not"),
        ({"size": 4}, {"thin": 10}, "Its sampling is not"),
        ({"size": 4}, {"runs": "batch"}, "Its sampling is not"),
        ({"size": 4, "window": 2}, {"thin": 3}, "Its sampling is not"),
        ({"size": 4, **BOX}, {"domain": None}, "Its domain is not"),
        ({"size": 4, **BOX}, {"domain": {"lower": 0, "upper": 2}}, "Its domain is not"),
        ({"candidate": {"points": SQUARES}}, {"candidate": {"points": [[0, 0]] * 6}}, "candidate"),
        (
            {"candidate": {"points": SQUARES}},
            {"candidate": {"points": SQUARES, "weights": [0.5] + [0.1] * 5}},
            "Its candidate is not",
        ),
        (
            {"partition": {"points": SQUARES, "radii": [0.2] * 6}},
            {"partition": {"points": SQUARES, "radii": [0.3] * 6}},
            "Its partition is not",
        ),
    ],
)
def test_a_run_with_other_options_than_it_records(made, recorded, failure):
    certificate, proof = prove(PLANE, **made)
    assert forged_verdict(certificate, PLANE, proof).confirmed
    verdict = forged_verdict(certificate, PLANE, proof, options=certificate.options | recorded)
    assert failure in verdict.failures[0]


def test_a_rule_for_series_that_was_not_applied():
    rows = np.column_stack([PLANE, np.arange(900) // 3])
    certificate, proof = prove(rows, size=4, columns=["x0", "x1"], window=2)
    for claimed in ({"runs": 300, "run_label": "x2"}, {"runs": 300}, {"thin": 5}):
        sampling = certificate.sampling.to_dict() | claimed
        assert forged_verdict(certificate, rows, proof, sampling=sampling).failures, claimed


def test_a_statement_that_claims_more_than_the_figures():
    certificate, rows, proof = honest("holdout")
    for honestly, falsely in (("distance 0.", "distance 0.00"), ("1 - 0.01", "1 - 1e-09")):
        statement = certificate.statement.replace(honestly, falsely)
        verdict = forged_verdict(certificate, rows, proof, statement=statement)
        assert "The statement gives" in verdict.failures[0]
    claim = forged_verdict(certificate, rows, proof, statement="All is well.").checked[0]
    assert "1 - 0.01, the rows' distribution, conditioned on the box" in claim
    assert f"distance {rounded_up(certificate.epsilon)} (order 2, norm 2) of the 6" in claim


def test_dropping_a_leaf():
    certificate, rows, proof = honest("relaxation")
    arrays = unpacked(proof)
    for kept in (0, 1):
        changed = arrays | {
            "relaxation/splits": arrays["relaxation/splits"][:2],
            "relaxation/prices": arrays["relaxation/prices"][[kept]],
        }
        assert "do not cover" in verify(certificate, rows, proof=packed(changed)).failures[0]


def test_the_proof_of_another_certificate():
    (certificate, rows, _), (_, _, other) = honest("lp"), honest("milp")
    assert "made for a certificate with other" in verify(certificate, rows, proof=other).failures[0]


def test_a_file_that_is_no_proof(tmp_path):
    certificate, rows, proof = honest("lp")
    newer = packed(unpacked(proof) | {"format": 2})
    for bad, cause in (
        (proof[:-30], "not a whole"),
        (b"", "not a whole"),
        (tmp_path / "gone.npz", "No such file"),
        (packed({"weights": certificate.weights}), "is no proof"),
        (newer, "format 2"),
    ):
        with pytest.raises(DataError, match=cause):
            verify(certificate, rows, proof=bad)


def test_damaged_bytes():
    certificate, rows, proof = honest("relaxation")
    random, refused = np.random.default_rng(0), 0
    for at in random.choice(len(proof), 150, replace=False):
        damaged = bytearray(proof)
        damaged[at] ^= 1 << random.integers(8)
        try:
            verdict = verify(certificate, rows, proof=bytes(damaged))
        except DataError:
            continue
        refused += bool(verdict.failures)
        assert verdict.epsilon >= certificate.epsilon * (1 - 1e-6)
    assert refused > 75


@pytest.mark.parametrize("key", ["issued", "lp/prices", "lp/splits"])
@pytest.mark.parametrize("packing", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_an_array_that_expands_hugely_is_not_read(key, packing):
    certificate, rows, proof = honest("lp")
    file = io.BytesIO(packed({k: array for k, array in unpacked(proof).items() if k != key}))
    with zipfile.ZipFile(file, "a", packing) as archive, archive.open(f"{key}.npy", "w") as member:
        np.save(member, np.zeros(20_000_000, "u1"))
    tracemalloc.start()
    verdict = verify(certificate, rows, proof=file.getvalue())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert repr(key) in verdict.failures[0] and peak < 4_000_000
