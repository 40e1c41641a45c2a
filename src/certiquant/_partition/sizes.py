"""Which sizes to certify, and which of them to return."""

from collections.abc import Sequence

from certiquant._options.run import Options
from certiquant._partition.split import Split, most_points

_LADDER = (5, 10, 20, 50, 100, 200, 500, 1_000, 2_000, 5_000)
_NEAR_BEST = 1.01


def size_grid(split: Split, options: Options) -> list[int]:
    """The sizes to try, fixed from the options and the training rows alone."""
    if split.own_points is not None:
        return [len(split.own_points) + bool(options.partition)]
    if options.size != "auto":
        return [options.size]
    # With a centre on every distinct row, a larger size would give the same cells.
    distinct = len(split.distinct_training)
    largest = min(most_points(options, len(split.training)), distinct + 1)
    return [*(size for size in _LADDER if size < largest), largest]


def choose_size(epsilons: Sequence[float], target: float | None) -> int:
    """The position of the first size that meets the target or, with none, is near the best."""
    best = min(epsilons)
    acceptable = best * _NEAR_BEST if target is None else max(target, best)
    return next(index for index, epsilon in enumerate(epsilons) if epsilon <= acceptable)
