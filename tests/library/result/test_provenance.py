"""A certificate says how it was made, and cannot be loaded if it contradicts itself."""

import json

import numpy as np
import pandas as pd
import pytest

from certiquant import Certificate, DataError, certify

ROWS = pd.DataFrame(np.random.default_rng(0).random((600, 2)), columns=["a", "b"])


@pytest.fixture(scope="module")
def fields():
    return certify(ROWS, size=4, method="holdout").to_dict()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "lp", "size": 3, "order": 1, "beta": 0.01, "scale": {"b": 2, "a": 1}},
        {"columns": ["b"], "thin": 2, "missing": -200, "domain": {"lower": 0, "upper": 1}},
        {"window": 2, "candidate": {"points": [[0.5] * 4]}, "norm": "inf"},
    ],
    ids=str,
)
def test_a_run_is_repeated_from_its_file_and_its_samples(options, tmp_path):
    ROWS.to_csv(samples := tmp_path / "rows.csv", index=False, sep=";", decimal=",")
    certify(samples, decimal="comma", **options).save(path := tmp_path / "ball.json")
    loaded = Certificate.load(path)
    again = certify(samples, **loaded.options)
    assert loaded.options["decimal"] == "comma" and loaded.version != "0.1.0"
    assert (again.epsilon, again.options) == (loaded.epsilon, loaded.options)
    assert np.array_equal(again.support_points, loaded.support_points)
    shares = loaded.beta_shares
    spent = shares.domain + shares.band + sum(s.intervals + s.holdout for s in shares.sizes)
    assert spent == pytest.approx(loaded.beta)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("weights", lambda old: [2 * each for each in old], "add up to 2"),
        ("weights", lambda old: old[::-1], "counts' shares"),
        ("counts", lambda old: [old[0] + 1, *old[1:]], "certifying rows"),
        ("support_points", lambda old: old[1:], "'support_points' does not fit"),
        ("scale", lambda old: [1, np.nan], "not finite"),
        ("scale", lambda old: [1, -1], "no metric"),
        ("intervals", lambda old: [[0.9, 1]] * len(old), "outside its interval"),
        ("epsilon", lambda old: 1e-9, "not the bound of its method"),
        ("beta", lambda old: 1e-9, "beta is not that of its options"),
        ("order", lambda old: 3, "order is not that of its options"),
        ("beta_shares", lambda old: old | {"band": 0.1}, "more than beta"),
        ("domain", lambda old: old | {"lower": [5, 5]}, "above the upper"),
        ("warnings", lambda old: [{"code": "repeated_rows", "message": ""}], "shows no doubt"),
    ],
)
def test_loading_refuses_a_contradiction(fields, name, change, words, tmp_path):
    (path := tmp_path / "ball.json").write_text(json.dumps(fields | {name: change(fields[name])}))
    with pytest.raises(DataError, match=f"contradicts itself: .*{words}"):
        Certificate.load(path)


def test_the_balls_answers_carry_its_doubt():
    for rows, doubted in ((ROWS, False), (pd.concat([ROWS] * 2), True)):
        certificate = certify(rows, size=2, seed=0)
        assert certificate.probability(box={"upper": 0.5}).doubted is doubted
        assert certificate.expectation([[1, 0]], [0]).doubted is doubted
