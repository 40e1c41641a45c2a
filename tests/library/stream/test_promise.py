"""The promise over every stretch, counted exactly from what was published before each row came."""

import decimal
import math
from fractions import Fraction

import numpy as np
import ot
import pytest

from certiquant import Stream


def worst_excess(missed, recorded, level):
    """The most by which misses exceed the rate, over all stretches of periods."""
    rate, worst, ending_here = 1 - Fraction(str(level)), 0, 0
    for misses, rows in zip(missed, recorded, strict=True):
        ending_here = max(0, ending_here + misses - rate * rows)
        worst = max(worst, ending_here)
    return worst


def just_over(limits, random, period):
    return np.where(np.isfinite(limits), np.nextafter(limits, np.inf), random.normal(size=1))


def after_a_lull(limits, random, period):
    """Lets the credit fill, and then takes all that it can."""
    quiet = random.normal(size=len(limits))
    return just_over(limits, random, period) if period % 150 > 110 else quiet


def only_misses_are_recorded(limits, random, period):
    values = after_a_lull(limits, random, period)
    return np.where((period % 150 > 110) & np.isinf(limits), np.nan, values)


def gaps_and_jumps(limits, random, period):
    values = random.normal(size=len(limits)) + 1e12 * (period // 70 % 2)
    return np.where(random.random(len(limits)) < 0.3, np.nan, values)


def ties_and_constants(limits, random, period):
    values = random.integers(0, 3, len(limits)) * (period // 60 % 2) + period // 100
    return np.where(np.isfinite(limits) & (random.random() < 0.3), limits, values)


def toward_overflow(limits, random, period):
    return np.full(len(limits), (-1) ** (period // 3) * 10.0 ** min(period, 307))


@pytest.mark.slow
@pytest.mark.parametrize(
    "adversary",
    [
        just_over, after_a_lull, only_misses_are_recorded, gaps_and_jumps, ties_and_constants,
        toward_overflow,
    ],
)  # fmt: skip
@pytest.mark.parametrize(
    ("level", "steps", "burst", "lead"),
    [(0.95, 1, 5, 1), (0.9, 4, 2, 1), (0.8, 3, 4, 3), (0.99, 2, 3.5, 2), (0.3, 1, 3, 2)],
)
def test_no_stretch_has_more_misses_than_promised(adversary, level, steps, burst, lead, tmp_path):
    stream = Stream(
        {"y": [1]}, level=level, period=steps, burst=burst, lead=lead, warmup=8,
        drop_incomplete=True,
    )  # fmt: skip
    random, published, missed, recorded = np.random.default_rng(0), {}, [], []
    for period in range(330):
        for outlook in stream.outlooks:
            first = published.setdefault(outlook.period, outlook.upper["y"])
            assert np.array_equal(first, outlook.upper["y"])
        limits = published[period]
        assert np.all(limits > -np.inf)
        values = adversary(limits, random, period)
        stream.append(values)
        if period >= 8 + lead - 1:
            missed.append(int((values > limits).sum()))
            recorded.append(int(np.isfinite(values).sum()))
        else:
            assert np.isinf(limits).all()
        if period % 113 == 112:
            stream.save(tmp_path / "stream")
            stream = Stream.load(tmp_path / "stream")

    worst, tally = worst_excess(missed, recorded, level), stream.record.losses["y"]
    assert worst <= Fraction(burst) * steps == tally.allowance
    assert (tally.missed, tally.recorded) == (sum(missed), sum(recorded))
    assert (tally.worst_excess, tally.unrecorded) == (
        float(worst),
        len(missed) * steps - sum(recorded),
    )
    assert np.array_equal(
        stream.history().upper["y"], np.concatenate([published[n] for n in range(330)])
    )
    if adversary is just_over:
        # The allowance is all but used up, so a looser gate would have shown.
        assert worst > (burst - level) * steps


def exact_distance(rows, ball):
    gaps = (rows[:, None] - ball.support_points) / ball.scale
    costs = np.linalg.norm(gaps, float(ball.norm), axis=2) ** ball.order
    cost = ot.emd2(np.full(len(rows), 1 / len(rows)), ball.weights.copy(), costs / costs.max())
    return (cost * costs.max()) ** (1 / ball.order)


@pytest.mark.slow
@pytest.mark.parametrize(("lead", "order", "norm"), [(1, 2, 2), (2, 1, 1), (3, 3, "inf")])
def test_no_stretch_has_more_periods_outside_the_ball_than_promised(lead, order, norm):
    stream = Stream(
        {}, level=0.8, period=6, burst=4, lead=lead, size=4, warmup=10, order=order, norm=norm,
        drop_incomplete=True,
    )  # fmt: skip
    random, missed, recorded, distances = np.random.default_rng(1), [], [], {}
    for period in range(260):
        ball, rows = stream.outlooks[0].ball, random.normal(size=(6, 2)) * [1, 50]
        if ball and period % 80 > 50:
            # The points themselves, moved by a hair more than the radius.
            rows = np.repeat(ball.support_points, np.rint(ball.weights * 6).astype(int), axis=0)
            rows[:, 0] += ball.epsilon * ball.scale[0] * (1 + 1e-7)
        elif period % 7 == 0:
            rows[random.random(6) < 0.7, 1] = np.nan
        rows += 1e12 * (period > 240)
        stream.append(rows)
        complete = rows[np.isfinite(rows).all(axis=1)]
        if ball and len(complete):
            distances[period] = exact_distance(complete, ball)
        if period >= 10 + lead - 1:
            recorded.append(bool(len(complete)))
            missed.append(period in distances and bool(distances[period] > ball.epsilon))
    assert 4 - 0.8 < worst_excess(missed, recorded, 0.8) <= 4
    assert (stream.record.ball.missed, stream.record.ball.recorded) == (sum(missed), sum(recorded))
    scored = stream.history().distances[list(distances)]
    assert np.all(scored >= list(distances.values()))
    assert scored == pytest.approx(list(distances.values()), rel=1e-6)


def test_a_ball_that_did_not_miss_limits_every_mean():
    rows = np.random.default_rng(2).normal(size=(600, 2)).cumsum(axis=0)
    stream = Stream(period=12, size=5)
    stream.append(rows)
    held = [p for p in stream.history() if p.ball and p.distance <= p.ball.epsilon]
    assert len(held) > 30
    for period in held:
        mean = np.maximum(period.losses["x0"] - period.losses["x1"], 0).mean()
        assert mean <= period.ball.expectation([[1, -1], [0, 0]], [0, 0]).upper < math.inf
    assert held[0].ball.domain is None


@pytest.mark.parametrize("options", [{"period": 1}, {"period": 7, "lead": 3, "size": 3}])
def test_how_rows_are_cut_into_appends_makes_no_difference(options, tmp_path):
    random = np.random.default_rng(3)
    rows = random.standard_t(3, (700, 2)).cumsum(axis=0)
    rows[random.random(rows.shape) < 0.05] = np.nan
    losses = {"a": [1, 0], "most": {"slopes": [[0.3, -0.7], [0.1, 0.2]], "offsets": [0, 1]}}
    whole, cut = (Stream(losses, drop_incomplete=True, **options) for _ in range(2))
    whole.append(rows)
    while (start := cut.rows) < len(rows):
        repeated = min(start, random.integers(3))
        stop = start + random.choice([1, 1, 1, 2, 15])
        cut.append(rows[start - repeated : stop], start=start - repeated)
        if random.random() < 0.02:
            cut.save(tmp_path / "stream")
            cut = Stream.load(tmp_path / "stream")
    assert (cut.outlooks, cut.record) == (whole.outlooks, whole.record)
    assert cut.history() == whole.history()
    assert np.isfinite(whole.outlook.upper["most"]).all()


def test_the_callers_decimal_precision_does_not_move_the_promise():
    with decimal.localcontext(prec=2):
        record = Stream(level=0.8749, burst=5.55, time="t", step="1min", period="125min").record
    assert "at most 12.51% of the recorded rows" in record.statement
    assert record.period_rows == 125
