"""Whether separate training rows are really the samples again, in whole or in part.

If both are independent draws, any part of the pooled rows is as likely to be the training rows.
Each test gives *evidence*, which then reaches x with a chance of at most exp(-x).
"""

import math

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._compute.hash_counts import count_hashes, hash_limit, row_hashes
from certiquant._partition.close_pairs import close_pairs
from certiquant._table.table import Table

# Three tests share the first chance of a false alarm, and two the second.
_ENOUGH_TO_IGNORE, _ENOUGH_TO_DOUBT = math.log(3 / 1e-12), math.log(2 / 1e-3)
# Pairing measures every row against every other.
_MOST_PAIRED_ROWS, _MOST_PAIRING_WORK = 2**12, 2**31
# The share of each bet that goes on the next pair having a row of each kind.
_STAKE = 0.93
# The seed's own stream draws the training rows.
_STREAM = 14


def overlap_warning(
    read: tuple[Table, Table], kept: tuple[Table, Table], seed: int
) -> Notice | None:
    """A warning if the training rows were taken from the samples, or from the same runs.

    Unless it ``may_void``, they must be ignored. Removing only the shared rows would bias the rest
    wherever values also recur by chance.

    Args:
        read: The samples and the training rows, before a rule draws different steps from each.
        kept: The same after it.
    """
    own, given = (table.values for table in read)
    if _are_the_same(own, given):
        return _ignored("are the same as the samples")
    repeats, subset = _repeats(own, given)
    cause = "repeat rows of the samples more often than chance explains"
    if max(repeats, subset) > _ENOUGH_TO_IGNORE:
        return _ignored(cause)
    if kept[0] is not read[0]:
        # The steps of a series repeat in clumps, so weaker evidence from them may be chance.
        repeats = 0.0
    near = _closeness(kept[0].values, kept[1].values, seed)
    if near > repeats:
        cause = "lie as close to rows of the samples as copies would, or rows of the same runs"
    if near > _ENOUGH_TO_IGNORE:
        return _ignored(cause)
    if max(repeats, near) <= _ENOUGH_TO_DOUBT:
        return None
    return Notice(
        code="shared_training_rows",
        message=f"The training rows {cause}. Rows that shape the cells cannot certify them, so "
        "this voids the guarantee. Give training rows that are independent of the samples, or "
        "give none and let the samples be split.",
    )


def _ignored(cause: str) -> Notice:
    return Notice(
        code="shared_training_rows",
        message=f"The training rows {cause}, and rows that shape the cells cannot certify them. "
        "So they were ignored and the samples were split, at some cost in epsilon. Give "
        "training rows that are independent of the samples, or none.",
        may_void=False,
    )


def _are_the_same(own: Floats, given: Floats) -> bool:
    return len(own) == len(given) and np.array_equal(
        np.sort(row_hashes(own)), np.sort(row_hashes(given))
    )


def _repeats(own: Floats, given: Floats) -> tuple[float, float]:
    """The evidence that some rows were copied exactly, and that all the given ones were."""
    limit = hash_limit(len(own) + len(given))
    (ours, in_own, _), (theirs, in_given, _) = count_hashes(own, limit), count_hashes(given, limit)
    if not len(ours) or not len(theirs):
        return 0.0, 0.0
    rows = int(in_own.sum() + in_given.sum())
    share = int(in_given.sum()) / rows
    price = _price_of_coins(rows, share)
    _, mine, yours = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    unshared = np.concatenate([np.delete(in_own, mine), np.delete(in_given, yours)])
    # Of the values seen twice, copying puts too many once on each side.
    split = int(np.count_nonzero(in_own[mine] + in_given[yours] == 2))
    twice = split + int(np.count_nonzero(unshared == 2))
    # Where values often recur, a subset still shows: it has no value of its own.
    once = int(np.count_nonzero(unshared == 1)) if len(yours) == len(theirs) else 0
    return (
        _surprise(split, twice, 2 * share * (1 - share)) - price,
        _surprise(once, once, 1 - share) - price,
    )


def _closeness(own: Floats, given: Floats, seed: int) -> float:
    """The evidence that too many of the closest pairs, in a sample, have a row of each kind."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
    most = min(_MOST_PAIRED_ROWS, math.isqrt(_MOST_PAIRING_WORK // own.shape[1]))
    theirs = min(len(given), max(most // 2, most - len(own)))
    ours = min(len(own), most - theirs)
    drawn = [
        side[random.choice(len(side), count, replace=False)]
        for side, count in ((own, ours), (given, theirs))
    ]
    # Shuffled, so that ties favour neither kind.
    order = random.permutation(ours + theirs)
    left, right = (order >= ours)[close_pairs(np.vstack(drawn)[order])].T
    share = theirs / len(order)
    chance = 2 * share * (1 - share)
    gains = np.log(np.where(left != right, _STAKE / chance, (1 - _STAKE) / (1 - chance)))
    return float(gains.cumsum().max(initial=0)) - _price_of_coins(len(order), share)


def _price_of_coins(rows: int, share: float) -> float:
    """The tests reckon as if a coin sent each pooled row to one side or the other.

    Coins send the right number with a chance of at least exp(-price), so no event is likelier than
    exp(price) times its chance by coins.
    """
    return math.log(8 * rows * share * (1 - share)) / 2


def _surprise(hits: int, trials: int, chance: float) -> float:
    """Chernoff's lower limit on -ln P(Binomial(trials, chance) >= hits)."""
    if hits <= trials * chance:
        return 0.0
    parts = (hits, chance), (trials - hits, 1 - chance)
    return sum(count * math.log(count / (trials * p)) for count, p in parts if count)
