"""Limits straight from rows, functions as losses, and dividing rows for a design."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

import certiquant
from certiquant import (
    Certificate,
    DataError,
    OptionError,
    RiskReport,
    assess,
    certify,
    split,
    upper_limit,
)

QUICK = {"size": 2, "method": "relaxation"}
UNIT = {"lower": -1, "upper": 1}
ROWS = np.random.default_rng(0).normal(0, 0.2, (3000, 2)).clip(-1, 1)
ASKED = {"thresholds": [0.3], "levels": [0.5, 0.95]}


def figures(risk):
    report = risk.report(**ASKED)
    return report.mean, report.probabilities, report.quantiles, report.cvars


def norms(rows):
    return np.hypot(*rows.T)


@pytest.fixture(scope="module")
def certificate():
    return certify(ROWS, domain=UNIT, seed=4, **QUICK)


WAYS = {
    "assess": lambda c, loss, **given: assess(ROWS, loss, fixed=True, **given),
    "upper_limit": lambda c, loss, **given: upper_limit(ROWS, loss, level=0.9, **given),
    "risk": lambda c, loss, **given: c.risk(loss, fixed=True, **given),
}


@pytest.mark.parametrize("fixed", [True, False])
@pytest.mark.parametrize("rule", [{}, {"window": 2, "thin": 3}])
def test_assess_gives_what_a_certificate_would(fixed, rule):
    given = {"domain": UNIT, "seed": 4, "beta": 0.01, **rule}
    slopes = [0.8, 0.6] * rule.get("window", 1)
    expected = certify(ROWS, **given, **QUICK).risk(slopes, 1, fixed=fixed)
    assert figures(assess(ROWS, slopes, 1, fixed=fixed, **given)) == figures(expected)


def test_only_what_needs_an_estimated_box_leaves_out_its_rows():
    boxed, ranged = (assess(ROWS, [1, 1], fixed=True, loss_range=r) for r in (None, (-2, 2)))
    assert boxed.rows == 3000 and boxed.quantile(0.9).upper == ranged.quantile(0.9).upper
    assert "clipped" in boxed.statement and "clipped" not in ranged.statement
    tuned = certify(ROWS, seed=0, **QUICK).risk([1, 1]).quantile(0.9).upper
    assert assess(ROWS, [1, 1]).quantile(0.9).upper == pytest.approx(tuned, rel=0.03)


def test_a_function_gives_what_the_same_slopes_do(certificate):
    expected = figures(certificate.risk([1, 0], fixed=True))
    given = {"fixed": True, "loss_range": (-1, 1)}
    assert figures(certificate.risk(lambda rows: rows[:, 0], **given)) == expected
    assert figures(assess(ROWS, lambda rows: rows[:, :1], seed=4, **given)) == expected


def test_a_function_needs_the_users_word(certificate):
    for call in certificate.risk, lambda loss: assess(ROWS, loss):
        with pytest.raises(OptionError, match=r"fixed=True.*tuned on them") as caught:
            call(norms)
        assert caught.value.field == "fixed"


@pytest.mark.parametrize("way", WAYS)
def test_a_function_sees_each_row_once_in_blocks_that_it_may_overwrite(way, certificate):
    seen, steps, before = [], [], ROWS.copy()

    def loss(block):
        seen.append(block.copy())
        block *= 2
        return norms(block)

    WAYS[way](certificate, loss, progress=lambda stage, done: steps.append(done))
    assert len(seen) > 5 and np.array_equal(np.vstack(seen), before)
    assert np.array_equal(ROWS, before)
    assert steps == sorted(steps) and (steps[0], steps[-1], len(steps)) == (0, 1, len(seen) + 1)


def test_a_function_skips_the_rows_that_do_not_count_and_names_the_right_one():
    certificate, seen = certify(ROWS, seed=1, thin=2, **QUICK), []
    risk = certificate.risk(lambda rows: seen.extend(rows) or norms(rows), fixed=True)
    assert len(seen) == risk.rows == 1200
    row = int(np.flatnonzero(ROWS[:, 0] == seen[700][0])[0])
    with pytest.raises(DataError) as caught:
        certificate.risk(lambda x: np.where(x[:, 0] == ROWS[row, 0], np.nan, 0), fixed=True)
    assert caught.value.row == row


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("loss", "row", "words"),
    [
        (lambda x: np.where(x[:, 0] == ROWS[1234, 0], np.nan, 0), 1234, "returned nan"),
        (lambda x: np.where(x[:, 0] == ROWS[7, 0], np.inf, 0), 7, "returned inf"),
        (lambda x: [None if a == ROWS[300, 0] else 0 for a, _ in x], 300, "returned nan"),
        (lambda x: np.ma.masked_equal(x[:, 0], ROWS[9, 0]), 9, "returned nan"),
        (lambda x: np.where(x[:, 0] == ROWS[2999, 0], 5.5, 0), 2999, "5.5, outside 'loss_range'"),
        (lambda x: x, 0, r"the shape \(256, 2\)"),
        (lambda x: x.sum(), 0, r"the shape \(\)"),
        (lambda x: x[1:, 0], 0, r"the shape \(255,\)"),
        (lambda x: x[:, 0] + 1j, 0, "complex"),
        (lambda x: None, 0, "returned None"),
    ],
)
def test_a_faulty_value_is_refused_with_its_row(way, loss, row, words, certificate):
    with pytest.raises(DataError, match=words) as caught:
        WAYS[way](certificate, loss, loss_range=(None, 5))
    assert caught.value.row == row


def test_one_number_a_column_cannot_pass_for_one_a_row():
    with pytest.raises(DataError, match="the shape"):
        upper_limit(np.eye(40), lambda rows: rows.sum(axis=0), level=0.5)


def test_an_unknown_end_of_the_range_gives_an_infinite_limit():
    free, capped = (assess(ROWS, norms, fixed=True, loss_range=r) for r in (None, (None, 2)))
    assert (free.mean().lower, free.mean().upper) == (-math.inf, math.inf)
    assert free.cvar(0.9).upper == math.inf and free.quantile(0.9).upper < 0.5
    assert capped.mean().lower == -math.inf and capped.mean().upper < 0.28
    assert free.mean().nominal == pytest.approx(norms(ROWS).mean())
    report = free.report(**ASKED)
    assert RiskReport.model_validate_json(report.model_dump_json()) == report
    assert report.loss.function == "norms"


@pytest.mark.parametrize(
    "text", ["{0}\n\n{1}\n", "{0}\n{1}\n\n", '{0}\n{1}\n""\n', "{0}\nnan\n{1}\n"]
)
def test_a_missing_score_is_refused_or_doubted(text, tmp_path):
    path = tmp_path / "scores.csv"
    halves = ["\n".join(map(str, half)) for half in ROWS[:400].T]
    path.write_text("score\n" + "\n".join(halves) + "\n")
    assert not upper_limit(path, level=0.5).doubted
    path.write_text("score\n" + text.format(*halves))
    calls = [
        lambda **given: upper_limit(path, level=0.5, **given),
        lambda **given: assess(path, **given),
        lambda **given: assess(split(path, **given)[1]),
    ]
    for call in calls:
        assert call(drop_incomplete=True).statement.startswith("In doubt")
    for call in *calls, lambda: certify(path, **QUICK).risk([1]):
        try:
            assert "missing_scores" in {notice.code for notice in call().warnings}
        except DataError as error:
            assert error.code == "missing_value"


def test_split_warns_of_a_missing_score_that_its_arrays_cannot_carry():
    with pytest.warns(UserWarning, match="1 blank or missing value"):
        split(np.append(ROWS[:, 0], np.nan), drop_incomplete=True)


def test_a_column_of_scores_is_not_said_to_cover_tuning():
    scores = ROWS[:, 0]
    for result in assess(scores), upper_limit(scores, level=0.5), certify(scores, **QUICK).risk(1):
        assert "tuning it on them is not covered" in result.statement
        assert "even one tuned" not in result.statement
    with pytest.raises(OptionError, match="Say what the loss is"):
        assess(ROWS)


@pytest.mark.parametrize(
    ("rows", "given", "code"),
    [
        (ROWS.cumsum(axis=0), {}, "serial_dependence"),
        (np.random.default_rng(0).permutation(np.tile(ROWS, (2, 1))), {}, "repeated_rows"),
        (ROWS, {"beta": 0.95}, "large_beta"),
    ],
)
def test_the_warnings_of_certify_apply(rows, given, code):
    for result in assess(rows, [1, 0], **given), upper_limit(rows, norms, level=0.5, **given):
        assert code in {notice.code for notice in result.warnings}
        assert result.doubted == (code != "large_beta")


def test_a_domain_that_the_rows_leave_is_refused(certificate):
    fields = certificate.to_dict()
    fields["domain"]["upper"] = [0.3, 0.3]
    for call in (
        lambda: Certificate.model_validate(fields).risk([1, 0], samples=ROWS),
        lambda: assess(ROWS, [1, 0], domain={"lower": -1, "upper": 0.3}),
        lambda: upper_limit(ROWS, norms, level=0.5, domain={"lower": -1, "upper": 0.3}, thin=2),
    ):
        with pytest.raises(DataError, match=r"above the domain's upper bound 0\.3"):
            call()


def test_a_report_says_how_to_repeat_it(certificate):
    frame = pd.DataFrame(ROWS, columns=["a", "b"]).assign(run=np.arange(3000) // 3)
    report = assess(frame, {"b": 2}, 1, fixed=True, runs="run", domain=UNIT).report(**ASKED)
    saved = RiskReport.model_validate_json(report.model_dump_json())
    again = assess(frame, saved.loss.slopes, saved.loss.offsets, fixed=True, **saved.options)
    assert again.report(**ASKED) == report
    assert (saved.columns, saved.loss.slopes.tolist()) == (["a", "b"], [[0, 2]])
    own = certificate.risk([1, 0]).report()
    assert (own.input_sha256, own.version) == (certificate.input_sha256, certiquant.__version__)


def test_a_limit_that_is_only_the_domains_edge_says_so(certificate):
    risk = certificate.risk([1, 1])
    for question in risk.quantile, risk.cvar:
        assert question(0.9999).upper_at_edge and not question(0.9999).lower_at_edge
        assert not question(0.5).upper_at_edge
    assert risk.quantile(0.0001).lower_at_edge


def test_split_divides_the_rows_and_repeats_itself():
    design, rest = split(ROWS)
    assert (design.shape, rest.shape) == ((1000, 2), (2000, 2))
    assert np.array_equal(np.unique(np.vstack([design, rest]), axis=0), np.unique(ROWS, axis=0))
    assert np.array_equal(split(ROWS)[0], design)
    assert not np.array_equal(split(ROWS, seed=1)[0], design)
    assert split(ROWS[:, 0], 0.1)[0].shape == (300,)
    with pytest.raises(DataError, match="one part empty"):
        split(ROWS[:3], 0.1)


def test_split_keeps_names_and_an_index():
    frame = pd.DataFrame(ROWS, index=np.arange(3000)[::-1], columns=["a", "b"])
    design, _ = split(frame)
    assert design.equals(frame.loc[design.index])
    _, rest = split({"a": ROWS[:, 0], "b": ROWS[:, 1]})
    assert upper_limit(rest, {"b": 1}, level=0.5).rows == len(rest) == len(np.asarray(rest))


@pytest.mark.filterwarnings("ignore:The numbers in")
@pytest.mark.filterwarnings("ignore:The .* look dependent")
def test_split_never_divides_a_run_or_a_window():
    steps = np.arange(600.0)
    frame = pd.DataFrame({"run": steps // 6, "step": steps})
    design, rest = (part.to_numpy() for part in split(frame, runs="run", window=2))
    assert (len(design), len(rest)) == (33, 67) and (np.diff(rest) == 1).all()
    assert set((design // 6).flat).isdisjoint((rest // 6).flat)
    starts = np.concatenate([part[:, 0] for part in split(steps, window=3, thin=3)])
    assert sorted(starts) == list(range(0, 600, 5))


@pytest.mark.parametrize(("rows", "weight"), [(300, 0), (1000, 1), (100_000, 2)])
def test_a_simulator_that_repeats_its_noise_in_every_block_is_doubted(rows, weight):
    random = np.random.default_rng(1)
    starts = random.normal(size=(rows, 2))

    def limit(generator):
        def simulate(x):
            return weight * x[:, 0] + generator().normal(size=len(x))

        return upper_limit(starts, simulate, level=0.9)

    repeated = limit(lambda: np.random.default_rng(0))
    assert repeated.doubted
    assert "repeats the same noise" in repeated.warnings[0].message
    assert not limit(lambda: random).doubted


def test_an_answer_without_a_top_says_why_it_is_infinite():
    risk = assess(ROWS, lambda x: x[:, 0], fixed=True)
    for answer in (risk.mean(), risk.cvar(0.9)):
        assert [each.code for each in answer.warnings] == ["unbounded_loss"]
    assert not risk.quantile(0.9).warnings
    assert not assess(ROWS, [1, 0], fixed=True, loss_range=(None, 1)).mean().warnings


def test_a_limit_tells_of_dropped_rows_its_function_and_a_mere_top():
    rows = ROWS[:300].copy()
    rows[:7, 0] = np.nan
    asked = {"of": "cvar", "level": 0.99, "loss_range": (0, 2), "drop_incomplete": True}
    limit = upper_limit(rows, partial(np.linalg.norm, axis=1), **asked)
    assert "of which nothing is claimed: 7." in limit.statement
    assert limit.loss.function == "norm"
    assert "upper=2.0, upper_at_edge=True" in repr(limit)


@pytest.mark.parametrize("share", [1 / 3, 0.97])
def test_split_warns_of_copies_that_fall_in_both_parts(share, tmp_path):
    twice = np.random.default_rng(0).permutation(np.repeat(ROWS[:1000], 2, axis=0))
    with pytest.warns(UserWarning, match="repeat another row"):
        split(twice, share)
    np.save(path := tmp_path / "rows.npy", twice)
    limit = upper_limit(split(path, share)[1], [1, 1], level=0.5)
    assert [each.code for each in limit.warnings] == ["repeated_rows"]


def test_split_warns_of_dependence_that_a_small_part_hides():
    with pytest.warns(UserWarning, match="look dependent"):
        split(ROWS[1:] + ROWS[:-1], 0.97)
