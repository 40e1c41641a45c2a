"""Certificates of the first two releases, made from the rows in format-1, are checked in part."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from certiquant import Certificate, verify

HERE = Path(__file__).parent
ROWS = np.load(HERE / "format-1/rows.npy")
INPUTS = {
    "separate": (ROWS[:-100], ROWS[-100:]),
    "copied": (ROWS, ROWS[:150]),
    "ties": (np.round(ROWS * 3), None),
    "runs": (ROWS.reshape(-1, 3, 2), None),
}


@pytest.mark.parametrize("path", sorted(HERE.glob("older/*.json")), ids=lambda path: path.stem)
def test_all_but_the_radius_is_checked(path):
    rows, training = INPUTS.get(path.stem.split("-")[1], (ROWS, None))
    verdict = verify(path, rows, training_samples=training)
    assert (verdict.confirmed, verdict.failures, verdict.epsilon) == (False, [], math.inf)
    assert "older than proofs" in verdict.unchecked[0] and "counts" in " ".join(verdict.checked)
    assert verify(path, rows[::-1], training_samples=training).failures

    certificate = Certificate.load(path)
    if certificate.radii is not None:
        narrow = (certificate.intervals + certificate.weights[:, None]) / 2
        changed = certificate.model_copy(update={"intervals": narrow})
        assert "narrower" in verify(changed, rows, training_samples=training).failures[0]

    slope = np.ones(len(certificate.columns))
    risk = certificate.risk(slope, fixed=True, samples=rows, training_samples=training)
    assert verify(risk.report(levels=[0.5]), rows, training_samples=training).confirmed


def test_a_result_that_an_early_build_stored():
    stored = HERE.parents[1] / "worker/stored/format-1"
    certificate = Certificate.model_validate(
        json.loads((stored / "contents.json").read_text())["result"]
    )
    verdict = verify(certificate, np.load(next(stored.glob("storage/datasets/*/samples.npy"))))
    assert not verdict.confirmed and not verdict.failures, verdict.statement
