"""The scenario approach with discarding (Campi and Garatti), for the least margin over a mix."""

import math

import numpy as np
from scipy import optimize, special, stats

from certiquant._base.array_types import Floats, Integers

_PEELING_ROUNDS = 40
_TOLERANCE = 1e-9


def most_discards(rows: int, decisions: int, risk: float, beta: float) -> int | None:
    """The largest k with C(k + n - 1, k) BinomCDF(k + n - 1; rows, risk) <= beta, if any."""
    discards = np.arange(int(rows * risk))
    violated = discards + decisions - 1
    log_choices = special.gammaln(violated + 1) - special.gammaln(discards + 1)
    # Summed in logarithms, since the tail underflows long before the product does.
    log_pmf = stats.binom.logpmf(np.arange(violated[-1] + 1), rows, risk)
    log_bound = log_choices - math.lgamma(decisions) + np.logaddexp.accumulate(log_pmf)[violated]
    allowed = discards[log_bound <= math.log(beta)]
    return int(allowed[-1]) if len(allowed) else None


def solve(rows: Floats, discards: int, guess: Floats) -> tuple[Floats, float]:
    """The mix and margin that cover all rows but ``discards``, each of which they violate.

    Any rule may choose those rows. This one drops the worst under a good guess, then in rounds
    those with the largest multipliers, and then swaps rows until every dropped one is violated.
    """
    count, columns = rows.shape
    batch = math.ceil(columns / 10)
    peeled = min(discards, _PEELING_ROUNDS * batch)
    kept = np.argsort(rows @ guess)[: count - discards + peeled]
    mix, margin, binding = _least_margin(rows, kept, guess)
    while len(kept) > count - discards:
        kept = np.setdiff1d(kept, binding[: min(batch, len(kept) - count + discards)])
        mix, margin, binding = _least_margin(rows, kept, mix)
    while np.count_nonzero(rows @ mix > margin + _TOLERANCE) < discards:
        ranked = np.argsort(rows @ mix)
        mix, margin, _ = _least_margin(rows, ranked[: count - discards], mix)
    return mix, margin


def _least_margin(rows: Floats, kept: Integers, mix: Floats) -> tuple[Floats, float, Integers]:
    """Solve on the kept rows, adding them as they bind. Also returns rows by falling multiplier."""
    columns = rows.shape[1]
    active, losses = kept[:0], (rows @ mix)[kept]
    while True:
        active = np.union1d(active, kept[np.argsort(losses)[-4 * columns :]])
        result = optimize.linprog(
            np.append(np.zeros(columns), 1),
            A_ub=np.column_stack([rows[active], -np.ones(len(active))]),
            b_ub=np.zeros(len(active)),
            A_eq=[np.append(np.ones(columns), 0)],
            b_eq=[1],
            bounds=[(0, None)] * columns + [(None, None)],
            options={"presolve": False},
        )
        mix = result.x[:-1]
        losses = (rows @ mix)[kept]
        if kept[losses.argmax()] in active:
            return mix, float(losses.max()), active[np.argsort(result.ineqlin.marginals)]
