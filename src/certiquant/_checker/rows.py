"""Each row's role, part and cell, and the shares of beta. None of this is read from a proof."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .space import Array, Space, blocks, length, require

Fields = dict[str, Any]

OUTCOME_SHARES = {"none": 1, "used": 0.99, "ignored": 0.01}
_LADDER = (5, 10, 20, 50, 100, 200, 500, 1_000, 2_000, 5_000)


def digest(*tables: Array) -> str:
    total = hashlib.sha256()
    for table in tables:
        total.update(np.array(table.shape, "<i8").tobytes())
        total.update(np.ascontiguousarray(table, "<f8").data)
    return total.hexdigest()


def stream(seed: int, purpose: int) -> np.random.PCG64:
    return np.random.PCG64(purpose * 2**64 + seed)


def choose(words: np.random.PCG64, k: int, n: int) -> Array:
    """Mark the place (word mod n) for each word in turn, until k are marked."""
    if 2 * k > n:
        return ~choose(words, n - k, n)
    marked = np.zeros(n, bool)
    while missing := k - int(marked.sum()):
        marked[words.random_raw(missing) % np.uint64(n)] = True
    return marked


def training_size(options: Fields, n: int, columns: int, *, is_separate: bool) -> int:
    """Any other number would draw other rows from the same seed."""
    if options["training_size"] or is_separate:
        return int(options["training_size"] or n)
    is_automatic = options["size"] == "auto"
    cap = max(5_000, 10 * int(options["max_size" if is_automatic else "size"]))
    if not options["domain"]:
        return max(2, min(max(n // 5, min(n // 2, 30 + 5 * columns)), cap))
    return 0 if options["partition"] else max(1, min(n // 5, 500 if options["candidate"] else cap))


def training_rows(seed: int, k: int, n: int, rule: int) -> Array:
    require(0 <= k <= n, f"It claims {k:,} training rows out of {n:,}.")
    require(rule in (0, 1, 2), f"This release does not know draw rule {rule}. Upgrade it.")
    if rule == 2:
        return choose(stream(seed, 1), k, n)
    random = np.random.default_rng(seed)
    if rule == 1:
        random.integers(2**32)
    return np.isin(np.arange(n), random.choice(n, k, replace=False))


def estimated_box(training: Array) -> Array:
    low, high = training.min(axis=0), training.max(axis=0)
    return np.array([low - 0.1 * (high - low), high + 0.1 * (high - low)])


def inside(rows: Array, lower: Array, upper: Array) -> Array:
    parts = (rows[block] for block in blocks(*rows.shape))
    return np.concatenate([((part >= lower) & (part <= upper)).all(axis=1) for part in parts])


def affine_losses(rows: Array, slopes: Array, offsets: Array) -> Array:
    parts = (rows[block] for block in blocks(len(rows) or 1, len(offsets) + rows.shape[1]))
    return np.concatenate([(part @ slopes.T + offsets).max(axis=1) for part in parts])


def size_grid(options: Fields, size: int, training: Array) -> tuple[list[int], int]:
    """The sizes that share beta, and the number of points that sets the number of folds."""
    if own := options["candidate"] or options["partition"]:
        return [size], sum(weight > 0 for weight in own.get("weights") or [1] * len(own["points"]))
    if options["size"] != "auto":
        return [options["size"]], options["size"]
    most = min(options["max_size"], max(5, len(training) // 4))
    largest = min(most, len(np.unique(training + 0.0, axis=0)) + 1)
    return [*(each for each in _LADDER if each < largest), largest], most


def shares(claim: Fields, sizes: int, is_largest: bool) -> dict[str, float]:
    """The table under "Spending β", for the size that was returned."""
    method, is_candidate = claim["options"]["method"], claim["radii"] is None
    rest = claim["beta"] * OUTCOME_SHARES[claim["separate_training"]]
    rest -= (domain := rest / 10 if claim["domain"]["source"] == "estimated" else 0)
    band = 0.0
    if method == "band":
        band = rest * (1 if is_candidate else 4 / 5)
    elif method == "best" and len(claim["columns"]) == 1:
        band = rest / (10 if claim["order"] == 1 else 2)
    rest = (rest - band) * (1 if sizes == 1 else 3 / 4 if is_largest else 1 / 4 / (sizes - 1))
    holdout = rest * (1 if is_candidate else 4 / 5) if method in ("best", "holdout") else 0
    return {"domain": domain, "band": band, "intervals": rest - holdout, "holdout": holdout}


def deal(seed: int, certifying: Array, columns: int, points: int) -> list[Array]:
    """The certifying rows' indices, in parts."""
    n, words, parts = len(certifying), stream(seed, 2), []
    k = min(n, 8 if points <= 10 else 6 if points <= 50 else 4 if points <= 300 else 3)
    if n > 2_000_000 or n * columns * points > 500_000_000:
        k = 2
    for j in range(k - 1):
        taken = choose(words, n * (j + 1) // k - n * j // k, len(certifying))
        parts.append(certifying[taken])
        certifying = certifying[~taken]
    return [*parts, certifying]


def quick_subset(seed: int, n: int) -> Array:
    return choose(stream(seed, 3), min(n, max(2**13, min(n // 8, 2**18))), n)


def cells(
    space: Space,
    rows: Array,
    indices: Array,
    centres: Array,
    radii: Array,
    advance: Callable[[int], None],
) -> tuple[Array, int]:
    """These rows' cells, and how many of them are within the tolerance of a border."""
    found, borderline = np.zeros(len(rows), np.int32), 0
    spare = 1e-12 * (radii + length(centres, space.norm))
    for block in blocks(len(indices), len(centres) + rows.shape[1]):
        x = space.place(rows[indices[block]])
        power = 2 if space.norm == 2 else 1
        costs = space.costs(x, centres, power)
        least = costs.min(axis=1) ** (1 / power)
        tied = costs <= ((least * (1 + 1e-9) + 1e-14 * length(x, space.norm)) ** power)[:, None]
        first = tied.argmax(axis=1)
        past = costs[np.arange(len(x)), first] ** (1 / power) - radii[first]
        found[indices[block]] = np.where(past <= spare[first], first, len(centres))
        borderline += (
            int(np.count_nonzero(tied)) - len(x) + int((np.abs(past) <= spare[first]).sum())
        )
        advance(len(x))
    return found, borderline


def diameter(lower: Array, upper: Array, points: Array, scale: Array, norm: float) -> float:
    """That of the least box which holds the domain and the points."""
    corners = np.vstack([lower, upper, points])
    found = float(length(np.ptp(corners, axis=0) / scale, norm))
    require(math.isfinite(found), "Its points, domain or scale are not finite.")
    return found
