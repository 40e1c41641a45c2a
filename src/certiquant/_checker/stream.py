"""A stream's promise, counted again from its history. See docs/theory/stream.md."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .findings import TOLERANCE, Findings
from .plans import plan_distance, space_around
from .rows import Fields, affine_losses
from .space import Array, require

# From two sets of weights and their costs to a plan, which need not be right.
FindPlan = Callable[[Array, Array, Array], Array]


def check_history(
    history: Fields,
    pieces: dict[str, tuple[Array, Array]],
    period_rows: tuple[int, int],
    find_plan: FindPlan,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Findings:
    """Check a history, as its JSON parses.

    ``pieces`` has each loss's slopes and offsets. ``period_rows`` has the most rows that the
    options give a period, without and with a change of the clocks.
    """
    found, record, options = Findings(), history["record"], history["options"]
    with found.checking("the history"):
        steps, P = np.array(history["steps"], int), record["period_rows"]
        values = np.array(list(history["values"].values()), float).T
        require(((steps > 0) & (steps <= P)).all(), f"A period does not have 1 to {P:,} steps.")
        require(steps.sum() == len(values), "Its periods do not add up to its steps.")
        is_same = P in period_rows
        is_same &= all(record[name] == options[name] for name in ("level", "burst"))
        is_same &= list(record["losses"]) == list(pieces)
        is_same &= (record["ball"] is None) == (options["size"] is None)
        require(is_same, "Its record is of another promise than its options make.")
        first, stop = history["first_period"], history["first_period"] + len(steps)
        is_whole = first <= record["first_period"] and stop >= record["closed"]
        if not is_whole:
            found.left_open.append(
                f"It holds only {len(steps):,} of the {record['closed']:,} closed periods, from "
                f"period {first:,}. The others, and the record's totals, are not confirmed."
            )
        period_of = np.repeat(np.arange(len(steps)), steps)
        counted = np.arange(first, stop) >= record["first_period"]

        def count(what: str, tally: Fields, n: Array, m: Array, unlimited: Array, P: int) -> None:
            excess = _worst_excess(n, m, record["level"])
            allowance = Fraction(str(record["burst"])) * P
            outcome = (
                f"misses pass their rate by {float(excess):,.6g}, "
                f"where {float(allowance):,.6g} are allowed"
            )
            require(
                excess <= allowance, f"The promise is broken for {what}: in one stretch, {outcome}."
            )
            own = {
                "recorded": n[counted].sum(),
                "missed": m.sum(),
                "unrecorded": np.minimum(steps, P)[counted].sum() - n[counted].sum(),
                "periods_without_limit": unlimited[counted].sum(),
                "worst_excess": float(excess),
                "allowance": float(allowance),
            }
            for name, value in own.items() if is_whole else ():
                # The stream rounds each row's credit down, and a ball's distance up.
                spare = 1e-9 * (n.sum() + P) if isinstance(value, float) else 0
                is_cautious = tally is record["ball"] and name in ("missed", "worst_excess")
                agrees = -spare <= tally[name] - value <= (math.inf if is_cautious else spare)
                require(agrees, f"The record of {what} misstates {name!r}, which is {value:,.10g}.")
            shares = {
                "miss_rate": (tally["missed"], tally["recorded"]),
                "share_without_limit": (tally["periods_without_limit"], int(counted.sum())),
            }
            for name, (part, whole) in shares.items() if is_whole else ():
                agrees = tally[name] == (part / whole if whole else None)
                require(agrees, f"The record of {what} misstates {name!r}: {part:,} of {whole:,}.")
            found.held.append(
                f"For {what}, {own['missed']:,} of {own['recorded']:,} missed, and "
                f"{own['periods_without_limit']:,} periods had no limit. "
                f"In the worst stretch, {outcome}."
            )

        for name, (slopes, offsets) in pieces.items():
            with found.checking(what := f"the loss {name!r}"):
                losses = np.array(history["losses"][name], float)
                upper = np.array(history["upper"][name], float).reshape(losses.shape)
                _check_losses(values, slopes, offsets, losses, what)
                # Null is NaN here, which no comparison passes.
                n, m, unlimited = (
                    np.bincount(period_of[marks], minlength=len(steps))
                    for marks in (~np.isnan(losses), losses > upper, np.isnan(upper))
                )
                count(what, record["losses"][name], n, m, unlimited > 0, P)

        if record["ball"]:
            balls, is_complete = history["balls"], ~np.isnan(values).any(axis=1)
            metrics = {(ball["order"], ball["norm"], *ball["scale"]) for ball in balls if ball}
            is_one = len(metrics) < 2 and all(
                each[:2] == (options["order"], options["norm"]) for each in metrics
            )
            require(is_one, "Its balls do not all have the stream's metric.")
            n, m = np.bincount(period_of[is_complete], minlength=len(steps)), np.zeros_like(steps)
            periods = np.split(values[is_complete], n.cumsum())[:-1]
            for t, (ball, rows) in enumerate(zip(balls, periods, strict=True)):
                m[t] = bool(ball and len(rows) and _is_outside(ball, rows, find_plan))
                progress((t + 1) / len(steps))
            unlimited = np.array([ball is None for ball in balls], bool)
            count("the ball", record["ball"], n.clip(0, 1), m, unlimited, 1)
    return found


def _worst_excess(recorded: Array, missed: Array, level: float) -> Fraction:
    """The most by which misses pass their rate, over every stretch, in exact arithmetic."""
    earned, unit = (1 - Fraction(str(level))).as_integer_ratio()
    running = worst = 0
    for n, m in zip(recorded.tolist(), missed.tolist(), strict=True):
        running = max(running + m * unit - n * earned, 0)
        worst = max(worst, running)
    return Fraction(worst, unit)


def _check_losses(values: Array, slopes: Array, offsets: Array, stated: Array, what: str) -> None:
    """A step is recorded if the columns that the loss uses are, and its loss is then this one."""
    used = slopes.any(axis=0)
    is_recorded = ~np.isnan(values[:, used]).any(axis=1)
    rows, slopes = values[is_recorded][:, used], slopes[:, used]
    rounding = (
        1e-15 * (used.sum() + 4) * affine_losses(np.abs(rows), np.abs(slopes), np.abs(offsets))
    )
    agrees = np.isnan(stated) != is_recorded
    agrees[is_recorded] &= (
        np.abs(affine_losses(rows, slopes, offsets) - stated[is_recorded]) <= rounding
    )
    wrong = np.flatnonzero(~agrees)[:3].tolist()
    require(not wrong, f"At the steps {wrong}, {what} is not that of the values.")


def _is_outside(ball: Fields, rows: Array, find_plan: FindPlan) -> bool:
    """Unless a plan brings the rows within the radius."""
    points, weights = np.array(ball["support_points"]), np.array(ball["weights"])
    space = space_around(ball, np.vstack([points, rows]))
    apart = space.costs(space.place(points), space.place(rows), 1)
    shares = np.full(len(rows), 1 / len(rows))
    plan = find_plan(weights, shares, (apart / (apart.max() or 1)) ** space.order)
    distance = plan_distance(space, apart, weights, shares, plan) * space.unit
    return not distance <= ball["epsilon"] * (1 + TOLERANCE)
