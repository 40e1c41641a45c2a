"""Every choice of rows that follows from the seed. The rule is stated in docs/theory.md.

A rule never changes: a certificate records only its number and the seed, and `risk` and `verify`
repeat the draws. Rule 2 reads PCG64's raw words, which NumPy keeps stable. Rule 1, of certificates
made before 0.2.0, used methods of NumPy's `Generator`, which it does not.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Integers

DRAW_RULE = 2
_TRAINING, _PARTS, _QUICK, _RUNS, _TRAINING_RUNS, _CELLS = range(1, 7)
_BETS, _DESIGN = 21, 22
_RULE_1_RUNS = 12
_WORDS_AT_ONCE = 2**18


def training_rows(seed: int, rows: int, size: int, rule: int = DRAW_RULE) -> Integers:
    """The indices of the training rows, in order."""
    if rule == 1:
        random = np.random.Generator(np.random.PCG64(seed))
        random.integers(2**32)
        return np.sort(random.choice(rows, size, replace=False))
    return np.flatnonzero(choose(_stream(seed, _TRAINING), rows, size))


def deal(seed: int, indices: NDArray[np.integer], sizes: Sequence[int]) -> NDArray[np.integer]:
    """The indices in random parts of these sizes, each still in order, which reads faster."""
    stream, parts = _stream(seed, _PARTS), []
    for size in sizes[:-1]:
        taken = choose(stream, len(indices), size)
        parts.append(indices.compress(taken))
        indices = indices.compress(~taken)
    return np.concatenate([*parts, indices])


def quick_subset(seed: int, rows: int, size: int) -> Integers:
    return np.flatnonzero(choose(_stream(seed, _QUICK), rows, size))


def one_of_each_run(
    seed: int, choices: Integers, *, is_training: bool, rule: int = DRAW_RULE
) -> Integers:
    """For each run, a number below its count of choices."""
    if rule == 1:
        sequence = np.random.SeedSequence(seed, spawn_key=(_RULE_1_RUNS, is_training))
        return np.random.default_rng(sequence).integers(choices)
    words = _stream(seed, _TRAINING_RUNS if is_training else _RUNS).random_raw(len(choices))
    return (words % choices.astype(np.uint64)).astype(np.int64)


def order_of_play(seed: int, rows: int, size: int) -> Integers:
    """The rows that bets on a loss see first, in random order."""
    stream = _stream(seed, _BETS)
    chosen = np.flatnonzero(choose(stream, rows, size))
    return chosen[stream.random_raw(size).argsort(kind="stable")]


def design_rows(seed: int, rows: int, size: int) -> NDArray[np.bool_]:
    """Marks those that `split` gives to the design."""
    return choose(_stream(seed, _DESIGN), rows, size)


def cells_seed(seed: int) -> int:
    """For shaping the cells, on which no bound rests."""
    return int(_stream(seed, _CELLS).random_raw()) % 2**32


def choose(stream: np.random.PCG64, count: int, size: int) -> NDArray[np.bool_]:
    """Marks ``size`` of ``count`` places: the first distinct remainders of the stream's words."""
    if 2 * size > count:
        return ~choose(stream, count, count - size)
    taken = np.zeros(count, np.bool_)
    # No more words are read than places are wanted, so the batches do not affect the result.
    while wanted := size - int(np.count_nonzero(taken)):
        words = stream.random_raw(min(wanted, _WORDS_AT_ONCE))
        words -= words // np.uint64(count) * np.uint64(count)  # Much faster than NumPy's %.
        taken[words.view(np.int64)] = True
    return taken


def _stream(seed: int, purpose: int) -> np.random.PCG64:
    return np.random.PCG64(purpose * 2**64 + seed)
