"""Worst cases over a ball, as convex cvxpy expressions.

Needs the `optimize` extra: pip install 'certiquant[optimize]'. The proof is in docs/theory/ball.md.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.full_install import require_full_install
from certiquant._geometry.lengths import lengths
from certiquant._result.ball import Ball
from certiquant._result.queries import labelled_loss, slopes_by_column
from certiquant.errors import OptionError

try:
    import cvxpy as cp
except ModuleNotFoundError as error:
    require_full_install("certiquant.optimize", or_package="cvxpy")
    raise ModuleNotFoundError(
        "certiquant.optimize needs cvxpy. Install it with: pip install 'certiquant[optimize]'",
        name=error.name,
    ) from error

__all__ = ["worst_case_cvar", "worst_case_mean"]

_SHORT_DENOMINATOR, _FINE_DENOMINATOR = 8, 4096
_ORDINARY_SIZE, _UNIT_POWER = 1e3, 0.8
# Measured with Clarabel. Small rows are made up for over a wider range than small slopes are.
_LEAST_SIZE, _MOST_SIZE, _LEAST_SLOPE = 1e-10, 5e9, 1e-7

Piece = tuple[cp.Expression, cp.Expression]


def worst_case_mean(
    certificate: Ball, slopes: Any, offsets: Any = 0, *, radius: float | None = None
) -> cp.Expression:
    """The largest mean of max over k of slopes[k] · x + offsets[k], over the certificate's ball.

    The ball's scale, norm, order and domain are applied. The expression is convex and has
    variables of its own: minimise it, or limit it from above. Its value is always an upper limit,
    and equals the worst case if it is minimised or its constraint binds. Under an estimated domain
    it is about the distribution inside that box.

    The model is a dual of the kind in Mohajerin Esfahani and Kuhn, "Data-driven distributionally
    robust optimization using the Wasserstein metric" (2018). It has about 2 × points × columns ×
    pieces variables. It is a linear program at order 1 with the norm 1 or "inf", and otherwise a
    second-order cone program.

    Its own variables are scaled to the size of the loss, but yours cannot be, and solvers stop at
    an absolute tolerance near 1e-8. Where the loss is below 1e-6 or above 1e9, divide the objective
    by its rough size and write each decision as its rough size times a variable. A warning says
    when the solver is likely to fail without that.

    Args:
        certificate: A certificate, a set of scenarios or a stream's ball.
        slopes: (K, d), in the units of the samples, or one slope of d entries. Each slope, or each
            entry, is numbers or an affine expression. A slope may be a mapping such as
            ``{"CO": x}``, whose other columns are 0.
        offsets: K numbers or affine expressions, or one for all pieces.
        radius: By default ``certificate.epsilon``. A smaller one carries no guarantee: certify
            the decision afterwards with ``certificate.risk``.

    Raises:
        OptionError: A slope, an offset or the radius does not fit.

    Examples:
        The order that costs least, at 1 for each unit left over and 3 for each unit short:

        >>> import cvxpy as cp
        >>> from certiquant.optimize import worst_case_mean
        >>> order = cp.Variable()
        >>> cost = worst_case_mean(certificate, [{"x0": -1}, {"x0": 3}], [order, -3 * order])
        >>> _ = cp.Problem(cp.Minimize(cost)).solve()
        >>> bool(0.5 < order.value < 1)
        True
    """
    pieces, unit = _in_working_units(certificate, _pieces(certificate.columns, slopes, offsets))
    return unit * _worst_mean(certificate, pieces, radius)


def worst_case_cvar(
    certificate: Ball,
    slopes: Any,
    offsets: Any = 0,
    *,
    level: float,
    radius: float | None = None,
) -> cp.Expression:
    """The largest CVaR of max over k of slopes[k] · x + offsets[k], over the certificate's ball.

    CVaR at ``level`` 0.95 is the mean of the worst 5% of losses. Keeping it at or below 0 keeps
    P(loss > 0) at or below 1 - level; under an estimated domain, add ``domain.outside_mass`` to
    that. It takes the form of Rockafellar and Uryasev, "Optimization of conditional value-at-risk"
    (2000). All else is as for `worst_case_mean`.

    Examples:
        >>> import cvxpy as cp
        >>> from certiquant.optimize import worst_case_cvar
        >>> mix = cp.Variable(2, nonneg=True)
        >>> tail = worst_case_cvar(certificate, mix, level=0.5)
        >>> _ = cp.Problem(cp.Minimize(tail), [cp.sum(mix) == 1]).solve()
        >>> bool(0.5 < tail.value < 1)
        True
    """
    if not (isinstance(level, Real) and 0 <= level < 1):
        raise OptionError(
            f"'level' is {level!r}. Give a number from 0 up to but not including 1, such as 0.95 "
            "for the worst 5%.",
            field="level",
        )
    threshold = cp.Variable()
    pieces, unit = _in_working_units(certificate, _pieces(certificate.columns, slopes, offsets))
    excess = [(slope, offset - threshold) for slope, offset in pieces]
    excess.append((cp.Constant(np.zeros(len(certificate.columns))), cp.Constant(0.0)))
    return unit * (threshold + _worst_mean(certificate, excess, radius) / (1 - level))


def _worst_mean(certificate: Ball, pieces: list[Piece], radius: Any) -> cp.Expression:
    radius = certificate.epsilon if radius is None else radius
    if not (isinstance(radius, Real) and 0 <= float(radius) < math.inf):
        raise OptionError(
            f"'radius' is {radius!r}. Give a number from 0 up, or leave it out to use the "
            "certified one.",
            field="radius",
        )
    used = certificate.weights > 0
    points, weights = certificate.support_points[used], certificate.weights[used]
    weights = weights / math.fsum(weights)
    heights = cp.vstack([points @ slope + offset for slope, offset in pieces])
    if radius == 0:
        return weights @ cp.max(heights, axis=0)

    # Moves are counted in radii, which puts every variable below in the units of the loss.
    step = certificate.scale * float(radius)
    # The part of each slope that is charged to the domain's sides, and not to distance.
    # Dividing by a long room keeps the coefficients near 1, however wide the domain is.
    rises = cp.vstack([cp.outer(np.ones(len(points)), cp.multiply(h, step)) for h, _ in pieces])
    tolls = cp.Constant(np.zeros(rises.shape[0]))
    for sign, room in zip((-1, 1), _rooms(certificate, points, weights, step), strict=False):
        room = np.tile(room, (len(pieces), 1))
        share = cp.multiply(cp.Variable(room.shape, nonneg=True), 1 / np.maximum(np.abs(room), 1))
        rises += sign * share
        tolls += cp.sum(cp.multiply(share, room), axis=1)
    steepness = _dual_norms(rises, certificate.norm)
    gains, price = _transport(steepness, certificate.order)
    extra = cp.reshape(tolls + gains, heights.shape, order="C")
    return price + weights @ cp.max(heights + extra, axis=0)


def _rooms(certificate: Ball, points: Floats, weights: Floats, step: Floats) -> Floats:
    """How many steps each point may move up and down each column: (2, points, columns)."""
    if certificate.domain is None:
        return np.empty(0)
    rooms = np.array([certificate.domain.upper - points, points - certificate.domain.lower]) / step
    strays = lengths(np.minimum(rooms.min(axis=0), 0), float(certificate.norm))
    with np.errstate(over="ignore"):
        can_return = weights @ strays**certificate.order < 1
    # A radius too short to bring stray points into the domain would leave the ball empty.
    return rooms if can_return else np.maximum(rooms, 0)


def _dual_norms(rows: cp.Expression, norm: int | str) -> cp.Expression:
    """An upper limit on each row's dual norm, which a solver can press down to it."""
    if norm in (1, 2, "inf"):
        return cp.norm(rows, {1: "inf", 2: 2, "inf": 1}[norm], axis=1)
    # cvxpy has no other norm along an axis.
    parts = cp.Variable(rows.shape, nonneg=True)
    totals = cp.sum(parts, axis=1)
    share = _short_fraction(Fraction(1, int(norm)), math.floor)
    covered = _geometric_mean(parts, cp.outer(totals, np.ones(rows.shape[1])), share)
    return totals + cp.sum(cp.pos(cp.abs(rows) - covered), axis=1)


def _transport(steepness: cp.Expression, order: float) -> tuple[cp.Expression, cp.Expression]:
    """What moving gains at each of these slopes, and the price of the budget of one radius."""
    share = _short_fraction(1 / Fraction(order), math.ceil)
    if share == 1:
        return cp.Constant(0.0), cp.max(steepness)
    gains, multiplier = cp.Variable(steepness.shape, nonneg=True), cp.Variable(nonneg=True)
    covered = _geometric_mean(gains, multiplier * np.ones(gains.shape), share)
    # Any slope that the solver leaves uncovered is paid for as at order 1. The largest, once, would
    # be enough, but would tie with raising the multiplier, and solvers converge badly on ties.
    uncovered = 2 * cp.sum(cp.pos(steepness - covered))
    return float(1 - share) * gains, float(share) * multiplier + uncovered


def _short_fraction(share: Fraction, outward: Callable[[Fraction], int]) -> Fraction:
    """The share, or one of few binary digits. A lower order or a higher norm widens the ball."""
    if share.denominator <= _SHORT_DENOMINATOR:
        return share
    return Fraction(outward(share * _FINE_DENOMINATOR), _FINE_DENOMINATOR)


def _geometric_mean(first: cp.Expression, second: cp.Expression, share: Fraction) -> cp.Expression:
    """first ** (1 - share) * second ** share, entry by entry."""
    if share.denominator > _SHORT_DENOMINATOR:
        # One square root a binary digit. cvxpy would do the same, but warn of its many cones.
        inner = _geometric_mean(first, second, 2 * share % 1)
        first, second, share = inner, second if 2 * share > 1 else first, Fraction(1, 2)
    if not share:
        return first
    pairs = cp.vstack([cp.vec(first, order="C"), cp.vec(second, order="C")])
    means = cp.geo_mean(pairs, [1 - share, share], max_denom=share.denominator, axis=0)
    return cp.reshape(means, first.shape, order="C")


def _in_working_units(certificate: Ball, pieces: list[Piece]) -> tuple[list[Piece], float]:
    """The pieces divided by a unit that suits a solver's tolerances, and that unit.

    It stops a little short of the loss's own size, since the caller's objective and variables
    keep theirs, and the solver has to bridge the two.
    """
    points, weights = certificate.support_points, certificate.weights
    spread = weights @ np.abs(points - weights @ points) + certificate.epsilon * certificate.scale
    slopes = np.array([_typical(slope) for slope, _ in pieces])
    size = float((slopes @ spread).max())
    if not 0 < size < math.inf or 1 / _ORDINARY_SIZE < size < _ORDINARY_SIZE:
        return pieces, 1.0
    if not _LEAST_SIZE < size < _MOST_SIZE or max(size, slopes.max()) < _LEAST_SLOPE:
        warnings.warn(
            f"The loss varies by about {size:.0e}. At that size a solver may call a poor decision "
            "optimal, or the problem infeasible. Divide 'slopes' and 'offsets' by that number, and "
            "write each decision as its rough size times a variable.",
            stacklevel=3,
        )
    unit = 2.0 ** round(_UNIT_POWER * math.log2(size))
    return [(slope / unit, offset / unit) for slope, offset in pieces], unit


def _typical(slope: cp.Expression) -> Floats:
    """The size of each entry, with every unknown near 1 but no two alike, lest they cancel."""
    random = np.random.default_rng(0)
    unknowns = [*slope.variables(), *(each for each in slope.parameters() if each.value is None)]
    stand_ins = {id(each): cp.Constant(random.uniform(0.5, 1.5, each.shape)) for each in unknowns}
    sizes: Floats = np.abs(slope.tree_copy(stand_ins).value)
    return sizes


def _pieces(columns: list[str], slopes: Any, offsets: Any) -> list[Piece]:
    """Each piece's slope, of one entry a column, and its offset."""
    slopes, offsets = labelled_loss({"slopes": slopes, "offsets": offsets}).values()
    entries = _entries(slopes)
    has_pieces = any(isinstance(each, Mapping) or _has_entries(each) for each in entries)
    given = [_as_given(each, len(columns)) for each in (entries if has_pieces else [slopes])]
    rows = [_slope(each) for each in slopes_by_column(given, columns)]
    shifts = [_number(each, "offsets") for each in _entries(offsets)]
    if len(shifts) not in (1, len(rows)):
        raise OptionError(
            f"'slopes' has {len(rows)} pieces but 'offsets' has {len(shifts)}. Give one offset "
            "per piece, or a single one.",
            field="offsets",
        )
    return list(zip(rows, shifts * (len(rows) // len(shifts)), strict=True))


def _as_given(slope: Any, width: int) -> Any:
    is_whole = isinstance(slope, cp.Expression) and slope.shape == (width,)
    return slope if is_whole or isinstance(slope, dict) else _entries(slope)


def _slope(slope: cp.Expression | list[Any]) -> cp.Expression:
    if isinstance(slope, cp.Expression):
        return _affine(slope, "slopes")
    return cp.hstack([_number(each, "slopes") for each in slope])


def _has_entries(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _entries(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray) or hasattr(value, "iloc"):
        value = np.asarray(value).tolist()
    return list(value) if _has_entries(value) else [value]


def _number(value: Any, field: str) -> cp.Expression:
    if isinstance(value, Real) and math.isfinite(value):
        return cp.Constant(float(value))
    if isinstance(value, cp.Expression) and value.size == 1:
        return _affine(cp.sum(value), field)
    raise OptionError(
        f"'{field}' holds {str(value)[:60]} in place of one entry. Give finite numbers, or affine "
        "cvxpy expressions.",
        field=field,
    )


def _affine(value: cp.Expression, field: str) -> cp.Expression:
    if not (value.is_affine() and value.is_real()):
        raise OptionError(
            f"'{field}' holds {str(value)[:60]}, which is not affine and real. Write the loss as a "
            "maximum of affine pieces, and add any convex cost to the worst case afterwards.",
            field=field,
        )
    return value
