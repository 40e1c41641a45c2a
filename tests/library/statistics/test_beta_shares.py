"""The chances of failure that a run really spends add up to beta."""

import itertools

import numpy as np
import pytest

from certiquant import certify
from certiquant._bounds import band
from certiquant._bounds.holdout import radius
from certiquant._pipeline import all_sizes
from certiquant._pipeline import certify as pipeline
from certiquant._statistics import clopper_pearson
from certiquant._statistics.beta_shares import BetaShares

BETA = 0.01
SAMPLES = np.random.default_rng(0).random((200, 1))
POINTS = [[0.2], [0.7]]
SHAPES = {
    "fixed": {"size": 3},
    "auto": {"max_size": 10},
    "target missed": {"max_size": 10, "target_epsilon": 1e-9},
    "partition": {"partition": {"points": POINTS, "radii": [0.3, 0.3]}},
    "candidate": {"candidate": {"points": POINTS}},
}
COMBINATIONS = [
    {"method": method, "domain": domain, **shape}
    for method, domain, shape in itertools.product(
        ["best", "holdout", "band", "milp", "lp", "relaxation"],
        [None, {"lower": 0, "upper": 1}],
        SHAPES.values(),
    )
    if "candidate" not in shape or method in ("best", "holdout", "band")
]


def spent(options, patch):
    """Add up the tails at the places where randomness is paid for, not where it is planned."""
    charges, folds = [], []
    limits, settle, pool = (
        clopper_pearson.clopper_pearson,
        radius.Pairing.settle,
        radius.pooled_cost,
    )

    def charge_limits(sides):
        def spy(counts, total, tail):
            charges.append(sides * len(counts) * tail)
            return limits(counts, total, tail)

        return spy

    def note_fold(self, strategy, beta, *rest):
        folds.append(beta)
        return settle(self, strategy, beta, *rest)

    def charge_folds(settled, shares):
        charges.append(max(folds))
        folds.clear()
        return pool(settled, shares)

    def charge_band(ordered, price, make=band.Band.of):
        charges.append(np.exp(-price))
        return make(ordered, price)

    # Sizes that ran side by side would mix their folds in the one list.
    patch.setattr(all_sizes, "_MOST_ROWS_SIDE_BY_SIDE", 0)
    patch.setattr(band.Band, "of", charge_band)
    patch.setattr(clopper_pearson, "clopper_pearson", charge_limits(2))
    patch.setattr(pipeline, "clopper_pearson", charge_limits(1))
    patch.setattr(radius.Pairing, "settle", note_fold)
    patch.setattr(radius, "pooled_cost", charge_folds)
    certify(SAMPLES, beta=BETA, seed=0, **options)
    return sum(charges)


@pytest.mark.parametrize("options", COMBINATIONS)
def test_a_run_spends_exactly_beta(options, monkeypatch):
    assert spent(options, monkeypatch) == pytest.approx(BETA, rel=1e-12)


@pytest.mark.parametrize("domain", [None, {"lower": 0, "upper": 1}])
def test_using_and_ignoring_training_rows_spend_beta_between_them(domain):
    total = 0
    for training in (np.random.default_rng(1).random((50, 1)), SAMPLES):
        with pytest.MonkeyPatch.context() as patch:
            total += spent({"size": 3, "domain": domain, "training_samples": training}, patch)
    assert total == pytest.approx(BETA, rel=1e-12)


def test_stopping_early_does_not_free_the_other_sizes_shares(monkeypatch):
    options = {"max_size": 10, "target_epsilon": 10, "domain": {"lower": 0, "upper": 1}}
    assert spent(options | {"method": "holdout"}, monkeypatch) == pytest.approx(BETA / 4)


@pytest.mark.parametrize("share", ["domain", "band", "intervals", "holdout"])
def test_skipping_the_split_is_caught(share, monkeypatch):
    def overspend(*args, split=BetaShares.split):
        shares = split(*args)
        if hasattr(shares, share):
            return shares.model_copy(update={share: BETA})
        size = shares.sizes[0].model_copy(update={share: BETA})
        return shares.model_copy(update={"sizes": (size,)})

    monkeypatch.setattr(BetaShares, "split", overspend)
    assert spent({"size": 3}, monkeypatch) > 1.4 * BETA
