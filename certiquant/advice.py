"""Warnings about a result that is valid but less than was hoped for."""

import numpy as np

from certiquant.options import Options
from certiquant.record import Notice
from certiquant.statement import rounded_up
from certiquant.trial import Trial

_NEARLY_TRIVIAL = 0.9
_MOST_BLUR = 1e-6
# In the frame, the squares of shorter distances underflow.
_SHORTEST_DISTANCE = 1e-150


def advice(trial: Trial, options: Options) -> list[Notice]:
    notices = []
    epsilon, points = rounded_up(trial.epsilon), len(trial.weights)
    if trial.epsilon > _NEARLY_TRIVIAL * trial.trivial:
        notices.append(
            Notice(
                code="nearly_trivial",
                message=f"Epsilon ({epsilon}) is hardly below {rounded_up(trial.trivial)}, which "
                "holds for any distribution on the domain. Give more rows, choose fewer columns, "
                "narrow 'domain' or raise 'beta'"
                + ("." if "holdout" in trial.bounds else ", or use method 'best'."),
            )
        )
    if options.size != "auto" and points < options.size:
        notices.append(
            Notice(
                code="fewer_points",
                message=f"There are {points:,} points, not the {options.size:,} asked for, because "
                "the training rows hold too few distinct values. Lower 'size', or raise "
                "'training_size'.",
            )
        )
    if options.target_epsilon is not None and trial.epsilon > options.target_epsilon:
        too_coarse = trial.quantization_error > options.target_epsilon
        larger = "max_size" if options.size == "auto" else "size"
        cure = f"Use more points ('{larger}') or fewer columns" if too_coarse else "Give more rows"
        notices.append(
            Notice(
                code="target_not_met",
                message=f"The best epsilon found, {epsilon}, is above the target "
                f"{options.target_epsilon!r}. {cure}, or raise 'target_epsilon'.",
            )
        )
    if _has_blurred_cells(trial):
        notices.append(
            Notice(
                code="blurred_cells",
                message="Some cells are so small, beside the domain or their distance from the "
                "other rows, that rounding moves their borders. Epsilon holds, but 'counts' and "
                "'intervals' are about the cells as rounded. Narrow 'domain', or certify far-apart "
                "groups of rows separately.",
            )
        )
    return notices


def _has_blurred_cells(trial: Trial) -> bool:
    """Whether rounding is felt beside a cell's radius, or the distance to the next centre."""
    cells = trial.cells
    if cells is None or len(cells.points) == 1:
        return False
    _, distinct = np.unique(trial.support_points[:-1], axis=0, return_index=True)
    spacing = np.ldexp(cells.separations[np.ix_(distinct, distinct)], cells.binary_unit)
    np.fill_diagonal(spacing, 1.0)
    radii = cells.radii[distinct]
    sizes = np.minimum(spacing.min(axis=1), np.where(radii > 0, radii, 1.0))
    blur = trial.frame.rounding(cells.points[distinct], sizes) + _SHORTEST_DISTANCE
    return bool((blur > _MOST_BLUR * sizes).any())
