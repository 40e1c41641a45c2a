import copy
import os
import pickle
import threading

import numpy as np
import pandas as pd
import pytest

from certiquant import Certificate, DataError, OptionError, certify
from certiquant._origin.rows import find_rows
from certiquant._table.digest import input_digest
from certiquant.readers import read_table
from tests.real_data import ROOT

QUICK = {"size": 2, "method": "relaxation", "seed": 5}
ROWS = np.random.default_rng(0).normal(size=(1000, 2))
MORE = np.random.default_rng(1).normal(size=(100, 2))


def answer(certificate, **given):
    return certificate.risk([1] * len(certificate.columns), **given).report(levels=[0.8])


def loaded(certificate):
    return Certificate.model_validate_json(certificate.model_dump_json())


def refusal(certificate, **given):
    with pytest.raises(DataError) as caught:
        answer(certificate, **given)
    return caught.value


def write(path, rows):
    pd.DataFrame(rows, columns=["a", "b"]).to_csv(path, index=False)
    return path


def test_only_the_rows_that_shaped_an_estimated_box_are_left_out():
    certificate = certify(ROWS, training_size=30, **QUICK)
    shaping = ROWS[find_rows(certificate, None, None, {}).left_out]
    assert certificate.domain.upper == pytest.approx(shaping.max(0) + np.ptp(shaping, axis=0) / 10)
    assert certificate.rows.outside > 0 and answer(certificate).rows == 970
    assert answer(certify(ROWS, domain={"lower": -9, "upper": 9}, **QUICK)).rows == 1000
    apart = answer(certify(ROWS, training_samples=MORE, **QUICK))
    assert apart.rows == 1000 and "independent of the training rows" in apart.statement


def test_a_certificate_saved_by_the_first_release_finds_its_training_rows():
    rows = (np.arange(3000)[:, None] * [7919, 104729] % 30011) ** 2 * [3, 5] % 30011
    released = Certificate.load(ROOT / "tests/library/released/estimated_domain.json")
    assert answer(released, samples=rows).rows == 3000 - released.rows.training == 2400


def test_a_draw_that_does_not_rebuild_the_box_gives_no_answer():
    certificate = certify(ROWS, **QUICK).model_copy(update={"seed": 6})
    assert refusal(certificate, samples=ROWS).code == "training_rows_unknown"


@pytest.mark.parametrize("part", [slice(None), slice(None, None, -1), slice(200)], ids=str)
def test_a_released_certificate_that_trained_on_its_own_samples_gives_no_answer(part):
    apart = np.random.default_rng(2).normal(size=ROWS[part].shape)
    certificate = certify(ROWS, training_samples=apart, **QUICK)
    digest = input_digest(read_table(ROWS), read_table(ROWS[part]))
    released = certificate.model_copy(update={"input_sha256": digest, "sampling": None})
    refused = refusal(released, samples=ROWS, training_samples=ROWS[part])
    assert refused.code == "training_rows_unknown"


@pytest.mark.parametrize(
    "duplicate", [loaded, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_duplicate_is_equal_holds_no_rows_and_takes_them(duplicate):
    certificate = certify(ROWS, **QUICK)
    expected, other = answer(certificate), duplicate(certificate)
    assert other == certificate and len(pickle.dumps(certificate)) < ROWS.nbytes / 4
    with pytest.raises(OptionError, match="'samples'"):
        answer(other)
    assert answer(other, samples=ROWS.tolist()) == expected


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.__setitem__((999, 1), np.nextafter(rows[999, 1], 9)),
        lambda rows: rows.__setitem__([0, 1], rows[[1, 0]]),
        lambda rows: np.negative(rows, out=rows),
    ],
)
def test_an_array_changed_after_certifying_gives_no_new_answer(change):
    rows = ROWS.copy()
    certificate = certify(rows, **QUICK)
    earlier, expected = certificate.risk([1, 1]), answer(certificate)
    change(rows)
    assert refusal(certificate).code == refusal(certificate, samples=rows).code == "rows_differ"
    assert earlier.report(levels=[0.8]) == expected == answer(certificate, samples=ROWS)


def test_a_frame_may_gain_columns():
    frame = pd.DataFrame(ROWS, columns=["a", "b"])
    certificate = certify(frame, **QUICK)
    frame["loss"] = frame.a + frame.b
    assert answer(certificate) == answer(loaded(certificate), samples=frame)


def test_a_file_is_found_again_until_it_changes_or_goes(tmp_path, monkeypatch):
    path = write(tmp_path / "rows.csv", ROWS)
    monkeypatch.chdir(tmp_path)
    certificate = certify("rows.csv", **QUICK)
    monkeypatch.chdir("/")
    expected = answer(certificate)
    write(path, ROWS[::-1])
    assert "'rows.csv' has changed" in refusal(certificate).message
    path.write_text("no numbers")
    assert refusal(certificate).code == "rows_differ"
    path.unlink()
    assert refusal(certificate).code == "rows_gone"
    write(path, ROWS)
    assert answer(certificate) == expected


@pytest.mark.parametrize(
    ("rule", "change"),
    [
        ({"runs": "unit"}, lambda frame: frame.assign(unit=frame.index)),
        ({"window": 2}, lambda frame: frame.iloc[[0, 2, 1, *range(3, 1000)]]),
    ],
)
def test_a_file_with_the_same_values_but_other_runs_or_gaps_gives_no_answer(rule, change, tmp_path):
    frame = pd.DataFrame({"speed": ROWS[:, 0], "unit": [f"u{n // 4}" for n in range(1000)]})
    frame.loc[1, "speed"] = np.nan
    frame.to_csv(path := tmp_path / "log.csv", index=False)
    options = {"columns": ["speed"], "drop_incomplete": True, "domain": {"lower": -9, "upper": 9}}
    certificate = certify(path, **options, **rule, **QUICK)
    assert answer(certificate).rows == (250 if "runs" in rule else 499)
    change(frame).to_csv(path, index=False)
    assert refusal(certificate).code == "rows_differ"


def test_rows_from_a_pipe_are_kept(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=write, args=(pipe, ROWS), daemon=True).start()
    assert answer(certify(pipe, **QUICK)).mean == answer(certify(ROWS, **QUICK)).mean


def test_a_loaded_certificate_takes_reading_options_and_works_out_some(tmp_path):
    rows = ROWS.copy()
    rows[3, 0], rows[8, 1], rows[9, 1] = np.nan, np.nan, -200
    path = write(tmp_path / "rows.csv", rows)
    certificate = certify(path, columns=["b"], drop_incomplete=True, missing=-200, **QUICK)
    assert answer(loaded(certificate), samples=path, missing=-200) == answer(certificate)
    assert answer(loaded(certificate), samples=path) == answer(certificate)
    released = loaded(certificate).model_copy(update={"options": None})
    report, expected = answer(released, samples=path, missing=-200), answer(certificate)
    origin = report.origin.model_copy(update={"options": expected.origin.options})
    assert report.model_copy(update={"origin": origin}) == expected
    assert "999 rows, and it had 998" in refusal(released, samples=path).message


def test_separate_training_rows_are_part_of_the_digest():
    certificate = certify(ROWS, training_samples=MORE, **QUICK)
    assert answer(loaded(certificate), samples=ROWS, training_samples=MORE) == answer(certificate)
    assert "'training_samples'" in refusal(loaded(certificate), samples=ROWS).message
    assert refusal(certificate, samples=ROWS, training_samples=MORE[1:]).code == "rows_differ"


@pytest.mark.parametrize(
    "rule",
    [
        {"thin": 3},
        {"thin": "auto"},
        {"window": 2, "thin": 2},
        {"runs": "unit"},
        {"runs": "unit", "window": 2, "thin": 2},
        {"runs": "unit", "window": "all"},
    ],
)
def test_the_rows_are_those_that_the_certificates_rule_kept(rule):
    frame = pd.DataFrame({"speed": np.repeat(ROWS.ravel(), 2), "unit": np.arange(4000) // 4})
    certificate = certify(frame, columns=["speed"], **rule, **QUICK)
    report, counts = answer(certificate), certificate.rows
    assert report.rows == counts.certifying + counts.outside < 2000
    assert report == answer(loaded(certificate), samples=frame)
    assert ("runs are independent" in report.statement) == ("runs" in rule)


def test_training_rows_that_were_ignored_need_not_be_given_again():
    certificate = certify(ROWS, training_samples=ROWS, **QUICK)
    report = answer(certificate)
    assert report.rows == 1000 - certificate.rows.training
    for training in None, ROWS:
        assert answer(loaded(certificate), samples=ROWS, training_samples=training) == report


def limits(certificate, slopes, **given):
    report = certificate.risk(slopes, **given).report(thresholds=[0.5], levels=[0.8])
    return report.mean, report.probabilities, report.quantiles, report.cvars


LOSSES = [([1, 1], True), ([1, 0], False), ([1, 1], False), ([[1, 1], [0, -1]], False)]


@pytest.mark.parametrize(("slopes", "fixed"), LOSSES)
def test_ignoring_training_rows_leaves_an_estimated_domain_a_hundredth_of_beta(slopes, fixed):
    ignored = certify(ROWS, training_samples=ROWS, beta=0.25, **QUICK)
    expected = limits(certify(ROWS, beta=0.0025, **QUICK), slopes, fixed=fixed)
    assert limits(ignored, slopes, fixed=fixed) == expected
    assert limits(loaded(ignored), slopes, fixed=fixed, samples=ROWS) == expected
    assert ignored.risk(slopes, fixed=fixed).beta == 0.25


@pytest.mark.parametrize(("slopes", "fixed"), LOSSES)
def test_using_training_rows_leaves_an_estimated_domain_the_rest_of_beta(slopes, fixed):
    used = certify(ROWS, training_samples=2 * MORE, beta=0.25, **QUICK)
    whole = {"domain": used.domain.model_copy(update={"source": "declared"}), "beta": 0.2475}
    given = {"fixed": fixed, "samples": ROWS, "training_samples": 2 * MORE}
    # The rows and the box are the same, and a probability within its range is not clipped.
    expected = limits(used.model_copy(update=whole), slopes, **given)[1]
    assert limits(used, slopes, fixed=fixed)[1] == expected
    assert limits(loaded(used), slopes, **given)[1] == expected


@pytest.mark.parametrize("training", [MORE, ROWS], ids=["used", "ignored"])
def test_training_rows_cost_a_declared_domain_no_beta(training):
    options = {"domain": {"lower": -9, "upper": 9}, **QUICK}
    expected = limits(certify(ROWS, **options), [1, 1])
    assert limits(certify(ROWS, training_samples=training, **options), [1, 1]) == expected


def test_a_released_certificate_whose_copied_training_rows_are_set_aside_gets_their_share():
    rows = np.sign(ROWS)  # Any draw of these rebuilds the box.
    certificate = certify(rows, training_size=200, beta=0.25, **QUICK)
    counts = {"certifying": 1000, "outside": 0}
    copied = np.random.default_rng(3).permutation(rows)
    released = certificate.model_copy(
        update={
            "input_sha256": input_digest(read_table(rows), read_table(copied)),
            "rows": certificate.rows.model_copy(update=counts),
            "sampling": None,
            "separate_training": None,
        }
    )
    expected = limits(certify(rows, training_size=200, beta=0.0025, **QUICK), [1, 1])
    assert limits(released, [1, 1], samples=rows, training_samples=copied) == expected
