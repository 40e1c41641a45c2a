"""A certified radius for cells that the user has already counted."""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from certiquant._base.array_types import Floats, Integers
from certiquant._base.labels import in_row_order
from certiquant._bounds.solver.cell_summary import Cells
from certiquant._bounds.solver.solve import SolverMethod, solve_bound
from certiquant._geometry.distances import exponent
from certiquant._options.run import Options, Solver
from certiquant._result.fields import Bound
from certiquant._statistics.clopper_pearson import cell_intervals
from certiquant.errors import DataError, OptionError

# Beyond this, floats skip whole numbers.
_MAX_TOTAL = 2**53


def bound_from_counts(
    points: ArrayLike,
    radii: ArrayLike,
    counts: ArrayLike,
    *,
    beta: float,
    order: float,
    norm: float | Literal["inf"] = 2,
    method: SolverMethod = "milp",
    solver: Solver = "scip",
    gap: float = 0.01,
    time_limit: float = 30,
) -> Bound:
    """Bound the Wasserstein distance from the true distribution to points weighted by counts.

    The result holds with confidence 1 - beta if the counted samples are independent draws, the
    cells were fixed without them, and the cells cover every possible sample. No remainder cell is
    added: include yours, even with a count of 0.

    `milp` and `relaxation` are the bounds of Figueiredo, Adams and Laurenti (arXiv 2602.08063).

    Args:
        points: M x d, or M numbers in one dimension.
        radii: For each cell, the largest distance from its point to any part of it.
        counts: The number of samples that fell in each cell.
        beta: The chance that the bound is wrong.
        order: The order of the Wasserstein distance, from 1 up.
        norm: A positive integer or "inf".
        method: "milp" (Theorem 3.1 of arXiv 2602.08063), its linear relaxation "lp", or
            "relaxation" (Proposition 3.2).
        solver: The branch-and-bound solver behind "milp": "scip" or "cbc".
        gap: Stop once more solving could remove at most this share of the radius.
        time_limit: Seconds. When they run out, the result is a looser valid bound.

    Raises:
        OptionError: A keyword argument is out of range.
        DataError: The points, radii or counts are malformed.

    >>> points, radii, counts = [0.25, 0.75], [0.25, 0.25], [600, 400]
    >>> bound = certiquant.bound_from_counts(points, radii, counts, beta=0.01, order=1)
    >>> round(bound.epsilon, 2), bound.status
    (0.27, 'optimal')
    """
    if not (isinstance(method, str) and method in get_args(SolverMethod)):
        raise OptionError(
            f"Counts alone cannot give the method {method!r}. Use 'milp', 'lp' or 'relaxation', "
            "or pass the samples to certify().",
            field="method",
        )
    given = {"beta": beta, "order": order, "norm": norm, "solver": solver, "gap": gap}
    options = Options.parse(given | {"time_limit": time_limit})
    # Whichever comes first with an index sets the order of the cells.
    first = next((each for each in (points, radii) if hasattr(each, "iloc")), None)
    radii, counts = in_row_order(radii, first, "radii"), in_row_order(counts, first, "counts")
    centres = _checked_points(points)
    tallies = _checked_counts(counts, len(centres))
    lower, upper = cell_intervals(tallies, options.beta)
    cells = Cells(
        points=centres,
        radii=_one_per_point("radii", radii, len(centres)),
        weights=tallies / tallies.sum(),
        lower=lower,
        upper=upper,
        order=options.order,
        norm=exponent(options.norm),
    )
    bound = solve_bound(
        cells, method, solver=options.solver, gap=options.gap, time_limit=options.time_limit
    )
    if not math.isfinite(bound.epsilon):
        raise DataError(
            "The radius is too large for floating point. Divide the points and radii by a "
            "common factor.",
            field="points",
        )
    return bound


def _finite_numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or np.ma.is_masked(values):
            raise TypeError
        numbers = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise DataError(
            f"'{name}' is not a rectangular array of real numbers. Give numbers only, with none "
            "missing and the same number in every row.",
            field=name,
        ) from None
    if numbers.ndim and not np.isfinite(numbers).all():
        position = np.argwhere(~np.isfinite(numbers))[0].tolist()
        raise DataError(
            f"{name}{position} is {numbers[tuple(position)]}. Replace it with a finite number.",
            field=name,
            row=position[0],
        )
    return numbers


def _checked_points(points: ArrayLike) -> Floats:
    array = _finite_numbers("points", points)
    if array.ndim not in (1, 2) or array.size == 0:
        raise DataError(
            f"'points' has shape {array.shape}. Give one row per cell, with at least one row and "
            "one column.",
            field="points",
        )
    return array.reshape(len(array), -1)


def _one_per_point(name: str, values: ArrayLike, size: int) -> Floats:
    array = _finite_numbers(name, values)
    if array.shape != (size,):
        raise DataError(
            f"'{name}' has shape {array.shape} but there are {size} points. Give one number per "
            "point, the remainder's included.",
            field=name,
        )
    if (array < 0).any():
        row = int((array < 0).argmax())
        raise DataError(f"{name}[{row}] is {array[row]:g}. Give 0 or more.", field=name, row=row)
    return array


def _checked_counts(counts: ArrayLike, size: int) -> Integers:
    array = _one_per_point("counts", counts, size)
    if (array % 1).any():
        row = int((array % 1 > 0).argmax())
        raise DataError(
            f"counts[{row}] is {array[row]}. Give whole numbers of samples, not weights.",
            field="counts",
            row=row,
        )
    if array.max() >= _MAX_TOTAL or not 0 < array.sum() < _MAX_TOTAL:
        raise DataError(
            "The counts must add up to at least 1 and less than 2^53. Give the number of samples "
            "that fell in each cell.",
            field="counts",
        )
    return array.astype(np.int64)
