"""Outlooks, the record and the history, from what a state and its segments hold."""

import math
from collections.abc import Iterable

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._result.ball import Ball
from certiquant._result.statement import rounded_up
from certiquant._stream import ledger
from certiquant._stream.counts import Limits
from certiquant._stream.results import Outlook, StreamHistory, StreamRecord, Tally
from certiquant._stream.segment import Segment
from certiquant._stream.state import State
from certiquant._stream.storage import Arrays


def outlook(state: State, index: int = -1) -> Outlook:
    """That of an open period, by default the newest."""
    setup, arrays = state.setup, state.arrays
    index %= state.options.lead
    start, stop = setup.clock.starts(state.closed + index, 2).tolist()
    ball = None
    if setup.balls:
        radius = arrays["open_radius_upper"][index, 0, 0]
        points, weights = arrays["open_points"][index], arrays["open_weights"][index]
        ball = _ball(state, state.closed + index, points, weights, radius)
    return Outlook(
        period=state.closed + index,
        start=start,
        times=setup.clock.times(start, stop),
        upper=_named(setup.names, arrays["open_loss_upper"][index, :, : stop - start]),
        estimate=_named(setup.names, arrays["open_loss_estimate"][index, :, : stop - start]),
        ball=ball,
    )


def outlooks(state: State) -> list[Outlook]:
    """Those of all open periods, oldest first."""
    return [outlook(state, index) for index in range(state.options.lead)]


def record(state: State) -> StreamRecord:
    setup, options = state.setup, state.options
    return StreamRecord(
        statement=_statement(state),
        level=options.level,
        burst=options.burst,
        period_rows=setup.clock.most_steps,
        closed=state.closed,
        first_period=setup.warmup + options.lead - 1,
        losses={name: _tally(state, setup.limits, n) for n, name in enumerate(setup.names)},
        ball=_tally(state, setup.balls.radii, 0) if setup.balls else None,
    )


def history(
    state: State, segments: Iterable[Segment], first: int = 0, stop: int | None = None
) -> StreamHistory:
    """Those periods of a range that some consecutive segments hold."""
    setup, stop = state.setup, state.closed if stop is None else stop
    parts = [
        part.between(first, stop)
        for part in segments
        if max(first, part.first) < min(stop, part.stop)
    ]
    segment = Segment.join(parts) if parts else _empty(state, min(first, state.closed))
    arrays, start = segment.arrays, int(setup.clock.starts(segment.first, 1)[0])
    balls = None
    if setup.balls:
        each = zip(arrays["points"], arrays["weights"], arrays["radii"], strict=True)
        balls = [_ball(state, period, *ball) for period, ball in enumerate(each, segment.first)]
    return StreamHistory(
        options=state.options,
        record=record(state),
        first_period=segment.first,
        start=start,
        steps=arrays["steps"],
        times=setup.clock.times(start, start + len(arrays["values"])),
        values=_named(setup.columns, arrays["values"].T),
        losses=_named(setup.names, arrays["losses"].T),
        upper=_named(setup.names, arrays["upper"].T),
        estimate=_named(setup.names, arrays["estimate"].T),
        balls=balls,
        distances=arrays["distances"] if setup.balls else None,
    )


def _empty(state: State, first: int) -> Segment:
    losses = np.empty((0, len(state.setup.names)))
    arrays: Arrays = dict.fromkeys(
        ("steps", "points", "weights", "radii", "distances"), np.empty(0)
    )
    arrays |= dict.fromkeys(("losses", "upper", "estimate"), losses)
    return Segment(first, arrays | {"values": np.empty((0, len(state.setup.columns)))})


def _named(names: list[str], rows: Floats) -> dict[str, Floats]:
    return {name: rows[index] for index, name in enumerate(names)}


def _ball(state: State, period: int, points: Floats, weights: Floats, radius: float) -> Ball | None:
    if radius == math.inf:
        return None
    options = state.options
    return Ball(
        epsilon=radius,
        support_points=points[weights > 0],
        weights=weights[weights > 0],
        order=options.order,
        norm=options.norm,
        scale=state.arrays["scale"],
        columns=state.setup.columns,
        statement=(
            f"The complete rows of period {period}, weighted equally, are within a Wasserstein "
            f"distance of {rounded_up(radius)} of these points, unless the period misses. "
            f"{_ball_promise(state)} This is no probability for this period."
        ),
    )


def _tally(state: State, limits: Limits, index: int) -> Tally:
    account = state.arrays[f"{limits.name}_accounts"][index].tolist()
    recorded, periods = account[ledger.RECORDED], account[ledger.PERIODS]
    pinball = float(state.arrays[f"{limits.name}_pinballs"][index, 0])
    has_pinball = account[ledger.LIMITED] and math.isfinite(pinball)
    return Tally(
        recorded=recorded,
        missed=account[ledger.MISSED],
        unrecorded=account[ledger.UNRECORDED],
        miss_rate=account[ledger.MISSED] / recorded if recorded else None,
        allowance=limits.terms.allowance / ledger.ROW,
        worst_excess=account[ledger.WORST_SHORTFALL] / ledger.ROW,
        credit=(limits.terms.allowance - account[ledger.SHORTFALL]) / ledger.ROW,
        periods_without_limit=account[ledger.UNLIMITED],
        share_without_limit=account[ledger.UNLIMITED] / periods if periods else None,
        pinball=pinball / account[ledger.LIMITED] if has_pinball else None,
    )


def _statement(state: State) -> str:
    setup, options, parts = state.setup, state.options, []
    if options.losses != {}:
        parts.append(
            "In any stretch of closed periods, each loss is above its published limit in at most "
            f"{_rate(state)} of the recorded rows, plus {options.burst:.10g} periods' worth "
            f"({options.burst * setup.clock.most_steps:,.10g} rows)."
        )
    if setup.balls:
        parts.append(_ball_promise(state))
    return (
        f"{' '.join(parts)} This holds for every series, with no assumption. It is no probability "
        "for any one period, says nothing of how far a miss overshoots, and leaves out rows that "
        "were not recorded. A period may have no limit, and then cannot miss."
    )


def _ball_promise(state: State) -> str:
    return (
        f"In any stretch of closed periods, the ball misses at most {_rate(state)} of those that "
        f"have a complete row, plus {state.options.burst:.10g}."
    )


def _rate(state: State) -> str:
    return f"{100 * state.setup.limits.terms.earned / ledger.ROW:.10g}%"
