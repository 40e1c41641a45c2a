import numpy as np
import pytest
from pydantic import ValidationError

from certiquant import LimitError, Limits, OptionError, Options, certify

TWO = [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("options", "field", "message"),
    [
        ({"bta": 0.1}, "bta", "Did you mean 'beta'"),
        ({"beta": 0}, "beta", "greater than 0"),
        ({"beta": 1}, "beta", "less than 1"),
        ({"beta": 5e-324}, "beta", "at least 1e-300"),
        ({"beta": float("nan")}, "beta", "finite"),
        ({"order": 0.5}, "order", "greater than or equal to 1"),
        ({"norm": 1.5}, "norm", "positive integer or 'inf'"),
        ({"size": True}, "size", "or 'auto'"),
        ({"seed": 2**53}, "seed", "less than"),
        ({"time_limit": 0}, "time_limit", "greater than 0"),
        ({"domain": {"lower": [0, 3], "upper": 1}}, "domain", "above domain.upper .* position 1"),
        ({"domain": {"lower": 0}}, "domain", "lacks the key 'upper'"),
        ({"domain": {"lower": 0, "upper": 1, "top": 2}}, "domain", "unknown key 'top'"),
        ({"domain": {"lower": [0] * 3, "upper": 1}}, "domain", "3 numbers .* 2 columns"),
        ({"scale": [1, 0]}, "scale", r"scale\[1\]"),
        ({"scale": [1]}, "scale", "1 numbers .* 2 columns"),
        ({"scale": [1, 1e-200]}, "scale", "must lie between"),
        ({"partition": {"points": TWO, "radii": [1]}}, "partition", "2 points but 1 radii"),
        ({"partition": {"points": TWO, "radii": [1, 1]}, "size": 3}, "size", "Remove 'size'"),
        ({"candidate": {"points": [[0, 0], [1]]}}, "candidate", "one coordinate per column"),
        ({"candidate": {"points": [[0, 0, 0]]}}, "candidate", "3 numbers .* 2 columns"),
        ({"candidate": {"points": TWO, "weights": [1, 1]}}, "candidate", "add up to 2"),
        ({"candidate": {"points": TWO}, "method": "milp"}, "method", "Use 'holdout'"),
    ],
)
def test_a_bad_option_is_named_with_its_cure(options, field, message):
    with pytest.raises(OptionError, match=message) as caught:
        certify(np.random.default_rng(0).random((20, 2)), **options)
    assert caught.value.field == field


def test_numpy_values_and_text_give_the_same_options():
    from_numpy = Options.parse(
        {"norm": np.inf, "size": np.int64(5), "scale": np.array([1, 2]), "beta": np.float64(0.05)}
    )
    assert from_numpy == Options.parse_text(
        {"norm": "inf", "size": "5", "scale": "1,2", "beta": ".05"}
    )
    assert Options.parse(from_numpy.model_dump(mode="json")) == from_numpy


@pytest.mark.parametrize(
    "options", [{"size": 4}, {"max_size": 4}, {"candidate": {"points": [1, 2, 3, 4]}}]
)
def test_the_limit_on_points(options):
    Limits(max_points=4).check_options(Options.parse(options))
    with pytest.raises(LimitError, match="the limit is 3"):
        Limits(max_points=3).check_options(Options.parse(options))


def test_a_long_bad_list_is_reported_by_its_first_fault():
    with pytest.raises(ValidationError) as caught:
        Options.model_validate({"scale": [0] * 1000, "candidate": {"points": [["x"] * 50] * 50}})
    assert caught.value.error_count() <= 3


def test_limits_can_be_set_in_process():
    samples = np.arange(20.0)
    with pytest.raises(LimitError, match="the limit is 19"):
        certify(samples, limits=Limits(max_rows=19))
    with pytest.raises(LimitError, match="the limit is 2,000"):
        certify(samples, size=2001)
    assert certify(samples, size=2001, limits=Limits(max_points=2001), seed=0).epsilon > 0
