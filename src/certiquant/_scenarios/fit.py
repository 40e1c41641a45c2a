"""Exactly so many points for some rows: means of clusters or actual rows, and any that are kept."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._compute.hash_counts import row_hashes
from certiquant._compute.row_subset import Labels, Neighbours, Rows, tally
from certiquant._result.scenarios import NO_ROW
from certiquant._scenarios.means import fit_means
from certiquant.errors import OptionError


@dataclass(frozen=True)
class Fit:
    """Points in the user's units, the rows that each stands for, and the row that it is, if any."""

    points: Floats
    counts: Integers
    rows: Integers


def fit(rows: Rows, size: int, kept: Integers, *, real_rows: bool, seed: int) -> Fit:
    """``rows`` are all of their values. Each of ``kept`` stands for itself and its copies alone.

    A peak that stood for its neighbours too would count for more than it has occurred.
    """
    values, others, kept_counts = rows.values, rows, np.zeros(len(kept), np.int64)
    if len(kept):
        is_other = np.ones(len(values), np.bool_)
        for place, row in enumerate(kept):
            copies = _copies(values, row)
            kept_counts[place], is_other[copies] = np.count_nonzero(copies), False
        others = rows[is_other]
    count, fewest = size - len(kept), len(kept) + (len(others) > 0)
    if size < fewest:
        rest = ", and the other rows need one more" if len(others) else ""
        raise OptionError(
            f"'size' is {size:,}, but 'extremes' keeps {len(kept):,} rows{rest}. Raise 'size' to "
            f"{fewest:,} or more, or name fewer extremes.",
            field="size",
        )
    if count > len(others):
        raise _too_many(size, values)
    if not count:
        return Fit(values[kept], kept_counts, kept)

    found = _clusters(others, count, real_rows, np.random.default_rng(seed))
    if found is None:
        raise _too_many(size, values)
    labels, central = found
    points, counts = values[central], tally(labels, count)
    if not real_rows:
        points, central = _means(others, labels, points), np.full(count, NO_ROW)
    heaviest = np.argsort(-counts, kind="stable")
    return Fit(
        np.vstack([points[heaviest], values[kept]]),
        np.append(counts[heaviest], kept_counts),
        np.append(central[heaviest], kept),
    )


def _clusters(
    rows: Rows, count: int, real_rows: bool, random: np.random.Generator
) -> tuple[Labels, Integers] | None:
    """Each row's cluster, and a central row of each. None if too few rows are distinct."""
    euclidean = replace(rows, coordinates=replace(rows.coordinates, norm=2.0))
    found = euclidean.neighbours(fit_means(euclidean, count, random))
    central = _most_central(found, count)
    if len(central) == count and not real_rows:
        return found.nearest, rows.indices[central].astype(np.int64)
    if len(central) < count:
        # Some means drew no rows. The distinct rows that are served worst take their places.
        hashes = row_hashes(rows.values)[rows.indices]
        spare = np.unique(hashes, return_index=True)[1]
        spare = spare[~np.isin(hashes[spare], hashes[central])]
        central = np.append(central, spare[np.argsort(-found.distance[spare])])[:count]
        if len(central) < count:
            return None
    chosen = rows.indices[central].astype(np.int64)
    labels = rows.neighbours(rows[central].inward()).nearest
    # Rows that differ by less than the rounding of working coordinates tie.
    for label in np.flatnonzero(labels[central] != np.arange(count)):
        labels[_copies(rows.values, chosen[label])[rows.indices]] = label
    return labels, chosen


def _copies(values: Floats, row: int) -> NDArray[np.bool_]:
    alike: NDArray[np.bool_] = values[:, 0] == values[row, 0]
    alike[alike] = (values[alike] == values[row]).all(axis=1)
    return alike


def _most_central(found: Neighbours, count: int) -> Integers:
    """For each mean that has rows, the nearest: of all members, it has the least squared error."""
    least = np.full(count, np.inf)
    np.minimum.at(least, found.nearest, found.distance)
    nearest = np.flatnonzero(found.distance == least[found.nearest])
    return nearest[np.unique(found.nearest[nearest], return_index=True)[1]]


def _means(rows: Rows, labels: Labels, members: Floats) -> Floats:
    """From offsets in the user's units, so that a column that is constant in a cluster stays so."""
    width = members.shape[1]
    unscaled = replace(rows.coordinates, origin=np.zeros(width), divisor=np.ones(width))
    return members + replace(rows, coordinates=unscaled).moments(labels, members)[1]


def _too_many(size: int, values: Floats) -> OptionError:
    distinct = len(np.unique(row_hashes(values)))
    return OptionError(
        f"'size' is {size:,}, but there are only {distinct:,} distinct rows. Lower it.",
        field="size",
    )
