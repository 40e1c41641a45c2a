"""Closing periods: the arrays that the limits and the ball keep, and how a block moves them on.

An array whose name starts with ``open`` holds what is published for the ``lead`` open periods.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._stream import ledger, points
from certiquant._stream.forecaster import Forecaster

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Block:
    """Periods that close together. ``steps`` and ``places`` go on for ``lead`` more.

    Attributes:
        values: Over periods, columns and steps, with NaN where nothing was recorded.
        steps: Each period's length.
        places: Each step's place on the clock, for cycles.
        warmup_left: The periods of the warm-up that had not closed before these.
    """

    values: Floats
    steps: Integers
    places: Integers
    warmup_left: int


@dataclass(frozen=True)
class Limits:
    """Limits on some losses, each with its own count. ``name`` starts the names of its arrays."""

    name: str
    count: int
    forecaster: Forecaster
    terms: ledger.Terms
    lowest: float = -math.inf

    def new(self) -> Arrays:
        accounts, pinballs = ledger.new_accounts(self.count)
        unlimited = np.full((self.forecaster.lead, self.count, self.terms.steps), math.inf)
        return {
            f"{self.name}_memory": self.forecaster.new_memory(self.count),
            f"{self.name}_accounts": accounts,
            f"{self.name}_pinballs": pinballs,
            f"open_{self.name}_upper": unlimited,
            f"open_{self.name}_estimate": unlimited.copy(),
        }

    def close(self, arrays: Arrays, block: Block) -> tuple[Floats, Floats]:
        """Move the arrays on, in place. Returns the block's limits and estimates, as published."""
        name, periods = self.name, len(block.values)
        proposed = self.forecaster.propose(
            arrays[f"{name}_memory"], block.values, block.steps, block.places
        )
        upper, estimate = np.full((2, len(block.steps), self.count, self.terms.steps), math.inf)
        open_upper, open_estimate = arrays[f"open_{name}_upper"], arrays[f"open_{name}_estimate"]
        upper[: len(open_upper)], estimate[: len(open_upper)] = open_upper, open_estimate
        ledger.close_and_publish(
            block.values, block.steps, *proposed, block.warmup_left,
            self.terms.earned, self.terms.allowance, self.lowest,
            arrays[f"{name}_accounts"], arrays[f"{name}_pinballs"], upper, estimate,
        )  # fmt: skip
        open_upper[:], open_estimate[:] = upper[periods:], estimate[periods:]
        return upper[:periods], estimate[:periods]


@dataclass(frozen=True)
class Balls:
    """Points for each period, and a radius that is a limit on the period's distance from them."""

    size: int
    columns: int
    norm: float
    order: float
    scale: list[float] | None
    paths: Forecaster
    radii: Limits

    def new(self) -> Arrays:
        return self.radii.new() | {
            "path_memory": self.paths.new_memory(self.columns),
            "offsets": np.zeros((self.size, self.columns)),
            # The periods with a row; and the warm-up's count, means and sums of squares.
            "measured": np.zeros(1),
            "moments": np.zeros((3, self.columns)),
            "scale": np.array(self.scale or [1.0] * self.columns),
            "open_points": np.zeros((self.paths.lead, self.size, self.columns)),
            "open_weights": np.zeros((self.paths.lead, self.size)),
        }

    def close(self, arrays: Arrays, block: Block) -> Arrays:
        """Move the arrays on, in place. Returns the block's balls and its distances from them."""
        periods, lead = len(block.values), self.paths.lead
        paths, spreads, _ = self.paths.propose(
            arrays["path_memory"], block.values, block.steps, block.places
        )
        all_points = np.concatenate(
            [arrays["open_points"], np.empty((periods, self.size, self.columns))]
        )
        weights = np.concatenate([arrays["open_weights"], np.empty((periods, self.size))])
        distances = np.full(periods, math.nan)
        metric, offsets = points.Metric(arrays["scale"], self.norm, self.order), arrays["offsets"]
        for period, values in enumerate(block.values):
            rows = values.T[~np.isnan(values).any(axis=0)]
            if len(rows) and period < block.warmup_left and self.scale is None:
                _rescale(arrays["scale"], arrays["moments"], rows)
            if len(rows) and not weights[period].any():
                distances[period] = math.inf  # The first periods have no points, and no radius.
            elif len(rows):
                ball = all_points[period], weights[period]
                distances[period], flows = metric.distance(rows, *ball)
                arrays["measured"] += 1
                points.move_offsets(
                    offsets, rows, *ball, flows, spreads[period], arrays["measured"][0]
                )
            steps = block.steps[period + lead]
            all_points[period + lead], weights[period + lead] = points.along(
                paths[period, :, :steps], spreads[period, :, :steps], offsets
            )
        arrays["open_points"][:], arrays["open_weights"][:] = all_points[-lead:], weights[-lead:]
        ones = np.ones(periods + lead, np.int64)
        numbers = block.places[:, :1] // self.paths.steps
        as_loss = Block(distances.reshape(-1, 1, 1), ones, numbers, block.warmup_left)
        return {
            "radii": self.radii.close(arrays, as_loss)[0].ravel(),
            "distances": distances,
            "points": all_points[:periods],
            "weights": weights[:periods],
        }


def _rescale(scale: Floats, moments: Floats, rows: Floats) -> None:
    """Each column's standard deviation so far, or 1 where it has none."""
    count, means, squares = moments
    count += len(rows)
    before = rows - means
    means += before.sum(axis=0) / count
    squares += (before * (rows - means)).sum(axis=0)
    deviations = np.sqrt(squares / count)
    # What rounding leaves of a constant column is no deviation.
    scale[:] = np.where(np.isfinite(deviations) & (deviations > 1e-7 * abs(means)), deviations, 1)
