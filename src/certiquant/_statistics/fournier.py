"""The a-priori radius in common use, as a yardstick. It is never a certificate's epsilon."""

import math

from certiquant._base.array_types import Floats
from certiquant._geometry.lengths import lengths

# Fournier's (2023) constants, as tabulated by Figueiredo, Adams and Laurenti (arXiv 2602.08063).
# Each dimension maps to the constant for order 1 and for order 2.
_CONSTANTS = {
    5: (2.09, 2.75),
    6: (1.94, 2.20),
    7: (1.87, 2.01),
    8: (1.84, 1.92),
    9: (1.82, 1.87),
    10: (1.81, 1.85),
    11: (1.81, 1.85),
    12: (1.82, 1.83),
    15: (1.84, 1.84),
    20: (1.87, 1.87),
    25: (1.89, 1.89),
    50: (1.95, 1.95),
    75: (1.96, 1.96),
    100: (1.98, 1.98),
    500: (2.00, 2.00),
    784: (2.00, 2.00),
}


def fournier_radius(
    *, rows: int, widths: Floats, order: float, norm: float, beta: float
) -> float | None:
    """A radius about the empirical distribution of ``rows`` draws from a box of these widths.

    It adds Fournier's bound on the mean distance to the deviation bound of Boissard and Le Gouic
    (2014). None unless the norm is L2, the order 1 or 2, and there are at most 784 columns.
    """
    dimension = len(widths)
    if norm != 2 or order not in (1, 2) or dimension > max(_CONSTANTS):
        return None
    mean = float(widths.max()) * math.sqrt(dimension) * _mean_distance(rows, dimension, int(order))
    deviation = float(lengths(widths, 2)) * math.pow(-2 * math.log(beta) / rows, 1 / (2 * order))
    return mean + deviation if math.isfinite(mean + deviation) else None


def _mean_distance(rows: int, dimension: int, order: int) -> float:
    log = math.log(rows)
    low_dimensions = {
        (1, 1): (2.42, 2),
        (1, 2): (0.73 * log + 1, 2),
        (1, 3): (3.72, 3),
        (1, 4): (2.45, 4),
        (2, 1): (1.05, 4),
        (2, 2): (1.42, 4),
        (2, 3): (2.20, 4),
        (2, 4): (math.sqrt(0.73 * log + 1.26), 4),
    }
    if (order, dimension) in low_dimensions:
        constant, root = low_dimensions[order, dimension]
    else:
        root = min(listed for listed in _CONSTANTS if listed >= dimension)
        constant = _CONSTANTS[root][order - 1]
    return constant / math.pow(rows, 1 / root)
