"""A report of limits on a loss, or one upper limit, held to docs/theory/risk.md.

It needs no proof: each stated limit must be no tighter than the best that the argument gives.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.special import bdtrc

from . import rows as rules
from .bets import bet
from .binomial import limits_hold
from .ceilings import USUAL_LEVELS, Ceiling, Sides, any_loss, band, empirical
from .findings import TOLERANCE, Findings
from .rows import Fields
from .space import Array, require


def check_risk(
    claim: Fields,
    rows: Array,
    separate: Array | None = None,
    values: Array | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Findings:
    """Check a report, as its JSON parses. If its loss is a function, ``values`` has each row's."""
    found = Findings()
    with found.checking("the report"):
        counting, apart, beta = _rows(claim, rows, separate, found)
        if claim["loss"]["slopes"] is None and values is None:
            found.left_open.append(
                f"The limits are not confirmed, since the loss is the function "
                f"{claim['loss']['function']!r}. Give it to `certiquant.verify` as 'loss'."
            )
            return found
        loss = _Loss(claim, rows, values, found)
        if "of" in claim:
            _one_limit(claim, loss, beta / claim["tries"])
        else:
            _report(claim, loss, rows, counting, apart, beta, progress)
        if not found.failures:
            found.held.append("Each limit, and each value on the rows themselves, follows.")
    return found


def _rows(
    claim: Fields, rows: Array, separate: Array | None, found: Findings
) -> tuple[Array, Array, float]:
    """Marks on the rows that count and on those independent of the box, and the β to spend."""
    origin, apart, beta = claim["origin"], np.ones(len(rows), bool), claim["beta"]
    tables, box = [rows] if separate is None else [rows, separate], origin["domain"]
    require(rules.digest(*tables) == claim["input_sha256"], "The rows do not match its digest.")
    require(0 < beta < 1 and claim.get("tries", 1) >= 1, "Its beta or tries are out of range.")
    found.held.append(f"The {len(rows):,} rows match the report's digest.")
    if box and box["source"] == "declared":
        require(
            rules.inside(rows, box["lower"], box["upper"]).all(), "A row is outside its domain."
        )
    elif box:
        require("of" not in claim, "One upper limit cannot rest on an estimated domain.")
        drawn, outcome = origin["rows"]["training"], origin["separate_training"]
        is_true = outcome == "ignored" or (outcome == "used") == (separate is not None)
        require(is_true, "Its digest contradicts what it says of separate training rows.")
        source = tables[outcome == "used"]
        trains = rules.training_rows(claim["seed"], drawn, len(source), origin["draw_rule"])
        same = np.array_equal(rules.estimated_box(source[trains]), [box["lower"], box["upper"]])
        require(same, "Its box is not that of the training rows which the seed draws.")
        apart, beta = apart if outcome == "used" else ~trains, beta * rules.OUTCOME_SHARES[outcome]
    # With no certificate, the rows that shaped the box count wherever the box plays no part.
    counting = apart if claim["options"] is None else np.ones(len(rows), bool)
    require(
        claim["rows"] == counting.sum(), f"It rests on {counting.sum():,} rows, not as it says."
    )
    return counting, apart, beta


class _Loss:
    """Each row's loss and the loss's range, with comparisons that allow for their rounding."""

    def __init__(self, claim: Fields, rows: Array, values: Array | None, found: Findings) -> None:
        record, box, self.found = claim["loss"], claim["origin"]["domain"], found
        self.slopes, self.offsets = (
            np.array(record[each], float) for each in ("slopes", "offsets")
        )
        self.is_affine = record["slopes"] is not None
        if self.is_affine or values is None:
            values = rules.affine_losses(rows, self.slopes, self.offsets)
            sizes = rules.affine_losses(np.abs(rows), np.abs(self.slopes), np.abs(self.offsets))
        else:
            sizes = np.abs(values)
        self.values, self._share = values, 1e-15 * (rows.shape[1] + 16)
        self._largest, self._excess = sizes.max(), (sizes - 1024 * np.abs(values)).max(initial=0)

        bottom, top = record["range"] or (None, None)
        self.bottom, self.top = _or(bottom, -math.inf), _or(top, math.inf)
        least, most = self.bottom - self.rounding(self.bottom), self.top + self.rounding(self.top)
        require(least <= values.min() <= values.max() <= most, "A loss is outside its range.")
        self.is_clipped, self.tops = False, None
        if self.is_affine and box and (box["source"] == "declared" or not record["range"]):
            low, high = (
                self._corners(box["lower"], box["upper"]),
                self._corners(box["upper"], box["lower"]),
            )
            self.bottom, self.top = max(self.bottom, *low), min(self.top, max(high))
            self.is_clipped = box["source"] != "declared"
            self.tops = None if self.is_clipped else high

    def rounding(self, value: float) -> float:
        """The error of a loss of this size. One huge row must not excuse errors at the others."""
        return float(self._share * min(self._largest, self._excess + 1024 * abs(value)))

    def _corners(self, rising: list[float], falling: list[float]) -> list[float]:
        """Each piece at a corner of the box, in exact arithmetic."""
        corners = np.where(self.slopes > 0, rising, falling)
        return [
            float(
                sum(
                    (Fraction(h) * Fraction(x) for h, x in zip(*piece, strict=True) if h),
                    Fraction(o),
                )
            )
            for *piece, o in zip(self.slopes, corners, self.offsets, strict=True)
        ]

    def expect(self, what: str, stated: Fields, own: tuple[float, float], *limits: float) -> None:
        """The nominal value lies within ``own``, and the limits do not cut into those proved."""
        nominal, is_chance = stated["nominal"], what.startswith("the probability")
        size = own[1] if what.startswith("the quantile") else max(-self.bottom, self.top)
        rounding = 1e-14 if is_chance else self.rounding(size)
        spare = rounding + 1e-9 * (not is_chance) * min(abs(nominal), np.ptp(self.values))
        if not min(own) - spare <= nominal <= max(own) + spare:
            self.found.failures.append(f"On the rows, {what} is {own[1]:.7g}, not {nominal:.7g}.")
        for side, sign, proved in zip(("upper", "lower"), (1, -1), limits, strict=False):
            limit = _or(stated[side], sign * math.inf)
            spare = rounding if is_chance else max(rounding, self.rounding(proved))
            spare += TOLERANCE * abs(proved - own[1]) if math.isfinite(proved) else 0
            if not sign * limit + spare >= sign * proved:
                self.found.failures.append(
                    f"The {side} limit on {what} is {limit:.10g}, but only {proved:.10g} follows."
                )

    def own_probability(self, own: Ceiling, threshold: float) -> tuple[float, float]:
        rounding = self.rounding(threshold)
        least = 1 - own.mass(threshold + rounding, "right")
        return least, 1 - own.mass(threshold - rounding, "left")


def _own_quantile(own: Ceiling, level: float) -> tuple[float, float]:
    """A level such as 0.07 is a hair above that in binary."""
    return own.quantile(level * (1 - 2e-15)), own.quantile(level * (1 - 5e-16))


def _or(value: float | None, null: float) -> float:
    return null if value is None else value


def _report(
    claim: Fields,
    loss: _Loss,
    rows: Array,
    counting: Array,
    apart: Array,
    beta: float,
    progress: Callable[[float], None],
) -> None:
    bottom, top, values = loss.bottom, loss.top, loss.values[counting]
    for stated, end in zip(claim["domain_range"], (bottom, top), strict=True):
        is_right = (
            math.isinf(end)
            if stated is None
            else abs(stated - end) <= loss.rounding(end) + 1e-15 * abs(end)
        )
        require(is_right, f"The loss's range is {bottom:.7g} to {top:.7g}, not as it says.")

    # Whether to bet, and on what, depends on no row's value.
    on_top, on_bottom = [0, *USUAL_LEVELS] * (top < math.inf), [0] * (bottom > -math.inf)
    may_bet = claim["fixed"] and -math.log(0.95) * int(apart.sum()) >= math.log(24) - math.log(beta)
    count = len(on_top + on_bottom) * may_bet
    above, below = (
        [
            bet(
                sign * loss.values[apart].clip(bottom, top),
                end,
                level,
                0.3 * beta / count,
                claim["seed"],
            )
            for level in levels * may_bet
        ]
        for sign, end, levels in ((1, top, on_top), (-1, -bottom, on_bottom))
    )

    sides: Sides
    if claim["fixed"]:
        sides = band(values, -math.log(beta), sparing=count > 0)
        if loss.is_affine and not loss.slopes.any():
            sides = empirical(values), empirical(-values)
    else:
        require(loss.is_affine, "Limits on a function hold only if it was fixed beforehand.")
        box = claim["origin"]["domain"]
        sides = any_loss(
            rows, counting, apart, box, loss.slopes, loss.offsets, loss.tops, beta, progress
        )
    clipped = sides[0].clipped(bottom, top), sides[1].clipped(-top, -bottom)
    upper, lower = sides if loss.is_clipped else clipped
    own = empirical(values)

    for each in claim["probabilities"] + claim["curve"]:
        v = each["threshold"]
        limits = 1 - upper.mass(v, "left"), lower.mass(-v, "right")
        loss.expect(
            f"the probability of {v:.7g} or more", each, loss.own_probability(own, v), *limits
        )
    for each in claim["quantiles"]:
        require(0 < (level := each["level"]) < 1, "A level is not between 0 and 1.")
        limits = upper.quantile(level), -lower.quantile(np.nextafter(1 - level, 2))
        loss.expect(f"the quantile at {level}", each, _own_quantile(own, level), *limits)
    for each in [claim["mean"], *claim["cvars"]]:
        require(0 <= (level := each.get("level", 0)) < 1, "A level is not between 0 and 1.")
        limits = (
            min([clipped[0].average(level, 1), *(limit(level) for limit in above)]),
            -min([clipped[1].average(0, 1 - level), *(limit(0) for limit in below)]),
        )
        nominal = own.clipped(bottom, top).average(level, 1)
        loss.expect(f"the CVaR at {level}" if level else "the mean", each, (nominal,) * 2, *limits)


def _one_limit(claim: Fields, loss: _Loss, delta: float) -> None:
    values, n, level = loss.values, len(loss.values), claim["level"] or 0
    own, stated = empirical(values), _or(claim["upper"], math.inf)
    require(0 <= level < 1, "Its level is not between 0 and 1.")
    if claim["of"] == "probability":
        v = claim["threshold"]
        loss.expect("the probability", claim, loss.own_probability(own, v))
        holds = limits_hold(int((values >= v).sum()), n, 0, stated, delta)
        require(holds or (v > loss.top and stated >= 0), "Its limit is below the binomial one.")
    elif claim["of"] == "quantile":
        loss.expect(f"the quantile at {level}", claim, _own_quantile(own, level))
        stated += loss.rounding(stated)
        k = int((values <= stated).sum())
        # Only a δ above a half lets k fall below the mean, where the tail is not small.
        holds = limits_hold(k, n, level, 1, delta) or 0.5 <= bdtrc(k - 1, n, level) <= delta
        require(holds or stated >= loss.top, "Too few rows lie at or below its limit.")
    else:
        proved = loss.top
        if n < 90:  # One side of a band takes all of δ.
            proved = (
                band(values, -math.log(2 * delta))[0].clipped(loss.bottom, proved).average(level, 1)
            )
        elif proved < math.inf:
            proved = min(
                proved,
                bet(values.clip(loss.bottom, proved), proved, level, delta, claim["seed"])(level),
            )
        loss.expect(
            f"the CVaR at {level}" if level else "the mean",
            claim,
            (own.average(level, 1),) * 2,
            proved,
        )
